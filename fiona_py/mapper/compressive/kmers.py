"""K-mers of up to 64 bases as two words, and sequences as bit planes to cut them from.

Bit i of `low` and of `high` are the two bits of base i's code (A, C, G, T = 0 to 3). So the
complement is a negation, and the mismatches of two k-mers are a bit mask.
"""

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.intrinsics import funnel_right, reverse_bits, shift_right
from fiona_py.jit import inline_helper

LONGEST_KMER = 64
_MIXERS = (0x2545F4914F6CDD1D, 0x5851F42D4C957F2D)
_PACKING_STEP = 1 << 18


def bit_words(bits: int) -> int:
    """Words in a bit array, with a spare one so that a window may start at any bit."""
    return bits // 64 + 2


def pack_planes(letters: Bytes) -> tuple[Int64s, Int64s]:
    """A row of low bits and high bits for each 64 letters, and a bit for each that is no base."""
    planes = np.zeros((bit_words(len(letters)), 2), np.int64)
    unknown = np.zeros(len(planes), np.int64)
    for start in range(0, len(letters), _PACKING_STEP):
        upper = letters[start : start + _PACKING_STEP] & 0xDF
        upper[upper == ord("U")] = ord("T")
        a, c, g, t = (_as_words(upper == letter) for letter in b"ACGT")
        rows = slice(start // 64, start // 64 + len(a))
        planes[rows, 0], planes[rows, 1], unknown[rows] = c | t, g | t, ~(a | c | g | t)
    return planes, unknown


def _as_words(flags: NDArray[np.bool_]) -> Int64s:
    packed = np.packbits(flags, bitorder="little")
    return np.append(packed, np.zeros(-len(packed) % 8, np.uint8)).view(np.int64)


@inline_helper
def ones(count: int) -> int:
    """The lowest 1 to 64 bits."""
    return shift_right(-1, 64 - count)


@inline_helper
def bit_at(bits: Int64s, index: int) -> int:
    return (bits[index >> 6] >> (index & 63)) & 1


@inline_helper
def _window(planes: Int64s, column: int, position: int, k: int) -> int:
    row = np.uint64(position >> 6)  # unsigned, or numba tests it for a negative index
    following = row + np.uint64(1)
    return funnel_right(planes[following, column], planes[row, column], position) & ones(k)


@inline_helper
def kmer_at(planes: Int64s, position: int, k: int) -> tuple[int, int]:
    return _window(planes, 0, position, k), _window(planes, 1, position, k)


@inline_helper
def bits_at(bits: Int64s, position: int, count: int) -> int:
    return funnel_right(bits[(position >> 6) + 1], bits[position >> 6], position) & ones(count)


@inline_helper
def mirrored(mask: int, k: int) -> int:
    return shift_right(reverse_bits(mask), 64 - k)


@inline_helper
def reverse_complement(low: int, high: int, k: int) -> tuple[int, int]:
    return mirrored(~low, k), mirrored(~high, k)


@inline_helper
def oriented_kmer(planes: Int64s, position: int, reverse: int, k: int) -> tuple[int, int]:
    low, high = kmer_at(planes, position, k)
    return reverse_complement(low, high, k) if reverse else (low, high)


@inline_helper
def mismatches_at(planes: Int64s, position: int, reverse: int, low: int, high: int, k: int) -> int:
    """Where a k-mer differs from the one at a position, counted along the given k-mer."""
    other_low, other_high = oriented_kmer(planes, position, reverse, k)
    return (low ^ other_low) | (high ^ other_high)


@inline_helper
def kmer_hash(low: int, high: int) -> int:
    """63 bits, the high ones mixed best. Tables on disk depend on it."""
    mixed = low * _MIXERS[0]
    mixed = (mixed ^ shift_right(mixed, 32) ^ high) * _MIXERS[1]
    return shift_right((mixed ^ shift_right(mixed, 29)) * _MIXERS[0], 1)


@inline_helper
def strand_hashes(low: int, high: int, k: int, seed: int) -> tuple[int, int]:
    """Hashes of the bases under the mask `seed`, of a k-mer and of its reverse complement."""
    reverse_low, reverse_high = reverse_complement(low, high, k)
    return kmer_hash(low & seed, high & seed), kmer_hash(reverse_low & seed, reverse_high & seed)
