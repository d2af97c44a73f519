"""Decide a site: is the target read's allele an error, the truth, or one of two true variants?

Four explanations of the allele counts are weighed, as log likelihoods:

    only_rival   the genome has the alt; the target read and its supporters misread it
    only_own     the genome has the target read's allele; the alt's supporters misread it
    both_rival   the genome has both, and the target read misread the alternative allele
    both_own     the genome has both, and the target read is right

The first and third speak for a change. Whatever the overlaps say, a misreading must also explain
the target read better than a molecule that truly differs from all of them.
"""

import math
from typing import NamedTuple

import numpy as np

from fiona_py.align.overlap import MAX_OVERLAPS
from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.call.alleles import MAX_SITE_EDITS, AlleleCounts, choose_alt, votes_for
from fiona_py.correct.call.molecules import (
    is_one_molecule,
    mate_allele,
    odds_of_difference,
    own_molecule_share,
)
from fiona_py.correct.call.repair import IMPOSSIBLE, Repair
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup import priors
from fiona_py.correct.pileup.sites import MAX_ALLELES, MAX_SITES, OWN, Locus, Site
from fiona_py.correct.store.edits import DELETE, LENGTHEN, SUBSTITUTE, edit_kind, edit_run
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field

_ROOT_OF_TWO_PI = math.sqrt(2 * math.pi)
_RARE_NORM = math.lgamma(priors.RARE_SHAPE) + math.lgamma(priors.RARE_REST)
_RARE_NORM -= math.lgamma(priors.RARE_SHAPE + priors.RARE_REST)


class Call(Record):
    alt: int
    log_odds: float  # that the alternative allele is right
    certainty: float  # that it is this alternative allele, if the target read is wrong
    own_misread: float  # the log chance that the target read read the alternative allele so
    own_variant: float  # the chance that both are real, and the target read is right
    own_support: float
    opposite_support: float  # the part of it from the other strand
    support: float  # for the alternative allele
    dissent: float  # for neither
    edit_count: int
    edits: Int64s = array_field(np.int64, MAX_SITE_EDITS)


class Linkage(Record):
    """Written by `linkage.py`: the overlaps' weights, given the variants at the other sites."""

    factor: Floats = array_field(np.float64, MAX_SITES, MAX_ALLELES + 1)  # by site and allele
    linked: Floats = array_field(np.float64, MAX_OVERLAPS)  # with the factors of all sites
    unproven: Floats = array_field(np.float64, MAX_OVERLAPS)  # for not reaching a variant
    elsewhere: Floats = array_field(np.float64, MAX_OVERLAPS)  # without one site's factor


class CallScratch(NamedTuple):
    counts: AlleleCounts
    repair: Repair
    linkage: Linkage


@inline_helper
def is_close(site: Site, call: Call) -> bool:
    """Could more or better overlaps turn the call?"""
    is_unsupported = (call.alt == OWN) | (call.own_support < priors.LONE_VOTE)
    is_near = (call.log_odds > priors.CLOSE_BELOW) | is_unsupported
    return is_near & (call.log_odds < priors.CLOSE_ABOVE) & (not site.is_chimeric)


@inline_helper
def _stirling(x: float) -> tuple[float, float]:
    """Gamma(x) is exp(first) / second, but for a constant factor. Right to five digits."""
    shifted = x + 2
    return (shifted - 0.5) * math.log(shifted) - shifted + 1 / (12 * shifted + 0.4 / shifted), x * (
        x + 1
    )


@helper
def log_beta(a: float, b: float) -> float:
    """With lgamma, it would take most of a call's time."""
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
    counts: AlleleCounts, parameters: Parameters, call: Call, kind: int
) -> tuple[float, ...]:
    """How much likelier than usual errors are here, and beyond that in each allele's overlaps.

    Where all reads have poor qualities, errors are likelier, but a poor quality says less.
    """
    local, own, alt = priors.TYPICAL_OVERLAPS, 0.0, 0.0
    for quality_bin in range(1, 4):
        for_own, for_alt = (
            counts.bin_votes[OWN, quality_bin],
            counts.bin_votes[call.alt, quality_bin],
        )
        local += (for_own + for_alt) * math.exp(parameters.by_bin[kind, quality_bin])
        own += for_own * parameters.by_bin[kind, quality_bin]
        alt += for_alt * parameters.by_bin[kind, quality_bin]
    local = max(0.0, math.log(local / (priors.TYPICAL_OVERLAPS + call.own_support + call.support)))
    return local, own - local * (call.own_support + 1), alt - local * call.support


class Rates(NamedTuple):
    """Log chances of the edits from the target read's allele to the alt, taken together."""

    kind: int  # of the last
    longest_run: int  # that one of them lengthens or shortens
    alt_prior: float  # the alternative allele's odds as a sequence
    misread: float  # that a typical read of the alternative allele shows the target read's allele
    misread_back: float  # and the other way round
    own_misread: float  # that the target read's read does, with its qualities
    variant: float  # that the genome has both, relative to a substitution


