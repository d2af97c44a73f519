"""Many byte strings as ranges of one array, and the operations that need no loop over them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.bytes_ops import copy_bytes
from fiona_py.seqio.reads.batch import starts_of

_ZERO, _MINUS = b"0-"
_DIGITS_OF_INT64 = 19
_MOST_DIGITS_READ = 12  # far from overflow, even in sums
_FNV_OFFSET, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)


def _translation(old: bytes, new: bytes) -> Bytes:
    return np.frombuffer(bytearray(bytes.maketrans(old, new)), np.uint8)


UNCHANGED = _translation(b"", b"")
UPPER_CASE = _translation(b"acgtunryswkmbdhvxU.-", b"ACGTTNRYSWKMBDHVXTNN")
FIVE_LETTERS = np.where(np.isin(UPPER_CASE, list(b"ACGT")), UPPER_CASE, ord("N")).astype(np.uint8)
_COMPLEMENT = _translation(b"ACGTRYKMBDHV", b"TGCAYRMKVHDB")


@dataclass(frozen=True)
class Spans:
    """String i is `data[begins[i]:ends[i]]`."""

    data: Bytes
    begins: Int64s
    ends: Int64s

    @classmethod
    def between(cls, data: Bytes, starts: Int64s) -> "Spans":
        return cls(data, starts[:-1], starts[1:])

    @classmethod
    def of(cls, strings: Sequence[bytes]) -> "Spans":
        lengths = np.fromiter(map(len, strings), np.int64, len(strings))
        return cls.between(np.frombuffer(bytearray().join(strings), np.uint8), starts_of(lengths))

    def __len__(self) -> int:
        return len(self.begins)

    def __getitem__(self, chosen: Any) -> "Spans":
        """Choose strings by an array of indices or a mask."""
        return Spans(self.data, self.begins[chosen], self.ends[chosen])

    @property
    def lengths(self) -> Int64s:
        return self.ends - self.begins

    @property
    def arrays(self) -> tuple[Bytes, Int64s, Int64s]:
        return self.data, self.begins, self.ends

    def text(self, index: int) -> bytes:
        return self.data[self.begins[index] : self.ends[index]].tobytes()


def gather(spans: Spans, letters: Bytes = UNCHANGED, reverse: Any = None) -> Spans:
    """Copy the strings end to end through `letters`, reverse-complemented where `reverse`."""
    starts = starts_of(spans.lengths)
    data = np.empty(starts[-1], np.uint8)
    flips = np.zeros(len(spans), np.bool_) if reverse is None else np.array(reverse, np.bool_)
    _gather(*spans.arrays, flips, letters, _COMPLEMENT[letters], data)
    return Spans.between(data, starts)


def join_columns(*columns: Spans | bytes | np.ndarray) -> Spans:
    """Row i is string i of each column in turn; an array holds numbers from 0, in decimal."""
    rows = next(len(column) for column in columns if not isinstance(column, bytes))
    texts = [_as_spans(column, rows) for column in columns]
    starts = starts_of(np.sum([text.lengths for text in texts], axis=0))
    data, cursors = np.empty(starts[-1], np.uint8), starts[:-1].copy()
    for text in texts:
        _append(*text.arrays, data, cursors)
    return Spans.between(data, starts)


def hashes(spans: Spans) -> Int64s:
    """64 bits for each string, the same on every machine."""
    values = np.empty(len(spans), np.int64)
    _hash_all(*spans.arrays, values)
    return values


def distinct(spans: Spans) -> tuple[list[bytes], Int64s]:
    """The different strings, of which there should be few, and each one's index among them."""
    _, firsts, indices = np.unique(hashes(spans), return_index=True, return_inverse=True)
    return [spans.text(first) for first in firsts], indices


def _as_spans(column: Spans | bytes | np.ndarray, rows: int) -> Spans:
    if isinstance(column, Spans):
        return column
    if isinstance(column, bytes):
        return Spans.of([column])[np.zeros(rows, np.int64)]
    digits = np.empty(rows * _DIGITS_OF_INT64, np.uint8)
    starts = np.zeros(rows + 1, np.int64)
    _write_decimals(column.astype(np.int64), digits, starts)
    return Spans.between(digits, starts)


@kernel
def _gather(
    data: Bytes,
    begins: Int64s,
    ends: Int64s,
    reverse: np.ndarray,
    letters: Bytes,
    complements: Bytes,
    gathered: Bytes,
) -> None:
    at = 0
    for row in range(len(begins)):
        source = data[begins[row] : ends[row]]
        length = len(source)
        target = gathered[at : at + length]
        if reverse[row]:
            for index in range(length):
                target[index] = complements[source[length - 1 - index]]
        else:
            for index in range(length):
                target[index] = letters[source[index]]
        at += length


@kernel
def _append(data: Bytes, begins: Int64s, ends: Int64s, joined: Bytes, cursors: Int64s) -> None:
    for row in range(len(begins)):
        cursors[row] = copy_bytes(joined, cursors[row], data, begins[row], ends[row] - begins[row])


@kernel
def _write_decimals(numbers: Int64s, digits: Bytes, starts: Int64s) -> None:
    for row in range(len(numbers)):
        starts[row + 1] = put_number(digits, starts[row], numbers[row])


@helper
def put_number(text: Bytes, at: int, number: int) -> int:
    """Write it in decimal, and return the index after it."""
    if number < 0:
        text[at] = _MINUS
        at += 1
    rest, digits = np.uint64(abs(number)), 1
    bound, ten = np.uint64(10), np.uint64(10)
    while rest >= bound:
        bound, digits = bound * ten, digits + 1
    for index in range(at + digits - 1, at - 1, -1):
        text[np.uint64(index)] = _ZERO + np.int64(rest % ten)
        rest //= ten
    return at + digits


@inline_helper
def read_decimal(text: Bytes, at: int, stop: int) -> tuple[int, int]:
    """The number at text[at:stop], or -1 without one, and the index after it."""
    first, number = at, 0
    while at < stop and at - first < _MOST_DIGITS_READ and _ZERO <= text[at] <= _ZERO + 9:
        number = 10 * number + int(np.int64(text[at]) - _ZERO)
        at += 1
    return (number if at > first else -1), at


@kernel
def _hash_all(data: Bytes, begins: Int64s, ends: Int64s, values: Int64s) -> None:
    for row in range(len(begins)):
        value = _FNV_OFFSET
        for at in range(begins[row], ends[row]):
            value = (value ^ np.uint64(data[at])) * _FNV_PRIME
        values[row] = value
