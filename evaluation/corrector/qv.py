"""The QV that a run estimates with no reference, beside the true one."""

import json
import math
import tempfile
from fnmatch import fnmatch
from pathlib import Path

import click
import dnaio

from evaluation.commands import FIONA_PY, run
from evaluation.corrector.peers.errors import count_errors
from evaluation.markdown import table
from evaluation.read_sets import ReadSet

LIMIT_BEFORE, LIMIT_AFTER = 2, 5
HEADER = ["set", "depth", "scored", "true before", "`qv_before`", "true after", "`qv_after`"]
HEADER += ["`kmer_qv_before`", "`kmer_qv_after`"]


def scored_bases(read_set: ReadSet) -> int:
    with dnaio.open(read_set.reads) as reads, open(read_set.truth) as truths:
        return sum(
            len(truth) - 1 if truth.startswith("=") else len(read) * (truth != "-")
            for read, truth in zip(reads, map(str.strip, truths), strict=True)
        )


def scored_part(read_set: ReadSet, folder: Path) -> ReadSet:
    """Without the reads that have no truth, which are often the worst."""
    part = ReadSet(folder / read_set.name)
    part.folder.mkdir()
    truths = read_set.truth.read_text().split()
    part.truth.write_text("".join(f"{truth}\n" for truth in truths if truth != "-"))
    with dnaio.open(read_set.reads) as reads, dnaio.open(part.reads, mode="w") as out:
        for number, (read, truth) in enumerate(zip(reads, truths, strict=True)):
            if truth != "-":
                out.write(dnaio.SequenceRecord(str(number), read.sequence, read.qualities))
    return part


def compared(errors: int, bases: int, estimate: float | None, limit: float) -> list[str | None]:
    """A miss is bold."""
    true = -10 * math.log10(max(errors, 0.5) / bases)
    if estimate is None:
        return [f"{true:.1f}", None]
    mark = "**" * (abs(estimate - true) > limit)
    return [f"{true:.1f}", f"{mark}{estimate:.1f}{mark}"]


def row_of(read_set: ReadSet, workers: int, scored_only: bool = False) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        read_set = scored_part(read_set, Path(folder)) if scored_only else read_set
        corrected, report = Path(folder, "corrected.fa"), Path(folder, "run.json")
        run([*FIONA_PY, "correct", read_set.reads, corrected, "-nt", workers, "--json", report])
        errors, figures = count_errors(read_set, corrected), json.loads(report.read_text())
        bases, accuracy = scored_bases(read_set), figures["accuracy"]
    return [
        read_set.name,
        f"{figures['estimates']['depth']:,.0f}",
        f"{bases / figures['bases_in']:.0%}",
        *compared(errors["before"], bases, accuracy["qv_before"], LIMIT_BEFORE),
        *compared(errors["after"], bases, accuracy["qv_after"], LIMIT_AFTER),
        accuracy["kmer_qv_before"],
        accuracy["kmer_qv_after"],
    ]


@click.command()
@click.argument("sets", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--set", "patterns", multiple=True, default=["*"], help="A name or pattern.")
@click.option("--workers", default=2, show_default=True)
@click.option("--scored-only", is_flag=True, help="Leave out the reads that have no truth.")
def main(sets: Path, patterns: tuple[str, ...], workers: int, scored_only: bool) -> None:
    """Correct each set that is laid out in SETS, and print the table."""
    found = (ReadSet(folder) for folder in sorted(sets.iterdir()))
    chosen = [s for s in found if s.exists() and any(fnmatch(s.name, p) for p in patterns)]
    click.echo(table(HEADER, [row_of(read_set, workers, scored_only) for read_set in chosen]))


if __name__ == "__main__":
    main()
