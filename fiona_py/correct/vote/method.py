"""The vote, stage by stage. Each stage writes its own record, and only reads those before it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fiona_py.align.overlap import Overlaps, align_overlaps
from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.index.anchors import SUSPECT, Anchored, Anchoring, prefetch_members
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.editing import Editing, edit_window, start_editing
from fiona_py.correct.vote.hearing.candidates import Candidates, list_candidates
from fiona_py.correct.vote.hearing.mates import Mates, ask_mates, find_mate
from fiona_py.correct.vote.hearing.sites import MAX_SITES, Disputes, Hearing, Site, find_sites
from fiona_py.correct.vote.hearing.weights import Pileup, weigh_witnesses
from fiona_py.correct.vote.hearing.window import Text, Window, open_read, open_window
from fiona_py.correct.vote.hearing.witnesses import Witnesses, choose_witnesses, load_frames
from fiona_py.correct.vote.judging.linkage import judge_sites
from fiona_py.correct.vote.judging.repair import Repair
from fiona_py.correct.vote.judging.rivals import Ballot
from fiona_py.correct.vote.judging.verdict import Jury, Linkage, Verdict, is_close
from fiona_py.correct.vote.rules import Rules
from fiona_py.correct.vote.trial import COVERED, Notes, take_notes
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import new_record, new_records
from fiona_py.seqio.packed import PackedReads

_READS_PER_CALL = 2048


class Evidence(NamedTuple):
    store: PackedReads
    reads: Anchored
    anchoring: Anchoring
    rules: Rules


class Stages(NamedTuple):
    """The records of the stages, which serve one window after another."""

    hearing: Hearing
    disputes: Disputes
    sites: Sequence[Site]
    jury: Jury
    verdicts: Sequence[Verdict]
    editing: Editing


def new_stages() -> Stages:
    return Stages(
        Hearing(
            new_record(Window),
            new_record(Candidates),
            new_record(Witnesses),
            new_record(Overlaps),
            new_record(Pileup),
            new_record(Mates),
        ),
        new_record(Disputes),
        new_records(Site, MAX_SITES),
        Jury(new_record(Ballot), new_record(Repair), new_record(Linkage)),
        new_records(Verdict, MAX_SITES),
        new_record(Editing),
    )


@helper
def vote_on_window(evidence: Evidence, stages: Stages, edits: Int64s) -> None:
    """A few witnesses settle most windows. Close calls, and changes in repeats, get many."""
    store, reads, anchoring, rules = evidence
    hearing, disputes, sites, jury, verdicts, editing = stages
    window, candidates, witnesses, overlaps, pileup, mates = hearing

    list_candidates(window, store, reads, anchoring, candidates)
    in_repeat = candidates.in_repeat
    for limit in (rules.witnesses, rules.most_witnesses):
        choose_witnesses(candidates, limit, witnesses)
        load_frames(window, candidates, store, witnesses, overlaps)
        align_overlaps(overlaps)
        weigh_witnesses(witnesses, overlaps, rules, in_repeat, pileup)
        in_repeat = pileup.in_repeat
        has_more = limit < min(candidates.count, rules.most_witnesses)
        if has_more and pileup.accepted < priors.FEW_ACCEPTED * limit:
            continue
        find_mate(window, witnesses, overlaps, pileup, rules, mates)
        find_sites(hearing, disputes, sites)
        judge_sites(hearing, rules, sites[: disputes.count], jury, verdicts)
        if not (has_more and _wants_more_witnesses(stages, limit)):
            break
    if window.mate_in_store >= 0 and _wants_mates(stages):
        ask_mates(window, store, witnesses, pileup, mates)
        if mates.vouched:
            judge_sites(hearing, rules, sites[: disputes.count], jury, verdicts)
    edit_window(window, rules, disputes, sites, verdicts, editing, edits)


@inline_helper
def _wants_more_witnesses(stages: Stages, limit: int) -> bool:
    hearing, candidates = stages.hearing, stages.hearing.candidates.count
    has_close_call = may_change = False
    for i in range(stages.disputes.count):
        has_close_call |= is_close(stages.sites[i], stages.verdicts[i])
        may_change |= stages.verdicts[i].log_odds > priors.CLOSE_BELOW
    is_thin = stages.disputes.thinnest < priors.THIN_COVER
    return (
        (hearing.pileup.in_repeat and (has_close_call or may_change or is_thin))
        or (has_close_call and candidates > priors.MANY_FOR_CLOSE_CALL * limit)
        or (hearing.window.is_forked and may_change and candidates > priors.MANY_FOR_FORK * limit)
    )


@inline_helper
def _wants_mates(stages: Stages) -> bool:
    """Is a verdict in doubt that witnesses from other repeat copies may have swayed?"""
    pileup = stages.hearing.pileup
    is_doubtful = False
    for i in range(stages.disputes.count):
        verdict = stages.verdicts[i]
        is_unsure = (
            verdict.log_odds < priors.MATES_ABOVE or verdict.certainty < priors.MATES_CERTAINTY
        )
        is_doubtful |= is_unsure and verdict.log_odds > priors.MATES_BELOW
    return is_doubtful and (pileup.in_repeat or pileup.divergence > priors.MATES_DIVERGENCE)


def vote_on_block(
    text: Text, evidence: Evidence, stages: Stages, notes: Notes
) -> tuple[Int64s, Bytes]:
    """The block's edits, and what became of each read."""
    outcomes = np.zeros(len(text.starts) - 1, np.uint8)
    edits = np.empty(len(text.bases), np.int64)
    stages.editing.count = 0
    for begin in range(0, len(outcomes), _READS_PER_CALL):
        end = min(begin + _READS_PER_CALL, len(outcomes))
        _vote_on_reads(text, begin, end, evidence, stages, outcomes, edits, notes)
    return edits[: stages.editing.count].copy(), outcomes


@kernel
def _vote_on_reads(
    text: Text,
    begin: int,
    end: int,
    evidence: Evidence,
    stages: Stages,
    outcomes: Bytes,
    edits: Int64s,
    notes: Notes,
) -> None:
    reads, window, overlaps = evidence.reads, stages.hearing.window, stages.hearing.overlaps
    for read in range(begin, end):
        prefetch_members(reads, text.first_read + read + 1)
        if not reads.flags[text.first_read + read] & SUSPECT:
            if evidence.rules.is_trial:  # solid seeds vouch for it
                for at in range(text.starts[read], text.starts[read + 1]):
                    notes.marks[at] = COVERED
            continue
        windows = open_read(text, reads, read, window)
        start_editing(window, stages.editing)
        for number in range(windows):
            open_window(text, evidence.store, reads, number, window, overlaps)
            vote_on_window(evidence, stages, edits)
            if evidence.rules.is_trial:
                sites = stages.sites[: stages.disputes.count]
                take_notes(stages.hearing, sites, stages.verdicts, text.starts[read], notes)
        outcomes[read] = stages.editing.outcome
