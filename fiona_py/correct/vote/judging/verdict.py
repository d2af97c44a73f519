"""Decide a site: is the suspect's allele an error, the truth, or one of two true variants?

Four explanations of the ballot are weighed, as log likelihoods:

    only_rival   the genome has the rival; the suspect and its supporters misread it
    only_own     the genome has the suspect's allele; the rival's supporters misread it
    both_rival   the genome has both, and the suspect misread the rival
    both_own     the genome has both, and the suspect is right

The first and third speak for a change. Whatever the witnesses say, a misreading must also explain
the suspect better than a molecule that truly differs from all of them.
"""

import math
from typing import NamedTuple

import numpy as np

from fiona_py.align.overlap import MAX_WITNESSES
from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.store.edits import DELETE, LENGTHEN, SUBSTITUTE, edit_kind, edit_run
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.hearing.sites import MAX_ALLELES, MAX_SITES, OWN, Hearing, Site
from fiona_py.correct.vote.judging.molecules import (
    is_one_molecule,
    mate_allele,
    odds_of_difference,
    own_molecule_share,
)
from fiona_py.correct.vote.judging.repair import IMPOSSIBLE, Repair
from fiona_py.correct.vote.judging.rivals import MAX_SITE_EDITS, Ballot, choose_rival, votes_for
from fiona_py.correct.vote.rules import Rules
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field

_ROOT_OF_TWO_PI = math.sqrt(2 * math.pi)
_RARE_NORM = math.lgamma(priors.RARE_SHAPE) + math.lgamma(priors.RARE_REST)
_RARE_NORM -= math.lgamma(priors.RARE_SHAPE + priors.RARE_REST)


class Verdict(Record):
    rival: int
    log_odds: float  # that the rival is right
    certainty: float  # that it is this rival, if the suspect is wrong
    own_misread: float  # the log chance that the suspect read the rival so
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
def _stirling(x: float) -> tuple[float, float]:
    """Gamma(x) is exp(first) / second, but for a constant factor. Right to five digits."""
    shifted = x + 2
    return (shifted - 0.5) * math.log(shifted) - shifted + 1 / (12 * shifted + 0.4 / shifted), x * (
        x + 1
    )


@helper
def log_beta(a: float, b: float) -> float:
    """With lgamma, it would take most of a verdict's time."""
    (log_a, by_a), (log_b, by_b), (log_sum, by_sum) = _stirling(a), _stirling(b), _stirling(a + b)
    return log_a + log_b - log_sum + math.log(_ROOT_OF_TWO_PI * by_sum / (by_a * by_b))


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
    usual = log_beta(evenness + wrong, correct + right) - log_beta(evenness, correct)
    if wrong < 2:
        return usual
    systematic = rate * (priors.GAP_SYSTEMATIC if is_gap else priors.SUBSTITUTION_SYSTEMATIC)
    return _log_sum(usual, math.log(systematic) + log_beta(1 + wrong, 2 + right))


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


class Rates(NamedTuple):
    """Log chances of the edits from the suspect's allele to the rival, taken together."""

    kind: int  # of the last
    longest_run: int  # that one of them lengthens or shortens
    rival_prior: float  # the rival's odds as a sequence
    misread: float  # that a typical read of the rival shows the suspect's allele
    misread_back: float  # and the other way round
    own_misread: float  # that the suspect's read does, with its qualities
    variant: float  # that the genome has both, relative to a substitution


@inline_helper
def _rates(rules: Rules, ballot: Ballot) -> Rates:
    odds = misread = misread_back = variant = 0.0
    kind: int = SUBSTITUTE
    longest_run = 0
    for i in range(ballot.edit_count):
        further = priors.AFTER_SUBSTITUTION if kind == SUBSTITUTE else priors.AFTER_GAP
        edit: int = ballot.edits[i]
        kind, run = edit_kind(edit), edit_run(edit)
        longest_run = max(longest_run, run * (kind in (DELETE, LENGTHEN)))
        variant += further if i else priors.INDEL_VARIANT * (kind != SUBSTITUTE)
        odds += float(rules.odds[kind, run])
        misread += float(rules.misread[kind, run])
        misread_back += float(rules.misread_back[kind, run])
    prior, burst = odds - misread, ballot.burst_odds
    own_misread = max(burst, ballot.repair_odds - prior)
    return Rates(
        kind,
        longest_run,
        prior,
        max(misread, burst),
        max(misread_back, burst),
        own_misread,
        variant,
    )


