"""A hash table from a k-mer to its representative, which can be written from start to end.

Slots hold positions only, since the reference has the k-mers. A k-mer's home slot rises with its
hash, so linear probing places keys that come sorted by hash in rising order.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from fiona_py.arrays import Int64s, UInt32s
from fiona_py.intrinsics import shift_right, wrapping_multiply
from fiona_py.jit import inline_helper, kernel
from fiona_py.mapper.compressive.homology.seeds import HASH_BITS, WHOLE_KMER, seed_hash
from fiona_py.mapper.compressive.kmers import kmer_at, reverse_complement

EMPTY = 0xFFFFFFFF
_PIECE = 1 << 18


def home_slots(representatives: int) -> int:
    return representatives * 3 // 2 + 1


@inline_helper
def home_slot(low: int, high: int, k: int, homes: int) -> int:
    hashed = seed_hash(low, high, k, WHOLE_KMER)
    return shift_right(wrapping_multiply(hashed, homes), HASH_BITS)


@inline_helper
def find_kmer(planes: Int64s, slots: UInt32s, slot: int, low: int, high: int, k: int) -> int:
    """representative << 1 | reverse, or -1, searching from the k-mer's home slot."""
    opposite = reverse_complement(low, high, k)
    while slots[slot] != EMPTY:
        position = np.int64(slots[slot])
        there = kmer_at(planes, position, k)
        if there == (low, high) or there == opposite:
            return position << 1 | (there != (low, high))
        slot += 1
    return -1


@kernel
def _place(keys: Int64s, homes: int, first_slot: int, piece: UInt32s) -> tuple[int, int]:
    """Fill a piece of the table as far as the keys go. Returns the keys and the slots used."""
    free = 0
    for index in range(len(keys)):
        slot = max(
            free, shift_right(wrapping_multiply(keys[index] >> 32, homes), HASH_BITS) - first_slot
        )
        if slot >= len(piece):
            return index, len(piece)
        piece[slot], free = keys[index] & 0xFFFFFFFF, slot + 1
    return len(keys), free


def slot_pieces(sorted_keys: Iterable[Int64s], homes: int) -> Iterator[UInt32s]:
    """The table, piece by piece. It ends in an empty slot, so that no search wraps around."""
    written = 0
    for keys in sorted_keys:
        while len(keys):
            piece = np.full(_PIECE, EMPTY, np.uint32)
            placed, used = _place(keys, homes, written, piece)
            yield piece[:used]
            keys, written = keys[placed:], written + used
    yield np.full(max(homes - written, 0) + 1, EMPTY, np.uint32)
