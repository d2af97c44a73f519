"""Reads packed into bit planes, at four bits per base.

A chunk is four int64 words that describe 64 bases, base i in bit i of each:

    LOW, HIGH                the base: A 0, C 1, G 2, T 3, so the complement flips both bits
    BIN_LOW, BIN_HIGH        0 no base (N, or past the end), then 1 poor, 2 fair, 3 good quality

Each read starts a chunk. Chunk 0 of a store is empty and stands for all that lies outside a read.
A read's index word is

    first chunk << 28 | is read 2 << 27 | mate number << 25 | open << 24 | length

where `open` says that the corrector may still change it.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.intrinsics import (
    declare,
    element_address,
    funnel_right,
    intrinsic,
    prefetch,
    refuse_index_if,
    shift_right,
)
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.bytes_ops import bytes_at_least, bytes_equal, copy_bytes
from fiona_py.seqio.reads.mate_roles import MATE_FOLLOWS, MATE_NUMBER, READ_2

LOW, HIGH, BIN_LOW, BIN_HIGH = range(4)
PLANES = 4
POOR, FAIR, GOOD = 1, 2, 3
UNKNOWN_BASE = 4
PROTECTED = 255  # in place of a Phred score: the base is stored as no base

LENGTH_BITS = 24
LENGTH_MASK = (1 << LENGTH_BITS) - 1
OPEN = 1 << LENGTH_BITS
_ROLE_SHIFT = LENGTH_BITS + 1
CHUNK_SHIFT = _ROLE_SHIFT + 3

BASE_CODES = np.full(256, UNKNOWN_BASE, np.uint8)
BASE_CODES[list(b"ACGTUacgtu")] = [0, 1, 2, 3, 3] * 2

_FAIR_PHRED, GOOD_PHRED = 14, 26
_A, _C, _G, _T, _U = b"acgtu"
_LOWER_CASE = 0x20


class PackedReads(NamedTuple):
    words: Int64s
    index_words: Int64s


def quality_bins(phred: Int64s) -> Bytes:
    return (POOR + (phred >= _FAIR_PHRED).astype(int) + (phred >= GOOD_PHRED)).astype(np.uint8)


def chunks_of(lengths: NDArray[Any]) -> Int64s:
    return (lengths + 63) >> 6


def pack_reads(
    bases: Bytes, phred: Bytes, starts: Int64s, is_open: Any = True, roles: Any = 0
) -> PackedReads:
    """A store of these reads. `is_open` and the mate `roles` are one for all, or one a read."""
    lengths = np.diff(starts)
    ends = 1 + np.cumsum(chunks_of(lengths))
    first_chunks = np.concatenate(([1], ends))
    words = np.empty(PLANES * first_chunks[-1], np.int64)
    words[:PLANES] = 0
    _pack(bases, phred, starts, np.zeros(128, np.uint8), words)
    flags = np.where(is_open, OPEN, 0) | np.int64(roles & (MATE_NUMBER | READ_2)) << _ROLE_SHIFT
    return PackedReads(words, first_chunks[:-1] << CHUNK_SHIFT | flags | lengths)


@inline_helper
def mate_number(index_word: int) -> int:
    """0 without a mate, 1 if its mate is the next read, 2 if it is the previous one."""
    return index_word >> _ROLE_SHIFT & MATE_NUMBER


@inline_helper
def mate_of(read: int, index_word: int) -> int:
    """The number of a read's mate, or -1."""
    number = mate_number(index_word)
    return -1 if not number else read + 1 if number == MATE_FOLLOWS else read - 1


@inline_helper
def is_read_2(index_word: int) -> bool:
    """With its mate or without."""
    return index_word >> _ROLE_SHIFT & READ_2 != 0


@kernel
def _pack(bases: Bytes, phred: Bytes, starts: Int64s, spare: Bytes, words: Int64s) -> None:
    at = PLANES
    for read in range(len(starts) - 1):
        for start in range(starts[read], starts[read + 1], 64):
            count = min(64, starts[read + 1] - start)
            if start + 64 <= len(bases):
                _pack_chunk(bases[start:], phred[start:], count, words[at:])
            else:
                copy_bytes(spare, 0, bases, start, count)
                copy_bytes(spare, 64, phred, start, count)
                _pack_chunk(spare, spare[64:], count, words[at:])
            at += PLANES