@inline_helper
def _rates(parameters: Parameters, counts: AlleleCounts) -> Rates:
    odds = misread = misread_back = variant = 0.0
    kind: int = SUBSTITUTE
    longest_run = 0
    for i in range(counts.edit_count):
        further = priors.AFTER_SUBSTITUTION if kind == SUBSTITUTE else priors.AFTER_GAP
        edit: int = counts.edits[i]
        kind, run = edit_kind(edit), edit_run(edit)
        longest_run = max(longest_run, run * (kind in (DELETE, LENGTHEN)))
        variant += further if i else priors.INDEL_VARIANT * (kind != SUBSTITUTE)
        odds += float(parameters.odds[kind, run])
        misread += float(parameters.misread[kind, run])
        misread_back += float(parameters.misread_back[kind, run])
    prior, burst = odds - misread, counts.burst_odds
    own_misread = max(burst, counts.repair_odds - prior)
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
    parameters: Parameters, site: Site, counts: AlleleCounts, call: Call, rates: Rates
) -> tuple[float, float]:
    """only_rival and only_own."""
    local, only_alt, only_own = _quality_evidence(counts, parameters, call, rates.kind)
    only_alt = (only_alt + local) * min(site.own_scale, priors.UNSAMPLED_QUALITIES) - local
    only_alt += rates.alt_prior + rates.own_misread - rates.misread
    is_gap = rates.kind != SUBSTITUTE
    aligned = call.own_support + call.support
    unsampled = call.own_support * (site.own_scale - 1)
    on_both = on_one = 0.0  # supporters that were not heard: on both strands, or the target read's
    for strand in range(2):
        share = (counts.votes[OWN, strand] + counts.votes[call.alt, strand] + 1) / (aligned + 2)
        own = counts.votes[OWN, strand] + 1 - strand
        other = counts.votes[call.alt, strand] * site.rest_scale
        on_both += _log_misreads(own + share * unsampled, other, rates.misread + local, is_gap)
        only_own += _log_misreads(
            other, own + share * unsampled, rates.misread_back + local, is_gap
        )
        if unsampled:
            all_here = unsampled * (1 - strand)
            on_one += _log_misreads(own + all_here, other, rates.misread + local, is_gap)
            on_one += all_here * math.log(share)
    return only_alt + (max(on_both, on_one) if unsampled else on_both), only_own


@inline_helper
def _two_alleles(
    locus: Locus, parameters: Parameters, own: float, other: float, variant: float, is_gap: bool
) -> tuple[float, float]:
    """The log chance of such overlaps, with a target of the alt and with one of its own allele.

    The two alleles are about even, like haplotypes, or the target read's is rare at any scale.
    """
    even, rare = (
        parameters.variant_odds + variant,
        parameters.rare_variant_odds + variant + priors.RARE_GAP * is_gap,
    )
    balance = parameters.variant_balance
    if locus.pileup.in_repeat:
        even, balance = even + priors.REPEAT_VARIANT, min(balance, priors.REPEAT_BALANCE)
    elif parameters.keeps_commonest_only:
        return IMPOSSIBLE, IMPOSSIBLE
    even += log_beta(own + balance, other + balance) - log_beta(balance, balance)
    even -= math.log(own + other + 2 * balance)
    rare += log_beta(own + priors.RARE_SHAPE, other + priors.RARE_REST) - _RARE_NORM
    with_own = _log_sum(even + math.log(own + balance), rare)
    rare += math.log((other + 1) / max(own, 1))
    return _log_sum(even + math.log(other + balance), rare), with_own


@inline_helper
def _unseen(locus: Locus, call: Call) -> float:
    """That the target read is from a place of which no overlap is."""
    is_long = locus.window.is_piece
    per_edit = priors.UNSEEN_PER_LONG_EDIT if is_long else priors.UNSEEN_PER_EDIT
    unseen = priors.UNSEEN + per_edit * call.edit_count
    if locus.pileup.in_repeat and not is_long:
        return unseen
    return unseen + priors.UNSEEN_PER_OVERLAP * min(call.support, priors.UNSEEN_OVERLAPS)


@inline_helper
def _consensus_doubt(locus: Locus, parameters: Parameters, rates: Rates, survivors: float) -> float:
    """Where the majority may be wrong, the reads keep their disagreement for a caller to see."""
    doubt = priors.CONSENSUS_DOUBT
    if locus.window.is_piece:  # long reads are corrected for an assembler, which wants agreement
        return doubt
    doubt += priors.LONG_RUN_DOUBT * max(0, rates.longest_run - priors.LONGEST_COUNTED_RUN)
    doubt += priors.SLIPPERY_DOUBT * math.exp(min(rates.misread, rates.misread_back))
    is_inflated = parameters.is_later_round and rates.kind != SUBSTITUTE
    return doubt + priors.INFLATED_DOUBT * min(1.0, survivors) * is_inflated


