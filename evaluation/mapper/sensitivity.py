"""Scores `fiona-py map` with the original Rabema, and checks its output with samtools.

    python -m evaluation.mapper.sensitivity WORK [--sets-from SETS] [--reads N] [--table NAME]

The gold standards come from razers3, and are kept in WORK. Exits with 1 if a check fails.
"""

import argparse
import hashlib
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from itertools import islice, product
from pathlib import Path

import dnaio

from evaluation.commands import FIONA_PY, Command, CommandError, require_program
from evaluation.genomes import region, write_fasta
from evaluation.markdown import table
from evaluation.read_sets import MB, ReadSet, lay_out

ERROR_PERCENT = 5
EVERY_HIT = ("-i", 100 - ERROR_PERCENT, "-m", 1_000_000)
DISTANCES = {"edit": (), "hamming": ("-ng",)}
FILTERS = ("pigeonhole", "swift")
FIGURES = ("Intervals to find", "Intervals found", "Invalid alignments", "Additional Hits")


def run(command: Command, stdout: Path | None = None) -> None:
    """Without the sampling of memory, which is dear over many minutes."""
    words = [require_program(str(command[0])), *map(str, command[1:])]
    with open(stdout or os.devnull, "wb") as output:
        finished = subprocess.run(words, stdout=output, stderr=subprocess.PIPE)
    if finished.returncode:
        raise CommandError(f"{words[0]} failed: {finished.stderr[-600:].decode(errors='replace')}")


def gold_standard(folder: Path, reference: Path, reads: Path, distance: str) -> Path:
    gold = folder / f"{distance}.gsi"
    if not gold.exists():
        hits, ordered = folder / "razers3.sam", folder / "ordered.sam"
        run(["razers3", *EVERY_HIT, *DISTANCES[distance], "-ds", "-o", hits, reference, reads])
        run(["samtools", "sort", "-n", "-o", ordered, hits])
        run(["rabema_prepare_sam", "-i", ordered, "-o", hits])
        run(["samtools", "sort", "-o", ordered, hits])
        unfinished = folder / "unfinished.gsi"
        settings = ["-e", ERROR_PERCENT, "--distance-metric", distance, "-r", reference]
        run(["rabema_build_gold_standard", *settings, "-b", ordered, "-o", unfinished])
        unfinished.rename(gold)
    return gold


def rabema_figures(reference: Path, gold: Path, hits: Path, distance: str) -> dict[str, float]:
    """The figures of the category `all`. The hits must be in the order of their names."""
    report = hits.with_suffix(".txt")
    settings = ["-e", ERROR_PERCENT, "--distance-metric", distance, "-c", "all", "--DONT-PANIC"]
    run(["rabema_evaluate", *settings, "-r", reference, "-g", gold, "-b", hits], stdout=report)
    lines = re.findall(r"^([A-Z][^:\n]+?):? +([\d.]+)$", report.read_text(), re.MULTILINE)
    return {name: float(value) for name, value in lines}


def changed_by_calmd(reference: Path, hits: Path) -> int:
    """How many records get another NM or MD, once samtools has sorted and indexed them."""
    filled, ordered, recomputed = (hits.with_suffix(s) for s in (".all.sam", ".bam", ".md.sam"))
    with_sequences(hits, filled)
    run(["samtools", "sort", "-o", ordered, filled])
    run(["samtools", "index", ordered])
    run(["samtools", "view", ordered], stdout=filled)
    run(["samtools", "calmd", ordered, reference], stdout=recomputed)
    with open(filled) as before, open(recomputed) as after:
        records = (line for line in after if not line.startswith("@"))
        return sum(old != new for old, new in zip(before, records, strict=True))


def with_sequences(hits: Path, output: Path) -> None:
    """Give secondary records their SEQ, without which calmd passes over them."""
    complement = str.maketrans("ACGTRYKMBDHV", "TGCAYRMKVHDB")
    with open(hits) as lines, open(output, "w") as out:
        primary: Sequence[str] = ()
        for line in lines:
            fields = line.split("\t")
            if line.startswith("@") or not int(fields[1]) & 256:
                primary = fields
            elif (int(fields[1]) ^ int(primary[1])) & 16:
                fields[9] = primary[9][::-1].translate(complement)
            else:
                fields[9] = primary[9]
            out.write("\t".join(fields))


