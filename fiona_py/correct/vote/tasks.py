"""The tasks that vote on the suspects of a group of blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.estimate.error_model import ErrorCounts, count_errors
from fiona_py.correct.index.anchors import Anchoring
from fiona_py.correct.index.tasks import GroupAnchors, anchor_reads
from fiona_py.correct.store.blocks import Block, load_block, phred_scores, reads_of, save_edits
from fiona_py.correct.store.edits import edited_starts
from fiona_py.correct.store.packed import load_store, save_open_reads
from fiona_py.correct.tally import Tally, tally_edits
from fiona_py.correct.vote.editing import THIN, stays_open
from fiona_py.correct.vote.method import Evidence, new_stages, vote_on_block
from fiona_py.correct.vote.rules import Rules
from fiona_py.correct.vote.window import Text
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.packed import OPEN
from fiona_py.seqio.reads.batch import ReadBatch


@dataclass(frozen=True)
class VoteTask:
    """All that a vote on one group needs."""

    folder: Workspace
    rounds: int  # that are finished
    blocks: Sequence[Block]
    anchors: GroupAnchors
    anchoring: Anchoring
    rules: Rules
    most_members: float


def vote_on_group(task: VoteTask) -> Tally:
    """Save each block's edits, and which of its reads stay open."""
    tally = Tally()
    for block, reads, _, edits, outcomes in _votes(task, task.blocks, [reads_of(task.blocks)]):
        lengths, is_open = np.diff(edited_starts(reads.starts, edits)), stays_open(outcomes)
        save_edits(task.folder, block, task.rounds + 1, edits)
        save_open_reads(task.folder, block, task.rounds + 1, is_open, lengths)
        tally += tally_edits(edits, outcomes, int(lengths[is_open].sum()))
    return tally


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
    room = task.most_members if len(blocks) > 1 else np.inf
    anchored = anchor_reads(task.anchors, group.start, index_words, task.anchoring, room)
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