@inline_helper
def _pack_chunk(bases: Bytes, phred: Bytes, count: int, chunk: Int64s) -> None:
    c, g = bytes_equal(bases, _LOWER_CASE, _C), bytes_equal(bases, _LOWER_CASE, _G)
    t = bytes_equal(bases, _LOWER_CASE, _T) | bytes_equal(bases, _LOWER_CASE, _U)
    known = (bytes_equal(bases, _LOWER_CASE, _A) | c | g | t) & low_bits(count)
    fair, good = bytes_at_least(phred, 0, _FAIR_PHRED), bytes_at_least(phred, 0, GOOD_PHRED)
    chunk[LOW], chunk[HIGH] = (c | t) & known, (g | t) & known
    known &= ~bytes_equal(phred, 0, PROTECTED)
    chunk[BIN_LOW], chunk[BIN_HIGH] = (good | ~fair) & known, fair & known


@inline_helper
def low_bits(count: int) -> int:
    """A mask of 1 to 64 bits."""
    return shift_right(-1, 64 - count)


@inline_helper
def plane_bits(chunks: Int64s, plane: int, at: int) -> int:
    """Of the 64 bases from `at` on. `chunks` has a row for each chunk, and one to spare."""
    return funnel_right(chunks[(at >> 6) + 1, plane], chunks[at >> 6, plane], at)


@inline_helper
def prefetch_read(store: PackedReads, read: int) -> None:
    """Its first two cache lines, which hold most of a short read."""
    first_word = PLANES * (store.index_words[read] >> CHUNK_SHIFT)
    prefetch(store.words, first_word)
    prefetch(store.words, first_word + 8)


@intrinsic
def _copy_shifted(
    typing_context: Any, words: Any, low: Any, high: Any, shift: Any, flip: Any, out: Any, at: Any
) -> Any:
    """All four planes at once: join two chunks, shift, and reverse-complement on request."""
    word = ir.IntType(64)
    chunk = ir.VectorType(word, PLANES)

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def address(array: int, index: int) -> Any:
            kind = signature.args[array]
            if context.enable_boundscheck:
                size = context.make_array(kind)(context, builder, values[array]).nitems
                refuse_index_if(context, builder, builder.icmp_unsigned(">=", values[index], size))
            element = element_address(context, builder, kind, values[array], values[index])
            return builder.bitcast(element, chunk.as_pointer())

        def call(name: str, *operands: Any) -> Any:
            kind = ir.FunctionType(chunk, [chunk] * len(operands))
            function = declare(builder, kind, f"llvm.{name}.v4i64")
            return builder.call(function, operands)

        first = builder.insert_element(chunk(ir.Undefined), values[3], ir.IntType(32)(0))
        shifts = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), PLANES)(None))
        below, above = (builder.load(address(0, index), align=8) for index in (1, 2))
        forward = call("fshr", above, below, shifts)
        backward = builder.xor(call("bitreverse", forward), chunk([-1, -1, 0, 0]))
        builder.store(builder.select(values[4], backward, forward), address(5, 6), align=8)
        return context.get_dummy_value()

    index = types.int64
    return types.none(words, index, index, index, types.boolean, out, index), codegen


@inline_helper
def copy_bases(
    words: Int64s, index_word: int, reverse: bool, start: int, chunks: int, out: Int64s, at: int
) -> None:
    """Copy chunks of a read or its reverse complement, from base `start` on, to word `at` of `out`.

    Positions outside the read come out as no base.
    """
    length = index_word & LENGTH_MASK
    first, owned = index_word >> CHUNK_SHIFT, np.uint64((length + 63) >> 6)
    position = length - 64 - start if reverse else start
    step = -1 if reverse else 1
    chunk = position >> 6
    for i in range(chunks):
        low = (first + chunk) * (np.uint64(chunk) < owned)
        high = (first + chunk + 1) * (np.uint64(chunk + 1) < owned)
        _copy_shifted(words, PLANES * low, PLANES * high, position, reverse, out, at + PLANES * i)
        chunk += step
