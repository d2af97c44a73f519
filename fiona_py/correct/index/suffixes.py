"""The partial suffix array: suffixes of both strands, sorted by their first k_max bases.

A suffix is a row of two int64:

    key      its first 29 bases from bit 62 down, cut to k_max and padded with A; then its length
             up to k_max or the next N in the low 5 bits. Keys sort as the suffixes do.
    place    read << 23 | offset on its strand << 2 | strand << 1 | the read is open

A round indexes the suffixes whose first k_min bases hash below a threshold. Such a sample holds
every occurrence of a seed or none, so the counts in it are exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fiona_py.align.lanes import LANES, lane_signs, lanes_below, load_lanes, splat
from fiona_py.arrays import Int64s
from fiona_py.intrinsics import (
    funnel_right,
    leading_zeros,
    reverse_bits,
    shift_right,
    trailing_zeros,
    wrapping_multiply,
)
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, new_records
from fiona_py.seqio.packed import (
    HIGH,
    LENGTH_BITS,
    LENGTH_MASK,
    LOW,
    OPEN,
    PLANES,
    TRUST_HIGH,
    TRUST_LOW,
    PackedReads,
    copy_bases,
    low_bits,
)

KEY, PLACE = 0, 1
READ_SHIFT = LENGTH_BITS + 2
ALL_SEEDS = 1 << 32

_KEY_BITS = 63
_FILTER_FACTOR = 0x2545F4914F6CDD1D
_TANDEM_BASES = 12  # two copies of the longest masked period
_LANE_NUMBERS = np.arange(LANES, dtype=np.uint32)
_SMALL_SORT = 40
_MAX_DIGIT_BITS = 12


class Seeding(NamedTuple):
    """Which suffixes a round indexes."""

    k_min: int
    k_max: int
    threshold: int  # of ALL_SEEDS
    salt: int  # picks the sample
    mask_tandems: bool


@inline_helper
def key_length(key: int) -> int:
    return key & 31


@inline_helper
def shared_bases(key: int, other: int) -> int:
    return min((leading_zeros(key ^ other) - 1) >> 1, key_length(key), key_length(other))


@inline_helper
def place_offset(place: int) -> int:
    return place >> 2 & LENGTH_MASK


@inline_helper
def place_strand(place: int) -> int:
    return place >> 1 & 1


@inline_helper
def place_is_open(place: int) -> int:
    return place & 1


@inline_helper
def _spread(bits: int) -> int:
    """Move bit i of 32 to bit 2i."""
    bits = (bits | bits << 16) & 0x0000FFFF0000FFFF
    bits = (bits | bits << 8) & 0x00FF00FF00FF00FF
    bits = (bits | bits << 4) & 0x0F0F0F0F0F0F0F0F
    bits = (bits | bits << 2) & 0x3333333333333333
    return (bits | bits << 1) & 0x5555555555555555


@inline_helper
def _is_tandem(low: int, high: int, bases: int) -> bool:
    """Periods 4, 5 and 6 include 1, 2 and 3."""
    found = False
    for period in range(4, 7):
        broken = (low ^ low >> period) | (high ^ high >> period)
        found |= trailing_zeros(broken) >= bases - period
    return found


@inline_helper
def _seed_code(low: int, high: int, seed_mask: int) -> int:
    return (low & seed_mask) | (high & seed_mask) << 32


@inline_helper
def _filter_bit(code: int, wanted: Int64s) -> int:
    return shift_right(wrapping_multiply(code, _FILTER_FACTOR), 20) & (64 * len(wanted) - 1)


@inline_helper
def _sampled_starts(low: int, high: int, seeding: Seeding) -> int:
    """Bit i is set if the seed at base i, of 32, is in the sample. Up to 16 bases are hashed."""
    mask, shifts = splat(low_bits(min(seeding.k_min, LANES))), load_lanes(_LANE_NUMBERS, 0)
    last = splat(seeding.threshold - 1 - ALL_SEEDS // 2)  # lanes compare as signed numbers
    chosen = 0
    for first in range(0, 32, LANES):
        code = splat(low >> first) >> shifts & mask | (splat(high >> first) >> shifts & mask) << 16
        mixed = (code + splat(seeding.salt * 0x61C88647)) * splat(0x9E3779B1)
        mixed = (mixed ^ mixed >> 15) * splat(0x85EBCA6B)
        chosen |= lane_signs(~lanes_below(last, mixed)) << first
    return chosen


@kernel
def scan_suffixes(
    reads: PackedReads,
    first_read: int,
    end_read: int,
    seeding: Seeding,
    wanted: Int64s,
    marking: bool,
    strand_words: Int64s,
    suffixes: Int64s,
) -> tuple[int, int]:
    """List the sampled suffixes of reads until `suffixes` is full; return the next read and count.

    `wanted` is a bit set of seeds, a power of two in size: unless it is empty, other seeds are left
    out. With `marking`, the seeds of the open reads are put into it instead.
    """
    seed_mask = low_bits(seeding.k_min)
    tandem_bases = max(seeding.k_min, _TANDEM_BASES)
    count = 0
    for read in range(first_read, end_read):
        index_word = reads.index_words[read]
        length, is_open = index_word & LENGTH_MASK, index_word & OPEN != 0
        if marking and not is_open:
            continue
        if count + 2 * length > len(suffixes):
            return read, count
        for strand in range(2):
            copy_bases(reads.words, index_word, strand == 1, 0, (length >> 6) + 2, strand_words, 0)
            for start in range(0, length - seeding.k_min + 1, 32):
                low = _plane_bits(strand_words, LOW, start)
                high = _plane_bits(strand_words, HIGH, start)
                known = _plane_bits(strand_words, TRUST_LOW, start)
                known |= _plane_bits(strand_words, TRUST_HIGH, start)
                chosen = _sampled_starts(low, high, seeding)
                chosen &= low_bits(min(32, length - seeding.k_min + 1 - start))
                while chosen:
                    i = trailing_zeros(chosen)
                    chosen &= chosen - 1
                    if len(wanted):
                        bit = _filter_bit(_seed_code(low >> i, high >> i, seed_mask), wanted)
                        if marking:
                            wanted[bit >> 6] |= 1 << (bit & 63)
                        if marking or not wanted[bit >> 6] >> (bit & 63) & 1:
                            continue
                    bases = min(trailing_zeros(~(known >> i)), seeding.k_max)
                    if bases < seeding.k_min or (
                        seeding.mask_tandems and _is_tandem(low >> i, high >> i, tandem_bases)
                    ):
                        continue
                    place = read << READ_SHIFT | (start + i) << 2 | strand << 1 | is_open
                    suffixes[count, KEY] = _key(low >> i, high >> i, bases)
                    suffixes[count, PLACE] = place
                    count += 1
    return end_read, count


@inline_helper
def _plane_bits(words: Int64s, plane: int, start: int) -> int:
    at = np.uint64(PLANES * (start >> 6) + plane)
    return funnel_right(words[at + np.uint64(PLANES)], words[at], start)


@inline_helper
def _key(low: int, high: int, bases: int) -> int:
    mask = low_bits(bases)
    return shift_right(reverse_bits(_spread(high & mask) | _spread(low & mask) << 1), 1) | bases


@inline_helper
def _spread_by_digit(
    source: Int64s, begin: int, end: int, shift: int, ends: Int64s, target: Int64s
) -> None:
    """A stable counting sort on a power-of-two number of digits, whose ends are left in `ends`."""
    mask = len(ends) - 1
    for digit in range(len(ends)):
        ends[digit] = 0
    for i in range(begin, end):
        ends[np.uint64(source[np.uint64(i), KEY] >> shift & mask)] += 1
    total = begin
    for digit in range(len(ends)):
        total, ends[digit] = total + ends[digit], total
    for i in range(begin, end):
        key, place = source[np.uint64(i), KEY], source[np.uint64(i), PLACE]
        own = np.uint64(key >> shift & mask)
        at = np.uint64(ends[own])
        target[at, KEY], target[at, PLACE] = key, place
        ends[own] += 1


@kernel
def bucket_suffixes(suffixes: Int64s, q: int, bucket_ends: Int64s, bucketed: Int64s) -> None:
    """Group suffixes by their first q bases, keeping their order within each of the 4^q buckets."""
    _spread_by_digit(suffixes, 0, len(suffixes), _KEY_BITS - 2 * q, bucket_ends, bucketed)


class _Span(Record):
    begin: int
    end: int


class SortScratch(NamedTuple):
    spare: Int64s
    digit_ends: Int64s
    stack: Sequence[_Span]


def sort_scratch(size: int) -> SortScratch:
    return SortScratch(
        np.empty((size, 2), np.int64),
        np.empty(1 << _MAX_DIGIT_BITS, np.int64),
        new_records(_Span, size // _SMALL_SORT + 1),
    )


@kernel
def sort_bucket(
    pieces: Int64s, bounds: Int64s, bucket: Int64s, scratch: SortScratch, places: Int64s
) -> None:
    """Join the rows of `pieces` within each pair of `bounds`, sort them, and list their places."""
    size = 0
    for piece in range(len(bounds)):
        begin, end = bounds[piece]
        for i in range(begin, end):
            row, at = np.uint64(i), np.uint64(size)
            bucket[at, KEY], bucket[at, PLACE] = pieces[row, KEY], pieces[row, PLACE]
            size += 1
    _sort(bucket, scratch)
    for i in range(size):
        places[i] = bucket[i, PLACE]


@helper
def _sort(suffixes: Int64s, scratch: SortScratch) -> None:
    """Sort by key, stably: radix passes from the first bit that differs, then insertion."""
    spare, digit_ends, stack = scratch
    stack[0].begin, stack[0].end = 0, len(suffixes)
    pending = 1 if len(suffixes) > _SMALL_SORT else 0
    while pending:
        pending -= 1
        begin, end = stack[pending].begin, stack[pending].end
        differing = 0
        for i in range(begin, end):
            differing |= suffixes[np.uint64(i), KEY] ^ suffixes[begin, KEY]
        if not differing:
            continue
        bits = min(_MAX_DIGIT_BITS, 63 - leading_zeros(end - begin))
        ends = digit_ends[: 1 << bits]
        shift = max(0, 64 - leading_zeros(differing) - bits)
        _spread_by_digit(suffixes, begin, end, shift, ends, spare)
        for i in range(begin, end):
            row = np.uint64(i)
            suffixes[row, KEY], suffixes[row, PLACE] = spare[row, KEY], spare[row, PLACE]
        for digit_end in ends:
            if digit_end - begin > _SMALL_SORT:
                stack[pending].begin, stack[pending].end = begin, digit_end
                pending += 1
            begin = digit_end
    for i in range(1, len(suffixes)):
        key, place = suffixes[i, KEY], suffixes[i, PLACE]
        at, one = np.uint64(i), np.uint64(1)
        while at and suffixes[at - one, KEY] > key:
            suffixes[at, KEY], suffixes[at, PLACE] = (
                suffixes[at - one, KEY],
                suffixes[at - one, PLACE],
            )
            at -= one
        suffixes[at, KEY], suffixes[at, PLACE] = key, place
