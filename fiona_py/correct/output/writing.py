"""Brings the blocks into the output files, in order.

Workers render blocks into the work folder. Once the sizes before them are known, workers also copy
them to their places. Only pipes, bzip2 and files that a worker cannot see are written from here.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fiona_py.correct.output.formats import FileFormat
from fiona_py.correct.output.rendering import (
    LONGEST_SHOWN_RUN,
    POSITION_BINS,
    BlockCounts,
    Rendering,
    RenderTask,
    output_name,
    render_block,
)
from fiona_py.correct.store.blocks import Block, Sample
from fiona_py.parallel.runner import Runner
from fiona_py.parallel.workspace import Workspace
from fiona_py.report.progress import progress
from fiona_py.seqio.streams.outputs import Gap, Output, incomplete

# Rendered blocks wait on disk, so a task takes several only where they are a small share of all.
_MOST_BLOCKS_PER_TASK, _TASKS_PER_WORKER = 8, 32


@dataclass(frozen=True)
class Destination:
    """Where the reads of one source go."""

    formats: Sequence[FileFormat]
    outputs: range


class _Rendered(NamedTuple):
    counts: BlockCounts
    sizes: list[list[int]]  # by file and block


class _Piece(NamedTuple):
    name: str  # in the work folder
    gap: Gap


def write_blocks(
    sample: Sample,
    destinations: Sequence[Destination],
    rendering: Rendering,
    runner: Runner,
    outputs: Sequence[Output],
) -> BlockCounts:
    folder, runs, total = (
        sample.folder,
        _runs(sample.own_blocks, runner.workers),
        _zero(len(outputs)),
    )
    renderings = (
        (
            [
                RenderTask(folder, block, rendering, destinations[block.source].formats)
                for block in run
            ],
        )
        for run in runs
    )

    def placings() -> Iterator[tuple[Workspace, list[_Piece]]]:
        for run, (counts, sizes) in zip(runs, runner.map(_render, renderings), strict=True):
            files = destinations[run[0].source].outputs
            pieces: list[_Piece] = []
            _add(total, counts, files)
            for mate, file in enumerate(files):
                names = [output_name(block, mate) for block in run]
                if outputs[file].takes_gaps and len(runs) > 1:
                    pieces += map(_Piece, names, outputs[file].leave_gaps(sizes[mate]))
                    continue
                for name in names:
                    outputs[file].write_compressed(folder.load(name).data)
                    folder.remove(name)
            advance(sum(block.reads for block in run))
            if pieces:
                yield folder, pieces

    with progress("writing", sum(block.reads for block in sample.own_blocks)) as advance:
        for out_of_reach in runner.map(_place_those_in_reach, placings()):
            for piece in out_of_reach:
                _place(folder, piece)
    _check_read_counts(sample, destinations, total, outputs)
    return total


def _check_read_counts(
    sample: Sample,
    destinations: Sequence[Destination],
    total: BlockCounts,
    outputs: Sequence[Output],
) -> None:
    for source, destination in enumerate(destinations):
        reads = sum(block.reads for block in sample.blocks if block.source == source)
        for file in destination.outputs:
            written, read = total.by_file[file, 0], reads // len(destination.outputs)
            if written != read:
                raise incomplete(outputs[file].name, f"it has {written:,} of {read:,} reads")


def _runs(blocks: Sequence[Block], workers: int) -> list[list[Block]]:
    size = min(max(len(blocks) // (_TASKS_PER_WORKER * workers), 1), _MOST_BLOCKS_PER_TASK)
    return [list(run) for _, run in groupby(blocks, lambda b: (b.source, b.number // size))]


def _zero(files: int) -> BlockCounts:
    shapes = (files, 6), (POSITION_BINS, 3), (LONGEST_SHOWN_RUN, 3)
    by_file, by_position, by_homopolymer = (np.zeros(shape, np.int64) for shape in shapes)
    return BlockCounts(by_file, by_position, by_homopolymer, Counter(), [], [])


def _add(total: BlockCounts, counts: BlockCounts, files: range) -> None:
    total.by_file[files.start : files.stop] += counts.by_file
    total.by_position[:] += counts.by_position
    total.by_homopolymer[:] += counts.by_homopolymer
    total.dropped_tags.update(counts.dropped_tags)
    total.kmers_before.extend(counts.kmers_before)
    total.kmers_after.extend(counts.kmers_after)


def _render(tasks: Sequence[RenderTask]) -> _Rendered:
    files = range(len(tasks[0].files))
    total = _zero(len(files))
    for task in tasks:
        _add(total, render_block(task), files)
    sizes = [[t.folder.length(output_name(t.block, file)) for t in tasks] for file in files]
    return _Rendered(total, sizes)


def _place_those_in_reach(folder: Workspace, pieces: Sequence[_Piece]) -> list[_Piece]:
    """Returns the others. A piece that is gone was placed by a worker that then died."""
    others = []
    for piece in pieces:
        if not piece.gap.is_in_reach():
            others.append(piece)
        elif folder.exists(piece.name):
            _place(folder, piece)
        else:
            piece.gap.check_filled()
    return others


def _place(folder: Workspace, piece: _Piece) -> None:
    piece.gap.fill(folder.load(piece.name).data)
    folder.remove(piece.name)
