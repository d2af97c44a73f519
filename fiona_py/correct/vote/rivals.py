"""Count a site's ballot, and choose the allele that challenges the suspect's."""

import math

import numpy as np

from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.store.edits import DELETE, edit_kind
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.repair import IMPOSSIBLE, Repair, describe_runs, plan_repair
from fiona_py.correct.vote.rules import Rules
from fiona_py.correct.vote.sites import MAX_ALLELES, OWN, Hearing, Site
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
    repair_odds: float
    edit_count: int
    edits: Int64s = array_field(np.int64, MAX_SITE_EDITS)


@inline_helper
def count_votes(hearing: Hearing, site: Site, weights: Floats, ballot: Ballot) -> None:
    for allele in range(site.alleles):
        ballot.votes[allele, 0] = ballot.votes[allele, 1] = 0.0
        for trust in range(4):
            ballot.trust_votes[allele, trust] = 0.0
    for witness in range(hearing.witnesses.count):
        allele = site.allele_of[witness]
        ballot.votes[allele, hearing.witnesses.opposite[witness]] += weights[witness]
        ballot.trust_votes[allele, site.trust_of[witness]] += weights[witness]


@inline_helper
def votes_for(ballot: Ballot, allele: int) -> float:
    return ballot.votes[allele, 0] + ballot.votes[allele, 1]


@inline_helper
def log_real(rules: Rules, votes: float, most: float) -> float:
    """The log chance that a lesser allele is real, and not misreadings of the commonest."""
    rate = rules.overlap_error_rate
    return min(0.0, priors.LESSER_ODDS - (votes - most * rate) * math.log(rate))


@inline_helper
def burst_odds(
    hearing: Hearing, site: Site, ballot: Ballot, edits: int, support: float, dissent: float
) -> float:
    at_end = site.open_left | site.open_right
    is_clear = (
        (edits >= 2)
        & (edits <= priors.BURST_EDITS)
        & (support >= priors.BURST_SUPPORT)
        & (ballot.votes[OWN, 1] < priors.BURST_OPPOSITE_SHARE * support)
        & ((not hearing.pileup.in_repeat) | at_end & (dissent < priors.BURST_DISSENT * support))
    )
    odds = priors.BURST_ODDS + edits * (
        priors.BURST_END_EDIT if at_end else priors.BURST_INNER_EDIT
    )
    return odds if is_clear else IMPOSSIBLE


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
        score = max(odds, burst_odds(hearing, site, ballot, edits, votes, total - votes))
        score += real + math.log(votes)
        if score > best:
            best, ballot.rival, ballot.repair_odds, ballot.edit_count = score, allele, odds, edits
            for i in range(edits):
                ballot.edits[i] = repair.edits[edits - 1 - i]
    ballot.dissent = total - votes_for(ballot, ballot.rival)
