"""Exact classes: the positions that hold the same k-mer, on either strand.

A class's first position represents it, and the others are its members. Equal k-mers are
neighbours in a suffix array of both strands. To bound its size, a pass takes only the k-mers of
some bins. A k-mer's bin follows from its minimizer, which it shares with its reverse complement
and mostly with its neighbours, so a pass's text consists of long stretches of the reference.
"""

import numpy as np
from pydivsufsort import divsufsort
from pydivsufsort.dll import libdivsufsort

from fiona_py.align.planes import UNKNOWN, window
from fiona_py.arrays import Bytes, Int32s, Int64s, UInt32s, UInt64s
from fiona_py.intrinsics import prefetch, shift_right
from fiona_py.jit import inline_helper, kernel
from fiona_py.mapper.compressive.homology.blocks import append_exact, new_blocks
from fiona_py.mapper.compressive.kmers import (
    bit_at,
    kmer_at,
    mismatches_at,
    ones,
    reverse_complement,
    strand_hashes,
)

BINS = 1 << 14
# For each letter of one strand: both strands' text (2) and suffixes (8), its origin (4), and at
# worst a pair (8).
BYTES_PER_LETTER = 22
LONGEST_TEXT = (1 << 30) - 1  # two strands must fit a suffix array of int32
_MINIMIZER = 12
_NO_KMER = 0xFFFFFFFF
_SCAN_STEP = 1 << 18
_LOOK_AHEAD = 16


@kernel
def mark_kmers(planes: Int64s, contig_starts: Int64s, k: int, has_kmer: Int64s) -> None:
    """Set the bit of each position whose k-mer is all A, C, G and T, and within one contig."""
    for contig in range(len(contig_starts) - 1):
        for position in range(contig_starts[contig], contig_starts[contig + 1] - k + 1):
            if not window(planes, UNKNOWN, position) & ones(k):
                has_kmer[position >> 6] |= 1 << (position & 63)


@inline_helper
def _minimizer_rank(planes: Int64s, position: int, length: int) -> int:
    low, high = kmer_at(planes, position, length)
    return min(strand_hashes(low, high, length, -1))


