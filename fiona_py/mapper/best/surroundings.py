"""Finds all candidates of a read in small regions of the text, without an index.

A region is widened until no piece of the read matches near its borders. So the islands found in it
are whole, and come with any neighbours that bear on their alignments, as in a scan of all the text.
"""

from typing import Any, NamedTuple

import numpy as np

from fiona_py.align.planes import HIGH, LOW, first_bits, mismatches, window
from fiona_py.arrays import Int64s
from fiona_py.intrinsics import (
    funnel_right,
    trailing_zeros,
    without_lowest_bit,
)
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.mapper.genome import PADDING, Genome
from fiona_py.mapper.reads import Queries
from fiona_py.mapper.verify.islands import POSITION_BITS, TEXT_END

_SIFTING_BASES = 5  # leave one diagonal in a thousand
_WORDS_AT_ONCE = 8  # of 64 diagonals


class Regions(NamedTuple):
    """For each, a read and a range of diagonals."""

    reads: Int64s
    begins: Int64s
    ends: Int64s


@inline_helper
def strip_key(number: int, read: Any, diagonal: int) -> int:
    return number << POSITION_BITS | diagonal >> read.strip_bits << read.strip_bits


def reads_and_strips(keys: Int64s) -> tuple[Int64s, Int64s]:
    return keys >> POSITION_BITS, keys & TEXT_END - 1


@inline_helper
def valid_diagonals(text_size: int, read: Any) -> tuple[int, int]:
    """Beyond these, half of the padding would count as errors."""
    return PADDING // 2, text_size - PADDING // 2 - read.length


def strips_around(genome: Genome, queries: Queries, regions: Regions) -> Int64s:
    """The `strip_key` of each candidate, not always once."""
    order = np.argsort((regions.reads << POSITION_BITS) + np.maximum(regions.begins, 0))
    room, found = 2 * len(order), np.empty(_WORDS_AT_ONCE, np.int64)
    while True:
        keys = np.empty(room + 1, np.int64)
        count = _explore(genome.planes, genome.size, queries, regions, order, found, keys)
        if count <= room:
            return keys[:count]
        room = count


@kernel
def _explore(
    text: Int64s,
    text_size: int,
    queries: Queries,
    regions: Regions,
    order: Int64s,
    found: Int64s,
    keys: Int64s,
) -> int:
    count, number, explored = 0, -1, 0
    for region in order:
        read = queries.records[regions.reads[region]]
        first, stop = valid_diagonals(text_size, read)
        if regions.reads[region] != number:
            number, explored = regions.reads[region], first
        if read.length == 0:
            continue
        # Within this, a piece may belong to the same island, a twin, or the same band.
        reach = max(4 * read.margin, read.margin + (1 << read.strip_bits)) + 1
        left = right = wanted_left = max(regions.begins[region] - read.margin, explored)
        wanted_right = min(regions.ends[region] + read.margin, stop)
        while right < wanted_right or left > wanted_left:
            if right < wanted_right:
                start, size = right, min(64 * len(found), wanted_right - right)
                right += size
            else:
                start = max(left - 64, wanted_left)
                left, size = start, left - start
            _match_pieces(text, start, size, queries.planes, read, found)
            previous = -1
            for word in range((size + 63) >> 6):
                hits = found[np.uint64(word)]
                while hits:
                    diagonal = start + 64 * word + trailing_zeros(hits)
                    wanted_left = max(min(wanted_left, diagonal - reach), explored)
                    wanted_right = min(max(wanted_right, diagonal + reach + 1), stop)
                    key = strip_key(number, read, diagonal)
                    keys[min(count, len(keys) - 1)] = key
                    count += key != previous
                    previous, hits = key, without_lowest_bit(hits)
        explored = max(explored, right)
    return count


@helper
def _match_pieces(
    text: Int64s, diagonal: int, size: int, planes: Int64s, read: Any, found: Int64s
) -> None:
    """Bit i of `found`, below `size`, is set if a piece of the read matches on `diagonal + i`."""
    step, words = read.length // (read.allowed + 1), (size + 63) >> 6
    sifting = -1 if step >= _SIFTING_BASES else 0
    for word in range(words):
        found[np.uint64(word)] = ~first_bits(size - 64 * word)  # as if known, so never tried
    for piece in range(read.allowed + 1):
        start, position = read.start + piece * step, diagonal + piece * step
        own_low, own_high = window(planes, LOW, start), window(planes, HIGH, start)
        low, high = window(text, LOW, position), window(text, HIGH, position)
        for word in range(words):
            next_low, next_high = (
                window(text, LOW, position + 64),
                window(text, HIGH, position + 64),
            )
            unequal = 0
            for base in range(_SIFTING_BASES):
                unequal |= funnel_right(next_low, low, base) ^ -(own_low >> base & 1)
                unequal |= funnel_right(next_high, high, base) ^ -(own_high >> base & 1)
            hopeful = ~(unequal & sifting | found[np.uint64(word)])
            while hopeful:
                shift = trailing_zeros(hopeful)
                hopeful = without_lowest_bit(hopeful)
                is_equal = mismatches(text, position + shift, planes, start) & first_bits(step) == 0
                found[np.uint64(word)] |= is_equal << shift
            low, high, position = next_low, next_high, position + 64
    found[words - 1] &= first_bits(size - 64 * (words - 1))
