"""Decide a site: is the suspect's allele an error, the truth, or one of two true variants?

Four explanations of the ballot are weighed, as log likelihoods:

    only_rival   the genome has the rival; the suspect and its supporters misread it
    only_own     the genome has the suspect's allele; the rival's supporters misread it
    both_rival   the genome has both, and the suspect misread the rival
    both_own     the genome has both, and the suspect is right
"""

import math
from typing import NamedTuple

import numpy as np

from fiona_py.align.overlap import MAX_WITNESSES
from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.store.edits import SUBSTITUTE, edit_kind, edit_run
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.repair import IMPOSSIBLE, Repair
from fiona_py.correct.vote.rivals import MAX_SITE_EDITS, Ballot, burst_odds, choose_rival, votes_for
from fiona_py.correct.vote.rules import Rules
from fiona_py.correct.vote.sites import MAX_ALLELES, MAX_SITES, OWN, Hearing, Site
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field


class Verdict(Record):
    rival: int
    log_odds: float  # that the rival is right
    own_variant: float  # the chance that both are real, and the suspect is right
    own_support: float
    opposite_support: float  # the part of it from the other strand
    support: float  # for the rival
    dissent: float  # for neither
    edit_count: int
    edits: Int64s = array_field(np.int64, MAX_SITE_EDITS)


class Linkage(Record):
    """Written by `linkage.py`: the witnesses' weights, given the variants at the other sites."""

    factor: Floats = array_field(np.float64, MAX_SITES, MAX_ALLELES + 1)  # by site and allele
    linked: Floats = array_field(np.float64, MAX_WITNESSES)  # with the factors of all sites
    unproven: Floats = array_field(np.float64, MAX_WITNESSES)  # for not reaching a variant
    elsewhere: Floats = array_field(np.float64, MAX_WITNESSES)  # without one site's factor


class Jury(NamedTuple):
    ballot: Ballot
    repair: Repair
    linkage: Linkage


@inline_helper
def is_close(site: Site, verdict: Verdict) -> bool:
    """Could more or better witnesses turn the verdict?"""
    is_unsupported = (verdict.rival == OWN) | (verdict.own_support < priors.LONE_VOTE)
    is_near = (verdict.log_odds > priors.CLOSE_BELOW) | is_unsupported
    return is_near & (verdict.log_odds < priors.CLOSE_ABOVE) & (not site.is_foreign)


@inline_helper
def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@inline_helper
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@helper
def _log_misreads(wrong: float, right: float, log_rate: float, is_gap: bool) -> float:
    """Of so many wrong and right reads on one strand."""
    rate = min(max(math.exp(log_rate), priors.LOWEST_RATE), priors.HIGHEST_RATE)
    evenness = priors.GAP_EVENNESS if is_gap else priors.SUBSTITUTION_EVENNESS
    correct = evenness * (1 - rate) / rate
    if not wrong:
        return -evenness * math.log1p(right / correct)
    usual = _log_beta(evenness + wrong, correct + right) - _log_beta(evenness, correct)
    if wrong < 2:
        return usual
    systematic = rate * (priors.GAP_SYSTEMATIC if is_gap else priors.SUBSTITUTION_SYSTEMATIC)
    return _log_sum(usual, math.log(systematic) + _log_beta(1 + wrong, 2 + right))


@inline_helper
def _quality_evidence(
    ballot: Ballot, rules: Rules, verdict: Verdict, kind: int
) -> tuple[float, ...]:
    """How much likelier than usual errors are here, and beyond that in each allele's witnesses.

    Where all reads have poor qualities, errors are likelier, but a poor quality says less.
    """
    local, own, rival = priors.TYPICAL_WITNESSES, 0.0, 0.0
    for trust in range(1, 4):
        for_own, for_rival = (
            ballot.trust_votes[OWN, trust],
            ballot.trust_votes[verdict.rival, trust],
        )
        local += (for_own + for_rival) * math.exp(rules.by_trust[kind, trust])
        own += for_own * rules.by_trust[kind, trust]
        rival += for_rival * rules.by_trust[kind, trust]
    local = max(
        0.0, math.log(local / (priors.TYPICAL_WITNESSES + verdict.own_support + verdict.support))
    )
    return local, own - local * (verdict.own_support + 1), rival - local * verdict.support


