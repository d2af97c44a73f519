"""Cuts reads into k-mers, and links each to one place in the reference: its anchor.

An anchor is position << 1 | reverse. K-mers that the reference holds are linked here, and so are
those one base away from a place next to their neighbour's. The rest collapse into distinct
k-mers, which are left to a coarse mapper.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.planes import PLANES, UNKNOWN, window
from fiona_py.arrays import Bytes, Int64s
from fiona_py.intrinsics import popcount, prefetch
from fiona_py.jit import inline_helper, kernel
from fiona_py.mapper.compressive.homology.blocks import advance
from fiona_py.mapper.compressive.homology.kmer_index import find_kmer, home_slot
from fiona_py.mapper.compressive.homology.traversal import TableArrays
from fiona_py.mapper.compressive.kmers import (
    bit_at,
    kmer_at,
    mismatches_at,
    ones,
    reverse_complement,
)
from fiona_py.seqio.reads.batch import starts_of

UNLINKED = -1
_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_LOOK_AHEAD = 12


class ReadKmers(NamedTuple):
    """The k-mers of some reads, end to end; a read's last one is flush with its end."""

    planes: Int64s  # of the reads
    firsts: Int64s  # read i has k-mers firsts[i] up to firsts[i + 1]
    places: Int64s  # where each k-mer starts in the planes

    @classmethod
    def cut(cls, planes: Int64s, starts: Int64s, lengths: Int64s, k: int) -> "ReadKmers":
        """No read may be shorter than k."""
        firsts = starts_of(-(-lengths // k))
        places = np.empty(firsts[-1], np.int64)
        _cut(starts, lengths, k, places)
        return cls(planes, firsts, places)


@dataclass(frozen=True)
class Collapsed:
    """Distinct k-mers, each on its smaller strand, and how others are made from them."""

    lows: Int64s
    highs: Int64s
    numbers: Int64s  # for each k-mer that went in, which of them it is
    turned: NDArray[np.bool_]  # and whether it is its reverse complement

    def letters(self, k: int) -> Bytes:
        """A row for each distinct k-mer."""
        low, high = (
            np.unpackbits(words.view(np.uint8).reshape(-1, 8), axis=1, count=k, bitorder="little")
            for words in (self.lows, self.highs)
        )
        return _LETTERS[low + 2 * high]

    def expand(self, anchors: Int64s) -> Int64s:
        """From the anchors of the distinct k-mers to those of all."""
        chosen = anchors[self.numbers]
        return np.where(chosen == UNLINKED, UNLINKED, chosen ^ self.turned)


def has_unknown_bases(planes: Int64s, starts: Int64s, lengths: Int64s) -> NDArray[np.bool_]:
    flags = np.zeros(len(starts), np.bool_)
    _flag_unknown_bases(planes, starts, lengths, flags)
    return flags


def link_kmers(table: TableArrays, kmers: ReadKmers) -> Int64s:
    """An anchor for each k-mer, or UNLINKED. None of them could have a better one."""
    anchors = np.empty(len(kmers.places), np.int64)
    homes = np.empty(len(kmers.firsts) - 1, np.int64)
    _link(table, kmers.planes, kmers.firsts, kmers.places, homes, anchors)
    return anchors


def collapse(planes: Int64s, places: Int64s, k: int) -> Collapsed:
    lows, highs = np.empty((2, len(places)), np.int64)
    turned = np.empty(len(places), np.bool_)
    _canonical_kmers(planes, places, k, lows, highs, turned)
    order = np.lexsort((highs, lows))
    lows, highs = lows[order], highs[order]
    is_new = np.ones(len(places), np.bool_)
    is_new[1:] = (lows[1:] != lows[:-1]) | (highs[1:] != highs[:-1])
    numbers = np.empty(len(places), np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return Collapsed(lows[is_new], highs[is_new], numbers, turned)


def count_mismatches(table: TableArrays, lows: Int64s, highs: Int64s, anchors: Int64s) -> Int64s:
    """Between k-mers and their anchors; k where the reference has no k-mer."""
    counts = np.empty(len(anchors), np.int64)
    _count_mismatches(table, lows, highs, anchors, counts)
    return counts


@inline_helper
def edits_at(
    planes: Int64s, has_kmer: Int64s, positions: int, k: int, anchor: int, low: int, high: int
) -> int:
    """Where a k-mer differs from its anchor: everywhere, if the reference has no k-mer there."""
    if not (0 <= anchor >> 1 < positions and bit_at(has_kmer, anchor >> 1)):
        return ones(k)
    return mismatches_at(planes, anchor >> 1, anchor & 1, low, high, k)


@inline_helper
def shifted(anchor: int, bases: int) -> int:
    """The anchor of the k-mer that starts so many bases further along the read."""
    return advance(anchor >> 1, anchor & 1, bases) << 1 | anchor & 1


@kernel
def _cut(starts: Int64s, lengths: Int64s, k: int, places: Int64s) -> None:
    count = 0
    for read in range(len(starts)):
        for offset in range(0, lengths[read], k):
            places[count] = starts[read] + min(offset, lengths[read] - k)
            count += 1


@kernel
def _flag_unknown_bases(
    planes: Int64s, starts: Int64s, lengths: Int64s, flags: NDArray[np.bool_]
) -> None:
    for read in range(len(starts)):
        for done in range(0, lengths[read], 64):
            if window(planes, UNKNOWN, starts[read] + done) & ones(min(lengths[read] - done, 64)):
                flags[read] = True


@kernel
def _link(
    table: TableArrays,
    planes: Int64s,
    firsts: Int64s,
    places: Int64s,
    homes: Int64s,
    anchors: Int64s,
) -> None:
    k, slots, text, has_kmer = table.k, table.slots, table.planes, table.has_kmer
    for read in range(len(homes)):
        low, high = kmer_at(planes, places[firsts[read]], k)
        homes[read] = home_slot(low, high, k, table.homes)
    for read in range(len(homes)):
        if read + 2 * _LOOK_AHEAD < len(homes):
            prefetch(slots, homes[read + 2 * _LOOK_AHEAD])
            prefetch(text, PLANES * (np.int64(slots[homes[read + _LOOK_AHEAD]]) >> 6))
        first, end = firsts[read], firsts[read + 1]
        for kmer in range(first, end):
            low, high = kmer_at(planes, places[kmer], k)
            beside, errors = UNLINKED, k
            if kmer > first and anchors[kmer - 1] != UNLINKED:
                beside = shifted(anchors[kmer - 1], places[kmer] - places[kmer - 1])
                errors = popcount(edits_at(text, has_kmer, table.positions, k, beside, low, high))
            anchor = beside
            if errors:
                home = homes[read] if kmer == first else home_slot(low, high, k, table.homes)
                anchor = find_kmer(text, slots, home, low, high, k)
            anchors[kmer] = beside if anchor == UNLINKED and errors == 1 else anchor
        for kmer in range(end - 2, first - 1, -1):
            if anchors[kmer] == UNLINKED and anchors[kmer + 1] != UNLINKED:
                low, high = kmer_at(planes, places[kmer], k)
                beside = shifted(anchors[kmer + 1], places[kmer] - places[kmer + 1])
                if popcount(edits_at(text, has_kmer, table.positions, k, beside, low, high)) == 1:
                    anchors[kmer] = beside


@kernel
def _canonical_kmers(
    planes: Int64s, places: Int64s, k: int, lows: Int64s, highs: Int64s, turned: NDArray[np.bool_]
) -> None:
    for index in range(len(places)):
        low, high = kmer_at(planes, places[index], k)
        opposite = reverse_complement(low, high, k)
        turned[index] = opposite < (low, high)
        lows[index], highs[index] = opposite if turned[index] else (low, high)


@kernel
def _count_mismatches(
    table: TableArrays, lows: Int64s, highs: Int64s, anchors: Int64s, counts: Int64s
) -> None:
    text, has_kmer, positions, k = table.planes, table.has_kmer, table.positions, table.k
    for index in range(len(anchors)):
        edits = edits_at(text, has_kmer, positions, k, anchors[index], lows[index], highs[index])
        counts[index] = popcount(edits)
