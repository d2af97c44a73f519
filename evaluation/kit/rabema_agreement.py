"""Scores bwa's and bowtie2's SAM with `fiona-py rabema` and with the original Rabema.

    python -m evaluation.kit.rabema_agreement WORK [--megabases 5] [--reads 20000]

Exits with 1 if a score differs by more than 0.1.
"""

import argparse
import json
import re
import sys
from pathlib import Path

from evaluation.commands import FIONA_PY, run
from evaluation.mapper.compressive_data import human_reference
from evaluation.mapper.sensitivity import ERROR_PERCENT, gold_standard
from evaluation.markdown import table

TOLERANCE = 0.1
CATEGORIES = ("all", "all-best", "any-best", "recall")
# Errors as in the RazerS 3 paper's Rabema experiment: three times the usual, and some indels.
MASON_MODEL = (
    *("--illumina-read-length", 100, "--illumina-prob-mismatch-scale", 3),
    *("--illumina-prob-insert", 0.0003, "--illumina-prob-deletion", 0.0003),
)


def original_score(reference: Path, gold: Path, hits: Path, category: str) -> float:
    report = hits.with_suffix(".txt")
    mode = ["--oracle-mode"] if category == "recall" else ["-c", category]
    files = ["-r", reference, "-g", gold, "-b", hits]
    run(["rabema_evaluate", "-e", ERROR_PERCENT, *mode, "--DONT-PANIC", *files], stdout=report)
    return float(re.findall(r"Normalized intervals found \[%\]: +(\S+)", report.read_text())[0])


def oracle_gold_standard(reference: Path, truth: Path) -> Path:
    ordered, gold = truth.with_suffix(".sorted.sam"), truth.with_suffix(".gsi")
    run(["samtools", "sort", "-o", ordered, truth])
    settings = ["--oracle-mode", "-e", ERROR_PERCENT, "-r", reference]
    run(["rabema_build_gold_standard", *settings, "-b", ordered, "-o", gold])
    return gold


def mappings(folder: Path, reference: Path, reads: Path) -> dict[str, Path]:
    index = folder / "index"
    if not index.with_suffix(".rev.2.bt2").exists():
        run(["bwa", "index", "-p", index, reference])
        run(["bowtie2-build", reference, index])
    commands = {
        "bwa mem": ["bwa", "mem", index, reads],
        "bwa mem -a": ["bwa", "mem", "-a", index, reads],
        "bowtie2": ["bowtie2", "-x", index, "-U", reads],
        "bowtie2 -k 100": ["bowtie2", "-k", "100", "-x", index, "-U", reads],
    }
    paths = {name: folder / f"{name.replace(' ', '')}.sam" for name in commands}
    for name, command in commands.items():
        if not paths[name].exists():
            run(command, stdout=folder / "unsorted.sam")
            run(["samtools", "sort", "-n", "-o", paths[name], folder / "unsorted.sam"])
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--megabases", type=int, default=5)
    parser.add_argument("--reads", type=int, default=20_000)
    arguments = parser.parse_args()
    folder = arguments.work / f"rabema-{arguments.megabases}-{arguments.reads}"
    reference = human_reference(folder, arguments.megabases)
    reads, truth, scores = folder / "reads.fq", folder / "truth.sam", folder / "scores.json"
    amount = ["-n", arguments.reads, "--seed", 1]
    run(["mason_simulator", "-ir", reference, *amount, *MASON_MODEL, "-o", reads, "-oa", truth])
    gold = gold_standard(folder, reference, reads, "edit")
    oracle = oracle_gold_standard(reference, truth)
    rabema = [*FIONA_PY, "rabema", reference, reads, "-i", 100 - ERROR_PERCENT]

    rows, worst = [], 0.0
    for name, hits in mappings(folder, reference, reads).items():
        run([*rabema, hits, "--truth", truth, "--json", scores])
        ours, cells = json.loads(scores.read_text()), []
        for category in CATEGORIES:
            our_score = ours[category.replace("-", "_")]["percent"]
            theirs = original_score(
                reference, oracle if category == "recall" else gold, hits, category
            )
            worst = max(worst, abs(our_score - theirs))
            cells.append(f"{our_score:.3f} / {theirs:.3f}")
        rows.append((name, *cells))
    print(table(("ours / original", *CATEGORIES), rows))
    run([*rabema, "--gold-out", folder / "ours.gsi"])
    our_lines, their_lines = (set(p.read_text().splitlines()) for p in (folder / "ours.gsi", gold))
    print(f"largest difference: {worst:.4f}")
    print(f".gsi lines: {len(their_lines):,}; in one file only: {len(our_lines ^ their_lines):,}")
    sys.exit(worst > TOLERANCE)


if __name__ == "__main__":
    main()