@inline_helper
def _is_strand_artefact(counts: AlleleCounts, alt: int) -> bool:
    """One strand is covered, and does not show the alternative allele."""
    is_artefact = False
    for strand in range(2):
        own = counts.votes[OWN, strand] + 1 - strand
        is_clean = counts.votes[alt, strand] <= priors.STRAND_NOISE * own
        is_artefact |= is_clean & (own >= priors.CLEAN_STRAND)
    return is_artefact


@inline_helper
def _is_slippage(counts: AlleleCounts, call: Call) -> bool:
    """Until its rate is known, a common error would pass for a variant, and never be counted."""
    for edit in counts.edits[: counts.edit_count]:
        if edit_kind(edit) not in (DELETE, LENGTHEN) or edit_run(edit) < priors.SLIPPERY_RUN:
            return False
    return call.support >= priors.SLIPPAGE_VOTES


@inline_helper
def _awaits_other_seeds(locus: Locus, parameters: Parameters, call: Call) -> bool:
    """In a very deep place only a seed finds the supporters, and this round's may miss the site."""
    is_first_round = not (parameters.is_later_round or parameters.is_calibration)
    is_unsupported = call.own_support < priors.LONE_VOTE and call.log_odds < priors.PLAIN_ERROR
    return is_first_round and is_unsupported and locus.candidates.deepest > priors.VERY_DEEP


@kernel
def call_site(
    locus: Locus,
    parameters: Parameters,
    site: Site,
    variant: float,
    scratch: CallScratch,
    call: Call,
) -> None:
    """From the allele counts. `variant` is added to the log prior that the genome has both."""
    counts = scratch.counts
    choose_alt(locus, parameters, site, scratch.repair, counts)
    alt = call.alt = counts.alt
    call.own_support, call.opposite_support = votes_for(counts, OWN), counts.votes[OWN, 1]
    call.support, call.dissent = votes_for(counts, alt), counts.dissent
    call.edit_count, call.certainty = counts.edit_count, counts.certainty
    for i in range(counts.edit_count):
        call.edits[i] = counts.edits[i]
    call.log_odds, call.own_variant, call.own_misread = IMPOSSIBLE, 0.0, 0.0
    if alt == OWN:
        return
    rates = _rates(parameters, counts)
    call.own_misread = rates.own_misread
    ceiling = rates.own_misread - _unseen(locus, call)
    if not site.low[OWN]:  # it holds an N, so it cannot be right as it is
        call.log_odds = min(priors.UNKNOWN_BASE_ODDS * (call.support - 0.5), ceiling)
        return
    differs = odds_of_difference(locus, parameters, call.edits[: call.edit_count])
    if differs:
        shared = priors.SHARED_DIFFERENCE * min(call.own_support, priors.SURVIVORS)
        ceiling = min(ceiling, -math.log(differs) - shared)

    only_alt, only_own = _one_allele(parameters, site, counts, call, rates)
    if parameters.is_calibration and _is_slippage(counts, call):
        call.log_odds = math.copysign(priors.CLOSE_ABOVE, only_alt - only_own)
        return
    own, other = call.own_support * site.own_scale, call.support * site.rest_scale
    variant, is_gap = variant + rates.variant + rates.alt_prior / 2, rates.kind != SUBSTITUTE
    both_alt, both_own = _two_alleles(locus, parameters, own, other, variant, is_gap)
    both_alt += min(0.0, rates.own_misread)
    survivors, mate = call.own_support, mate_allele(locus, site)
    polymerase = parameters.before_sequencing + rates.variant
    copies = own_molecule_share(locus, site) if survivors else 0.0
    if copies:  # one molecule with an error is one vote, however often it was read
        survivors, others = survivors * (1 - copies), own * (1 - copies)
        only_alt = _log_sum(only_alt, polymerase + others * rates.misread)
        both_own = _two_alleles(locus, parameters, others, other, variant, is_gap)[1]
    if mate == alt:  # one of the two misread, whatever else the genome has
        misread = (
            rates.misread_back + parameters.by_bin[rates.kind, site.bin_of[locus.selection.mate]]
        )
        misread = _log_sum(min(misread, 0.0), priors.MATE_DOUBT)
        both_own, ceiling = both_own + misread, ceiling - misread
    if is_one_molecule(locus, site, alt):
        only_own = _log_sum(only_own, polymerase)

    only_own += _consensus_doubt(locus, parameters, rates, survivors)
    both_own += priors.VARIANT_DOUBT * (survivors >= priors.LONE_VOTE and not locus.phase.is_known)
    change, keep = _log_sum(only_alt, both_alt), _log_sum(only_own, both_own)
    if _is_strand_artefact(counts, alt):
        ceiling = min(ceiling, 0.0)
    survival = priors.SURVIVOR_ODDS * min(survivors, priors.SURVIVORS) * parameters.is_later_round
    call.log_odds = min(change - keep - survival, ceiling)
    if _awaits_other_seeds(locus, parameters, call):
        call.log_odds = min(call.log_odds, 0.0)
    call.own_variant = math.exp(both_own - _log_sum(change, keep))
