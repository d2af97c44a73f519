"""The donor's alleles: which of them a read shows, and its origin with those put in.

A read shows an allele if the bases around the site are closer to the genome with the allele than
without. Its margin is by how many edits: positive for the allele, and negative for the genome's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fiona_py.align.edit_scripts import EditScripts, align_within
from fiona_py.arrays import Bytes, Int64s
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.annotations import Variant, read_alleles
from fiona_py.seqio.reads.batch import starts_of
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.spans import FIVE_LETTERS, Spans, gather, join_columns
from fiona_py.seqio.streams.paths import FilePath

_READ_FLANK, _WINDOW_FLANK = 15, 25


class Alleles(NamedTuple):
    """Sorted. Allele i puts its bases in the place of `begins[i]:ends[i]` of the genome's."""

    begins: Int64s
    ends: Int64s
    slides: Int64s  # by how many bases an indel could lie further right
    is_homozygous: np.ndarray
    bases: Bytes
    starts: Int64s

    @classmethod
    def read(cls, path: FilePath, reference: Reference) -> "Alleles":
        numbers = {name: number for number, name in enumerate(reference.names)}
        is_homozygous = read_alleles(path, reference)
        variants = sorted(is_homozygous, key=lambda one: (numbers[one.contig], one))
        rows = np.zeros((4, len(variants)), np.int64)
        for at, variant in enumerate(variants):
            contig = numbers[variant.contig]
            begin = reference.starts[contig] + variant.position
            slide = _slide(variant, reference.contig(contig))
            rows[:, at] = begin, begin + len(variant.old), slide, is_homozygous[variant]
        bases = Spans.of([variant.new.encode() for variant in variants])
        return cls(rows[0], rows[1], rows[2], rows[3] == 1, bases.data, starts_of(bases.lengths))

    @classmethod
    def load(cls, workspace: Workspace) -> "Alleles":
        return cls(*(workspace.load(f"allele-{name}") for name in cls._fields))

    def save(self, workspace: Workspace) -> None:
        for name, array in self._asdict().items():
            workspace.save(f"allele-{name}", array)


def _slide(variant: Variant, contig: Bytes) -> int:
    if variant.old and variant.new:
        return 0
    unit, following = (variant.old or variant.new), contig[variant.position + len(variant.old) :]
    slide = 0
    while slide < len(following) and following[slide] == ord(unit[slide % len(unit)]):
        slide += 1
    return slide


