"""An open-addressing index of the q-grams of reads' seeds. Its size is linear in their number.

A slot holds a fingerprint of its q-gram (0 if empty) above the 32-bit start of its entries, which
end where those of the next slot start. A Bloom filter in front answers most questions from cache.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.planes import HIGH, LOW, UNKNOWN, signed, window
from fiona_py.arrays import Int32s, Int64s, UInt32s
from fiona_py.intrinsics import prefetch, shift_right, wrapping_multiply
from fiona_py.jit import inline_helper, kernel
from fiona_py.mapper.reads import Queries, Reads

# `place` holds the seed's offset in the read above the q-gram's in the seed: see `offsets_of`.
ENTRY = np.dtype([("read", np.int32), ("place", np.int32)], align=True)
Entries = NDArray[np.void]
STRIDE_BITS = 3
LONGEST_STRIDE = 1 << STRIDE_BITS
LONGEST_READ = 1 << (31 - STRIDE_BITS)
BYTES_PER_ENTRY = 40  # while the index is built

_MULTIPLIER = 0x9E3779B97F4A7C15 - 2**64
_LOW_HALF = 0xFFFFFFFF
_AHEAD = 16
_BLOOM_BITS_PER_ENTRY = 20


class QGramIndex(NamedTuple):
    bloom: Int64s
    slots: Int64s
    entries: Entries


def build_index(
    reads: Queries, members: Int32s, steps: Int64s, counts: Int64s, shape: int, stride: int
) -> tuple[QGramIndex, int]:
    """Index `counts` seeds of each member, `steps` apart. Also returns the longest entry list.

    With `stride` q-grams of each seed in the index, only every stride-th of the text's is needed.
    A seed with an unknown base is left out or, if its step is negative, moved on to a clear place.
    """
    unsorted = np.empty(int(counts.sum()) * stride, ENTRY)
    hashes = np.empty(len(unsorted), np.int64)
    size = _list_qgrams(
        reads.planes, reads.records, members, steps, counts, shape, stride, unsorted, hashes
    )
    index = QGramIndex(
        np.zeros(size * _BLOOM_BITS_PER_ENTRY // 64 + 1, np.int64),
        np.zeros(size * 3 // 2 + 2, np.int64),
        np.empty(size, ENTRY),
    )
    return index, _fill(*index, unsorted, hashes, np.empty(size, np.uint32))


@inline_helper
def offsets_of(entry: Any) -> tuple[int, int]:
    """Of the seed in the read, and of the q-gram in the seed."""
    return entry.place >> STRIDE_BITS, entry.place & LONGEST_STRIDE - 1


@inline_helper
def hash_qgram(low: int, high: int, shape: int) -> int:
    return wrapping_multiply(low & shape | (high & shape) << 32, _MULTIPLIER)


@inline_helper
def _scale(hashed: int, size: int) -> np.uint64:
    return np.uint64(shift_right(wrapping_multiply(shift_right(hashed, 32), size), 32))


@inline_helper
def _bloom_bits(hashed: int) -> int:
    return 1 << (hashed >> 32 & 63) | 1 << (hashed >> 26 & 63)


@inline_helper
def may_hold(bloom: Int64s, hashed: int) -> bool:
    return _bloom_bits(hashed) & ~bloom[_scale(hashed, len(bloom))] == 0


@inline_helper
def home_slot(slots: Int64s, hashed: int) -> int:
    return signed(_scale(hashed, len(slots) - 1))


@inline_helper
def _fingerprint(hashed: int) -> int:
    return (hashed ^ hashed >> 31) & 0x3FFFFFFF | 0x40000000


@inline_helper
def find_slot(slots: Int64s, hashed: int) -> int:
    """The q-gram's slot, or the empty one where it would go. Rarely, another's slot."""
    slot, fingerprint = home_slot(slots, hashed), _fingerprint(hashed)
    while slots[np.uint64(slot)] >> 32 not in (0, fingerprint):
        slot = slot + 1 if slot + 2 < len(slots) else 0
    return slot


@inline_helper
def entry_range(slots: Int64s, slot: int) -> tuple[int, int]:
    return slots[np.uint64(slot)] & _LOW_HALF, slots[np.uint64(slot + 1)] & _LOW_HALF


@kernel
def _list_qgrams(
    planes: Int64s,
    records: Reads,
    members: Int32s,
    steps: Int64s,
    counts: Int64s,
    shape: int,
    stride: int,
    entries: Entries,
    hashes: Int64s,
) -> int:
    size = 0
    for member in range(len(members)):
        read, step, offset = records[members[member]], steps[member], 0
        for _ in range(counts[member]):
            while step < 0 and window(planes, UNKNOWN, read.start + offset) & read.seed_mask:
                offset += 1
            start = read.start + offset
            if window(planes, UNKNOWN, start) & read.seed_mask == 0:
                low, high = window(planes, LOW, start), window(planes, HIGH, start)
                for shift in range(stride):
                    entries[size].read = members[member]
                    entries[size].place = offset << STRIDE_BITS | shift
                    hashes[size] = hash_qgram(low >> shift, high >> shift, shape)
                    size += 1
            offset += abs(step)
    return size


@kernel
def _fill(
    bloom: Int64s,
    slots: Int64s,
    entries: Entries,
    unsorted: Entries,
    hashes: Int64s,
    chosen: UInt32s,
) -> int:
    """A counting sort of the entries by slot."""
    size = len(entries)
    for index in range(size):
        prefetch(slots, home_slot(slots, hashes[min(index + _AHEAD, size - 1)]))
        hashed = hashes[index]
        bloom[_scale(hashed, len(bloom))] |= _bloom_bits(hashed)
        chosen[index] = find_slot(slots, hashed)
        slots[chosen[index]] = (slots[chosen[index]] | _fingerprint(hashed) << 32) + 1
    total = longest = 0
    for slot in range(len(slots)):
        count = slots[slot] & _LOW_HALF
        slots[slot] += total
        total += count
        longest = max(longest, count)
    for index in range(size - 1, -1, -1):
        prefetch(slots, chosen[max(index - _AHEAD, 0)])
        slots[chosen[index]] -= 1
        entries[np.uint64(slots[chosen[index]] & _LOW_HALF)] = unsorted[index]
    return longest
