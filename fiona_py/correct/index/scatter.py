"""Keeps a range's anchors small until they are needed, and then scatters them to groups of reads.

The suffixes of a run share their anchor, so runs are kept: as columns of small numbers, which are
mostly 0 or 1. Only for the groups of one wave of votes does each suffix get an anchor of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.index.suffixes import (
    PLACE,
    READ_SHIFT,
    PlaceCode,
    decode_place,
    encode_place,
    place_is_open,
)
from fiona_py.correct.index.traversal import (
    NODE,
    RUN_BEGIN,
    RUN_END,
    SuffixArray,
    make_node,
    node_first,
    node_size,
    place_at,
)
from fiona_py.correct.store.bit_packing import bit_pack, bit_unpack, join_arrays, split_arrays
from fiona_py.correct.store.bits import append_bits, bits_at
from fiona_py.jit import inline_helper, kernel

# A run's columns: how its node's start differs from the last run's, and its size (0 if the same);
# how far into the node the run begins, and its length (0 for all the rest); solid k and flags.
_STEP, _SIZE, _SKIPPED, _LENGTH, _FLAGS = range(5)
_COLUMNS = 5
_SAME_START = 1  # other steps are even: twice the zigzag distance from the end of all nodes so far
_LARGE = 255  # stands for the next of the large numbers
_BINS = 1 << 12
_NO_READ = np.iinfo(np.int64).max


class Runs(NamedTuple):
    columns: Bytes  # a row for each column
    large: Int64s


class RunCursor(NamedTuple):
    """Where the writing of runs has got to."""

    runs: int = 0
    large: int = 0
    first: int = -1  # of the last node
    size: int = 0
    frontier: int = 0


class _Groups(NamedTuple):
    """Finds a read's group: its bin gives a first guess."""

    bin_shift: int
    guesses: Int64s  # by bin
    is_scattered: NDArray[np.bool_]  # by bin: it holds reads of a group
    first_reads: Int64s
    end_reads: Int64s


def room_for_runs(count: int) -> Runs:
    return Runs(np.empty((_COLUMNS, count), np.uint8), np.empty(_COLUMNS * count, np.int64))


def bit_pack_runs(runs: Runs, cursor: RunCursor) -> Int64s:
    columns = [bit_pack(column[: cursor.runs]) for column in runs.columns]
    return join_arrays([runs.large[: cursor.large], *columns])


def bit_unpack_runs(packed: Int64s) -> Runs:
    large, *columns = (part.view(np.int64) for part in split_arrays(packed))
    return Runs(np.stack([bit_unpack(column) for column in columns]), large)


@inline_helper
def _put(runs: Runs, column: int, run: int, value: int, large: int) -> int:
    runs.columns[column, np.uint64(run)] = min(value, _LARGE)
    if value >= _LARGE:
        runs.large[large] = value
    return large + (value >= _LARGE)


@inline_helper
def _get(runs: Runs, column: int, run: int, large: int) -> tuple[int, int]:
    value = int(np.int64(runs.columns[column, np.uint64(run)]))
    return (runs.large[large], large + 1) if value == _LARGE else (value, large)


@inline_helper
def _zigzag(number: int) -> int:
    return number << 1 ^ number >> 63


@inline_helper
def _unzigzag(number: int) -> int:
    return number >> 1 ^ -(number & 1)


@kernel
def append_runs(anchors: Int64s, base: int, runs: Runs, cursor: RunCursor) -> RunCursor:
    """`anchors` are those of the bucket that lies at `base` in the array."""
    run, large, last_first, last_size, frontier = cursor
    for i in range(len(anchors)):
        node = anchors[i, NODE]
        first, size = node_first(node), node_size(node)
        begin, end = base + anchors[i, RUN_BEGIN], base + anchors[i, RUN_END]
        step = _SAME_START if first == last_first else 2 * _zigzag(first - frontier)
        large = _put(runs, _STEP, run, step, large)
        large = _put(runs, _SIZE, run, 0 if size == last_size else size, large)
        large = _put(runs, _SKIPPED, run, begin - first, large)
        large = _put(runs, _LENGTH, run, 0 if end == first + size else end - begin, large)
        runs.columns[_FLAGS, np.uint64(run)] = node & 0xFF
        run, last_first, last_size, frontier = run + 1, first, size, max(frontier, first + size)
    return RunCursor(run, large, last_first, last_size, frontier)


