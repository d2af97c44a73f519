"""The vote, stage by stage. Each stage writes its own record, and only reads those before it."""

from collections.abc import Sequence
from typing import NamedTuple

from fiona_py.align.overlap import Overlaps, align_overlaps
from fiona_py.correct.call.alleles import AlleleCounts
from fiona_py.correct.call.editing import Editing
from fiona_py.correct.call.likelihood import Call, CallScratch, Linkage, is_close
from fiona_py.correct.call.linkage import call_sites
from fiona_py.correct.call.phasing import Phasing, phase_overlaps
from fiona_py.correct.call.repair import Repair
from fiona_py.correct.index.anchors import Anchored, Anchoring
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup import priors
from fiona_py.correct.pileup.candidates import Candidates, list_candidates
from fiona_py.correct.pileup.fast_path import list_few
from fiona_py.correct.pileup.mates import Mates, Phase, find_mate, phase_by_mates
from fiona_py.correct.pileup.selection import Selection, load_frames, select_overlaps
from fiona_py.correct.pileup.sites import MAX_SITES, OWN, Disputes, Locus, Site, find_sites
from fiona_py.correct.pileup.weights import Pileup, weigh_overlaps
from fiona_py.correct.pileup.window import Window
from fiona_py.jit import helper, inline_helper
from fiona_py.records import new_record, new_records
from fiona_py.seqio.packed import PackedReads


class Evidence(NamedTuple):
    store: PackedReads
    reads: Anchored
    anchoring: Anchoring
    parameters: Parameters


class Stages(NamedTuple):
    """The records of the stages, which serve one window after another."""

    locus: Locus
    disputes: Disputes
    sites: Sequence[Site]
    scratch: CallScratch
    calls: Sequence[Call]
    phasing: Phasing
    editing: Editing


def new_stages() -> Stages:
    return Stages(
        Locus(
            new_record(Window),
            new_record(Candidates),
            new_record(Selection),
            new_record(Overlaps),
            new_record(Pileup),
            new_record(Mates),
            new_record(Phase),
        ),
        new_record(Disputes),
        new_records(Site, MAX_SITES),
        CallScratch(new_record(AlleleCounts), new_record(Repair), new_record(Linkage)),
        new_records(Call, MAX_SITES),
        new_record(Phasing),
        new_record(Editing),
    )


@helper
def pile_up_and_call(evidence: Evidence, stages: Stages, limit: int, in_repeat: bool) -> None:
    """One look at the open window, with up to `limit` of its candidates as overlaps."""
    locus, disputes, sites, scratch, calls, phasing, _ = stages
    window, candidates, selection, overlaps, pileup, mates, phase = locus
    parameters = evidence.parameters

    select_overlaps(candidates, limit, selection)
    load_frames(window, candidates, evidence.store, selection, overlaps)
    align_overlaps(overlaps)
    weigh_overlaps(selection, overlaps, parameters, in_repeat, pileup)
    find_mate(window, selection, overlaps, pileup, parameters, mates)
    find_sites(locus, disputes, sites)
    phase.is_known = False
    if phasing.count:
        phase_overlaps(locus, phasing)
    call_sites(locus, parameters, sites[: disputes.count], scratch, calls)


@helper
def vote_on_window(evidence: Evidence, stages: Stages) -> None:
    """A few overlaps settle most windows. Close calls, and changes in repeats, get many."""
    store, reads, anchoring, parameters = evidence
    locus, disputes, sites, scratch, calls, _, _ = stages
    window, candidates, pileup = locus.window, locus.candidates, locus.pileup

    if parameters.has_fast_path and list_few(window, store, reads, anchoring, candidates):
        pile_up_and_call(evidence, stages, candidates.count, candidates.in_repeat)
        if _is_plain(stages):
            return
    list_candidates(window, store, reads, anchoring, candidates)
    limit = max(parameters.first_overlaps, priors.LONG_OVERLAPS * window.is_piece)
    pile_up_and_call(evidence, stages, limit, candidates.in_repeat)
    if parameters.has_fast_path and _is_plain(stages):
        return
    has_more = limit < min(candidates.count, parameters.most_overlaps)
    if has_more and (_wants_more(stages, limit) or _wants_mates(stages)):
        pile_up_and_call(evidence, stages, parameters.most_overlaps, pileup.in_repeat)
    if _wants_mates(stages):
        phase_by_mates(window, store, locus.selection, pileup, locus.mates, locus.phase)
        if locus.phase.is_known:
            call_sites(locus, parameters, sites[: disputes.count], scratch, calls)


@inline_helper
def _is_plain(stages: Stages) -> bool:
    """The overlaps are of one mind throughout, and any error is beyond doubt."""
    pileup, count = stages.locus.pileup, stages.locus.selection.count
    is_plain = stages.disputes.thinnest >= priors.THIN_COVER and pileup.accepted > count - 1.5
    for i in range(stages.disputes.count):
        call = stages.calls[i]
        is_error = call.log_odds >= priors.FAST_PATH_ERROR and not call.own_support
        is_error &= call.dissent < priors.LONE_VOTE
        is_right = call.own_support >= 2 * priors.LONE_VOTE + call.support
        is_plain &= is_error or (is_right and call.alt != OWN)
    return is_plain


@inline_helper
def _wants_more(stages: Stages, limit: int) -> bool:
    locus, candidates = stages.locus, stages.locus.candidates.count
    is_thin = stages.disputes.thinnest < priors.THIN_COVER
    if locus.window.is_piece:  # its own overlaps share the most seeds, and so came first
        return is_thin and locus.pileup.in_repeat
    has_close_call = may_change = False
    for i in range(stages.disputes.count):
        has_close_call |= is_close(stages.sites[i], stages.calls[i])
        may_change |= stages.calls[i].log_odds > priors.CLOSE_BELOW
    return (
        locus.pileup.accepted < priors.FEW_ACCEPTED * limit
        or (locus.pileup.in_repeat and (has_close_call or may_change or is_thin))
        or (has_close_call and candidates > priors.MANY_FOR_CLOSE_CALL * limit)
        or (locus.window.is_forked and may_change and candidates > priors.MANY_FOR_FORK * limit)
    )


@inline_helper
def _wants_mates(stages: Stages) -> bool:
    """Is a call in doubt that overlaps from other repeat copies may have swayed?"""
    is_doubtful = False
    for i in range(stages.disputes.count):
        call = stages.calls[i]
        is_contested = call.own_support > priors.PHASE_OWN_SUPPORT
        is_unsure = is_contested and call.log_odds < priors.MATES_ABOVE
        is_unsure |= call.certainty < priors.MATES_CERTAINTY
        is_doubtful |= is_unsure and call.log_odds > priors.MATES_BELOW
    return is_doubtful and stages.locus.window.mate_in_store >= 0
