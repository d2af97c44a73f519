"""Scores `fiona-py map` with the original Rabema, and checks its output with samtools.

    python -m evaluation.mapper_sensitivity WORK [--sets-from SETS]

The gold standards come from razers3, and are kept in WORK. Exits with 1 if a check fails.
"""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path

import dnaio

from evaluation.commands import FIONA_PY, run
from evaluation.markdown import table
from evaluation.read_sets import lay_out

ERROR_PERCENT = 5
EVERY_HIT = ("-i", 100 - ERROR_PERCENT, "-m", 1_000_000)
DISTANCES = {"edit": (), "hamming": ("-ng",)}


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--sets-from", type=Path, help="a folder that holds the read set already")
    arguments = parser.parse_args()
    read_set = lay_out("human-diploid-30x", arguments.sets_from or arguments.work)
    folder = arguments.work / f"rabema-{read_set.fingerprint}"
    folder.mkdir(parents=True, exist_ok=True)
    reference, reads, hits = folder / "ref.fa", folder / "reads.fq", folder / "hits.sam"
    reference.write_bytes(read_set.reference.read_bytes())  # Rabema writes an index beside it
    with dnaio.open(read_set.reads) as records, dnaio.open(reads, mode="w") as renamed:
        for number, record in enumerate(records):  # Rabema wants sorted names, without /1 or /2
            renamed.write(dnaio.SequenceRecord(f"r{number}", record.sequence, record.qualities))

    rows, passed = [], True
    for distance, flags in DISTANCES.items():
        gold = gold_standard(folder, reference, reads, distance)
        for filter_name in ("pigeonhole", "swift"):
            for rate in (100, 99, 95):
                options = [*EVERY_HIT, *flags, "-fl", filter_name, "-rr", rate]
                run([*FIONA_PY, "map", reference, reads, *options, "-o", hits])
                figures = rabema_figures(reference, gold, hits, distance)
                wanted, found, invalid, additional = (
                    int(figures[name])
                    for name in (
                        "Intervals to find",
                        "Intervals found",
                        "Invalid alignments",
                        "Additional Hits",
                    )
                )
                changed = changed_by_calmd(reference, hits) if rate == 100 else None
                passed &= 100 * found >= rate * wanted and not invalid and not changed
                counts = (wanted, found, f"{found / wanted:.3%}", invalid, additional, changed)
                rows.append((distance, filter_name, rate, *counts))
    header = ("distance", "filter", "-rr", "to find", "found", "share", "invalid", "additional")
    print(table((*header, "changed by calmd"), rows, text_columns=2))
    sys.exit(not passed)


if __name__ == "__main__":
    main()
