"""From one position to all that are like it, by the table's blocks alone.

anchor --members--> representative --copies--> the rest of its class
                          |
                        links--> other representatives --copies--> their classes
"""

from typing import NamedTuple

from fiona_py.arrays import Int64s, UInt32s
from fiona_py.intrinsics import popcount
from fiona_py.jit import inline_helper, kernel
from fiona_py.mapper.compressive.homology.blocks import (
    TILE_BITS,
    advance,
    block_length,
    get_block,
    is_reverse,
    mismatch_mask,
)
from fiona_py.mapper.compressive.kmers import bit_at, kmer_at, mirrored, reverse_complement

MEMBERS, COPIES, LINKS = range(3)  # columns of `tiles`


class TableArrays(NamedTuple):
    k: int
    mismatches: int
    positions: int
    homes: int
    contig_starts: Int64s
    planes: Int64s
    has_kmer: Int64s
    members: UInt32s
    copies: UInt32s
    links: UInt32s
    tiles: Int64s  # for each tile, its first row in the three lists of blocks
    slots: UInt32s


@inline_helper
def pack_homolog(position: int, distance: int, reverse: int) -> int:
    return position << 8 | distance << 1 | reverse


@inline_helper
def unpack_homolog(homolog: int) -> tuple[int, int, int]:
    return homolog >> 8, homolog >> 1 & 127, homolog & 1


@inline_helper
def _append(found: Int64s, count: int, homolog: int) -> int:
    """The count goes on past the end of `found`, which tells the caller how much room it takes."""
    if count < len(found):
        found[count] = homolog
    return count + 1


@inline_helper
def _representative(tiles: Int64s, members: UInt32s, position: int) -> tuple[int, int]:
    tile = position >> TILE_BITS
    for row in range(tiles[tile, MEMBERS], tiles[tile + 1, MEMBERS]):
        source, target, shape = get_block(members, row)
        if source > position:
            break
        if position - source < block_length(shape):
            return advance(target, is_reverse(shape), position - source), is_reverse(shape)
    return position, 0


@inline_helper
def _append_class(
    tiles: Int64s,
    copies: UInt32s,
    representative: int,
    distance: int,
    reverse: int,
    found: Int64s,
    count: int,
) -> int:
    count = _append(found, count, pack_homolog(representative, distance, reverse))
    tile = representative >> TILE_BITS
    for row in range(tiles[tile, COPIES], tiles[tile + 1, COPIES]):
        source, target, shape = get_block(copies, row)
        if source > representative:
            break
        if representative - source < block_length(shape):
            member = advance(target, is_reverse(shape), representative - source)
            count = _append(
                found, count, pack_homolog(member, distance, reverse ^ is_reverse(shape))
            )
    return count


@inline_helper
def append_homologs(
    table: TableArrays, anchor: int, edits: int, limit: int, found: Int64s, count: int
) -> int:
    """Append the anchor and its homologs, with their strands relative to the anchor's.

    `edits` marks where a query differs from the anchor's k-mer. Where just one of the query and a
    homolog differs from the anchor, they differ from each other: that is the distance given, a
    lower bound, and homologs beyond `limit` are left out.
    """
    tiles, k = table.tiles, table.k
    representative, turned = _representative(tiles, table.members, anchor)
    if turned:
        edits = mirrored(edits, k)
    low, high = kmer_at(table.planes, representative, k)
    palindrome = reverse_complement(low, high, k) == (low, high)
    for strand in range(2 if palindrome else 1):
        count = _append_class(
            tiles, table.copies, representative, popcount(edits), turned ^ strand, found, count
        )
    tile = representative >> TILE_BITS
    for row in range(tiles[tile, LINKS], tiles[tile + 1, LINKS]):
        source, target, shape = get_block(table.links, row)
        step = representative - source
        if step < 0:
            break
        if step < block_length(shape):
            distance = popcount(mismatch_mask(shape, step) ^ edits)
            if distance <= limit:
                neighbour = advance(target, is_reverse(shape), step)
                reverse = turned ^ is_reverse(shape)
                count = _append_class(
                    tiles, table.copies, neighbour, distance, reverse, found, count
                )
    return count


@kernel
def list_homologs(table: TableArrays, anchor: int, found: Int64s) -> int:
    if not bit_at(table.has_kmer, anchor):
        return 0
    return append_homologs(table, anchor, 0, table.mismatches, found, 0)
