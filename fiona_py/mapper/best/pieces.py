"""Cuts reads into pieces, ranks these by how common they are, and looks them up in the genome.

A match with fewer errors than some number of a read's pieces has one of those pieces intact,
whichever they are. So the rarest are taken first. The pieces of mates are ranked together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.planes import (
    HIGH,
    LOW,
    PLANES,
    UNKNOWN,
    first_bits,
    hamming_distance,
    mismatches,
    signed,
    window,
)
from fiona_py.arrays import Int32s, Int64s
from fiona_py.intrinsics import prefetch
from fiona_py.jit import inline_helper, kernel
from fiona_py.mapper.best.genome_index import GenomeIndex, bucket_and_tag, shortest_piece
from fiona_py.mapper.best.surroundings import strip_key, valid_diagonals
from fiona_py.mapper.filter.scan import CANDIDATES_AT_ONCE
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.reads import Queries
from fiona_py.seqio.reads.batch import starts_of

PIECE = np.dtype(
    [
        ("read", np.int32),
        ("offset", np.int32),
        ("length", np.int32),
        ("look_up", np.int32),  # the first of as many as the index's stride
        ("entries", np.int64),
    ],
    align=True,
)
_LOOK_UP = np.dtype([("next", np.uint32), ("stop", np.uint32), ("tag", np.uint32)], align=True)
_SIGHTING = np.dtype([("diagonal", np.int64), ("piece", np.int64)], align=True)
_SIGHTINGS_AT_ONCE = 256  # whose loads from the text overlap
_AHEAD = 8


class Pieces(NamedTuple):
    """Fragment i has `ranked[firsts[i]:firsts[i + 1]]`, the rarest first."""

    firsts: Int64s
    ranked: NDArray[np.void]
    look_ups: NDArray[np.void]


def rank_pieces(index: GenomeIndex, queries: Queries, reads: Int32s, mates: int) -> Pieces:
    """A read gets one piece more than it may have errors, unless they would be too short."""
    lengths, allowed = (queries.records[field][reads] for field in ("length", "allowed"))
    steps = np.maximum(lengths // (allowed + 1), shortest_piece(index.shape))
    counts = np.minimum(lengths // steps, allowed + 1)
    starts = starts_of(counts)
    ranked = np.empty(starts[-1], PIECE)
    ranked["read"], ranked["length"] = np.repeat(reads, counts), np.repeat(steps, counts)
    ranked["offset"] = (np.arange(len(ranked)) - np.repeat(starts[:-1], counts)) * ranked["length"]
    pieces = Pieces(
        starts[::mates].copy(), ranked, np.empty(len(ranked) * index.shape.stride, _LOOK_UP)
    )
    _rank(index, queries, pieces, np.empty(1, PIECE))
    return pieces


def look_up(
    index: GenomeIndex,
    genome: Genome,
    queries: Queries,
    pieces: Pieces,
    chosen: Int64s,
    limits: Int32s,
) -> Iterator[Int64s]:
    """The strips in which the chosen pieces match, as `strip_key << 1`, a part at a time.

    The last bit is set if the read needs gaps, at best, to match within its limit of errors.
    """
    keys = np.empty(CANDIDATES_AT_ONCE + _SIGHTINGS_AT_ONCE, np.int64)
    sightings = np.empty(_SIGHTINGS_AT_ONCE, _SIGHTING)
    while len(chosen):
        done, count = _look_up(
            index, genome.planes, genome.size, queries, pieces, chosen, limits, sightings, keys
        )
        chosen = chosen[done:]
        yield keys[:count]


@kernel
def _rank(index: GenomeIndex, queries: Queries, pieces: Pieces, spare: NDArray[np.void]) -> None:
    planes, records = queries
    firsts, ranked, look_ups = pieces
    stride = index.shape.stride
    for number in range(len(ranked) + _AHEAD):
        if number < len(ranked):
            piece = ranked[number]
            start, piece.look_up = records[piece.read].start + piece.offset, number * stride
            low, high = window(planes, LOW, start), window(planes, HIGH, start)
            for shift in range(stride):
                look = look_ups[np.uint64(piece.look_up + shift)]
                bucket, look.tag = bucket_and_tag(index.shape, low >> shift, high >> shift)
                look.next = bucket
                prefetch(index.starts, bucket)
        if number >= _AHEAD:
            piece = ranked[number - _AHEAD]
            start, piece.entries = records[piece.read].start + piece.offset, 0
            is_spoiled = window(planes, UNKNOWN, start) & first_bits(piece.length) != 0
            for shift in range(stride):
                look = look_ups[np.uint64(piece.look_up + shift)]
                look.stop = index.starts[look.next + (not is_spoiled)]
                look.next = index.starts[look.next]
                piece.entries += signed(look.stop) - signed(look.next)
    for fragment in range(len(firsts) - 1):
        for number in range(firsts[fragment] + 1, firsts[fragment + 1]):
            spare[0], place = ranked[number], number
            while place > firsts[fragment] and ranked[place - 1].entries > spare[0].entries:
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place] = spare[0]


@kernel
def _look_up(
    index: GenomeIndex,
    text: Int64s,
    text_size: int,
    queries: Queries,
    pieces: Pieces,
    chosen: Int64s,
    limits: Int32s,
    sightings: NDArray[np.void],
    keys: Int64s,
) -> tuple[int, int]:
    """Returns how many of the chosen pieces are done with, and the number of keys."""
    done = count = 0
    while done < len(chosen) and count < CANDIDATES_AT_ONCE:
        done, size = _sight(index, text, text_size, pieces, chosen, done, sightings)
        for item in range(size):
            piece, diagonal = pieces.ranked[sightings[item].piece], sightings[item].diagonal
            read, limit = queries.records[piece.read], limits[piece.read]
            first, stop = valid_diagonals(text_size, read)
            if not first <= diagonal < stop:
                continue
            there, here = diagonal + piece.offset, read.start + piece.offset
            if mismatches(text, there, queries.planes, here) & first_bits(piece.length) == 0:
                errors = hamming_distance(
                    text, diagonal, queries.planes, read.start, read.length, limit
                )
                keys[count] = strip_key(piece.read, read, diagonal) << 1 | (errors > limit)
                count += errors <= limit or (read.margin > 0 and limit > 0)
    return done, count


@inline_helper
def _sight(
    index: GenomeIndex,
    text: Int64s,
    text_size: int,
    pieces: Pieces,
    chosen: Int64s,
    done: int,
    sightings: NDArray[np.void],
) -> tuple[int, int]:
    """Fill `sightings` with the diagonals of entries whose tags agree, and use those entries up."""
    shape, size = index.shape, 0
    while done < len(chosen):
        piece = pieces.ranked[chosen[done]]
        coming = pieces.ranked[chosen[min(done + _AHEAD, len(chosen) - 1)]]
        for shift in range(shape.stride):
            prefetch(index.entries, pieces.look_ups[coming.look_up + shift].next)
            look = pieces.look_ups[piece.look_up + shift]
            for place in range(look.next, look.stop):
                if size == len(sightings):
                    look.next = place
                    return done, size
                entry = signed(index.entries[np.uint64(place)])
                difference = (entry ^ look.tag) & first_bits(shape.tag_bits)
                if difference <= 1:  # 1 means the other strand
                    position = (entry >> shape.tag_bits) * shape.stride
                    position = text_size - position - shape.q if difference else position
                    prefetch(text, PLANES * (position >> 6) + 2)
                    sightings[size].diagonal = position - piece.offset - shift
                    sightings[size].piece = chosen[done]
                    size += 1
            look.next = look.stop
        done += 1
    return done, size
