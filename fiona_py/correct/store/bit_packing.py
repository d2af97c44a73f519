"""Bytes with few different values, such as bases or qualities, in as few bits as those need.

This is several times faster to undo than any general compressor, which matters since each round
does it. A bit-packed column is the palette of its usual values, each byte's number in the palette,
and the places and values of the bytes that the palette lacks.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.store.bits import append_bits, bits_at, new_words
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.reads.batch import starts_of

_SAMPLE_BYTES = 1 << 13
_EXCEPTION_BITS = 64 + 16  # its word, and a charge for its time
_PLAIN_WIDTH = 8
_WIDEST_IN_FOURS = 3  # a table of all runs of four such codes stays in the first cache
_IS_EXCEPTION = 1 << 15  # in the code of a pair of bytes


def bit_pack(column: Bytes) -> Int64s:
    eights = _as_words(column)
    counts = np.bincount(column[:: len(column) // _SAMPLE_BYTES | 1], minlength=256)
    usual = np.argsort(-counts, kind="stable")
    missed = counts.sum() - np.cumsum(counts[usual])[(1 << np.arange(1, _PLAIN_WIDTH)) - 1]
    width = 1 + int(np.argmin(np.arange(1, _PLAIN_WIDTH) * counts.sum() + _EXCEPTION_BITS * missed))
    palette = usual[: 1 << width].astype(np.uint8)
    codes = np.full(256, _IS_EXCEPTION, np.uint16)
    codes[palette] = range(len(palette))
    pair_codes = (codes & _IS_EXCEPTION | codes << width)[:, None] | codes
    words = new_words(8 * width * len(eights))
    exceptions = np.empty(len(eights) * (_PLAIN_WIDTH - width) // 8 + 8, np.int64)
    count = _bit_pack(eights, pair_codes.ravel(), width, words, exceptions)
    if count < 0:
        return join_arrays([np.array([len(column), _PLAIN_WIDTH]), eights])
    return join_arrays([np.array([len(column), width]), palette, words, exceptions[:count]])


def bit_unpack(packed: Int64s) -> Bytes:
    head, *parts = split_arrays(packed)
    length, width = head.view(np.int64).tolist()
    if width == _PLAIN_WIDTH:
        return parts[0][:length]
    palette, words, exceptions = parts[0].astype(np.uint32), *(p.view(np.int64) for p in parts[1:])
    eights, table = np.empty(-(-length // 8), np.int64), (palette[:, None] << 8 | palette).ravel()
    if width <= _WIDEST_IN_FOURS:
        table = (table[:, None] << 16 | table).ravel()
    _bit_unpack(words, table, width, eights)
    column = eights.view(np.uint8)
    column[exceptions >> 8] = exceptions & 0xFF
    return column[:length]


def bit_unpack_spans(packed: Int64s, begins: Int64s, ends: Int64s) -> Bytes:
    """Only these parts of the column, end to end. They are in order, and do not overlap."""
    head, *parts = split_arrays(packed)
    width, starts = int(head.view(np.int64)[1]), starts_of(ends - begins)
    if width == _PLAIN_WIDTH:
        return parts[0][np.arange(starts[-1]) + np.repeat(begins - starts[:-1], ends - begins)]
    palette, words, exceptions = parts[0], *(part.view(np.int64) for part in parts[1:])
    column = np.empty(starts[-1], np.uint8)
    _bit_unpack_spans(words, palette, width, begins, ends, column)
    spans = np.searchsorted(ends, exceptions >> 8, "right")
    offsets = (exceptions >> 8) - np.append(begins, np.iinfo(np.int64).max)[spans]
    column[(starts[spans] + offsets)[offsets >= 0]] = exceptions[offsets >= 0] & 0xFF
    return column


def join_arrays(arrays: Sequence[NDArray[Any]]) -> Int64s:
    """Their number, their sizes in bytes, and each one's bytes from the start of a word."""
    sizes = [len(arrays), *(array.nbytes for array in arrays)]
    return np.concatenate([np.array(sizes, np.int64), *map(_as_words, arrays)])


def split_arrays(joined: NDArray[Any]) -> list[Bytes]:
    words = joined.view(np.int64)
    at, arrays = 1 + int(words[0]), []
    for size in words[1:at].tolist():
        arrays.append(words[at:].view(np.uint8)[:size])
        at += -(-size // 8)
    return arrays


def _as_words(array: NDArray[Any]) -> Int64s:
    """The last byte is repeated to fill the last word."""
    data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    if len(data) % 8 or data.ctypes.data % 8:
        data = np.concatenate([data, data[-1:].repeat(-len(data) % 8)])
    return data.view(np.int64)


@kernel
def _bit_pack(
    eights: Int64s, pair_codes: NDArray[np.uint16], width: int, words: Int64s, exceptions: Int64s
) -> int:
    """Returns the number of exceptions, or -1 if there is no room for them."""
    at = count = 0
    for i in range(len(eights)):
        eight = eights[i]
        low, low_marks = _code_of_four(eight, pair_codes, width)
        high, high_marks = _code_of_four(eight >> 32, pair_codes, width)
        at = append_bits(words, at, 8 * width, low | high << 4 * width)
        if (low_marks | high_marks) & _IS_EXCEPTION:
            if count + 8 > len(exceptions):
                return -1
            for place in range(8):
                byte = eight >> 8 * place & 0xFF
                exceptions[count] = (8 * i + place) << 8 | byte
                count += pair_codes[np.uint64(byte << 8 | byte)] & _IS_EXCEPTION != 0
    return count


@inline_helper
def _code_of_four(four: int, pair_codes: NDArray[np.uint16], width: int) -> tuple[int, int]:
    low = int(np.int64(pair_codes[np.uint64(four & 0xFFFF)]))
    high = int(np.int64(pair_codes[np.uint64(four >> 16 & 0xFFFF)]))
    return low & ~_IS_EXCEPTION | (high & ~_IS_EXCEPTION) << 2 * width, low | high


@kernel
def _bit_unpack(words: Int64s, table: NDArray[np.uint32], width: int, eights: Int64s) -> None:
    """The usual widths get loops of their own, whose shifts are constant."""
    if width == 2:
        _look_up(words, table, 2, eights)
    elif width == 3:
        _look_up(words, table, 3, eights)
    elif width == 6:
        _look_up(words, table, 6, eights)
    else:
        _look_up(words, table, width, eights)


@kernel
def _bit_unpack_spans(
    words: Int64s, palette: Bytes, width: int, begins: Int64s, ends: Int64s, column: Bytes
) -> None:
    at = np.uint64(0)
    for span in range(len(begins)):
        for i in range(begins[span], ends[span]):
            column[at] = palette[np.uint64(bits_at(words, width * i, width))]
            at += np.uint64(1)


@inline_helper
def _look_up(words: Int64s, table: NDArray[np.uint32], width: int, eights: Int64s) -> None:
    for i in range(len(eights)):
        packed = bits_at(words, 8 * width * i, 8 * width)
        low, high = packed & (1 << 4 * width) - 1, packed >> 4 * width
        eights[i] = _four(low, table, width) | _four(high, table, width) << 32


@inline_helper
def _four(codes: int, table: NDArray[np.uint32], width: int) -> int:
    """Without a loop, which LLVM would turn into vector gathers that take five times as long."""
    if width <= _WIDEST_IN_FOURS:
        return int(np.int64(table[np.uint64(codes)]))
    low, high = np.uint64(codes & (1 << 2 * width) - 1), np.uint64(codes >> 2 * width)
    return int(np.int64(table[low]) | np.int64(table[high]) << 16)