@kernel
def _assign_bins(planes: Int64s, has_kmer: Int64s, start: int, k: int, bins: Int32s) -> None:
    """The bins of the k-mers from `start` on; -1 where there is none."""
    length = min(_MINIMIZER, k // 2)
    lowest, lowest_at = 0, -1
    for position in range(start, start + len(bins)):
        if not bit_at(has_kmer, position):
            bins[position - start], lowest_at = -1, -1
            continue
        last = position + k - length
        expired = lowest_at < position
        for candidate in range(position if expired else last, last + 1):
            rank = _minimizer_rank(planes, candidate, length)
            if rank <= lowest or lowest_at < position:
                lowest, lowest_at = rank, candidate
        bins[position - start] = shift_right(lowest, 16) % BINS


def _bins(planes: Int64s, has_kmer: Int64s, start: int, end: int, k: int) -> Int32s:
    bins = np.empty(end - start, np.int32)
    _assign_bins(planes, has_kmer, start, k, bins)
    return bins


def letters_by_bin(planes: Int64s, has_kmer: Int64s, start: int, end: int, k: int) -> Int64s:
    """At most how much text the k-mers between two positions bring to a pass, for each bin."""
    letters = np.zeros(BINS + 1, np.int64)
    for first in range(start, end, _SCAN_STEP):
        bins = _bins(planes, has_kmer, first, min(first + _SCAN_STEP, end), k) + 1
        stretches = bins[np.diff(bins, prepend=0) != 0]
        letters += np.bincount(bins, minlength=BINS + 1)
        letters += np.bincount(stretches, minlength=BINS + 1) * (k - 1)
    return letters[1:]


@kernel
def _append_stretches(
    planes: Int64s, chosen: Bytes, start: int, k: int, text: Bytes, origins: UInt32s, size: int
) -> int:
    """Spell the chosen k-mers, overlapping where they are neighbours. Returns the text's size."""
    for position in range(start, start + len(chosen)):
        if not chosen[position - start]:
            continue
        follows = size > 0 and origins[size - k] == position - 1
        low, high = kmer_at(planes, position, k)
        for offset in range(k - 1 if follows else 0, k):
            text[size] = (low >> offset & 1) | (high >> offset & 1) << 1
            origins[size] = _NO_KMER
            size += 1
        origins[size - k] = position
    return size


@inline_helper
def _origin_index(suffix: int, size: int, k: int) -> int:
    """Where the k-mer that starts a suffix of either strand starts in the forward text."""
    return suffix if suffix < size else 2 * size - k - suffix


@inline_helper
def _close_class(pairs: UInt64s, first: int, end: int) -> int:
    """Turn a class's positions into member << 32 | representative. Returns their new end."""
    if end - first < 2:
        return first
    representative = pairs[first]
    for index in range(first, end):
        representative = min(representative, pairs[index])
    for index in range(first, end):
        if pairs[index] != representative:
            pairs[first] = pairs[index] << np.uint64(32) | representative
            first += 1
    return first


@kernel
def _pair_members(
    planes: Int64s, suffixes: Int32s, origins: UInt32s, k: int, pairs: UInt64s
) -> int:
    size = len(origins)
    first, end, previous = 0, 0, (0, 0)
    for rank in range(len(suffixes)):
        if rank + _LOOK_AHEAD < len(suffixes):
            prefetch(origins, _origin_index(suffixes[rank + _LOOK_AHEAD], size, k))
        index = _origin_index(suffixes[rank], size, k)
        if index < 0 or origins[index] == _NO_KMER:
            continue
        low, high = kmer_at(planes, np.int64(origins[index]), k)
        opposite = reverse_complement(low, high, k)
        if (opposite < (low, high)) != (suffixes[rank] >= size):
            continue  # each position counts once, on the strand with the smaller k-mer
        kmer = opposite if suffixes[rank] >= size else (low, high)
        if kmer != previous:
            first = end = _close_class(pairs, first, end)
        pairs[end], previous = origins[index], kmer
        end += 1
    return _close_class(pairs, first, end)


@kernel
def _pairs_to_blocks(planes: Int64s, pairs: Int64s, k: int, blocks: UInt32s) -> int:
    count = 0
    for pair in pairs:
        member, representative = shift_right(pair, 32), pair & 0xFFFFFFFF
        low, high = kmer_at(planes, member, k)
        reverse = 1 if mismatches_at(planes, representative, 0, low, high, k) else 0
        count = append_exact(blocks, count, member, representative, 1, reverse)
    return count


def _sorted_suffixes(text: bytearray) -> Int32s:
    # Workers are the parallelism here, and a process that has run OpenMP threads cannot fork.
    if hasattr(libdivsufsort, "omp_set_num_threads"):
        libdivsufsort.omp_set_num_threads(1)
    return divsufsort(text)


def member_blocks(
    planes: Int64s, has_kmer: Int64s, positions: int, k: int, bins: range, most_letters: int
) -> UInt32s:
    """Blocks from members to their representatives, for the k-mers of some bins."""
    text = bytearray(2 * most_letters)
    letters, origins = np.frombuffer(text, np.uint8), np.empty(most_letters, np.uint32)
    size = 0
    for start in range(0, positions, _SCAN_STEP):
        found = _bins(planes, has_kmer, start, min(start + _SCAN_STEP, positions), k)
        chosen = ((found >= bins.start) & (found < bins.stop)).view(np.uint8)
        size = _append_stretches(planes, chosen, start, k, letters, origins, size)
    if not size:
        return new_blocks(0)
    np.subtract(3, letters[:size][::-1], out=letters[size : 2 * size])
    del letters, text[2 * size :]
    pairs = np.empty(size, np.uint64)
    pairs = pairs[: _pair_members(planes, _sorted_suffixes(text), origins[:size], k, pairs)]
    del text, origins
    pairs.sort()
    blocks = new_blocks(len(pairs))
    return blocks[: _pairs_to_blocks(planes, pairs.view(np.int64), k, blocks)]