@kernel
def judge_site(
    hearing: Hearing, rules: Rules, site: Site, variant: float, jury: Jury, verdict: Verdict
) -> None:
    """`variant` is the log prior that the genome has two alleles that differ by a substitution."""
    ballot, in_repeat = jury.ballot, hearing.pileup.in_repeat
    choose_rival(hearing, rules, site, jury.repair, ballot)
    verdict.rival, verdict.dissent = ballot.rival, ballot.dissent
    verdict.own_support, verdict.opposite_support = votes_for(ballot, OWN), ballot.votes[OWN, 1]
    verdict.support, verdict.edit_count = votes_for(ballot, ballot.rival), ballot.edit_count
    for i in range(ballot.edit_count):
        verdict.edits[i] = ballot.edits[i]
    verdict.log_odds, verdict.own_variant = IMPOSSIBLE, 0.0
    if verdict.rival == OWN or site.is_foreign:
        return
    odds = misread = misread_back = 0.0
    kind: int = SUBSTITUTE
    for i in range(verdict.edit_count):
        further = priors.AFTER_SUBSTITUTION if kind == SUBSTITUTE else priors.AFTER_GAP
        edit: int = verdict.edits[i]
        kind, run = edit_kind(edit), edit_run(edit)
        variant += further if i else priors.INDEL_VARIANT * (kind != SUBSTITUTE)
        odds += float(rules.odds[kind, run])
        misread += float(rules.misread[kind, run])
        misread_back += float(rules.misread_back[kind, run])
    rival_prior = odds - misread
    burst = burst_odds(hearing, site, ballot, verdict.edit_count, verdict.support, verdict.dissent)
    own_misread = max(burst, ballot.repair_odds - rival_prior)  # with the suspect's own qualities
    misread, misread_back = max(misread, burst), max(misread_back, burst)
    unseen = priors.UNSEEN + priors.UNSEEN_PER_EDIT * verdict.edit_count
    if not in_repeat:
        unseen += priors.UNSEEN_PER_WITNESS * min(verdict.support, priors.UNSEEN_WITNESSES)
    if not site.low[OWN]:  # it holds an N, so it cannot be right as it is
        verdict.log_odds = min(
            priors.UNKNOWN_BASE_ODDS * (verdict.support - 0.5), own_misread - unseen
        )
        return

    local, only_rival, only_own = _quality_evidence(ballot, rules, verdict, kind)
    only_rival += rival_prior + own_misread - misread
    for strand in range(2):
        own, other = ballot.votes[OWN, strand] + 1 - strand, ballot.votes[verdict.rival, strand]
        only_rival += _log_misreads(own, other, misread + local, kind != SUBSTITUTE)
        only_own += _log_misreads(other, own, misread_back + local, kind != SUBSTITUTE)
    balance = rules.variant_balance
    if in_repeat:
        variant, balance = variant + priors.REPEAT_VARIANT, min(balance, priors.REPEAT_BALANCE)
    own, other = verdict.own_support + balance, verdict.support + balance
    both = variant + rival_prior / 2 + _log_beta(own, other)
    both -= _log_beta(balance, balance)
    both_own = both + math.log(own / (own + other))
    both_rival = both + math.log(other / (own + other)) + min(0.0, own_misread)
    change, keep = _log_sum(only_rival, both_rival), _log_sum(only_own, both_own)
    survival = rules.survivor_odds * min(verdict.own_support, priors.SURVIVORS)
    verdict.log_odds = min(change - keep - survival, own_misread - unseen)
    verdict.own_variant = math.exp(both_own - _log_sum(change, keep))
