"""A sample of the k-mers of both strands of the reads, each with the bases that follow it.

A k-mer's own bases decide whether it is sampled, so the sample has all of its occurrences or none.
An occurrence is one int64. Bases are held as in packed reads, in a low and a high bit plane:

    k-mer << 21 | next base << 19 | bases that follow, 0 to 8 << 15 | the 7 after the next << 1
                | the next base is well read
"""

import math

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.intrinsics import funnel_right, trailing_zeros, without_lowest_bit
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


def sparseness_for(bases: int) -> int:
    """One k-mer in 2 to this power is sampled, which costs little beside correcting the reads."""
    rows = min(max(_ROWS_PER_BASE * bases, _FEWEST_ROWS), _MOST_ROWS)
    return min(max(math.ceil(math.log2(max(2 * bases / rows, 1))), 0), K)


def sample_kmers(bases: Bytes, phred: Bytes, starts: Int64s, sparseness: int) -> Int64s:
    """Bases that are N, or PROTECTED in `phred`, are in no k-mer and end a flank."""
    reads, chunks = pack_reads(bases, phred, starts), np.empty(3 * PLANES, np.int64)
    rows = np.empty((3 * len(bases) >> sparseness) + 64, np.int64)
    if (count := _scan(reads, sparseness, chunks, rows)) > len(rows):
        _scan(reads, sparseness, chunks, rows := np.empty(count, np.int64))
    return rows[:count].copy()


def thinned(rows: Int64s, sparseness: int) -> Int64s:
    """The part that a sparser sample would hold. No test depends on the share of G and C."""
    for test in range(sparseness):
        low, high = rows >> KMER_SHIFT + K + test, rows >> KMER_SHIFT + K - 1 - test
        rows = rows[(low ^ high ^ _PATTERN >> test) & 1 > 0]
    return rows


@inline_helper
def _sampled_starts(chunks: Int64s, first: int, last: int, sparseness: int) -> int:
    """Of 64. Each test of `thinned` halves them. With the planes swapped, of the other strand."""
    chosen = -1
    for test in range(sparseness):
        differ = funnel_right(chunks[PLANES + first], chunks[first], test)
        differ ^= funnel_right(chunks[PLANES + last], chunks[last], K - 1 - test)
        chosen &= differ ^ -(_PATTERN >> test & 1)
    return chosen


@inline_helper
def _row(low: int, high: int, known_bases: int) -> int:
    length = min(known_bases - K, FLANK)
    kmer = (low & low_bits(K)) << K | high & low_bits(K)
    low, high = low >> K & (1 << length) - 1, high >> K & (1 << length) - 1
    first, rest = (high & 1) << 1 | low & 1, (low >> 1) << FLANK - 1 | high >> 1
    return kmer << KMER_SHIFT | first << NEXT_SHIFT | length << LENGTH_SHIFT | rest << 1


@kernel
def _scan(reads: PackedReads, sparseness: int, chunks: Int64s, rows: Int64s) -> int:
    """Returns the number of rows, even if they do not all fit."""
    count, chunk = 0, chunks[2 * PLANES :]
    for index_word in reads.index_words:
        kmers = (index_word & LENGTH_MASK) - K + 1
        for first in range(0, kmers, 64):
            copy_bases(reads.words, index_word, False, first, 2, chunks, 0)
            inside = low_bits(min(64, kmers - first))
            forward = _sampled_starts(chunks, LOW, HIGH, sparseness) & inside
            reverse = _sampled_starts(chunks, HIGH, LOW, sparseness) & inside
            while forward | reverse:
                is_reverse = forward == 0
                start = first + trailing_zeros(reverse if is_reverse else forward)
                reverse = without_lowest_bit(reverse) if is_reverse else reverse
                forward = without_lowest_bit(forward)
                start = kmers - 1 - start if is_reverse else start
                copy_bases(reads.words, index_word, is_reverse, start, 1, chunk, 0)
                known_bases = trailing_zeros(~(chunk[BIN_LOW] | chunk[BIN_HIGH]))
                if known_bases >= K:
                    if count < len(rows):
                        well_read = (chunk[BIN_LOW] & chunk[BIN_HIGH]) >> K & 1
                        rows[count] = _row(chunk[LOW], chunk[HIGH], known_bases) | well_read
                    count += 1
    return count
