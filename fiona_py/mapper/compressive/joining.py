"""Joins the homologs of a read's k-mers into placements: where the whole read would lie.

A placement is the read's leftmost position << 1 | reverse.
"""

from collections.abc import Iterator

import numpy as np

from fiona_py.arrays import Int32s, Int64s
from fiona_py.hashing import hash_slot
from fiona_py.intrinsics import popcount, prefetch
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.mapper.compressive.homology.blocks import TILE_BITS
from fiona_py.mapper.compressive.homology.traversal import (
    COPIES,
    LINKS,
    MEMBERS,
    TableArrays,
    append_homologs,
    unpack_homolog,
)
from fiona_py.mapper.compressive.kmers import kmer_at, mirrored
from fiona_py.mapper.compressive.linking import UNLINKED, ReadKmers, edits_at, shifted

PLACEMENTS_AT_ONCE = 1 << 16
_NO_PLACEMENT = -(1 << 62)
_LOOK_AHEAD = 16


def placements_of(
    table: TableArrays, kmers: ReadKmers, anchors: Int64s, limits: Int64s, gaps: bool
) -> Iterator[tuple[Int32s, Int64s]]:
    """Reads and their distinct placements, a piece at a time, in the order of the reads.

    A placement needs a k-mer that may lie within the read's limit of mismatches.
    """
    room, read = PLACEMENTS_AT_ONCE, 0
    inputs = (table, kmers, anchors, limits, gaps)
    while read < len(limits):
        reads, placements = np.empty(room, np.int32), np.empty(room, np.int64)
        stop, count = _place_reads(*inputs, read, reads, placements, np.empty(4 * room, np.int64))
        if stop == read:
            room *= 2  # for one read, in a satellite
        yield reads[:count], placements[:count]
        read = stop


@inline_helper
def _placement(anchor: int, offset: int, last_offset: int) -> int:
    """Of a read whose k-mer at `offset` has this anchor."""
    return anchor - 2 * (last_offset - offset if anchor & 1 else offset)


@inline_helper
def _blocks_before(tile: Int64s) -> int:
    return tile[MEMBERS] + tile[COPIES] + tile[LINKS]


@inline_helper
def _has_blocks(table: TableArrays, position: int) -> bool:
    """Most of a genome is like no other part, and leaves its tiles empty."""
    if not 0 <= position < table.positions:
        return False
    here, following = table.tiles[position >> TILE_BITS], table.tiles[(position >> TILE_BITS) + 1]
    return _blocks_before(here) != _blocks_before(following)


@inline_helper
def _append_placements(
    table: TableArrays,
    anchor: int,
    edits: int,
    limit: int,
    offset: int,
    last_offset: int,
    placements: Int64s,
    count: int,
) -> int:
    position, reverse = anchor >> 1, anchor & 1
    if not 0 <= position < table.positions:
        return count
    edits = mirrored(edits, table.k) if reverse else edits
    end = append_homologs(table, position, edits, limit, placements, count)
    for index in range(count, min(end, len(placements))):
        there, _, turned = unpack_homolog(placements[index])
        placements[index] = _placement(there << 1 | reverse ^ turned, offset, last_offset)
    return end


@inline_helper
def _append_from_windows(
    table: TableArrays, anchor: int, offset: int, last_offset: int, placements: Int64s, count: int
) -> int:
    """Recover homologs with an indel in each k-mer: the table knows only mismatches, but the
    reference's k-mers between and around the read's may be free of indels."""
    step = table.k // 2
    for window in range(-step, last_offset + 2 * step, step):
        if window % (2 * step) or window > last_offset:  # else a k-mer of the read covers it
            moved = shifted(anchor, window - offset)
            if _has_blocks(table, moved >> 1):
                count = _append_placements(
                    table, moved, 0, table.mismatches, window, last_offset, placements, count
                )
    return count


@helper
def _drop_repeats(placements: Int64s, first: int, end: int, seen: Int64s) -> int:
    bits = 2
    while 1 << bits < 2 * (end - first):
        bits += 1
    for slot in range(1 << bits):
        seen[slot] = _NO_PLACEMENT
    kept = first
    for index in range(first, end):
        placement = placements[index]
        slot = hash_slot(placement, bits)
        while seen[slot] != _NO_PLACEMENT and seen[slot] != placement:
            slot = (slot + 1) & ((1 << bits) - 1)
        placements[kept] = placement
        kept += seen[slot] != placement
        seen[slot] = placement
    return kept


@kernel
def _place_reads(
    table: TableArrays,
    kmers: ReadKmers,
    anchors: Int64s,
    limits: Int64s,
    gaps: bool,
    first_read: int,
    reads: Int32s,
    placements: Int64s,
    seen: Int64s,
) -> tuple[int, int]:
    """Returns the first read that did not fit, and the number of placements."""
    planes, firsts, places = kmers
    k, count = table.k, 0
    for read in range(first_read, len(limits)):
        if read + _LOOK_AHEAD < len(limits):
            tile = anchors[firsts[read + _LOOK_AHEAD]] >> 1 >> TILE_BITS
            for word in (3 * tile - 3, 3 * tile + 5):  # both have three words for 64 positions
                prefetch(table.tiles, word)
                prefetch(table.planes, word)
            prefetch(table.has_kmer, tile)
        start = places[firsts[read]]
        last_offset = places[firsts[read + 1] - 1] - start
        end, previous = count, _NO_PLACEMENT
        for kmer in range(firsts[read], firsts[read + 1]):
            anchor, offset = anchors[kmer], places[kmer] - start
            if anchor == UNLINKED:
                continue
            low, high = kmer_at(planes, places[kmer], k)
            edits = edits_at(table.planes, table.has_kmer, table.positions, k, anchor, low, high)
            limit = limits[read]
            if popcount(edits) > table.mismatches:  # an indel: only the anchor can be followed
                edits, limit = 0, table.mismatches
            end = _append_placements(
                table, anchor, edits, limit, offset, last_offset, placements, end
            )
            own = _placement(anchor, offset, last_offset)
            if gaps and own != previous:
                end = _append_from_windows(table, anchor, offset, last_offset, placements, end)
            previous = own
        if end > len(placements):
            return read, count
        if end == count + 2 and placements[count] == placements[count + 1]:
            end -= 1  # most reads
        elif end > count + 1:
            end = _drop_repeats(placements, count, end, seen)
        for index in range(count, end):
            reads[index] = read
        count = end
    return len(limits), count
