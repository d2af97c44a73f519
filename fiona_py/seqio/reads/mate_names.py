"""Whether two reads are mates, by their names: these are equal but for marks such as /1 and /2."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.reads.batch import ReadBatch

# A mark may stand anywhere in a name, after a separator and before anything but a letter or digit.
_MARKS = (
    ("1", "2"),
    ("2", "1"),
    ("1", "3"),  # where the index read is number 2
    ("f", "r"),
    ("F", "R"),
    ("F3", "R3"),
    ("fwd", "rev"),
    ("forward", "reverse"),
    ("Forward", "Reverse"),
    ("left", "right"),
)
_MARK_LETTERS = np.array(_MARKS, "S8").view(np.uint8).reshape(len(_MARKS), 2, 8)
_IS_SEPARATOR = np.isin(np.arange(256), list(b"/._:-#|R"))
_IS_ALPHANUMERIC = np.array([bytes([byte]).isalnum() for byte in range(256)])
_SPACE = ord(" ")


class _Names(NamedTuple):
    text: Bytes
    starts: Int64s


def are_mates(first: ReadBatch, second: ReadBatch) -> NDArray[np.bool_]:
    """For each read of the shorter batch: is it the mate of the other batch's read?"""
    return _compared(first, second, 0)


def precedes_its_mate(reads: ReadBatch) -> NDArray[np.bool_]:
    """For each read but the last: is the next one its mate?"""
    return _compared(reads, reads, 1)


def _compared(first: ReadBatch, second: ReadBatch, shift: int) -> NDArray[np.bool_]:
    are_mates = np.empty(max(min(len(first), len(second) - shift), 0), np.bool_)
    _compare(
        _Names(first.headers, first.header_starts),
        _Names(second.headers, second.header_starts[shift:]),
        are_mates,
    )
    return are_mates


@inline_helper
def _letter(text: Bytes, at: int, stop: int) -> int:
    """0 at the end of the name."""
    return np.int64(text[at]) if at < stop and text[at] > _SPACE else 0  # type: ignore[return-value]


@inline_helper
def _after_mark(text: Bytes, at: int, stop: int, mark: int, mate: int) -> int:
    """Where the mark at `at` ends, or -1 if it is not there."""
    length = 0
    while _MARK_LETTERS[mark, mate, length]:
        if _letter(text, at + length, stop) != _MARK_LETTERS[mark, mate, length]:
            return -1
        length += 1
    return -1 if _IS_ALPHANUMERIC[_letter(text, at + length, stop)] else at + length


@kernel
def _compare(first: _Names, second: _Names, are_mates: NDArray[np.bool_]) -> None:
    for read in range(len(are_mates)):
        one, one_stop = first.starts[read], first.starts[read + 1]
        other, other_stop = second.starts[read], second.starts[read + 1]
        while True:
            letter = _letter(first.text, one, one_stop)
            if letter == _letter(second.text, other, other_stop):
                if not letter:
                    are_mates[read] = True
                    break
                one, other = one + 1, other + 1
                continue
            is_mark = False
            if one > first.starts[read] and _IS_SEPARATOR[first.text[one - 1]]:
                for mark in range(len(_MARK_LETTERS)):
                    one_end = _after_mark(first.text, one, one_stop, mark, 0)
                    other_end = _after_mark(second.text, other, other_stop, mark, 1)
                    if one_end >= 0 and other_end >= 0:
                        one, other, is_mark = one_end, other_end, True
                        break
            if not is_mark:
                are_mates[read] = False
                break
