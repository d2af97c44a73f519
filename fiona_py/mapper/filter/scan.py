"""Slides along the text, looks its q-grams up among the reads' and proposes candidates.

The pigeonhole filter proposes the diagonal of each seed that matches. SWIFT counts matching
q-grams in parallelograms, and proposes those that reach the read's threshold.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fiona_py.align.planes import HIGH, LOW, PLANES, UNKNOWN, mismatches, window
from fiona_py.align.search import BandScratch, band_scratch, search_band
from fiona_py.arrays import Int32s, Int64s
from fiona_py.intrinsics import (
    leading_zeros,
    popcount,
    prefetch,
    shift_right,
    trailing_zeros,
    without_lowest_bit,
)
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.mapper.filter.qgram_index import (
    QGramIndex,
    entry_range,
    find_slot,
    hash_qgram,
    home_slot,
    may_hold,
    offsets_of,
)
from fiona_py.mapper.genome import MOST_WILDCARDS, PADDING, Genome
from fiona_py.mapper.reads import Queries, Reads

CANDIDATES_AT_ONCE = 1 << 15

_BLOCK = 256  # text q-grams that go through each stage together, so that their loads overlap
_PIECES_PER_GROUP = 16
_AHEAD = 6
_WINDOW = 64
_POSITIONS_PER_CALL = 1 << 22
_COUNT_BITS = 24  # a SWIFT counter holds its parallelogram's number above its count


class Candidates(NamedTuple):
    """What was proposed while the scan moved from `begin` to `end` in the text."""

    reads: Int32s
    diagonals: Int64s
    begin: int
    end: int


class QGrams(NamedTuple):
    """Which of the text's q-grams are looked up."""

    shape: int
    stride: int
    wildcards: bool  # in all their spellings


class _Block(NamedTuple):
    """The text q-grams that passed the Bloom filter."""

    positions: Int64s
    hashes: Int64s
    slots: Int64s


class _Proposals(NamedTuple):
    reads: Int32s
    diagonals: Int64s
    counters: Int64s  # SWIFT's
    band: BandScratch


def scan(
    genome: Genome,
    span: tuple[int, int],
    reads: Queries,
    members: Int32s,
    index: QGramIndex,
    longest_list: int,
    qgrams: QGrams,
) -> Iterator[Candidates]:
    """Each result's arrays are overwritten by the next."""
    records = reads.records
    records["last_strip"][members] = records["seen_strips"][members] = 0
    counting = members[records["threshold"][members] > 0]
    rings = _ring_size(records["length"][counting].astype(np.int64), records["margin"][counting])
    records["counters"][counting] = np.cumsum(rings) - rings
    counters = np.zeros(int(rings.sum()), np.int64)

    spellings = 4**MOST_WILDCARDS if qgrams.wildcards else 1
    room = CANDIDATES_AT_ONCE + 2 * spellings * longest_list
    numbers, diagonals = np.empty(room, np.int32), np.empty(room, np.int64)
    proposals = _Proposals(numbers, diagonals, counters, band_scratch(2 * _PIECES_PER_GROUP))
    block = _Block(*np.empty((3, _BLOCK), np.int64))
    begin, end = span
    while begin < end:
        stop = min(end, begin + _POSITIONS_PER_CALL)
        reached, count = _scan(begin, stop, qgrams, genome.planes, reads, index, proposals, block)
        yield Candidates(numbers[:count], diagonals[:count], begin, reached)
        begin = reached


@inline_helper
def _ring_size(length: Any, margin: Any) -> Any:
    """How many parallelograms of a read one text position can touch."""
    return length // (margin + 1) + 3


@kernel
def _scan(
    position: int,
    stop: int,
    looked_up: QGrams,
    text: Int64s,
    queries: Queries,
    qgram_index: QGramIndex,
    proposals: _Proposals,
    block: _Block,
) -> tuple[int, int]:
    """Returns the position to go on from, and the number of candidates."""
    shape, stride, wildcards = looked_up
    planes, records = queries
    bloom, slots, entries = qgram_index
    positions, hashes, found_slots = block
    qgrams = (leading_zeros(shape) - 1) // stride + 1  # that a window of 64 bases holds
    count = 0
    while position < stop:
        passed = 0
        while position < stop and passed < _BLOCK - _WINDOW:
            low, high = window(text, LOW, position), window(text, HIGH, position)
            unknown = window(text, UNKNOWN, position)
            hopeful = 0
            for index in range(qgrams - 1, -1, -1):  # as a chain, or LLVM vectorises it, badly
                hashed = hash_qgram(
                    shift_right(low, index * stride), shift_right(high, index * stride), shape
                )
                hopeful = hopeful << stride | may_hold(bloom, hashed)
            if wildcards and unknown & ~low:
                for index in range(qgrams):
                    hopeful |= ((unknown & ~low) >> index * stride & shape != 0) << index * stride
            elif unknown == -1:
                hopeful = 0
            while hopeful:
                shift = trailing_zeros(hopeful)
                hopeful = without_lowest_bit(hopeful)
                positions[np.uint64(passed)] = position + shift
                hashes[np.uint64(passed)] = hash_qgram(low >> shift, high >> shift, shape)
                passed += 1
            position += qgrams * stride

        for item in range(passed):
            prefetch(slots, home_slot(slots, hashes[item]))
        for item in range(passed):
            found_slots[item] = find_slot(slots, hashes[item])
            prefetch(entries, entry_range(slots, found_slots[item])[0])
        for item in range(passed):
            first, last = entry_range(slots, found_slots[item])
            if first < last:
                prefetch(records, entries[first].read)

        for item in range(passed):
            first, last = entry_range(slots, found_slots[min(item + _AHEAD, passed - 1)])
            if first < last:
                _prefetch_seed(entries[first], records, planes)
            if count >= CANDIDATES_AT_ONCE:
                return positions[item], count
            at, slot = positions[item], found_slots[item]
            low, unknown = window(text, LOW, at), window(text, UNKNOWN, at) & shape
            if unknown & low or popcount(unknown) > MOST_WILDCARDS:
                continue
            # Wildcards read as A. Their other spellings are the subsets of these bits.
            free_bits, spelling = unknown | unknown << 32, 0
            while True:
                first, last = entry_range(slots, slot)
                for entry in range(first, last):
                    prefetch(records, entries[np.uint64(min(entry + 2 * _AHEAD, last - 1))].read)
                    _prefetch_seed(
                        entries[np.uint64(min(entry + _AHEAD, last - 1))], records, planes
                    )
                    count = _follow(entries[np.uint64(entry)], at, text, queries, proposals, count)
                spelling = np.int64(np.uint64(spelling) - np.uint64(free_bits)) & free_bits
                if spelling == 0:
                    break
                high = window(text, HIGH, at) | spelling >> 32
                slot = find_slot(slots, hash_qgram(low | spelling, high, shape))
    return position, count


