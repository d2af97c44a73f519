"""The reads from which a run learns: from all over each input, whose start is seldom typical."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from fiona_py.correct.profile.adapters import find_adapters
from fiona_py.correct.store.blocks import Block, load_block, reads_of
from fiona_py.correct.store.protection import Adapter
from fiona_py.parallel.workspace import Workspace

_BASES, _LEAST_SOURCE_BASES, _RUNS = 1_500_000, 400_000, 4


def _sources(blocks: Sequence[Block]) -> Iterator[tuple[list[Block], float]]:
    """Each source's blocks, and how many of its bases to take."""
    sources = [list(own) for _, own in groupby(blocks, lambda block: block.source)]
    return ((own, max(_BASES / len(sources), _LEAST_SOURCE_BASES)) for own in sources)


def calibration_runs(blocks: Sequence[Block]) -> list[range]:
    runs = []
    for own, bases in _sources(blocks):
        reads = reads_of(own)
        size = math.ceil(len(reads) * bases / max(sum(block.bases for block in own), 1) / _RUNS)
        runs += [
            reads[len(reads) * run // _RUNS : len(reads) * (run + 1) // _RUNS][:size]
            for run in range(_RUNS)
        ]
    return runs


def survey_adapters(folder: Workspace, blocks: Sequence[Block]) -> tuple[Adapter, ...]:
    batches = []
    for own, bases in _sources(blocks):
        chosen = own[:: math.ceil(len(own) / _RUNS)]
        share = bases / max(sum(block.bases for block in chosen), 1)
        for block in chosen:
            reads = min(block.reads, math.ceil(share * block.reads))
            batches.append(load_block(folder, block, 0).part(0, reads))
    return find_adapters(batches)
