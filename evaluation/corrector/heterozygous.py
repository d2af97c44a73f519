"""The heterozygous substitutions that real reads keep. The sites are found in the truths alone."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import click
import dnaio
import edlib

from evaluation.commands import FIONA_PY, run
from evaluation.markdown import table
from evaluation.read_sets import ReadSet

FLANK = 20  # bases on either side, by which a site is known
CONTEXT = 100  # and with which it is sought in a read
LEAST_TRUTHS = 3  # that have each allele


class Allele(NamedTuple):
    """A stretch of a read's truth, and the same with the other haplotype's allele."""

    own: str
    other: str

    def lead_in(self, read: str) -> int:
        """By how many edits the read is nearer to its own allele. 0 if it lacks the stretch."""
        own, other = (edlib.align(each, read, mode="HW")["editDistance"] for each in self)
        return int(other - own) if min(own, other) < 0.3 * len(self.own) else 0


def _words(truth: str) -> Iterator[tuple[str, str]]:
    """Each base's flanks, and the base."""
    for at in range(FLANK, len(truth) - FLANK):
        yield truth[at - FLANK : at] + truth[at + 1 : at + 1 + FLANK], truth[at]


def heterozygous_alleles(truths: Sequence[str]) -> Iterator[list[Allele]]:
    """For each truth. Flanks that one truth has twice are a repeat's, and are left out."""
    counts: Counter[tuple[str, str]] = Counter()
    repeated: set[str] = set()
    for truth in truths:
        words = list(_words(truth))
        counts.update(words)
        repeated.update(key for key, n in Counter(flanks for flanks, _ in words).items() if n > 1)
    letters: dict[str, list[str]] = {}
    for (flanks, base), count in counts.items():
        if count >= LEAST_TRUTHS and flanks not in repeated:
            letters.setdefault(flanks, []).append(base)
    for truth in truths:
        alleles = []
        for at, (flanks, base) in enumerate(_words(truth), FLANK):
            if len(found := letters.get(flanks, ())) > 1 and base in found:
                other = min(letter for letter in found if letter != base)
                left, right = truth[max(0, at - CONTEXT) : at], truth[at + 1 : at + 1 + CONTEXT]
                alleles.append(Allele(left + base + right, left + other + right))
        yield alleles


def _row(read_set: ReadSet, corrected: Path) -> list[str | int]:
    truths = [truth.lstrip("=") for truth in read_set.truth.read_text().split()]
    shown = kept = switched_before = switched = 0
    with dnaio.open(read_set.reads) as raws, dnaio.open(corrected) as fixed:
        for alleles, *reads in zip(heterozygous_alleles(truths), raws, fixed, strict=True):
            for allele in alleles:
                before, after = (allele.lead_in(read.sequence) for read in reads)
                shown, kept = shown + (before > 0), kept + (min(before, after) > 0)
                switched_before, switched = switched_before + (before < 0), switched + (after < 0)
    return [read_set.name, shown, f"{kept / max(shown, 1):.1%}", f"{switched_before} → {switched}"]


@click.command(help=__doc__)
@click.argument("sets", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--set", "pattern", default="real-[ho]*-r*-diploid-*", show_default=True)
def main(sets: Path, pattern: str) -> None:
    rows = []
    for read_set in (ReadSet(f) for f in sorted(sets.iterdir()) if fnmatch(f.name, pattern)):
        with tempfile.TemporaryDirectory() as scratch:
            corrected = Path(scratch) / "corrected.fa"
            run([*FIONA_PY, "correct", read_set.reads, corrected, "-nt", 2])
            rows.append(_row(read_set, corrected))
    click.echo(table(["set", "shown", "kept", "switched"], rows))


if __name__ == "__main__":
    main()
