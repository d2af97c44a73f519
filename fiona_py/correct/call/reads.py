"""Takes a block's target reads through the vote, a window at a time."""

from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.call.calibration import COVERED, Notes, take_notes
from fiona_py.correct.call.editing import edit_window, start_editing
from fiona_py.correct.call.phasing import note_variants, reset_phasing
from fiona_py.correct.call.stages import Evidence, Stages, vote_on_window
from fiona_py.correct.index.anchors import TARGET, prefetch_members
from fiona_py.correct.pileup import priors
from fiona_py.correct.pileup.sites import OWN
from fiona_py.correct.pileup.window import CORE, Text, core_of, open_read, open_window
from fiona_py.correct.store.edits import POSITION_SHIFT
from fiona_py.jit import helper, inline_helper, kernel

_BASES_PER_CALL = 300_000  # so that signals are heard
_SHARDS = 5  # into which a broken window is cut
_DONE, _IN_DOUBT, _BROKEN = range(3)


class Results(NamedTuple):
    edits: Int64s
    outcomes: Bytes  # by read
    notes: Notes
    pending: Bytes  # by window of the current read
    is_edited: Bytes  # by base of it: the site of an edit


def vote_on_block(
    text: Text, evidence: Evidence, stages: Stages, notes: Notes
) -> tuple[Int64s, Bytes]:
    """The block's edits, and what became of each read."""
    reads, longest = len(text.starts) - 1, int(np.diff(text.starts).max(initial=0))
    results = Results(
        np.empty(len(text.bases), np.int64),
        np.zeros(reads, np.uint8),
        notes,
        np.zeros(longest // CORE + 1, np.uint8),
        np.zeros(longest, np.uint8),
    )
    stages.editing.count = 0
    step = max(1, _BASES_PER_CALL * reads // max(len(text.bases), 1))
    for begin in range(0, reads, step):
        vote_on_reads(text, begin, min(begin + step, reads), evidence, stages, results)
    edits = results.edits[: stages.editing.count]
    return edits[np.argsort(edits >> POSITION_SHIFT, kind="stable")], results.outcomes


@kernel
def vote_on_reads(
    text: Text, begin: int, end: int, evidence: Evidence, stages: Stages, results: Results
) -> None:
    """A long read's doubtful windows wait until all others have told who its kin are."""
    reads, window = evidence.reads, stages.locus.window
    for read in range(begin, end):
        prefetch_members(reads, text.first_read + read + 1)
        if not reads.flags[text.first_read + read] & TARGET:
            if evidence.parameters.is_calibration:  # solid seeds vouch for it
                for at in range(text.starts[read], text.starts[read + 1]):
                    results.notes.marks[at] = COVERED
            continue
        windows = open_read(text, reads, read, window)
        start_editing(window, stages.editing, results.is_edited)
        reset_phasing(stages.phasing)
        for number in range(windows):
            first, stop = core_of(window, number)
            may_wait = window.is_piece and not evidence.parameters.is_calibration
            results.pending[number] = _vote(text, first, stop, may_wait, evidence, stages, results)
        for number in range(windows):
            first, stop = core_of(window, number)
            parts = _SHARDS if results.pending[number] == _BROKEN else 1
            for part in range(parts * (results.pending[number] != _DONE)):
                part_begin = first + (stop - first) * part // parts
                part_end = first + (stop - first) * (part + 1) // parts
                _vote(text, part_begin, part_end, False, evidence, stages, results)
        results.outcomes[read] = stages.editing.outcome


@helper
def _vote(
    text: Text,
    core_begin: int,
    core_end: int,
    may_wait: bool,
    evidence: Evidence,
    stages: Stages,
    results: Results,
) -> int:
    locus, disputes, sites, _, calls, phasing, editing = stages
    window, parameters = locus.window, evidence.parameters
    open_window(text, evidence.store, evidence.reads, core_begin, core_end, window, locus.overlaps)
    vote_on_window(evidence, stages)
    if may_wait:
        note_variants(locus, sites[: disputes.count], calls, phasing)
        state = _state(stages)
        if state != _DONE:
            return state
    edit_window(
        window, parameters, disputes, sites, calls, editing, results.edits, results.is_edited
    )
    if parameters.is_calibration:
        take_notes(locus, sites[: disputes.count], calls, text.starts[window.read], results.notes)
    return _DONE


@inline_helper
def _state(stages: Stages) -> int:
    """An indel longer than the band breaks a window's overlaps, but not those of its parts."""
    locus = stages.locus
    if locus.pileup.accepted < priors.BROKEN_SHARE * locus.pileup.paralogs:
        return _BROKEN
    if locus.phase.is_known:
        return _DONE
    for i in range(stages.disputes.count):
        call = stages.calls[i]
        is_contested = call.own_support + call.dissent > priors.CONTESTED * call.support
        if is_contested and call.alt != OWN and call.log_odds > priors.CLOSE_BELOW:
            return _IN_DOUBT
    return _DONE