@inline_helper
def _prefetch_seed(entry: Any, records: Reads, planes: Int64s) -> None:
    offset, _ = offsets_of(entry)
    start = records[np.uint32(entry.read)].start + offset
    prefetch(planes, PLANES * (start >> 6) + 2)


@inline_helper
def _follow(
    entry: Any, position: int, text: Int64s, queries: Queries, proposals: _Proposals, count: int
) -> int:
    """Act on one q-gram that the text shares with a read."""
    planes, records = queries
    numbers, diagonals, counters, band = proposals
    read = records[np.uint32(entry.read)]
    offset, within_seed = offsets_of(entry)
    seed_position = position - within_seed
    diagonal = seed_position - offset
    if read.limit < 0 or (read.threshold == 0 and _is_seen(read, diagonal)):
        return count
    # Comparing the whole seed makes the candidates independent of the batch's q and stride.
    if mismatches(text, seed_position, planes, read.start + offset) & read.seed_mask:
        return count
    if read.piece_length and not _pieces_match(text, diagonal, planes, read, offset, band):
        return count
    if read.threshold == 0:
        return _propose(entry.read, read, diagonal, numbers, diagonals, count)
    # Parallelogram p counts the diagonals from p * spacing on, and overlaps all of the next.
    spacing = read.margin + 1
    highest = diagonal // spacing
    for parallelogram in range(highest - (read.margin > 0), highest + 1):
        middle = parallelogram * spacing + read.margin
        if _count_hit(read, parallelogram, counters) and not _is_seen(read, middle):
            count = _propose(entry.read, read, middle, numbers, diagonals, count)
    return count


@helper
def _pieces_match(
    text: Int64s,
    diagonal: int,
    planes: Int64s,
    read: Any,
    offset: int,
    band: BandScratch,
) -> bool:
    """The pigeonhole principle again: in a match, some group has fewer errors than pieces."""
    first = offset // read.piece_length // _PIECES_PER_GROUP * _PIECES_PER_GROUP
    errors = min(_PIECES_PER_GROUP - 1, read.allowed - first)
    skipped = first * read.piece_length
    bases = (read.start + skipped, read.start + skipped + (errors + 1) * read.piece_length)
    everywhere = (PADDING, 64 * (len(text) // PLANES - 2) - PADDING)
    left, width = diagonal + skipped - errors, 2 * errors + 1
    return search_band(text, everywhere, left, width, planes, bases, errors, band)


@helper
def _count_hit(read: Any, parallelogram: int, counters: Int64s) -> bool:
    """True when this hit brings the parallelogram to the threshold."""
    index = read.counters + parallelogram % _ring_size(read.length, read.margin)
    label = parallelogram << _COUNT_BITS
    hits = counters[index] - label if counters[index] >> _COUNT_BITS == parallelogram else 0
    counters[index] = label + min(hits + 1, read.threshold)
    return hits + 1 == read.threshold


@inline_helper
def _is_seen(read: Any, diagonal: int) -> bool:
    age = read.last_strip - (diagonal >> read.strip_bits)
    return 0 <= age < 64 and read.seen_strips >> age & 1 != 0


@inline_helper
def _propose(
    number: int, read: Any, diagonal: int, numbers: Int32s, diagonals: Int64s, count: int
) -> int:
    age = read.last_strip - (diagonal >> read.strip_bits)
    if age < 0:
        read.seen_strips = (read.seen_strips << -age if age > -64 else 0) | 1
        read.last_strip -= age
    elif age < 64:
        read.seen_strips |= 1 << age
    numbers[np.uint64(count)], diagonals[np.uint64(count)] = number, diagonal
    return count + 1


def sweep(records: Reads, members: Int32s, span: tuple[int, int]) -> Iterator[Candidates]:
    """Propose every strip in which a member could cover a base of the span."""
    for first in range(0, len(members), CANDIDATES_AT_ONCE):
        some = members[first : first + CANDIDATES_AT_ONCE]
        step = 1 << int(records["strip_bits"][some].min())
        start = (span[0] - int(records["length"][some].max())) // step * step
        stretch = step * (CANDIDATES_AT_ONCE // len(some))
        for begin in range(start, span[1], stretch):
            strips = np.arange(begin, min(begin + stretch, span[1]), step)
            yield Candidates(
                np.tile(some, len(strips)), np.repeat(strips, len(some)), begin, begin + stretch
            )
