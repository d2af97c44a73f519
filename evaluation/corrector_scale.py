"""The corrector under a memory budget, and at ten times the size.

python -m evaluation.corrector_scale WORK budget|size
"""

import argparse
import filecmp
import json
from pathlib import Path

from evaluation.commands import FIONA_PY, Cost, run
from evaluation.genomes import region, write_fasta
from evaluation.markdown import table
from evaluation.read_sets import lay_out

DEPTH = 30
GENOME_LENGTHS = (4_600_000, 46_000_000)


def correct(reads: Path, output: Path, *options: object) -> Cost:
    return run([*FIONA_PY, "correct", reads, output, "-nt", 2, *options])


def budget_table(work: Path) -> str:
    reads = lay_out("full-illumina-30x", work / "sets").reads
    free = correct(reads, work / "free.fq")
    rows = [["default", f"{free.seconds:.1f}", "1.00", free.peak_bytes >> 20, ""]]
    for memory in ("600M", "450M"):
        cost = correct(reads, work / "bounded.fq", "--memory", memory)
        same = "yes" if filecmp.cmp(work / "free.fq", work / "bounded.fq", shallow=False) else "NO"
        ratio = f"{cost.seconds / free.seconds:.2f}"
        rows.append([memory, f"{cost.seconds:.1f}", ratio, cost.peak_bytes >> 20, same])
    return table(["`--memory`", "seconds", "ratio", "peak MiB", "same bytes"], rows)


def size_table(work: Path) -> str:
    rows = []
    for length in GENOME_LENGTHS:
        genome, reads = work / f"x{length}.fa", work / f"x{length}.fq"
        fixed, report = work / f"x{length}.corrected.fq", work / "report.json"
        if not reads.exists():
            write_fasta(genome, region("human")[:length])
            simulate = ["--preset", "illumina", "--depth", DEPTH, "--seed", 1]
            run([*FIONA_PY, "simulate", "-f", genome, "-o", reads, *simulate])
        cost = correct(reads, fixed, "-g", length, "--memory", "8G")
        run([*FIONA_PY, "gain", "-g", genome, "--pre", reads, "--post", fixed, "--json", report])
        gain, bases = json.loads(report.read_text())["gain"], DEPTH * length
        time = [f"{cost.seconds:.0f}", f"{cost.seconds / bases * 1e9:.0f}"]
        rows.append([f"{length:,}", f"{bases:,}", *time, cost.peak_bytes >> 20, f"{gain:.2f}"])
    return table(["genome", "bases", "seconds", "ns a base", "peak MiB", "gain"], rows)


def main() -> None:
    tables = {"budget": budget_table, "size": size_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("table", choices=tables)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    correct(Path(__file__).parent.parent / "data/reads.fq", arguments.work / "warm.fq")
    print(tables[arguments.table](arguments.work))


if __name__ == "__main__":
    main()
