"""Takes a block's target reads through the vote, a window at a time."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Floats, Int64s
from fiona_py.correct.call.alleles import LONE_VOTE
from fiona_py.correct.call.bridging import bridge_long_indels
from fiona_py.correct.call.calibration import COVERED, Notes, take_notes
from fiona_py.correct.call.consensus_qualities import AS_READ, rate_bases
from fiona_py.correct.call.editing import (
    WITHDRAWN,
    WindowEdits,
    edit_window,
    phred_of,
    start_editing,
    withdraw,
)
from fiona_py.correct.call.examples import Example, keep_examples
from fiona_py.correct.call.linkage import note_variants
from fiona_py.correct.call.stages import Evidence, Stages, is_contested, vote_on_window
from fiona_py.correct.index.anchors import TARGET, prefetch_members
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.carrying import CARRIED_WORDS, carry_overlaps, phases_any
from fiona_py.correct.pileup.phasing import forget_variants
from fiona_py.correct.pileup.window import Text, core_of, most_windows, open_read, open_window
from fiona_py.correct.store.edits import POSITION_SHIFT
from fiona_py.jit import helper, kernel
from fiona_py.records import new_records

_BASES_PER_CALL = 300_000  # so that signals get through
_PARTS = 5  # into which a broken window is cut
_DONE, _IN_DOUBT, _BROKEN = range(3)


class BlockVote(NamedTuple):
    edits: Int64s
    outcomes: Bytes  # by read
    errors_left: NDArray[np.float32]  # by read: those that are expected
    shared_changes: int
    phred: Bytes  # by base before the edits; empty unless all are rated
    examples: Sequence[Example]


class _Results(NamedTuple):
    edits: Int64s
    outcomes: Bytes
    errors_left: NDArray[np.float32]
    phred: Bytes
    notes: Notes
    examples: Sequence[Example]
    example_count: Int64s
    # Of the current read, by window: its state, its overlaps' weight, its edits, and the overlaps
    # that reach into it. By base: the mark of the window that has edited its site.
    pending: Bytes
    accepted: Floats
    done: Sequence[WindowEdits]
    carried: Annotated[Int64s, 2]
    is_edited: Bytes


def vote_on_block(
    text: Text, evidence: Evidence, stages: Stages, notes: Notes, most_examples: int = 0
) -> BlockVote:
    reads, longest = len(text.starts) - 1, int(np.diff(text.starts).max(initial=0))
    windows = most_windows(longest, evidence.parameters.window_columns)
    results = _Results(
        np.empty(len(text.bases), np.int64),
        np.zeros(reads, np.uint8),
        np.zeros(reads, np.float32),
        np.full(len(text.bases) * evidence.parameters.rates_all_bases, AS_READ, np.uint8),
        notes,
        new_records(Example, most_examples),
        np.zeros(1, np.int64),
        np.zeros(windows, np.uint8),
        np.zeros(windows),
        new_records(WindowEdits, windows),
        np.zeros((windows + 1, CARRIED_WORDS), np.int64),
        np.zeros(longest + 1, np.uint8),
    )
    stages.editing.count = stages.editing.shared_changes = 0
    step = max(1, _BASES_PER_CALL * reads // max(len(text.bases), 1))
    for begin in range(0, reads, step):
        vote_on_reads(text, begin, min(begin + step, reads), evidence, stages, results)
    edits = results.edits[: stages.editing.count]
    edits = edits[edits != WITHDRAWN]
    return BlockVote(
        edits[np.argsort(edits >> POSITION_SHIFT, kind="stable")],
        results.outcomes,
        results.errors_left,
        int(stages.editing.shared_changes),
        results.phred,
        results.examples[: results.example_count[0]],
    )


@kernel
def vote_on_reads(
    text: Text, begin: int, end: int, evidence: Evidence, stages: Stages, results: _Results
) -> None:
    """A long read's doubtful windows are voted on again, once the others have phased it."""
    reads, parameters, window = evidence.reads, evidence.parameters, stages.locus.window
    for read in range(begin, end):
        prefetch_members(reads, text.first_read + read + 1)
        if not reads.flags[text.first_read + read] & TARGET:
            if parameters.is_calibration:  # solid seeds confirm it
                for at in range(text.starts[read], text.starts[read + 1]):
                    results.notes.marks[at] = COVERED
            elif parameters.rates_all_bases and not parameters.is_later_round:
                for at in range(text.starts[read], text.starts[read + 1]):
                    results.phred[at] = phred_of(parameters.shared_error_rate)
            continue
        windows = open_read(text, reads, read, parameters.window_columns, window)
        start_editing(window, stages.editing, results.is_edited)
        if window.is_piece and parameters.longest_bridge:
            bridge_long_indels(
                text,
                window,
                parameters,
                evidence.store,
                reads,
                evidence.anchoring,
                stages.spanning,
                stages.editing,
                results.edits,
                results.is_edited,
            )
        forget_variants(stages.variants)
        for number in range(windows):
            _vote(text, number, core_of(window, number), True, evidence, stages, results)
            if window.is_piece:
                carry_overlaps(stages.locus, results.carried[number + 1])
        if window.is_piece:
            window.most_overlaps = _most_own_overlaps(parameters, results.accepted[:windows])
        for number in range(windows * window.is_piece):
            (first, stop), state = core_of(window, number), results.pending[number]
            is_phased = state == _IN_DOUBT and phases_any(
                stages.variants, results.carried[number], results.carried[number + 1], parameters
            )
            is_repeat = results.accepted[number] > window.most_overlaps
            parts = _PARTS if state == _BROKEN else int(is_phased or is_repeat)
            for part in range(parts):
                size = stop - first
                core = first + size * part // parts, first + size * (part + 1) // parts
                _vote(text, number, core, False, evidence, stages, results)
        results.outcomes[read] = stages.editing.outcome
        results.errors_left[read] = stages.editing.errors_left


