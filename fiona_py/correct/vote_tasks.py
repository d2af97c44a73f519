"""The tasks that work on a group of blocks: packing it, and voting on its suspects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.anchors import Anchored, Sampling, choose_anchors, gather_members
from fiona_py.correct.blocks import Block, load_block, phred_scores, save_edits
from fiona_py.correct.edits import apply_edits
from fiona_py.correct.error_model import ErrorCounts, count_errors
from fiona_py.correct.store import load_store, save_part
from fiona_py.correct.tally import Tally, tally_edits
from fiona_py.correct.vote import (
    THIN,
    Evidence,
    Text,
    new_scratch,
    stays_open,
    vote_on_block,
)
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.batch import ReadBatch
from fiona_py.seqio.packed import OPEN, pack_reads


@dataclass(frozen=True)
class Ballot:
    """All that a vote on one group needs."""

    folder: Workspace
    rounds: int  # that are finished
    blocks: Sequence[Block]
    anchor_bounds: Int64s  # by range: where the group's anchors begin and end
    sampling: Sampling
    rules: Any


@dataclass(frozen=True)
class GroupResult:
    tally: Tally
    words: int  # of the group's parts of the next store


def pack_group(folder: Workspace, blocks: Sequence[Block]) -> int:
    """Save the parts of the first store, and return the number of their words."""
    return sum(_pack(folder, 0, block, load_block(folder, block, 0), True) for block in blocks)


def _pack(folder: Workspace, rounds: int, block: Block, reads: ReadBatch, is_open: Any) -> int:
    packed = pack_reads(reads.bases, phred_scores(block, reads), reads.starts, is_open)
    return save_part(folder, rounds, block, packed)


def vote_on_group(ballot: Ballot) -> GroupResult:
    """Save each block's edits, and its part of the next store."""
    tally, words = Tally(), 0
    for block, reads, _, edits, outcomes in _votes(ballot, None):
        save_edits(ballot.folder, block, ballot.rounds + 1, edits)
        edited, is_open = apply_edits(reads, edits), stays_open(outcomes)
        words += _pack(ballot.folder, ballot.rounds + 1, block, edited, is_open)
        tally += tally_edits(edits, outcomes, int(np.diff(edited.starts)[is_open].sum()))
    return GroupResult(tally, words)


def trial_vote(ballot: Ballot, sample: Sequence[range]) -> list[ErrorCounts]:
    """Count the errors of the sampled reads that have witnesses throughout; change nothing."""
    counts = []
    for block, _, text, edits, outcomes in _votes(ballot, sample):
        counted = _is_among(block.first_read, block.reads, sample) & (outcomes & THIN == 0)
        counts.append(
            count_errors(text.bases, text.phred, text.starts, counted.view(np.uint8), edits)
        )
    return counts


def _is_among(first_read: int, reads: int, sample: Sequence[range]) -> Any:
    chosen = np.zeros(reads, bool)
    for run in sample:
        chosen[max(run.start - first_read, 0) : max(run.stop - first_read, 0)] = True
    return chosen


def _votes(
    ballot: Ballot, sample: Sequence[range] | None
) -> Iterator[tuple[Block, ReadBatch, Text, Int64s, Bytes]]:
    store, first_read = load_store(ballot.folder, ballot.rounds), ballot.blocks[0].first_read
    index = store.index[first_read : ballot.blocks[-1].first_read + ballot.blocks[-1].reads]
    if sample is not None:
        index = np.where(_is_among(first_read, len(index), sample), index, index & ~OPEN)
    anchored, scratch = _anchor_reads(ballot, first_read, index), new_scratch()
    evidence = Evidence(store, anchored, ballot.sampling, ballot.rules)
    for block in ballot.blocks:
        if sample is None or _is_among(block.first_read, block.reads, sample).any():
            reads = load_block(ballot.folder, block, ballot.rounds)
            phred = phred_scores(block, reads)
            text = Text(block.first_read - first_read, reads.bases, phred, reads.starts)
            votes = vote_on_block(text, evidence, scratch)
            yield block, reads, text, *votes


def _anchor_reads(ballot: Ballot, first_read: int, index: Int64s) -> Anchored:
    """Only one range's suffix array is mapped at a time, which bounds the memory."""
    sizes = ballot.anchor_bounds[:, 1] - ballot.anchor_bounds[:, 0]
    ends = np.cumsum(sizes)
    parts = {
        int(number): slice(ends[number] - sizes[number], ends[number])
        for number in np.flatnonzero(sizes)
    }
    anchors = np.empty((sizes.sum(), 2), np.int64)
    for number, part in parts.items():
        ballot.folder.read_into(f"anchors-{number}", ballot.anchor_bounds[number, 0], anchors[part])
    anchored, chosen_by = choose_anchors(anchors, first_read, index, ballot.sampling)
    count = 0
    for number, part in parts.items():
        suffix_array = ballot.folder.load(f"array-{number}")
        count = gather_members(
            anchors[part], chosen_by[part], suffix_array, anchored, ballot.sampling, count
        )
    return anchored
