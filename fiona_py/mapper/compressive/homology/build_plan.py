"""How building a homology table is cut into passes that fit a memory budget."""

import math
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.errors import FionaError
from fiona_py.mapper.compressive.homology.exact import BYTES_PER_LETTER, LONGEST_TEXT
from fiona_py.report.console import format_bytes

_MAIN_PROCESS = 200 << 20  # Python and numba, while it compiles
_WORKER_PROCESS = 40 << 20
_SMALLEST_SHARE = 16 << 20
_MOST_PASSES = 1000  # each scans the whole reference
_SHARED_PER_POSITION = 1.1  # planes, two bit arrays and the tiles' directory
_LOADING_PER_POSITION = 1.7
_BYTES_PER_SEED_KEY = 14  # the key, its buffer's slack, and a quarter left for blocks
_BYTES_PER_INDEX_KEY = 32  # in a worker, on its way, and in the main process
_BYTES_PER_BLOCK = 160
_MOST_BLOCKS = 1 << 20
_WORTH_SPLITTING = 1 << 20


@dataclass(frozen=True)
class BuildPlan:
    workers: int
    memory: int
    exact_passes: list[tuple[range, int]]  # bins, and the most letters that they bring
    seed_passes: int  # for each seed
    index_passes: int
    blocks_at_once: int


def workers_within(budget: int, workers: int, positions: int, largest_bin: int = 0) -> int:
    """As many of the workers as fit. A budget too small for one is refused."""
    letters = max(largest_bin, 4 * positions // _MOST_PASSES)
    each = _WORKER_PROCESS + max(_SMALLEST_SHARE, letters * BYTES_PER_LETTER)
    least = max(_shared(positions) + each, _MAIN_PROCESS + int(_LOADING_PER_POSITION * positions))
    if budget < least:
        raise FionaError(
            f"a homology table of {positions:,} bases cannot be built in"
            f" {format_bytes(budget)}: give --memory {math.ceil(least / 2**20)}M or more"
        )
    return min(workers, (budget - _shared(positions)) // each)


def plan_build(budget: int, workers: int, positions: int, letters_by_bin: Int64s) -> BuildPlan:
    workers = workers_within(budget, workers, positions, int(letters_by_bin.max()))
    share = (budget - _shared(positions)) // workers - _WORKER_PROCESS
    most_letters = min(share // BYTES_PER_LETTER, LONGEST_TEXT)
    # Cutting the reference into stretches about triples the text, which only many workers repay.
    if positions <= most_letters and (workers < 4 or positions < _WORTH_SPLITTING):
        exact_passes = [(range(len(letters_by_bin)), positions)]
    else:
        even_share = -(-int(letters_by_bin.sum()) // workers) + int(letters_by_bin.max())
        exact_passes = _group_bins(letters_by_bin, min(most_letters, even_share))
    least_passes = workers if positions >= _WORTH_SPLITTING else 1
    seed_passes = max(least_passes, math.ceil(positions * _BYTES_PER_SEED_KEY / share))
    index_passes = max(least_passes, math.ceil(positions * _BYTES_PER_INDEX_KEY / share))
    blocks_at_once = min(_MOST_BLOCKS, share // _BYTES_PER_BLOCK)
    busiest = max(
        max(letters for _, letters in exact_passes) * BYTES_PER_LETTER,
        positions * _BYTES_PER_SEED_KEY // seed_passes,
        positions * _BYTES_PER_INDEX_KEY // index_passes,
        blocks_at_once * _BYTES_PER_BLOCK,
    )
    memory = _shared(positions) + workers * (_WORKER_PROCESS + busiest)
    return BuildPlan(workers, memory, exact_passes, seed_passes, index_passes, blocks_at_once)


def _shared(positions: int) -> int:
    return _MAIN_PROCESS + int(_SHARED_PER_POSITION * positions)


def _group_bins(letters_by_bin: Int64s, most_letters: int) -> list[tuple[range, int]]:
    before = np.append(0, np.cumsum(letters_by_bin))
    passes, first = [], 0
    while first < len(letters_by_bin):
        end = int(np.searchsorted(before, before[first] + most_letters, "right")) - 1
        end = max(end, first + 1)
        passes.append((range(first, end), int(before[end] - before[first])))
        first = end
    return passes
