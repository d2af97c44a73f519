"""Times `fiona-py map` beside razers3, both on two threads and writing SAM.

    python -m evaluation.mapper.speed WORK [--sets-from SETS] [--repeats N] [--table NAME]

The table `budgets` shows the peak under --memory, and whether the output stays the same.
The table `best` times the search for each pair's best hit beside minimap2's.
"""

import argparse
import filecmp
import gzip
import sys
from pathlib import Path
from typing import NamedTuple

from evaluation.commands import FIONA_PY, RAZERS3, Command, Cost, fastest_of, run
from evaluation.genomes import GENOME_FILES, region, write_fasta
from evaluation.markdown import table
from evaluation.read_sets import MB, lay_out

BUDGETS = ((250, None), (300, None), (600, None), (800, "local"))
COLUMNS = ("s", "of the peer's", "CPU s", "of the peer's", "MiB")
WITHOUT_INDEX = """
from fiona_py.cli.main import main
from fiona_py.mapper import indexing
indexing.choose_index = lambda *_: None
main()
"""


class Case(NamedTuple):
    name: str
    reference: Path
    reads: Path
    flags: Command

    def ours(self, output: Path) -> Command:
        return [*FIONA_PY, "map", self.reference, self.reads, *self.flags, "-tc", 2, "-o", output]


def make_cases(work: Path, sets: Path) -> list[Case]:
    bacterium, human = lay_out("full-illumina-30x", sets), lay_out("human-diploid-30x", sets)
    chromosome = write_fasta(work / "x.fa", region("human", 10 * MB, 20 * MB), "X")
    return [
        Case("E. coli", bacterium.reference, bacterium.reads, ("-i", 95)),
        Case("human X", chromosome, human.reads, ("-i", 96, "-m", 1_000_000)),
    ]


def speed_table(cases: list[Case], work: Path, repeats: int) -> str:
    rows = []
    for case in cases:
        output = work / "hits.sam"
        ours = fastest_of(repeats + 1, case.ours(output))  # the first run may compile
        razers3 = [*RAZERS3, *case.flags, "-tc", 2, "-o", output, case.reference, case.reads]
        theirs = fastest_of(repeats, razers3)
        output.unlink()
        for name, cost in (("fiona-py", ours), ("razers3", theirs)):
            rows.append((case.name, name, *_beside(cost, theirs)))
    return table(("case", "mapper", *COLUMNS), rows, text_columns=2)


def _beside(cost: Cost, peer: Cost) -> tuple[object, ...]:
    return (
        f"{cost.seconds:.1f}",
        f"{cost.seconds / peer.seconds:.2f}",
        f"{cost.cpu_seconds:.1f}",
        f"{cost.cpu_seconds / peer.cpu_seconds:.2f}",
        cost.peak_bytes >> 20,
    )


def budget_table(case: Case, work: Path) -> str:
    plain, bounded = work / "plain.bam", work / "bounded.bam"
    cost = run(case.ours(plain))
    rows = [("default", f"{cost.cpu_seconds:.1f}", cost.peak_bytes >> 20, "")]
    for megabytes, cluster in BUDGETS:
        flags = ["--memory", f"{megabytes}M", *(["--cluster", cluster] if cluster else [])]
        cost = run([*case.ours(bounded), *flags])
        same = "yes" if filecmp.cmp(plain, bounded, shallow=False) else "NO"
        rows.append(
            (f"`{' '.join(flags)}`", f"{cost.cpu_seconds:.1f}", cost.peak_bytes >> 20, same)
        )
    return table((case.name, "CPU s", "MiB", "same bytes"), rows)


def make_pairs(work: Path) -> list[Path]:
    """All 70 Mb of X, and 300,000 pairs from a donor with variants, 1% of them random."""
    files = [work / name for name in ("all-x.fa", "pairs_1.fq", "pairs_2.fq")]
    if not all(path.exists() for path in files):
        files[0].write_bytes(gzip.decompress(GENOME_FILES["human"].read_bytes()))
        model = ["-1", 150, "-2", 150, "-d", 400, "-s", 40, "-e", 0.005, "-E", 0.005, "-y", 0.01]
        run(["dwgsim", *model, "-N", 300_000, "-z", 1, "-o", 1, files[0], work / "pairs"])
        for mate in (1, 2):
            packed = work / f"pairs.bwa.read{mate}.fastq.gz"
            files[mate].write_bytes(gzip.decompress(packed.read_bytes()))
    return files


def best_table(work: Path, repeats: int) -> str:
    files, best, scanned = make_pairs(work), work / "best.sam", work / "scanned.sam"
    ours = ["map", *files, "-m", 1, "-tc", 2, "-o"]
    costs = {
        "fiona-py map -m 1": fastest_of(repeats + 1, [*FIONA_PY, *ours, best]),
        "the same by the full search": run([sys.executable, "-c", WITHOUT_INDEX, *ours, scanned]),
        "minimap2 -ax sr": fastest_of(
            repeats, ["minimap2", "-ax", "sr", "-t", 2, "-o", work / "minimap2.sam", *files]
        ),
    }
    rows = [(name, *_beside(cost, costs["minimap2 -ax sr"])) for name, cost in costs.items()]
    same = "yes" if filecmp.cmp(best, scanned, shallow=False) else "NO"
    columns = ("command", *COLUMNS)
    return f"{table(columns, rows)}\nThe same bytes by both searches: {same}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--sets-from", type=Path, help="a folder that holds the read sets already")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--table", choices=["speed", "budgets", "best"], default="speed")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    if arguments.table == "best":
        print(best_table(arguments.work, arguments.repeats))
        return
    cases = make_cases(arguments.work, arguments.sets_from or arguments.work)
    if arguments.table == "speed":
        print(speed_table(cases, arguments.work, arguments.repeats))
    else:
        print(budget_table(cases[1], arguments.work))


if __name__ == "__main__":
    main()
