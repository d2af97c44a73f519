"""Sorting more blocks than memory holds: passes leave runs on disk, and ranges are merged."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fiona_py.arrays import Int64s, UInt32s
from fiona_py.mapper.compressive.homology.blocks import (
    BLOCK_BYTES,
    SHAPE,
    SOURCE,
    TARGET,
    TILE,
    new_blocks,
    tile_count,
)

_SECTORS = 2048
_SECTORS_PER_RANGE = 512  # keeps a source's offset into its range within a sort key's 31 bits

Slice = tuple[Path, int, int]  # a file, its first block and its number of blocks


@dataclass(frozen=True)
class Run:
    """A file of blocks, grouped by the sector of the reference that holds their source."""

    path: Path
    sector_starts: Int64s


def _sector_width(positions: int) -> int:
    return -(-tile_count(positions) // _SECTORS) * TILE


def save_run(blocks: UInt32s, positions: int, path: Path) -> Run:
    sectors = (blocks[:, SOURCE] // _sector_width(positions)).astype(np.uint16)
    with path.open("wb") as file:
        file.write(blocks.take(np.argsort(sectors, kind="stable"), axis=0).data)
    return Run(path, np.append(0, np.cumsum(np.bincount(sectors, minlength=_SECTORS))))


def plan_ranges(runs: Sequence[Run], blocks_per_range: int) -> Iterator[list[Slice]]:
    """For consecutive ranges of sectors, the parts of the runs that hold their blocks."""
    totals = sum((run.sector_starts for run in runs), np.zeros(_SECTORS + 1, np.int64))
    first = 0
    while first < _SECTORS:
        fitting = int(np.searchsorted(totals, totals[first] + blocks_per_range, "right")) - 1
        end = min(max(fitting, first + 1), first + _SECTORS_PER_RANGE)
        bounds = ((run.path, run.sector_starts[first], run.sector_starts[end]) for run in runs)
        if slices := [
            (path, int(low), int(high - low)) for path, low, high in bounds if high > low
        ]:
            yield slices
        first = end


def merge_range(slices: list[Slice]) -> UInt32s:
    """The blocks in order of source, target and strand, which no two of them share."""
    blocks = new_blocks(sum(count for _, _, count in slices))
    filled = 0
    for path, first, count in slices:
        words = np.fromfile(path, np.uint32, 3 * count, offset=first * BLOCK_BYTES)
        blocks[filled : filled + count] = words.reshape(count, 3)
        filled += count
    keys = (blocks[:, SOURCE] - blocks[:, SOURCE].min()).astype(np.int64)
    keys <<= 32
    keys |= blocks[:, TARGET]
    keys <<= 1
    keys |= blocks[:, SHAPE] & 1
    return blocks.take(np.argsort(keys), axis=0)
