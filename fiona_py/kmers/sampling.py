"""A sample of the k-mers of both strands of the reads, each with the bases that follow it.

A k-mer's own bases decide whether it is sampled, so the sample has all of its occurrences or none.
An occurrence is one int64. Bases are held as in packed reads, in a low and a high bit plane:

    k-mer << 21 | next base << 19 | bases that follow, 0 to 8 << 15 | the 7 after the next << 1
                | the next base is well read
"""

import math

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.intrinsics import shift_right, trailing_zeros, without_lowest_bit
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.packed import (
    BIN_HIGH,
    BIN_LOW,
    HIGH,
    LENGTH_MASK,
    LOW,
    PLANES,
    PackedReads,
    copy_bases,
    low_bits,
    pack_reads,
)

K = 21
FLANK = 8
KMER_SHIFT, NEXT_SHIFT, LENGTH_SHIFT = 21, 19, 15

_ROWS_PER_BASE, _FEWEST_ROWS, _MOST_ROWS = 1 / 32, 500_000, 4_000_000
_PATTERN = 0b101100111000101101001  # that no homopolymer or short tandem repeat follows for long
_STARTS = 32  # in one word of 64 bases, which also holds their k-mers and flanks


def sparseness_for(bases: int) -> int:
    """One k-mer in 2 to this power is sampled, which costs little beside correcting the reads."""
    rows = min(max(_ROWS_PER_BASE * bases, _FEWEST_ROWS), _MOST_ROWS)
    return min(max(math.ceil(math.log2(max(2 * bases / rows, 1))), 0), K)


def sample_kmers(bases: Bytes, phred: Bytes, starts: Int64s, sparseness: int) -> Int64s:
    """Bases that are N, or PROTECTED in `phred`, are in no k-mer and end a flank."""
    reads, chunk = pack_reads(bases, phred, starts), np.empty(PLANES, np.int64)
    rows = np.empty((3 * len(bases) >> sparseness) + 64, np.int64)
    if (count := _scan(reads, sparseness, chunk, rows)) > len(rows):
        _scan(reads, sparseness, chunk, rows := np.empty(count, np.int64))
    return rows[:count].copy()


def thinned(rows: Int64s, sparseness: int) -> Int64s:
    """The part of a sample that a sparser one would hold. `sparseness` is 1 or more."""
    return rows[_sampled_starts(rows >> KMER_SHIFT + K, rows >> KMER_SHIFT, sparseness) & 1 > 0]


@inline_helper
def _sampled_starts(low: int, high: int, sparseness: int) -> int:
    """Each test halves them. Neither plane depends on the share of G and C."""
    chosen = (1 << _STARTS) - 1
    for test in range(sparseness):
        chosen &= low >> test ^ high >> K - 1 - test ^ -(_PATTERN >> test & 1)
    return chosen


@inline_helper
def _row(low: int, high: int, known_bases: int) -> int:
    length = min(known_bases - K, FLANK)
    kmer = (low & low_bits(K)) << K | high & low_bits(K)
    low, high = low >> K & (1 << length) - 1, high >> K & (1 << length) - 1
    first, rest = (high & 1) << 1 | low & 1, (low >> 1) << FLANK - 1 | high >> 1
    return kmer << KMER_SHIFT | first << NEXT_SHIFT | length << LENGTH_SHIFT | rest << 1


@kernel
def _scan(reads: PackedReads, sparseness: int, chunk: Int64s, rows: Int64s) -> int:
    """Returns the number of rows, even if they do not all fit."""
    count = 0
    for index_word in reads.index_words:
        for strand in range(2):
            for start in range(0, (index_word & LENGTH_MASK) - K + 1, _STARTS):
                copy_bases(reads.words, index_word, strand == 1, start, 1, chunk, 0)
                low, high, unknown = chunk[LOW], chunk[HIGH], ~(chunk[BIN_LOW] | chunk[BIN_HIGH])
                chosen = _sampled_starts(low, high, sparseness)
                well_read = (chunk[BIN_LOW] & chunk[BIN_HIGH]) >> K
                while chosen:
                    at, chosen = trailing_zeros(chosen), without_lowest_bit(chosen)
                    known_bases = trailing_zeros(shift_right(unknown, at))
                    if known_bases >= K:
                        if count < len(rows):
                            row = _row(low >> at, high >> at, known_bases)
                            rows[count] = row | well_read >> at & 1
                        count += 1
    return count
