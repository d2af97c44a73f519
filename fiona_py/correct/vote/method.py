"""The vote, stage by stage. Each stage writes its own record, and only reads those before it."""

from collections.abc import Sequence
from typing import NamedTuple

from fiona_py.align.overlap import Overlaps, align_overlaps
from fiona_py.correct.index.anchors import Anchored, Anchoring
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.editing import Editing
from fiona_py.correct.vote.hearing.candidates import Candidates, list_candidates
from fiona_py.correct.vote.hearing.glance import list_few
from fiona_py.correct.vote.hearing.mates import Kin, Mates, ask_mates, find_mate
from fiona_py.correct.vote.hearing.sites import MAX_SITES, OWN, Disputes, Hearing, Site, find_sites
from fiona_py.correct.vote.hearing.weights import Pileup, weigh_witnesses
from fiona_py.correct.vote.hearing.window import Window
from fiona_py.correct.vote.hearing.witnesses import Witnesses, choose_witnesses, load_frames
from fiona_py.correct.vote.judging.kinship import Kinship, rate_kin
from fiona_py.correct.vote.judging.linkage import judge_sites
from fiona_py.correct.vote.judging.repair import Repair
from fiona_py.correct.vote.judging.rivals import Ballot
from fiona_py.correct.vote.judging.verdict import Jury, Linkage, Verdict, is_close
from fiona_py.correct.vote.rules import Rules
from fiona_py.jit import helper, inline_helper
from fiona_py.records import new_record, new_records
from fiona_py.seqio.packed import PackedReads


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
    kinship: Kinship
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
            new_record(Kin),
        ),
        new_record(Disputes),
        new_records(Site, MAX_SITES),
        Jury(new_record(Ballot), new_record(Repair), new_record(Linkage)),
        new_records(Verdict, MAX_SITES),
        new_record(Kinship),
        new_record(Editing),
    )


@helper
def hear_and_judge(evidence: Evidence, stages: Stages, limit: int, in_repeat: bool) -> None:
    """One look at the open window, with up to `limit` of its candidates as witnesses."""
    hearing, disputes, sites, jury, verdicts, kinship, _ = stages
    window, candidates, witnesses, overlaps, pileup, mates, kin = hearing
    rules = evidence.rules

    choose_witnesses(candidates, limit, witnesses)
    load_frames(window, candidates, evidence.store, witnesses, overlaps)
    align_overlaps(overlaps)
    weigh_witnesses(witnesses, overlaps, rules, in_repeat, pileup)
    find_mate(window, witnesses, overlaps, pileup, rules, mates)
    find_sites(hearing, disputes, sites)
    kin.is_known = False
    if kinship.count:
        rate_kin(hearing, kinship)
    judge_sites(hearing, rules, sites[: disputes.count], jury, verdicts)


@helper
def vote_on_window(evidence: Evidence, stages: Stages) -> None:
    """A few witnesses settle most windows. Close calls, and changes in repeats, get many."""
    store, reads, anchoring, rules = evidence
    hearing, disputes, sites, jury, verdicts, _, _ = stages
    window, candidates, pileup = hearing.window, hearing.candidates, hearing.pileup

    if rules.glances and list_few(window, store, reads, anchoring, candidates):
        hear_and_judge(evidence, stages, candidates.count, candidates.in_repeat)
        if _is_plain(stages):
            return
    list_candidates(window, store, reads, anchoring, candidates)
    limit = max(rules.witnesses, priors.LONG_WITNESSES * window.is_piece)
    hear_and_judge(evidence, stages, limit, candidates.in_repeat)
    if rules.glances and _is_plain(stages):
        return
    has_more = limit < min(candidates.count, rules.most_witnesses)
    if has_more and (_wants_more(stages, limit) or _wants_mates(stages)):
        hear_and_judge(evidence, stages, rules.most_witnesses, pileup.in_repeat)
    if _wants_mates(stages):
        ask_mates(window, store, hearing.witnesses, pileup, hearing.mates, hearing.kin)
        if hearing.kin.is_known:
            judge_sites(hearing, rules, sites[: disputes.count], jury, verdicts)


@inline_helper
def _is_plain(stages: Stages) -> bool:
    """The witnesses are of one mind throughout, and any error is beyond doubt."""
    pileup, count = stages.hearing.pileup, stages.hearing.witnesses.count
    is_plain = stages.disputes.thinnest >= priors.THIN_COVER and pileup.accepted > count - 1.5
    for i in range(stages.disputes.count):
        verdict = stages.verdicts[i]
        is_error = verdict.log_odds >= priors.GLANCED_ERROR and not verdict.own_support
        is_error &= verdict.dissent < priors.LONE_VOTE
        is_right = verdict.own_support >= 2 * priors.LONE_VOTE + verdict.support
        is_plain &= is_error or (is_right and verdict.rival != OWN)
    return is_plain


@inline_helper
def _wants_more(stages: Stages, limit: int) -> bool:
    hearing, candidates = stages.hearing, stages.hearing.candidates.count
    is_thin = stages.disputes.thinnest < priors.THIN_COVER
    if hearing.window.is_piece:  # its own overlaps share the most seeds, and so came first
        return is_thin and hearing.pileup.in_repeat
    has_close_call = may_change = False
    for i in range(stages.disputes.count):
        has_close_call |= is_close(stages.sites[i], stages.verdicts[i])
        may_change |= stages.verdicts[i].log_odds > priors.CLOSE_BELOW
    return (
        hearing.pileup.accepted < priors.FEW_ACCEPTED * limit
        or (hearing.pileup.in_repeat and (has_close_call or may_change or is_thin))
        or (has_close_call and candidates > priors.MANY_FOR_CLOSE_CALL * limit)
        or (hearing.window.is_forked and may_change and candidates > priors.MANY_FOR_FORK * limit)
    )


@inline_helper
def _wants_mates(stages: Stages) -> bool:
    """Is a verdict in doubt that witnesses from other repeat copies may have swayed?"""
    is_doubtful = False
    for i in range(stages.disputes.count):
        verdict = stages.verdicts[i]
        is_contested = verdict.own_support > priors.KIN_OWN_SUPPORT
        is_unsure = is_contested and verdict.log_odds < priors.MATES_ABOVE
        is_unsure |= verdict.certainty < priors.MATES_CERTAINTY
        is_doubtful |= is_unsure and verdict.log_odds > priors.MATES_BELOW
    return is_doubtful and stages.hearing.window.mate_in_store >= 0
