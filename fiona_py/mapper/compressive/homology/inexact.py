"""Inexact links: representatives that differ in 1 to s bases, found within buckets of a seed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Int64s, UInt32s
from fiona_py.intrinsics import popcount, shift_right
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.mapper.compressive.homology.blocks import (
    TILE,
    advance,
    block_shape,
    new_blocks,
    set_block,
)
from fiona_py.mapper.compressive.kmers import (
    bit_at,
    kmer_at,
    mismatches_at,
    oriented_kmer,
    strand_hashes,
)

_COMPARISONS_PER_CALL = 1 << 27  # Ctrl-C waits for the kernel
_GROUP = 32


class _Bucket(NamedTuple):
    """The k-mers that share a seed."""

    lows: Int64s
    highs: Int64s
    positions: Int64s
    reverse: Int64s


class _Cursor(NamedTuple):
    key: int  # the first of a bucket
    source: int  # the next in that bucket
    blocks: int  # written so far


@inline_helper
def _links_alike(
    planes: Int64s,
    is_representative: Int64s,
    source: int,
    target: int,
    reverse: int,
    k: int,
    mismatches: int,
) -> bool:
    if target < 0 or not (bit_at(is_representative, source) and bit_at(is_representative, target)):
        return False
    low, high = kmer_at(planes, source, k)
    return mismatches_at(planes, target, reverse, low, high, k) == mismatches


@helper
def _block_length(
    planes: Int64s,
    is_representative: Int64s,
    source: int,
    target: int,
    reverse: int,
    k: int,
    mismatches: int,
) -> int:
    """The length of the block that a link opens, or 0 if it continues the link before it."""
    if source % TILE and not shift_right(mismatches, k - 1):
        before = advance(target, reverse, -1)
        if _links_alike(planes, is_representative, source - 1, before, reverse, k, mismatches << 1):
            return 0
    length = 1
    while (source + length) % TILE and not mismatches & 1:
        mismatches = shift_right(mismatches, 1)
        after = advance(target, reverse, length)
        if not _links_alike(
            planes, is_representative, source + length, after, reverse, k, mismatches
        ):
            break
        length += 1
    return length


@inline_helper
def _first_clean_seed(seeds: Int64s, mismatches: int) -> int:
    index = 0
    while seeds[index] & mismatches:
        index += 1
    return index


@helper
def _load_bucket(planes: Int64s, keys: Int64s, k: int, seed: int, bucket: _Bucket) -> int:
    """Turn the k-mers so that their seeds agree. A seed that is its own reverse complement
    agrees both ways, so its k-mer is added a second time, after all others."""
    size = len(keys)
    for index in range(len(keys)):
        position = keys[index] & 0xFFFFFFFF
        low, high = kmer_at(planes, position, k)
        forward, backward = strand_hashes(low, high, k, seed)
        for reverse in range(backward < forward, (backward <= forward) + 1):
            column = size if reverse and forward == backward else index
            size += column != index
            bucket.lows[column], bucket.highs[column] = oriented_kmer(planes, position, reverse, k)
            bucket.positions[column], bucket.reverse[column] = position, reverse
    return size


@inline_helper
def _fewest_mismatches(lows: Int64s, highs: Int64s, low: int, high: int) -> int:
    """Free of branches, so that it is vectorised."""
    fewest = 64
    for index in range(len(lows)):
        fewest = min(fewest, popcount((lows[index] ^ low) | (highs[index] ^ high)))
    return fewest


@kernel
def _link_buckets(
    planes: Int64s,
    is_representative: Int64s,
    keys: Int64s,
    k: int,
    seeds: Int64s,
    seed_index: int,
    cursor: _Cursor,
    bucket: _Bucket,
    blocks: UInt32s,
) -> _Cursor:
    """Go on from `cursor` for a while."""
    first, next_source, count = cursor
    allowed, comparisons = len(seeds) - 1, 0
    while first < len(keys):
        end = first
        while end < len(keys) and keys[end] >> 32 == keys[first] >> 32:
            end += 1
        size = _load_bucket(planes, keys[first:end], k, seeds[seed_index], bucket)
        for index in range(next_source, end - first if size > 1 else 0):
            if count + size > len(blocks) or comparisons > _COMPARISONS_PER_CALL:
                return _Cursor(first, index, count)
            comparisons += size
            low, high, source = bucket.lows[index], bucket.highs[index], bucket.positions[index]
            source_low, source_high = kmer_at(planes, source, k)
            for group in range(0, size, _GROUP):
                stop = min(group + _GROUP, size)
                lows, highs = bucket.lows[group:stop], bucket.highs[group:stop]
                if _fewest_mismatches(lows, highs, low, high) > allowed:
                    continue
                for other in range(group, stop):
                    differing = (bucket.lows[other] ^ low) | (bucket.highs[other] ^ high)
                    if not 0 < popcount(differing) <= allowed:
                        continue
                    if _first_clean_seed(seeds, differing) != seed_index:
                        continue  # another seed's pass reports this pair
                    target = bucket.positions[other]
                    reverse = bucket.reverse[index] ^ bucket.reverse[other]
                    mask = mismatches_at(planes, target, reverse, source_low, source_high, k)
                    length = _block_length(
                        planes, is_representative, source, target, reverse, k, mask
                    )
                    if length:
                        set_block(blocks, count, source, target, block_shape(length, reverse, mask))
                        count += 1
        first, next_source = end, 0
    return _Cursor(first, 0, count)


@kernel
def _largest_bucket(keys: Int64s) -> int:
    largest, size = 1, 1
    for index in range(1, len(keys)):
        size = size + 1 if keys[index] >> 32 == keys[index - 1] >> 32 else 1
        largest = max(largest, size)
    return largest


def link_blocks(
    planes: Int64s,
    is_representative: Int64s,
    keys: Int64s,
    k: int,
    seeds: Int64s,
    seed_index: int,
    blocks_per_piece: int,
) -> Iterator[UInt32s]:
    """The blocks that open with a pair whose first agreeing seed is this one, in both directions.

    Each piece is overwritten by the next.
    """
    bucket = _Bucket(*np.empty((4, 2 * _largest_bucket(keys)), np.int64))
    blocks = new_blocks(blocks_per_piece + len(bucket.lows))
    cursor = _Cursor(0, 0, 0)
    while cursor.key < len(keys):
        cursor = _link_buckets(
            planes, is_representative, keys, k, seeds, seed_index, cursor, bucket, blocks
        )
        if cursor.blocks > blocks_per_piece or (cursor.blocks and cursor.key == len(keys)):
            yield blocks[: cursor.blocks]
            cursor = cursor._replace(blocks=0)