@helper
def _most_own_overlaps(parameters: Parameters, accepted: Floats) -> float:
    """If a read is alone in its place, a window with many more overlaps has other copies'.

    The shallower the sample, the fewer thin windows it takes to show that.
    """
    enough = (1 - parameters.uncovered**2) * len(accepted)
    for usual in range(parameters.thin_coverage):
        thin = 0
        for overlaps in accepted:
            thin += round(overlaps) <= usual
        if thin > enough:
            return 2 * usual + LONE_VOTE
    return np.inf


@helper
def _vote(
    text: Text,
    number: int,
    core: tuple[int, int],
    is_first: bool,
    evidence: Evidence,
    stages: Stages,
    results: _Results,
) -> None:
    locus, disputes, _, _, calls, variants, _, editing, _, _ = stages
    window, parameters = locus.window, evidence.parameters
    open_window(text, evidence.store, evidence.reads, core[0], core[1], window)
    editing.mark, done = 1 + number % 64, results.done[number]
    is_part = not is_first and results.pending[number] == _BROKEN
    if not (is_first or is_part):
        withdraw(window, done, editing, results.edits, results.is_edited)
    vote_on_window(evidence, stages, results.carried[0 if is_part else number])
    sites = stages.sites[: disputes.count]
    if is_first:
        results.pending[number], results.accepted[number] = _DONE, locus.pileup.accepted
    if is_first and window.is_piece and not parameters.is_calibration:
        note_variants(locus, parameters, sites, calls, variants)
        # An indel longer than the band breaks a window's overlaps, but not those of its parts.
        if locus.pileup.accepted < parameters.paralog_share * locus.pileup.paralogs:
            results.pending[number] = _BROKEN
            return
        if is_contested(parameters, stages):
            results.pending[number] = _IN_DOUBT
    edit_window(
        locus, parameters, disputes, sites, calls, editing, results.edits, results.is_edited, done
    )
    if parameters.is_calibration:
        take_notes(locus, parameters, sites, calls, text.starts[window.read], results.notes)
    if parameters.rates_all_bases:
        rate_bases(locus, parameters, sites, calls, results.phred[text.starts[window.read] :])
    if len(results.examples):
        kept = results.example_count
        kept[0] = keep_examples(locus, parameters, sites, calls, results.examples, kept[0])
