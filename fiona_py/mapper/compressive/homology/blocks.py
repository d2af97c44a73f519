"""Blocks: runs of neighbouring k-mers that are homologous to another such run.

A block is a row of three uint32: source, target and shape. The k-mer at source + i is like the
one at target + i, or like the reverse complement of the one at target - i. The shape's bits are

    0       1 for reverse
    1-6     the number of k-mers, less one
    7-30    four offsets of mismatches into the first source k-mer; the last is repeated to fill up

No block's sources cross the border of a tile of 64 positions. So a list of blocks sorted by
source needs only each tile's first row to answer "which blocks cover this position?".
"""

import numpy as np

from fiona_py.arrays import Int64s, UInt32s
from fiona_py.intrinsics import trailing_zeros, without_lowest_bit
from fiona_py.jit import inline_helper, kernel

SOURCE, TARGET, SHAPE = range(3)
BLOCK_BYTES = 12
TILE_BITS = 6
TILE = 1 << TILE_BITS
MOST_MISMATCHES = 4


def new_blocks(count: int) -> UInt32s:
    return np.empty((count, 3), np.uint32)


def tile_count(positions: int) -> int:
    return positions // TILE + 1


@inline_helper
def block_shape(length: int, reverse: int, mismatches: int) -> int:
    shape, offset = reverse | (length - 1) << 1, 0
    for field in range(MOST_MISMATCHES):
        if mismatches:
            offset = trailing_zeros(mismatches)
            mismatches = without_lowest_bit(mismatches)
        shape |= offset << (7 + 6 * field)
    return shape


@inline_helper
def is_reverse(shape: int) -> int:
    return shape & 1


@inline_helper
def block_length(shape: int) -> int:
    return (shape >> 1 & 63) + 1


@inline_helper
def mismatch_mask(shape: int, step: int) -> int:
    """The mismatches of an inexact block's k-mer number `step`."""
    mask = 0
    for field in range(MOST_MISMATCHES):
        mask |= 1 << ((shape >> (7 + 6 * field) & 63) - step)
    return mask


@inline_helper
def advance(target: int, reverse: int, step: int) -> int:
    return target - step if reverse else target + step


@inline_helper
def get_block(blocks: UInt32s, row: int) -> tuple[int, int, int]:
    block = blocks[np.uint64(row)]
    return np.int64(block[SOURCE]), np.int64(block[TARGET]), np.int64(block[SHAPE])  # type: ignore[return-value]


@inline_helper
def set_block(blocks: UInt32s, row: int, source: int, target: int, shape: int) -> None:
    blocks[row, SOURCE], blocks[row, TARGET], blocks[row, SHAPE] = source, target, shape


@inline_helper
def append_exact(
    blocks: UInt32s, count: int, source: int, target: int, length: int, reverse: int
) -> int:
    """Lengthen the last block if the new one continues it, else add a row. Returns the count."""
    if count and source % TILE:
        last_source, last_target, shape = get_block(blocks, count - 1)
        step = block_length(shape)
        if (
            source == last_source + step
            and reverse == is_reverse(shape)
            and target == advance(last_target, reverse, step)
        ):
            blocks[count - 1, SHAPE] = block_shape(step + length, reverse, 0)
            return count
    set_block(blocks, count, source, target, block_shape(length, reverse, 0))
    return count + 1


@kernel
def join_exact(blocks: UInt32s) -> int:
    """Merge, in place, sorted exact blocks whose sources do not overlap. Returns their number."""
    count = 0
    for row in range(len(blocks)):
        source, target, shape = get_block(blocks, row)
        count = append_exact(blocks, count, source, target, block_length(shape), is_reverse(shape))
    return count


@kernel
def invert_exact(blocks: UInt32s, inverted: UInt32s) -> int:
    """Swap sources and targets. A block may fall in two at a tile's border."""
    count = 0
    for row in range(len(blocks)):
        source, target, shape = get_block(blocks, row)
        length, reverse = block_length(shape), is_reverse(shape)
        if reverse:
            source, target = source + length - 1, target - length + 1
        while length:
            piece = min(length, TILE - target % TILE)
            set_block(inverted, count, target, source, block_shape(piece, reverse, 0))
            count += 1
            source, target, length = advance(source, reverse, piece), target + piece, length - piece
    return count


@kernel
def clear_sources(blocks: UInt32s, bits: Int64s) -> None:
    for row in range(len(blocks)):
        source, _, shape = get_block(blocks, row)
        for position in range(source, source + block_length(shape)):
            bits[position >> 6] &= ~(1 << (position & 63))
