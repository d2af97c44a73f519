"""Representatives sorted by the hash of a spaced seed, one range of hashes at a time."""

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.jit import inline_helper, kernel
from fiona_py.mapper.compressive.kmers import bit_at, kmer_at, strand_hashes

HASH_BITS = 31
WHOLE_KMER = -1  # the seed that takes every base
_SCAN_STEP = 1 << 18


def spaced_seeds(k: int, mismatches: int) -> Int64s:
    """Disjoint masks, one more than the mismatches, so that similar k-mers agree under one.

    Each reads the same from both ends, so a k-mer and its reverse complement share their seeds,
    and is spread over the whole k-mer, which keeps the buckets of repeats small.
    """
    masks = [0] * (mismatches + 1)
    for offset in range(k):
        masks[min(offset, k - 1 - offset) % len(masks)] |= 1 << offset
    return np.array(masks, np.uint64).view(np.int64)


@inline_helper
def seed_hash(low: int, high: int, k: int, seed: int) -> int:
    """The same for both strands, and evenly spread, as the smaller of their hashes is not."""
    forward, backward = strand_hashes(low, high, k, seed)
    return ((forward >> 32) + (backward >> 32)) & ((1 << HASH_BITS) - 1)


@kernel
def _collect(
    planes: Int64s,
    is_representative: Int64s,
    span: tuple[int, int],
    k: int,
    seed: int,
    hashes: tuple[int, int],
    keys: Int64s,
) -> int:
    count = 0
    for position in range(*span):
        if bit_at(is_representative, position):
            low, high = kmer_at(planes, position, k)
            hashed = seed_hash(low, high, k, seed)
            keys[count] = hashed << 32 | position
            count += (hashes[0] <= hashed) & (hashed < hashes[1])
    return count


def sorted_keys(
    planes: Int64s, is_representative: Int64s, positions: int, k: int, seed: int, hashes: range
) -> Int64s:
    """hash << 32 | position, for the representatives whose seed's hash is in the range."""
    scratch = np.empty(_SCAN_STEP, np.int64)
    found = bytearray()  # grows in place, where joining pieces would hold everything twice
    for start in range(0, positions, _SCAN_STEP):
        span = (start, min(start + _SCAN_STEP, positions))
        wanted = (hashes.start, hashes.stop)
        found += scratch[: _collect(planes, is_representative, span, k, seed, wanted, scratch)].data
    keys = np.frombuffer(found, np.int64)
    keys.sort()
    return keys


def hash_ranges(passes: int) -> list[range]:
    borders = [(index << HASH_BITS) // passes for index in range(passes + 1)]
    return list(map(range, borders, borders[1:]))