def rabema_table(read_set: ReadSet, work: Path, count: int | None, distances: list[str]) -> bool:
    folder = work / f"rabema-{read_set.fingerprint}{f'-{count}' if count else ''}"
    folder.mkdir(parents=True, exist_ok=True)
    reference, reads, hits = folder / "ref.fa", folder / "reads.fq", folder / "hits.sam"
    reference.write_bytes(read_set.reference.read_bytes())  # Rabema writes an index beside it
    with dnaio.open(read_set.reads) as records, dnaio.open(reads, mode="w") as renamed:
        for number, read in enumerate(islice(records, count)):  # sorted names, without /1 or /2
            renamed.write(dnaio.SequenceRecord(f"r{number}", read.sequence, read.qualities))

    rows, passed, scores = [], True, {}
    for distance, filter_name in product(distances, FILTERS):
        gold = gold_standard(folder, reference, reads, distance)
        options = [*EVERY_HIT, *DISTANCES[distance], "-fl", filter_name]
        run([*FIONA_PY, "map", reference, reads, *options, "-o", hits])
        key = (distance, hashlib.sha256(re.sub(b"@PG.*", b"", hits.read_bytes(), count=1)).digest())
        if key not in scores:  # Rabema is slow, and the filters should give the same records
            figures = rabema_figures(reference, gold, hits, distance)
            scores[key] = [*(int(figures[n]) for n in FIGURES), changed_by_calmd(reference, hits)]
        wanted, found, invalid, _, changed = scores[key]
        passed &= found == wanted and not invalid and not changed
        rows.append((distance, filter_name, *scores[key]))
    header = ("distance", "filter", *map(str.lower, FIGURES), "changed by calmd")
    print(table(header, rows, text_columns=2), flush=True)
    return passed


def lossy_table(read_set: ReadSet, work: Path, count: int | None, distances: list[str]) -> bool:
    """Against 20 Mb of X, whose repeats give many poor hits. A hit must recur unchanged."""
    reference = write_fasta(work / "x.fa", region("human", 10 * MB, 20 * MB), "X")
    reads, hits = work / "lossy.fq", work / "lossy.razers"
    with open(read_set.reads) as lines:
        reads.write_text("".join(islice(lines, count and 4 * count)))

    def find(*options: object) -> set[str]:
        run([*FIONA_PY, "map", reference, reads, *EVERY_HIT, *options, "-o", hits])
        return set(hits.read_text().splitlines())

    rows, passed = [], True
    for distance in distances:
        everything = find(*DISTANCES[distance])
        worst = min((line.split()[-1] for line in everything), key=float)
        hardest = {line for line in everything if line.endswith(f"\t{worst}")}
        for filter_name, rate in product(FILTERS, (99, 95)):
            found = find(*DISTANCES[distance], "-fl", filter_name, "-rr", rate)
            shares = [len(wanted & found) / len(wanted) for wanted in (everything, hardest)]
            passed &= 100 * shares[0] >= rate
            rows.append(
                (distance, filter_name, rate, len(everything), *(f"{s:.2%}" for s in shares))
            )
    header = ("distance", "filter", "-rr", "hits", "found", "of those with the most errors")
    print(table(header, rows, text_columns=2), flush=True)
    return passed


def main() -> None:
    tables = {"rabema": rabema_table, "lossy": lossy_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--sets-from", type=Path, help="a folder that holds the read set already")
    parser.add_argument("--reads", type=int, help="take only the first reads")
    parser.add_argument("--table", choices=tables, action="append")
    parser.add_argument("--distance", choices=DISTANCES, action="append")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    read_set = lay_out("human-diploid-30x", arguments.sets_from or arguments.work)
    settings = (read_set, arguments.work, arguments.reads, arguments.distance or list(DISTANCES))
    outcomes = [tables[name](*settings) for name in arguments.table or tables]
    sys.exit(not all(outcomes))


if __name__ == "__main__":
    main()
