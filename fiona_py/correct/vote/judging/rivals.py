"""Count a site's ballot, and choose the allele that challenges the suspect's."""

import math

import numpy as np

from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.store.edits import DELETE, LENGTHEN, SUBSTITUTE, edit_kind, edit_phred
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.hearing.sites import MAX_ALLELES, OWN, Hearing, Site
from fiona_py.correct.vote.judging.repair import (
    IMPOSSIBLE,
    Repair,
    describe_runs,
    edit_odds,
    plan_repair,
)
from fiona_py.correct.vote.rules import Rules
from fiona_py.jit import helper, inline_helper
from fiona_py.records import Record, array_field

MAX_SITE_EDITS = 24


class Ballot(Record):
    """One site's votes, and the rival that they put up."""

    # By allele: the weight on each strand, and at each level of trust.
    votes: Floats = array_field(np.float64, MAX_ALLELES + 1, 2)
    trust_votes: Floats = array_field(np.float64, MAX_ALLELES + 1, 4)
    rival: int  # OWN if there is none
    dissent: float  # votes for neither
    certainty: float  # the chance that it, and not another rival, is what the suspect misread
    repair_odds: float
    burst_odds: float
    edit_count: int
    edits: Int64s = array_field(np.int64, MAX_SITE_EDITS)


@inline_helper
def count_votes(hearing: Hearing, site: Site, weights: Floats, ballot: Ballot) -> None:
    _count(hearing, site, weights, False, ballot)
    if hearing.kin.is_known:  # they say which allele is the suspect's, if there is a choice
        alleles = 0
        for allele in range(OWN + 1, site.alleles):
            alleles += votes_for(ballot, allele) > priors.LONE_VOTE
        if alleles > 1 or votes_for(ballot, OWN) > priors.KIN_OWN_SUPPORT:
            _count(hearing, site, weights, True, ballot)


@helper
def _count(hearing: Hearing, site: Site, weights: Floats, by_kin: bool, ballot: Ballot) -> None:
    for allele in range(site.alleles):
        ballot.votes[allele, 0] = ballot.votes[allele, 1] = 0.0
        for trust in range(4):
            ballot.trust_votes[allele, trust] = 0.0
    for witness in range(hearing.witnesses.count):
        allele = site.allele_of[witness]
        weight = weights[witness] * (hearing.kin.factor[witness] if by_kin else 1.0)
        if witness < hearing.witnesses.summoned and allele != OWN:
            weight /= site.rest_scale  # unlike the others, it is no sample of many
        ballot.votes[allele, hearing.witnesses.opposite[witness]] += weight
        ballot.trust_votes[allele, site.trust_of[witness]] += weight


@inline_helper
def votes_for(ballot: Ballot, allele: int) -> float:
    return ballot.votes[allele, 0] + ballot.votes[allele, 1]


@inline_helper
def log_real(rules: Rules, votes: float, most: float) -> float:
    """The log chance that a lesser allele is real, and not misreadings of the commonest."""
    rate = rules.overlap_error_rate
    return min(0.0, priors.LESSER_ODDS - (votes - most * rate) * math.log(rate))


@inline_helper
def _burst_odds(
    hearing: Hearing,
    rules: Rules,
    site: Site,
    ballot: Ballot,
    repair: Repair,
    support: float,
    dissent: float,
) -> float:
    at_end = site.open_left | site.open_right
    is_placed = hearing.window.is_piece or not hearing.pileup.in_repeat
    is_clear = (
        (repair.count >= 2)
        & (repair.count <= priors.BURST_EDITS)
        & (support >= priors.BURST_SUPPORT)
        & (ballot.votes[OWN, 1] < priors.BURST_OPPOSITE_SHARE * support)
        & (is_placed | at_end & (dissent < priors.BURST_DISSENT * support))
    )
    if not is_clear:
        return IMPOSSIBLE
    odds, likeliest = (
        priors.BURST_ODDS,
        priors.BURST_END_EDIT if at_end else priors.BURST_INNER_EDIT,
    )
    window, first_kind = hearing.window, edit_kind(repair.edits[0])
    to_end = min(
        window.start + site.begin - window.insert_begin, window.insert_end - window.start - site.end
    )
    alone, is_one_gap = odds, not at_end
    for edit in repair.edits[: repair.count]:
        odds_alone = edit_odds(hearing.overlaps, rules, edit) + priors.BURST_BOOST
        if edit_phred(edit) < priors.BURST_POOR_PHRED:
            odds_alone = max(odds_alone, priors.BURST_POOR_EDIT)
        alone += min(likeliest, odds_alone)
        is_one_gap &= min(edit_kind(edit), LENGTHEN) == min(first_kind, LENGTHEN) != SUBSTITUTE
    if to_end < priors.BURST_NEAR_END and not is_one_gap:
        return alone
    return odds + likeliest * repair.count


@helper
def choose_rival(
    hearing: Hearing, rules: Rules, site: Site, repair: Repair, ballot: Ballot
) -> None:
    """Of the alleles that may be real, the one that best explains what the suspect reads."""
    most = total = 0.0
    for allele in range(OWN + 1, site.alleles):
        most, total = max(most, votes_for(ballot, allele)), total + votes_for(ballot, allele)
    enough = min(max(priors.REAL_SHARE * most, priors.LONE_VOTE + 1), priors.NEARLY_MOST * most)
    ballot.rival, ballot.edit_count, best = OWN, 0, IMPOSSIBLE / 2
    runner_up, ballot.dissent = IMPOSSIBLE, total
    if site.is_foreign:
        return
    describe_runs(hearing, site, repair)
    for allele in range(OWN + 1, site.alleles):
        votes = votes_for(ballot, allele)
        if not votes or votes < min(enough, priors.LONE_VOTE):
            continue
        real = 0.0 if votes >= enough else log_real(rules, votes, most)
        if real < priors.HOPELESS:
            continue
        odds = plan_repair(hearing, rules, site, allele, repair)
        edits, growth = repair.count, 0
        for i in range(edits):
            kind = edit_kind(repair.edits[i])
            growth += (kind > DELETE) - (kind == DELETE)
        if abs(growth) > rules.max_indel and votes == most:
            ballot.rival, ballot.edit_count = OWN, 0  # any lesser allele would be the wrong mend
            break
        if abs(growth) > rules.max_indel or not 0 < edits <= MAX_SITE_EDITS:
            continue
        burst = _burst_odds(hearing, rules, site, ballot, repair, votes, total - votes)
        score = max(odds, burst) + real + math.log(votes)
        if score > best:
            best, runner_up = score, best
            ballot.rival, ballot.edit_count = allele, edits
            ballot.repair_odds, ballot.burst_odds = odds, burst
            for i in range(edits):
                ballot.edits[i] = repair.edits[edits - 1 - i]
        else:
            runner_up = max(runner_up, score)
    ballot.certainty = 1 / (1 + math.exp(runner_up - best))
    ballot.dissent = total - votes_for(ballot, ballot.rival)
