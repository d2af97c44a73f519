"""The partial suffix array: suffixes of both strands, sorted by their first k_max bases.

A suffix is a row of two int64:

    key      its first 29 bases from bit 62 down, cut to k_max and padded with A; then its length
             up to k_max or the next N in the low 5 bits. Keys sort as the suffixes do.
    place    read << 26 | offset on its strand << 2 | strand << 1 | the read is open

A round indexes the suffixes whose first k_min bases hash below a threshold. Such a sample holds
every occurrence of a seed or none, so the counts in it are exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fiona_py.align.lanes import LANES, lane_signs, lanes_below, load_lanes, splat
from fiona_py.arrays import Int64s
from fiona_py.correct.store.bits import append_bits, bits_at
from fiona_py.intrinsics import (
    funnel_right,
    leading_zeros,
    prefetch,
    reverse_bits,
    shift_right,
    trailing_zeros,
    wrapping_multiply,
)
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, new_records
from fiona_py.seqio.packed import (
    BIN_HIGH,
    BIN_LOW,
    HIGH,
    LENGTH_BITS,
    LENGTH_MASK,
    LOW,
    OPEN,
    PLANES,
    PackedReads,
    copy_bases,
    low_bits,
)

KEY, PLACE = 0, 1
READ_SHIFT = LENGTH_BITS + 2
ALL_SEEDS = 1 << 32
PREFIX_BASES = 4
PREFIXES = 4**PREFIX_BASES
FILTER_SLICES = 16  # by a seed's first two bases, so that tasks can fill them apart

_KEY_BITS = 63
_LENGTH_BITS = 5
_FILTER_FACTOR = 0x2545F4914F6CDD1D
_CACHED_WORDS = 1 << 17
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
    # Of those, a wave takes the ones whose first four bases, as a number, lie in this range.
    first_prefix: int = 0
    end_prefix: int = PREFIXES


class PlaceCode(NamedTuple):
    """How places are stored: without the bits that these reads do not need."""

    first_read: int
    low_bits: int  # for the offset and all below it
    width: int

    @classmethod
    def of(cls, reads: range, longest: int) -> "PlaceCode":
        low_bits = longest.bit_length() + 2
        return cls(reads.start, low_bits, low_bits + len(reads).bit_length())


class KeyCode(NamedTuple):
    """How keys are stored: without their padding, and the q bases that their bucket tells."""

    q: int
    k_max: int


@inline_helper
def key_width(code: KeyCode) -> int:
    return 2 * (code.k_max - code.q) + _LENGTH_BITS


@inline_helper
def encode_place(place: int, code: PlaceCode) -> int:
    read = (place >> READ_SHIFT) - code.first_read
    return read << code.low_bits | place & (1 << code.low_bits) - 1


@inline_helper
def decode_place(stored: int, code: PlaceCode) -> int:
    read = (stored >> code.low_bits) + code.first_read
    return read << READ_SHIFT | stored & (1 << code.low_bits) - 1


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
def _filter_bit(low: int, high: int, seed_mask: int, wanted: Int64s) -> int:
    slice_bits = 64 // FILTER_SLICES * len(wanted)
    prefix = (high & 1) << 3 | (low & 1) << 2 | high & 2 | low >> 1 & 1
    mixed = wrapping_multiply(low & seed_mask | (high & seed_mask) << 32, _FILTER_FACTOR)
    return prefix * slice_bits + (shift_right(mixed, 20) & slice_bits - 1)


@inline_helper
def _starts_from(low: int, high: int, prefix: int) -> int:
    """Bit i is set if the four bases from base i on are, as a number, at least `prefix`."""
    at_least = -1
    for bit in range(2 * PREFIX_BASES):
        own = (high if bit & 1 else low) >> PREFIX_BASES - 1 - bit // 2
        is_zero = (prefix >> bit & 1) - 1
        at_least = own & at_least | is_zero & (own | at_least)
    return at_least if prefix < PREFIXES else 0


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


@inline_helper
def _sample_strand(
    strand_words: Int64s, length: int, seeding: Seeding, wanted: Int64s, sampled: Int64s
) -> None:
    """Set a bit for each sampled start, 32 to a word, and fetch their bits of `wanted` together."""
    for start in range(0, length - seeding.k_min + 1, 32):
        low, high = _plane_bits(strand_words, LOW, start), _plane_bits(strand_words, HIGH, start)
        chosen = _sampled_starts(low, high, seeding)
        chosen &= low_bits(min(32, length - seeding.k_min + 1 - start))
        if seeding.end_prefix - seeding.first_prefix < PREFIXES:
            chosen &= _starts_from(low, high, seeding.first_prefix)
            chosen &= ~_starts_from(low, high, seeding.end_prefix)
        sampled[np.uint64(start >> 5)] = chosen
        while chosen and len(wanted) > _CACHED_WORDS:
            i = trailing_zeros(chosen)
            chosen &= chosen - 1
            prefetch(wanted, _filter_bit(low >> i, high >> i, low_bits(seeding.k_min), wanted) >> 6)


@kernel
def scan_suffixes(
    reads: PackedReads,
    first_read: int,
    end_read: int,
    seeding: Seeding,
    wanted: Int64s,
    marking: bool,
    strand_words: Int64s,
    sampled: Int64s,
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
            _sample_strand(strand_words, length, seeding, wanted, sampled)
            for start in range(0, length - seeding.k_min + 1, 32):
                low = _plane_bits(strand_words, LOW, start)
                high = _plane_bits(strand_words, HIGH, start)
                known = _plane_bits(strand_words, BIN_LOW, start)
                known |= _plane_bits(strand_words, BIN_HIGH, start)
                chosen = sampled[np.uint64(start >> 5)]
                while chosen:
                    i = trailing_zeros(chosen)
                    chosen &= chosen - 1
                    if len(wanted):
                        bit = _filter_bit(low >> i, high >> i, seed_mask, wanted)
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


@kernel
def encode_suffixes(suffixes: Int64s, keys: KeyCode, places: PlaceCode, words: Int64s) -> None:
    at = 0
    for i in range(len(suffixes)):
        key = suffixes[i, KEY]
        stored = key >> _KEY_BITS - 2 * keys.k_max << _LENGTH_BITS | key_length(key)
        at = append_bits(words, at, key_width(keys), stored)
        at = append_bits(words, at, places.width, encode_place(suffixes[i, PLACE], places))


class Pieces(NamedTuple):
    """What each group of reads has listed for a range of buckets, as `encode_suffixes` left it."""

    words: Int64s
    cursors: Int64s  # by group: the bit at which its next bucket begins
    first_reads: Int64s  # by group
    keys: KeyCode
    places: PlaceCode  # but for its first read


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
    pieces: Pieces, number: int, sizes: Int64s, bucket: Int64s, scratch: SortScratch
) -> None:
    """Join the next `sizes[g]` suffixes of each group g, which are in bucket `number`, and sort."""
    keys, row = pieces.keys, np.uint64(0)
    prefix, padding = number << _KEY_BITS - 2 * keys.q, _KEY_BITS - 2 * keys.k_max
    for group in range(len(sizes)):
        at = pieces.cursors[group]
        places = PlaceCode(pieces.first_reads[group], pieces.places.low_bits, pieces.places.width)
        for _ in range(sizes[group]):
            key = bits_at(pieces.words, at, key_width(keys))
            place = bits_at(pieces.words, at + key_width(keys), places.width)
            bucket[row, KEY] = prefix | key >> _LENGTH_BITS << padding | key_length(key)
            bucket[row, PLACE] = decode_place(place, places)
            at, row = at + key_width(keys) + places.width, row + np.uint64(1)
        pieces.cursors[group] = at
    _sort(bucket, scratch)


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