@inline_helper
def _one_allele(
    rules: Rules, site: Site, ballot: Ballot, verdict: Verdict, rates: Rates
) -> tuple[float, float]:
    """only_rival and only_own."""
    local, only_rival, only_own = _quality_evidence(ballot, rules, verdict, rates.kind)
    only_rival = (only_rival + local) * min(site.own_scale, priors.UNHEARD_QUALITIES) - local
    only_rival += rates.rival_prior + rates.own_misread - rates.misread
    is_gap = rates.kind != SUBSTITUTE
    heard = verdict.own_support + verdict.support
    unheard = verdict.own_support * (site.own_scale - 1)
    on_both = on_one = 0.0  # supporters that were not heard: on both strands, or the suspect's
    for strand in range(2):
        share = (ballot.votes[OWN, strand] + ballot.votes[verdict.rival, strand] + 1) / (heard + 2)
        own = ballot.votes[OWN, strand] + 1 - strand
        other = ballot.votes[verdict.rival, strand] * site.rest_scale
        on_both += _log_misreads(own + share * unheard, other, rates.misread + local, is_gap)
        only_own += _log_misreads(other, own + share * unheard, rates.misread_back + local, is_gap)
        if unheard:
            all_here = unheard * (1 - strand)
            on_one += _log_misreads(own + all_here, other, rates.misread + local, is_gap)
            on_one += all_here * math.log(share)
    return only_rival + (max(on_both, on_one) if unheard else on_both), only_own


@inline_helper
def _two_alleles(
    hearing: Hearing, rules: Rules, own: float, other: float, variant: float, is_gap: bool
) -> tuple[float, float]:
    """The log chance of such witnesses, with a suspect of the rival and with one of its own allele.

    The two alleles are about even, like haplotypes, or the suspect's is rare at any scale.
    """
    even, rare = (
        rules.variant_odds + variant,
        rules.rare_variant_odds + variant + priors.RARE_GAP * is_gap,
    )
    balance = rules.variant_balance
    if hearing.pileup.in_repeat:
        even, balance = even + priors.REPEAT_VARIANT, min(balance, priors.REPEAT_BALANCE)
    elif rules.keeps_commonest_only:
        return IMPOSSIBLE, IMPOSSIBLE
    even += log_beta(own + balance, other + balance) - log_beta(balance, balance)
    even -= math.log(own + other + 2 * balance)
    rare += log_beta(own + priors.RARE_SHAPE, other + priors.RARE_REST) - _RARE_NORM
    with_own = _log_sum(even + math.log(own + balance), rare)
    rare += math.log((other + 1) / max(own, 1))
    return _log_sum(even + math.log(other + balance), rare), with_own


@inline_helper
def _unseen(hearing: Hearing, verdict: Verdict) -> float:
    """That the suspect is from a place of which no witness is."""
    is_long = hearing.window.is_piece
    per_edit = priors.UNSEEN_PER_LONG_EDIT if is_long else priors.UNSEEN_PER_EDIT
    unseen = priors.UNSEEN + per_edit * verdict.edit_count
    if hearing.pileup.in_repeat and not is_long:
        return unseen
    return unseen + priors.UNSEEN_PER_WITNESS * min(verdict.support, priors.UNSEEN_WITNESSES)


@inline_helper
def _consensus_doubt(hearing: Hearing, rules: Rules, rates: Rates, survivors: float) -> float:
    """Where the majority may be wrong, the reads keep their disagreement for a caller to see."""
    doubt = priors.CONSENSUS_DOUBT
    if hearing.window.is_piece:  # long reads are corrected for an assembler, which wants agreement
        return doubt
    doubt += priors.LONG_RUN_DOUBT * max(0, rates.longest_run - priors.LONGEST_COUNTED_RUN)
    doubt += priors.SLIPPERY_DOUBT * math.exp(min(rates.misread, rates.misread_back))
    is_inflated = rules.is_later_round and rates.kind != SUBSTITUTE
    return doubt + priors.INFLATED_DOUBT * min(1.0, survivors) * is_inflated


@inline_helper
def _is_strand_artefact(ballot: Ballot, rival: int) -> bool:
    """One strand is covered, and does not show the rival."""
    is_artefact = False
    for strand in range(2):
        own = ballot.votes[OWN, strand] + 1 - strand
        is_clean = ballot.votes[rival, strand] <= priors.STRAND_NOISE * own
        is_artefact |= is_clean & (own >= priors.CLEAN_STRAND)
    return is_artefact


@inline_helper
def _is_slippage(ballot: Ballot, verdict: Verdict) -> bool:
    """Until its rate is known, a common error would pass for a variant, and never be counted."""
    for edit in ballot.edits[: ballot.edit_count]:
        if edit_kind(edit) not in (DELETE, LENGTHEN) or edit_run(edit) < priors.SLIPPERY_RUN:
            return False
    return verdict.support >= priors.SLIPPAGE_VOTES


