"""Decide a site: is the suspect's allele an error, the truth, or one of two true variants?

Four explanations of the ballot are weighed, as log likelihoods:

    only_rival   the genome has the rival; the suspect and its supporters misread it
    only_own     the genome has the suspect's allele; the rival's supporters misread it
    both_rival   the genome has both, and the suspect misread the rival
    both_own     the genome has both, and the suspect is right
"""

import math

from fiona_py.align.overlap import Overlaps
from fiona_py.correct.store.edits import SUBSTITUTE, edit_kind, edit_run
from fiona_py.correct.vote.records import ABSENT, OWN, Pileup, Rules, Site
from fiona_py.correct.vote.repair import IMPOSSIBLE
from fiona_py.correct.vote.rivals import (
    LONE_VOTE,
    burst_odds,
    choose_rival,
    count_votes,
    log_real,
    votes_for,
)
from fiona_py.jit import helper, inline_helper, kernel

_LOWEST_RATE, _HIGHEST_RATE = 1e-10, 0.3
# Some sites invite errors, so a site's rate on one strand is Beta distributed with this first
# parameter. And with a chance of this times the rate, it is misread at any rate at all.
_SUBSTITUTION_EVENNESS, _GAP_EVENNESS = 0.5, 0.4
_SUBSTITUTION_SYSTEMATIC, _GAP_SYSTEMATIC = 0.05, 0.15
# Log odds on a variant: that it is an indel, and of one more edit after a substitution or a gap.
_INDEL_VARIANT, _AFTER_SUBSTITUTION, _AFTER_GAP = -2.5, -4.0, -2.0
# In a repeat, variants are this much likelier, and any share of the copies may have one.
_REPEAT_VARIANT, _REPEAT_BALANCE = 1.0, 1.5
# Log odds that the suspect is from a place of which no witness is: at all, for each edit, and,
# outside repeats, for each witness up to a number.
_UNSEEN, _UNSEEN_AN_EDIT, _UNSEEN_A_WITNESS, _UNSEEN_WITNESSES = -16.0, -1.0, -0.5, 20.0
_SURVIVORS = 3.0  # supporters that count as having come through an earlier round
_TYPICAL_WITNESSES = 4.0  # of average quality, to steady the local quality of a thin site
_UNKNOWN_BASE_ODDS = 8.0  # a witness
# The weight left to a witness with another variant, and at least to one that does not reach it.
_UNLINKED, _UNKNOWN_LINK = 0.02, 0.2


@inline_helper
def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@inline_helper
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@helper
def _log_misreads(wrong: float, right: float, log_rate: float, is_gap: bool) -> float:
    """Of so many wrong and right reads on one strand."""
    rate = min(max(math.exp(log_rate), _LOWEST_RATE), _HIGHEST_RATE)
    evenness = _GAP_EVENNESS if is_gap else _SUBSTITUTION_EVENNESS
    correct = evenness * (1 - rate) / rate
    if not wrong:
        return -evenness * math.log1p(right / correct)
    usual = _log_beta(evenness + wrong, correct + right) - _log_beta(evenness, correct)
    if wrong < 2:
        return usual
    systematic = rate * (_GAP_SYSTEMATIC if is_gap else _SUBSTITUTION_SYSTEMATIC)
    return _log_sum(usual, math.log(systematic) + _log_beta(1 + wrong, 2 + right))


@inline_helper
def _quality_evidence(pileup: Pileup, rules: Rules, site: Site, kind: int) -> tuple[float, ...]:
    """How much likelier than usual errors are here, and beyond that in each allele's witnesses.

    Where all reads have poor qualities, errors are likelier, but a poor quality says less.
    """
    local, own, rival = _TYPICAL_WITNESSES, 0.0, 0.0
    for trust in range(1, 4):
        for_own, for_rival = pileup.trust_votes[OWN, trust], pileup.trust_votes[site.rival, trust]
        local += (for_own + for_rival) * math.exp(rules.by_trust[kind, trust])
        own += for_own * rules.by_trust[kind, trust]
        rival += for_rival * rules.by_trust[kind, trust]
    local = max(0.0, math.log(local / (_TYPICAL_WITNESSES + site.own_support + site.support)))
    return local, own - local * (site.own_support + 1), rival - local * site.support