@dataclass(frozen=True)
class Sites:
    """A row for each allele in each read's window. Places and bases are on the read's strand."""

    windows: Spans
    reads: Int64s
    begins: Int64s
    ends: Int64s
    firsts: Int64s  # with `stops`, all the places that an indel could have
    stops: Int64s
    bases: Spans
    is_homozygous: np.ndarray

    @classmethod
    def within(
        cls, windows: Spans, window_begins: Int64s, reverse: np.ndarray, alleles: Alleles
    ) -> "Sites":
        window_ends = window_begins + windows.lengths
        lowest, beyond = np.searchsorted(alleles.begins, [window_begins, window_ends])
        counts = beyond - lowest
        reads = np.repeat(np.arange(len(windows)), counts)
        numbers = np.arange(len(reads)) + (lowest - starts_of(counts)[:-1])[reads]
        is_inside = alleles.ends[numbers] <= window_ends[reads]
        reads, numbers = reads[is_inside], numbers[is_inside]

        places = np.array([alleles.begins[numbers], alleles.ends[numbers]])
        flipped, slides = reverse[reads], alleles.slides[numbers]
        begins, ends = np.where(
            flipped, window_ends[reads] - places[::-1], places - window_begins[reads]
        )
        bases = gather(Spans.between(alleles.bases, alleles.starts)[numbers], FIVE_LETTERS, flipped)
        reach = begins - slides * flipped, ends + slides * ~flipped
        return cls(windows, reads, begins, ends, *reach, bases, alleles.is_homozygous[numbers])

    def margins(self, reads: Spans, scripts: EditScripts) -> Int64s:
        """`scripts` align the reads to the windows."""
        borders = (self.firsts - _READ_FLANK, self.stops + _READ_FLANK)
        around = Spans(
            reads.data,
            *(reads.begins[self.reads] + scripts.bases_before(self.reads, at) for at in borders),
        )
        first, stop = self.firsts - _WINDOW_FLANK, self.stops + _WINDOW_FLANK
        left, right = self._stretches(first, self.begins), self._stretches(self.ends, stop)
        without = align_within(around, self._stretches(first, stop))
        changed = align_within(around, join_columns(left, self.bases, right))
        return without.distances - changed.distances

    def chosen(self, *margins: Int64s) -> np.ndarray:
        """The alleles that reads show. Later margins settle what the earlier ones leave open."""
        ranks = np.zeros(len(self.reads), np.int64)
        for margin in margins:
            ranks = (ranks << 24) + margin
        return self._without_overlaps(ranks > 0, ranks)

    def donor_windows(self, before: Int64s, after: Int64s) -> Spans:
        """With the homozygous alleles, and the others that reads show, given their margins."""
        chosen = self.chosen(self.is_homozygous.astype(np.int64), before, after)
        rows = self._in_order(chosen)
        count, owners = len(self.windows), self.reads[rows]
        # Each window ends with a piece that no allele follows.
        closing = np.searchsorted(owners, np.arange(count), "right")
        firsts = starts_of(np.bincount(owners, minlength=count) + 1)
        stops = np.insert(self.begins[rows], closing, self.windows.lengths)
        starts = np.roll(np.insert(self.ends[rows], closing, 0), 1)
        offsets = np.repeat(self.windows.begins, np.diff(firsts))
        bases = self.bases[rows]
        pieces = join_columns(
            Spans(self.windows.data, offsets + starts, offsets + stops),
            Spans(bases.data, *(np.insert(at, closing, 0) for at in (bases.begins, bases.ends))),
        )
        return Spans(pieces.data, pieces.begins[firsts[:-1]], pieces.ends[firsts[1:] - 1])

    def tally(self, before: Int64s, after: Int64s, corrected: EditScripts) -> dict[str, np.integer]:
        """An allele that was trimmed off is not erased."""
        was_shown, is_shown = self.chosen(before), self.chosen(after)
        begins, ends = corrected.begins[self.reads], corrected.ends[self.reads]
        is_covered = (begins <= self.firsts) & (self.stops <= ends)
        return {
            "alleles": was_shown.sum(),
            "erased_alleles": (was_shown & ~is_shown & (is_covered | (after < 0))).sum(),
            "erased_reference_alleles": ((before < 0) & is_shown & ~self.is_homozygous).sum(),
        }

    def _stretches(self, begins: Int64s, ends: Int64s) -> Spans:
        whole = self.windows[self.reads]
        return Spans(whole.data, *(whole.begins + np.clip([begins, ends], 0, whole.lengths)))

    def _in_order(self, chosen: np.ndarray) -> Int64s:
        rows = np.flatnonzero(chosen)
        return rows[np.lexsort((self.ends[rows], self.begins[rows], self.reads[rows]))]

    def _without_overlaps(self, chosen: np.ndarray, ranks: Int64s) -> np.ndarray:
        """Of two alleles that cannot both be there, the one of the higher rank stays."""
        while True:
            rows = self._in_order(chosen)
            one, other = rows[:-1], rows[1:]
            overlaps = (self.begins[other] < self.ends[one]) | (
                self.ends[other] == self.begins[one]
            )
            overlaps &= self.reads[one] == self.reads[other]
            if not overlaps.any():
                return chosen
            chosen[np.where(ranks[one] < ranks[other], one, other)[overlaps]] = False
