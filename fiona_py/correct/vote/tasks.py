"""The tasks that work on a group of blocks: packing it, and voting on its suspects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.estimate.error_model import ErrorCounts, count_errors
from fiona_py.correct.index.anchors import Anchored, Anchoring, choose_anchors, gather_members
from fiona_py.correct.store.blocks import Block, load_block, phred_scores, reads_of, save_edits
from fiona_py.correct.store.edits import apply_edits
from fiona_py.correct.store.packed import load_store, save_part
from fiona_py.correct.tally import Tally, tally_edits
from fiona_py.correct.vote.editing import THIN, stays_open
from fiona_py.correct.vote.method import Evidence, new_stages, vote_on_block
from fiona_py.correct.vote.rules import Rules
from fiona_py.correct.vote.window import Text
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.packed import OPEN, pack_reads
from fiona_py.seqio.reads.batch import ReadBatch, starts_of


@dataclass(frozen=True)
class VoteTask:
    """All that a vote on one group needs."""

    folder: Workspace
    rounds: int  # that are finished
    blocks: Sequence[Block]
    anchor_bounds: Int64s  # by range: where the group's anchors begin and end
    anchoring: Anchoring
    rules: Rules
    most_members: float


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


def vote_on_group(task: VoteTask) -> GroupResult:
    """Save each block's edits, and its part of the next store."""
    tally, words = Tally(), 0
    for block, reads, _, edits, outcomes in _votes(task, task.blocks, [reads_of(task.blocks)]):
        save_edits(task.folder, block, task.rounds + 1, edits)
        edited, is_open = apply_edits(reads, edits), stays_open(outcomes)
        words += _pack(task.folder, task.rounds + 1, block, edited, is_open)
        tally += tally_edits(edits, outcomes, int(np.diff(edited.starts)[is_open].sum()))
    return GroupResult(tally, words)


def trial_vote(task: VoteTask, sample: Sequence[range]) -> list[ErrorCounts]:
    """Count the errors of the sampled reads that have witnesses throughout; change nothing."""
    counts = []
    for block, _, text, edits, outcomes in _votes(task, task.blocks, sample):
        counted = _is_among(block.first_read, block.reads, sample) & (outcomes & THIN == 0)
        counts.append(
            count_errors(text.bases, text.phred, text.starts, counted.view(np.uint8), edits)
        )
    return counts


def _is_among(first_read: int, reads: int, sample: Sequence[range]) -> NDArray[np.bool_]:
    chosen = np.zeros(reads, bool)
    for run in sample:
        chosen[max(run.start - first_read, 0) : max(run.stop - first_read, 0)] = True
    return chosen


def _votes(
    task: VoteTask, blocks: Sequence[Block], voters: Sequence[range]
) -> Iterator[tuple[Block, ReadBatch, Text, Int64s, Bytes]]:
    """Vote on the reads of some of the group's blocks, as far as they are among `voters`."""
    store, group, own = (
        load_store(task.folder, task.rounds),
        reads_of(task.blocks),
        reads_of(blocks),
    )
    votes = _is_among(group.start, len(group), voters) & _is_among(group.start, len(group), [own])
    index_words = store.index_words[group.start : group.stop] & np.where(votes, -1, ~OPEN)
    anchored = _anchor_reads(task, group.start, index_words, may_decline=len(blocks) > 1)
    if anchored is None:
        yield from _votes(task, blocks[: len(blocks) // 2], voters)
        yield from _votes(task, blocks[len(blocks) // 2 :], voters)
        return
    evidence, stages = Evidence(store, anchored, task.anchoring, task.rules), new_stages()
    for block in blocks:
        if _is_among(block.first_read, block.reads, voters).any():
            reads = load_block(task.folder, block, task.rounds)
            phred = phred_scores(block, reads)
            text = Text(block.first_read - group.start, reads.bases, phred, reads.starts)
            yield block, reads, text, *vote_on_block(text, evidence, stages)


def _anchor_reads(
    task: VoteTask, first_read: int, index_words: Int64s, may_decline: bool
) -> Anchored | None:
    """None if repeats name more members than there is room for. One range is mapped at a time."""
    sizes = task.anchor_bounds[:, 1] - task.anchor_bounds[:, 0]
    starts = starts_of(sizes)
    parts = {number: slice(starts[number], starts[number + 1]) for number in np.flatnonzero(sizes)}
    anchors = np.empty((starts[-1], 2), np.int64)
    for number, part in parts.items():
        task.folder.read_into(f"anchors-{number}", task.anchor_bounds[number, 0], anchors[part])
    anchored, chosen_by = choose_anchors(anchors, first_read, index_words, task.anchoring)
    if may_decline and len(anchored.members) > task.most_members:
        return None
    count = 0
    for number, part in parts.items():
        if chosen_by[part].max() >= 0:
            suffix_array = task.folder.load(f"array-{number}")
            count = gather_members(
                anchors[part], chosen_by[part], suffix_array, anchored, task.anchoring, count
            )
    return anchored