@inline_helper
def _awaits_other_seeds(hearing: Hearing, rules: Rules, verdict: Verdict) -> bool:
    """In a very deep place only a seed finds the supporters, and this round's may miss the site."""
    is_first_round = not (rules.is_later_round or rules.is_trial)
    is_unsupported = (
        verdict.own_support < priors.LONE_VOTE and verdict.log_odds < priors.PLAIN_ERROR
    )
    return is_first_round and is_unsupported and hearing.candidates.deepest > priors.VERY_DEEP


@kernel
def judge_site(
    hearing: Hearing, rules: Rules, site: Site, variant: float, jury: Jury, verdict: Verdict
) -> None:
    """From the counted ballot. `variant` is added to the log prior that the genome has both."""
    ballot = jury.ballot
    choose_rival(hearing, rules, site, jury.repair, ballot)
    rival = verdict.rival = ballot.rival
    verdict.own_support, verdict.opposite_support = votes_for(ballot, OWN), ballot.votes[OWN, 1]
    verdict.support, verdict.dissent = votes_for(ballot, rival), ballot.dissent
    verdict.edit_count, verdict.certainty = ballot.edit_count, ballot.certainty
    for i in range(ballot.edit_count):
        verdict.edits[i] = ballot.edits[i]
    verdict.log_odds, verdict.own_variant, verdict.own_misread = IMPOSSIBLE, 0.0, 0.0
    if rival == OWN:
        return
    rates = _rates(rules, ballot)
    verdict.own_misread = rates.own_misread
    ceiling = rates.own_misread - _unseen(hearing, verdict)
    if not site.low[OWN]:  # it holds an N, so it cannot be right as it is
        verdict.log_odds = min(priors.UNKNOWN_BASE_ODDS * (verdict.support - 0.5), ceiling)
        return
    differs = odds_of_difference(hearing, rules, verdict.edits[: verdict.edit_count])
    if differs:
        shared = priors.SHARED_DIFFERENCE * min(verdict.own_support, priors.SURVIVORS)
        ceiling = min(ceiling, -math.log(differs) - shared)

    only_rival, only_own = _one_allele(rules, site, ballot, verdict, rates)
    if rules.is_trial and _is_slippage(ballot, verdict):
        verdict.log_odds = math.copysign(priors.CLOSE_ABOVE, only_rival - only_own)
        return
    own, other = verdict.own_support * site.own_scale, verdict.support * site.rest_scale
    variant, is_gap = variant + rates.variant + rates.rival_prior / 2, rates.kind != SUBSTITUTE
    both_rival, both_own = _two_alleles(hearing, rules, own, other, variant, is_gap)
    both_rival += min(0.0, rates.own_misread)
    survivors, mate = verdict.own_support, mate_allele(hearing, site)
    polymerase = rules.before_sequencing + rates.variant
    copies = own_molecule_share(hearing, site) if survivors else 0.0
    if copies:  # one molecule with an error is one vote, however often it was read
        survivors, others = survivors * (1 - copies), own * (1 - copies)
        only_rival = _log_sum(only_rival, polymerase + others * rates.misread)
        both_own = _two_alleles(hearing, rules, others, other, variant, is_gap)[1]
    if mate == rival:  # one of the two misread, whatever else the genome has
        misread = (
            rates.misread_back + rules.by_trust[rates.kind, site.trust_of[hearing.witnesses.mate]]
        )
        misread = _log_sum(min(misread, 0.0), priors.MATE_DOUBT)
        both_own, ceiling = both_own + misread, ceiling - misread
    if is_one_molecule(hearing, site, rival):
        only_own = _log_sum(only_own, polymerase)

    only_own += _consensus_doubt(hearing, rules, rates, survivors)
    both_own += priors.VARIANT_DOUBT * (survivors >= priors.LONE_VOTE and not hearing.kin.is_known)
    change, keep = _log_sum(only_rival, both_rival), _log_sum(only_own, both_own)
    if _is_strand_artefact(ballot, rival):
        ceiling = min(ceiling, 0.0)
    survival = priors.SURVIVOR_ODDS * min(survivors, priors.SURVIVORS) * rules.is_later_round
    verdict.log_odds = min(change - keep - survival, ceiling)
    if _awaits_other_seeds(hearing, rules, verdict):
        verdict.log_odds = min(verdict.log_odds, 0.0)
    verdict.own_variant = math.exp(both_own - _log_sum(change, keep))