@kernel
def judge_site(
    pileup: Pileup, overlaps: Overlaps, rules: Rules, site: Site, linked: bool, variant: float
) -> None:
    """`variant` is the log prior that the genome has two alleles that differ by a substitution."""
    count_votes(pileup, overlaps, site, linked)
    choose_rival(pileup, overlaps, rules, site)
    site.log_odds, site.own_variant = IMPOSSIBLE, 0.0
    if site.rival == OWN or site.is_foreign:
        return
    odds = misread = misread_back = 0.0
    kind = SUBSTITUTE
    for i in range(site.edit_count):
        further = _AFTER_SUBSTITUTION if kind == SUBSTITUTE else _AFTER_GAP
        kind, run = edit_kind(site.edits[i]), edit_run(site.edits[i])
        variant += further if i else _INDEL_VARIANT * (kind != SUBSTITUTE)
        odds += rules.odds[kind, run]
        misread += rules.misread[kind, run]
        misread_back += rules.misread_back[kind, run]
    rival_prior = odds - misread
    burst = burst_odds(pileup, site, site.edit_count, site.support, site.dissent)
    own_misread = max(burst, site.repair_odds - rival_prior)  # with the suspect's own qualities
    misread, misread_back = max(misread, burst), max(misread_back, burst)
    unseen = _UNSEEN + _UNSEEN_AN_EDIT * site.edit_count
    if not pileup.in_repeat:
        unseen += _UNSEEN_A_WITNESS * min(site.support, _UNSEEN_WITNESSES)
    if not site.low[OWN]:  # it holds an N, so it cannot be right as it is
        site.log_odds = min(_UNKNOWN_BASE_ODDS * (site.support - 0.5), own_misread - unseen)
        return

    local, only_rival, only_own = _quality_evidence(pileup, rules, site, kind)
    only_rival += rival_prior + own_misread - misread
    for strand in range(2):
        own, other = pileup.votes[OWN, strand] + 1 - strand, pileup.votes[site.rival, strand]
        only_rival += _log_misreads(own, other, misread + local, kind != SUBSTITUTE)
        only_own += _log_misreads(other, own, misread_back + local, kind != SUBSTITUTE)
    balance = rules.variant_balance
    if pileup.in_repeat:
        variant, balance = variant + _REPEAT_VARIANT, min(balance, _REPEAT_BALANCE)
    own, other = site.own_support + balance, site.support + balance
    both = variant + rival_prior / 2 + _log_beta(own, other)
    both -= _log_beta(balance, balance)
    both_own = both + math.log(own / (own + other))
    both_rival = both + math.log(other / (own + other)) + min(0.0, own_misread)
    change, keep = _log_sum(only_rival, both_rival), _log_sum(only_own, both_own)
    survival = rules.survivor_odds * min(site.own_support, _SURVIVORS)
    site.log_odds = min(change - keep - survival, own_misread - unseen)
    site.own_variant = math.exp(both_own - _log_sum(change, keep))


@kernel
def link_witnesses(pileup: Pileup, overlaps: Overlaps, rules: Rules, site: Site) -> float:
    """Witnesses of a true variant other than the suspect's count less at the other sites.

    Returns how many of them there are.
    """
    count_votes(pileup, overlaps, site, False)
    own = site.rival if site.log_odds > 0 else OWN
    sure = 1 / (1 + math.exp(-abs(site.log_odds)))
    own_votes, other_votes = votes_for(pileup, own) + 1, 0.0
    site.link[OWN] = site.link[ABSENT] = 1.0
    for allele in range(OWN + 1, site.alleles):
        votes, real = votes_for(pileup, allele), 0.0
        if own == OWN and allele == site.rival:
            real = site.own_variant
        elif allele != own and votes >= LONE_VOTE:
            real = sure * math.exp(log_real(rules, votes, own_votes))
        site.link[allele] = 1 - real * (1 - _UNLINKED)
        other_votes += real * votes
    unknown = max(own_votes / (own_votes + other_votes), _UNKNOWN_LINK)
    for witness in range(overlaps.count):
        pileup.linked[witness] *= site.link[site.allele_of[witness]]
        if site.allele_of[witness] == ABSENT:
            pileup.unproven[witness] = min(pileup.unproven[witness], unknown)
    return other_votes