def scatter_anchors(
    runs: Runs, array: SuffixArray, groups: Sequence[range], room: int
) -> tuple[Int64s, Int64s]:
    """The anchors of the open reads of these groups, by group, and the groups' bounds.

    `room` is at least the number of all the range's anchors.
    """
    first_reads = np.array([*(group.start for group in groups), _NO_READ])
    end_reads = np.array([*(group.stop for group in groups), _NO_READ])
    shift = (groups[-1].stop // (_BINS - 1)).bit_length()
    bin_starts = np.arange(_BINS) << shift
    guesses = np.searchsorted(end_reads, bin_starts, "right")
    is_scattered = first_reads[guesses] < bin_starts + (1 << shift)
    finder = _Groups(shift, guesses, is_scattered, first_reads, end_reads)
    anchors = np.empty((room + 1, 2), np.int64)
    anchors = anchors[: _expand(runs, array, finder, anchors)]
    grouped, bounds = np.empty_like(anchors), np.zeros(len(groups) + 2, np.int64)
    _group(anchors, finder, bounds[1:], grouped)
    return grouped[: bounds[-2]], bounds[:-1]


@kernel
def _expand(runs: Runs, array: SuffixArray, groups: _Groups, anchors: Int64s) -> int:
    count = large = size = frontier = 0
    first = -1
    for run in range(runs.columns.shape[1]):
        step, large = _get(runs, _STEP, run, large)
        new_size, large = _get(runs, _SIZE, run, large)
        skipped, large = _get(runs, _SKIPPED, run, large)
        length, large = _get(runs, _LENGTH, run, large)
        first = first if step == _SAME_START else frontier + _unzigzag(step >> 1)
        size = new_size if new_size else size
        frontier = max(frontier, first + size)
        node = make_node(first, size) | np.int64(runs.columns[_FLAGS, run])
        for i in range(first + skipped, first + (skipped + length if length else size)):
            place = place_at(array, i)
            anchors[np.uint64(count), NODE], anchors[np.uint64(count), PLACE] = node, place
            in_bin = np.uint64(min(place >> READ_SHIFT >> groups.bin_shift, _BINS - 1))
            count += place_is_open(place) & groups.is_scattered[in_bin]
    return count


@kernel
def _group(anchors: Int64s, groups: _Groups, ends: Int64s, grouped: Int64s) -> None:
    """A stable counting sort. The anchors of reads in no group come last."""
    for placing in range(2):
        for i in range(len(anchors)):
            read = anchors[i, PLACE] >> READ_SHIFT
            group = groups.guesses[np.uint64(read >> groups.bin_shift)]
            while read >= groups.end_reads[np.uint64(group)]:
                group += 1
            group = group if read >= groups.first_reads[np.uint64(group)] else len(ends) - 1
            at = np.uint64(ends[np.uint64(group)])
            ends[np.uint64(group)] += 1
            if placing:
                grouped[at, NODE], grouped[at, PLACE] = anchors[i, NODE], anchors[i, PLACE]
        if not placing:
            total = 0
            for group in range(len(ends)):
                total, ends[group] = total + ends[group], total


@kernel
def encode_anchors(
    anchors: Int64s, node_width: int, places: PlaceCode, words: Int64s, at: int
) -> None:
    for i in range(len(anchors)):
        at = append_bits(words, at, node_width, anchors[i, NODE])
        at = append_bits(words, at, places.width, encode_place(anchors[i, PLACE], places))


@kernel
def decode_anchors(
    words: Int64s, at: int, node_width: int, places: PlaceCode, anchors: Int64s
) -> None:
    for i in range(len(anchors)):
        anchors[i, NODE] = bits_at(words, at, node_width)
        anchors[i, PLACE] = decode_place(bits_at(words, at + node_width, places.width), places)
        at += node_width + places.width
