"""Where the reads that share a sampled k-mer go on in different ways: errors, and alleles.

    GATTACA C TTGACCA    27 reads
    GATTACA G TTGACCA     1 read     a branch that rejoins at once: one substitution
    GATTACA T AGATCGG     1 read     one that does not: several errors, or a junction

A count of rare k-mers would take thinly covered sequence or a contaminant for errors. A branch off
a well covered k-mer is evidence about one base, whatever else the sample holds.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Int64s
from fiona_py.kmers.sampling import FLANK, KMER_SHIFT, LENGTH_SHIFT, NEXT_SHIFT

_SOLID_COUNT = 4  # the fewest reads that show how a k-mer goes on
_LARGEST_COUNT = (1 << 16) - 1
_PIECE_ROWS = 1 << 16  # are worked on at a time, to spare the memory


class Branches(NamedTuple):
    """Each of a solid k-mer's next bases but the commonest."""

    keys: Int64s  # the k-mer and that base, ascending
    reads: Int64s
    well_read: Int64s  # those of them in which that base has a good quality
    trunk_reads: Int64s  # with the commonest base
    all_reads: Int64s
    is_substitution: NDArray[np.bool_]  # its typical read has the trunk's 7 bases after it
    differences: Int64s  # of its typical read from the trunk, in the flank


@dataclass(frozen=True)
class Forks:
    spectrum: Int64s  # so many distinct k-mers occur 0, 1, 2 ... times
    solid_counts: Int64s  # of each solid k-mer: the reads that go on after it
    trunk_keys: Int64s  # the k-mer and its commonest next base
    branches: Branches
    well_read_share: float  # of all next bases


def find_forks(rows: Int64s) -> Forks:
    """`rows` are a sample of k-mers, which is sorted in place."""
    rows.sort()
    cuts = np.searchsorted(rows, rows[_PIECE_ROWS::_PIECE_ROWS] >> KMER_SHIFT << KMER_SHIFT)
    spectrum, well_read = np.zeros(_LARGEST_COUNT + 1, np.int64), 0
    pieces = np.split(rows, cuts)
    for piece in pieces:
        counts = np.bincount(np.minimum(_runs(piece >> KMER_SHIFT)[1], _LARGEST_COUNT))
        spectrum[: len(counts)] += counts
        well_read += int(np.count_nonzero(piece & 1))
    solid_counts, trunk_keys, branches = zip(*map(_forks, pieces), strict=True)
    return Forks(
        spectrum,
        np.concatenate(solid_counts),
        np.concatenate(trunk_keys),
        Branches(*map(np.concatenate, zip(*branches, strict=True))),
        well_read / max(len(rows), 1),
    )


def _forks(rows: Int64s) -> tuple[Int64s, Int64s, Branches]:
    rows = rows[rows >> LENGTH_SHIFT & 15 > 0]
    firsts, reads = _runs(rows >> NEXT_SHIFT)
    well_read = np.add.reduceat(rows & 1, firsts)
    first_ways, ways = _runs(rows[firsts] >> KMER_SHIFT)
    # The way with most reads, and of those the last.
    trunks = np.maximum.reduceat(reads << 32 | np.arange(len(reads)), first_ways) & (1 << 32) - 1
    all_reads, is_solid = np.add.reduceat(reads, first_ways), reads[trunks] >= _SOLID_COUNT
    is_branch = np.repeat(is_solid, ways)
    is_branch[trunks] = False
    own = np.flatnonzero(is_branch)
    kmers = np.searchsorted(first_ways, own, "right") - 1
    # Short flanks sort first, and misread ones to both sides of the true one.
    typical = firsts + 2 * reads // 3
    trunk_rows, own_rows = rows[typical[trunks[kmers]]], rows[typical[own]]
    differences = _further_differences(own_rows, trunk_rows)
    is_whole = (own_rows >> LENGTH_SHIFT & 15 == FLANK) & (trunk_rows >> LENGTH_SHIFT & 15 == FLANK)
    branches = Branches(
        own_rows >> NEXT_SHIFT,
        reads[own],
        well_read[own],
        reads[trunks[kmers]],
        all_reads[kmers],
        is_whole & (differences[0] <= 1) & (differences[0] < differences[1:].min(axis=0)),
        1 + differences.min(axis=0),
    )
    return all_reads[is_solid], rows[firsts[trunks[is_solid]]] >> NEXT_SHIFT, branches


def _runs(keys: Int64s) -> tuple[Int64s, Int64s]:
    """The starts and lengths of the runs of equal keys."""
    starts = np.flatnonzero(np.append(len(keys) > 0, keys[1:] != keys[:-1]))
    return starts, np.diff(starts, append=len(keys))


def _flanks(rows: Int64s) -> tuple[Int64s, Int64s, Int64s]:
    """Their low and high planes, and their lengths."""
    rest = (1 << FLANK - 1) - 1
    low = (rows >> FLANK & rest) << 1 | rows >> NEXT_SHIFT & 1
    high = (rows >> 1 & rest) << 1 | rows >> NEXT_SHIFT + 1 & 1
    return low, high, rows >> LENGTH_SHIFT & 15


def _further_differences(rows: Int64s, trunks: Int64s) -> Int64s:
    """The mismatches after the first base, were that a substitution, an insertion or a deletion."""
    (low, high, length), (trunk_low, trunk_high, trunk_length) = _flanks(rows), _flanks(trunks)

    def mismatches(own: int, other: int) -> Int64s:
        differing = low >> own ^ trunk_low >> other | high >> own ^ trunk_high >> other
        compared = np.minimum(length - own, trunk_length - other)
        return np.bitwise_count(differing & (1 << compared) - 1).astype(np.int64)

    return np.stack([mismatches(1, 1), mismatches(1, 0), mismatches(0, 1)])
