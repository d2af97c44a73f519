"""K-mers of up to 64 bases as two words, cut from bit planes.

Bit i of `low` and of `high` are the two bits of base i's code (A, C, G, T = 0 to 3). So the
complement is a negation, and the mismatches of two k-mers are a bit mask.
"""

from fiona_py.align.planes import HIGH, LOW, window
from fiona_py.arrays import Int64s
from fiona_py.intrinsics import reverse_bits, shift_right, wrapping_multiply
from fiona_py.jit import inline_helper

LONGEST_KMER = 64
_MIXERS = (0x2545F4914F6CDD1D, 0x5851F42D4C957F2D)


def bit_words(bits: int) -> int:
    """Words in a bit array, with a spare one so that the bit past the last can be read."""
    return bits // 64 + 2


@inline_helper
def ones(count: int) -> int:
    """The lowest 1 to 64 bits."""
    return shift_right(-1, 64 - count)


@inline_helper
def bit_at(bits: Int64s, index: int) -> int:
    return (bits[index >> 6] >> (index & 63)) & 1


@inline_helper
def kmer_at(planes: Int64s, position: int, k: int) -> tuple[int, int]:
    return window(planes, LOW, position) & ones(k), window(planes, HIGH, position) & ones(k)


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
    mixed = wrapping_multiply(low, _MIXERS[0])
    mixed = wrapping_multiply(mixed ^ shift_right(mixed, 32) ^ high, _MIXERS[1])
    return shift_right(wrapping_multiply(mixed ^ shift_right(mixed, 29), _MIXERS[0]), 1)


@inline_helper
def strand_hashes(low: int, high: int, k: int, seed: int) -> tuple[int, int]:
    """Hashes of the bases under the mask `seed`, of a k-mer and of its reverse complement."""
    reverse_low, reverse_high = reverse_complement(low, high, k)
    return kmer_hash(low & seed, high & seed), kmer_hash(reverse_low & seed, reverse_high & seed)
