"""The tasks that vote on the target reads of a group of blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.correct.call.calibration import Calibration, Notes, new_notes
from fiona_py.correct.call.editing import stays_open
from fiona_py.correct.call.model import Model
from fiona_py.correct.call.reads import BlockVote, vote_on_block
from fiona_py.correct.call.stages import Evidence, new_stages
from fiona_py.correct.call.tally import Tally, tally_vote
from fiona_py.correct.index.anchors import TARGET, Anchoring
from fiona_py.correct.index.tasks import GroupAnchors, anchor_reads
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.inputs import Inputs
from fiona_py.correct.pileup.window import Text
from fiona_py.correct.store.blocks import (
    Block,
    load_block,
    load_roles,
    reads_of,
    save_edits,
    save_phred,
)
from fiona_py.correct.store.edits import EDIT_READ_SHIFT, edited_starts
from fiona_py.correct.store.packed import (
    load_index_words,
    load_open_reads,
    load_store,
    save_open_reads,
)
from fiona_py.correct.store.scoring import Scoring
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.packed import BASE_CODES, LENGTH_MASK, OPEN, PROTECTED, UNKNOWN_BASE
from fiona_py.seqio.reads.batch import starts_of
from fiona_py.seqio.reads.mate_roles import READ_2


@dataclass(frozen=True)
class VoteTask:
    """All that a vote on one group needs."""

    folder: Workspace
    rounds: int  # that are finished
    blocks: Sequence[Block]
    anchors: GroupAnchors
    anchoring: Anchoring
    parameters: Sequence[Parameters]  # by source
    inputs: Sequence[Inputs]  # by source
    model: Model
    scoring: Scoring
    most_members: float
    targets: range  # the reads that may be changed; any others are only evidence
    keeps_examples: bool = False


class _Voted(NamedTuple):
    block: Block
    text: Text
    notes: Notes
    vote: BlockVote


def examples_name(block: Block, rounds: int) -> str:
    """Of the file of a block's examples, from the vote after so many rounds."""
    return f"examples-{rounds}-{block.number}"


def vote_on_group(task: VoteTask) -> Tally:
    """Save each block's edits, and which of its reads stay open."""
    tally = Tally()
    own = [block for block in task.blocks if block.first_read in task.targets]
    for block in task.blocks[len(own) :]:
        lengths = np.diff(load_block(task.folder, block, 0).starts)
        save_edits(task.folder, block, task.rounds + 1, np.empty(0, np.int64))
        save_open_reads(task.folder, block, task.rounds + 1, np.zeros(block.reads, bool), lengths)
    for block, _, _, vote in _votes(task, own, [task.targets]) if own else ():
        lengths = load_index_words(task.folder, block, task.rounds) & LENGTH_MASK
        lengths = np.diff(edited_starts(starts_of(lengths), vote.edits))
        is_open = stays_open(vote.outcomes)
        save_edits(task.folder, block, task.rounds + 1, vote.edits)
        save_open_reads(task.folder, block, task.rounds + 1, is_open, lengths)
        if len(vote.phred):
            save_phred(task.folder, block, task.rounds + 1, vote.phred)
        if task.keeps_examples:
            examples = np.asarray(vote.examples).view(np.uint8)
            task.folder.save(examples_name(block, task.rounds), examples)
        tally += tally_vote(vote, int(lengths[is_open].sum()))
    return tally


def calibration_vote(task: VoteTask, sample: Sequence[range]) -> list[Calibration]:
    """Vote on some runs of reads, and change nothing."""
    calibrations = []
    for block, text, notes, vote in _votes(task, task.blocks, sample):
        roles, edits = load_roles(task.folder, block), vote.edits
        for run in sample:
            first = max(run.start - block.first_read, 0)
            stop = min(run.stop - block.first_read, block.reads)
            if first >= stop:
                continue
            own = slice(text.starts[first], text.starts[stop])
            codes = BASE_CODES[text.bases[own]]
            codes[text.phred[own] == PROTECTED] = UNKNOWN_BASE
            edited = edits >> EDIT_READ_SHIFT
            calibrations.append(
                Calibration(
                    source=block.source,
                    is_read_2=roles[first:stop] & READ_2 != 0 if block.mates.has_read_2 else None,
                    codes=codes,
                    phred=text.phred[own],
                    starts=text.starts[first : stop + 1] - own.start,
                    notes=Notes._make(column[own] for column in notes),
                    edits=edits[(edited >= first) & (edited < stop)] - (first << EDIT_READ_SHIFT),
                )
            )
    return calibrations


def _is_among(first_read: int, reads: int, sample: Sequence[range]) -> NDArray[np.bool_]:
    chosen = np.zeros(reads, bool)
    for run in sample:
        chosen[max(run.start - first_read, 0) : max(run.stop - first_read, 0)] = True
    return chosen


def _votes(task: VoteTask, blocks: Sequence[Block], voters: Sequence[range]) -> Iterator[_Voted]:
    """Vote on the reads of some of the group's blocks, as far as they are among `voters`."""
    store, group, own = (
        load_store(task.folder, task.rounds),
        reads_of(task.blocks),
        reads_of(blocks),
    )
    votes = _is_among(group.start, len(group), voters) & _is_among(group.start, len(group), [own])
    index_words = store.index_words[group.start : group.stop] & np.where(votes, -1, ~OPEN)
    room = task.most_members if len(blocks) > 1 else np.inf
    # A calibration learns from true reads too, and a few neighbours may share a rare allele.
    clears = not (task.parameters[0].is_calibration or task.parameters[0].keeps_commonest_only)
    clear_by = store if clears else None
    is_open = np.concatenate([load_open_reads(task.folder, b, task.rounds) for b in task.blocks])
    anchored = anchor_reads(
        task.anchors, group.start, index_words, task.anchoring, room, clear_by, ~is_open
    )
    if anchored is None:
        yield from _votes(task, blocks[: len(blocks) // 2], voters)
        yield from _votes(task, blocks[len(blocks) // 2 :], voters)
        return
    stages = new_stages()
    for block in blocks:
        if _is_among(block.first_read, block.reads, voters).any():
            parameters, inputs = task.parameters[block.source], task.inputs[block.source]
            first, is_protected = block.first_read - group.start, bool(task.scoring.protection)
            is_target = anchored.flags[first : first + block.reads] & TARGET != 0
            needs_all = parameters.is_calibration or parameters.rates_all_bases
            reads = load_block(task.folder, block, task.rounds, None if needs_all else is_target)
            phred = task.scoring.phred(block, reads, load_roles(task.folder, block))
            text = Text(
                first, reads.bases, phred, reads.starts, block.mates.has_pairs, is_protected
            )
            evidence = Evidence(store, anchored, task.anchoring, inputs, parameters, task.model)
            notes = new_notes(len(phred) if parameters.is_calibration else 0)
            most_examples = len(phred) // 4 * task.keeps_examples
            vote = vote_on_block(text, evidence, stages, notes, most_examples)
            yield _Voted(block, text, notes, vote)
