"""A long homopolymer or tandem repeat, which few reads get exactly right.

No allele has a majority there, but their lengths scatter around the true one.
"""

import math

from fiona_py.correct.call.alleles import MAX_SITE_EDITS, AlleleCounts, votes_for
from fiona_py.correct.call.likelihood import Call, CallScratch
from fiona_py.correct.call.repair import plan_repair
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup import priors
from fiona_py.correct.pileup.sites import OWN, Locus, Site
from fiona_py.correct.store.edits import SUBSTITUTE, edit_kind
from fiona_py.intrinsics import leading_zeros
from fiona_py.jit import helper, inline_helper

_NOT_SCATTERED = -1
_FLANKS = 2  # bases of a site


@inline_helper
def allele_length(site: Site, allele: int) -> int:
    return site.end - site.begin if allele == OWN else 63 - leading_zeros(site.low[allele])


@inline_helper
def _votes(counts: AlleleCounts, allele: int) -> float:
    return votes_for(counts, allele) + (allele == OWN)


@inline_helper
def _density(site: Site, counts: AlleleCounts, length: int, spread: float) -> float:
    density = 0.0
    for allele in range(site.alleles):
        distance = abs(allele_length(site, allele) - length)
        density += _votes(counts, allele) * math.exp(-distance / spread)
    return density


@inline_helper
def _nearest_peak(site: Site, counts: AlleleCounts, total: float) -> int:
    """For a long read, whose haplotypes may have a peak each."""
    own_length, most = allele_length(site, OWN), 0.0
    for allele in range(site.alleles):
        most = max(most, _votes(counts, allele))
    if own_length < priors.SCATTERED_BASES or most > priors.SCATTERED_SHARE * total:
        return _NOT_SCATTERED
    spread = priors.SPREAD_PER_BASE * own_length
    own_density = _density(site, counts, own_length, spread)
    peak, best, excess = OWN, -math.inf, 0.0
    for allele in range(site.alleles):
        if _votes(counts, allele) < priors.LONE_VOTE:
            continue
        length = allele_length(site, allele)
        density = _density(site, counts, length, spread)
        score = math.log(density * _votes(counts, allele) ** priors.EXACT_VOTES)
        score -= abs(length - own_length) / (priors.SPREADS_PER_ODDS * spread)
        if score > best:
            peak, best, excess = allele, score, math.log(density / own_density)
    return peak if excess >= priors.PEAK_EXCESS else OWN


@inline_helper
def _sure_median(site: Site, counts: AlleleCounts, total: float) -> int:
    """For a short read, whose lengths are off by one either way. OWN if it is in doubt."""
    median, fewer, more = OWN, 0.0, total
    for allele in range(site.alleles):
        shorter = longer = 0.0
        for other in range(site.alleles):
            difference = allele_length(site, other) - allele_length(site, allele)
            shorter += _votes(counts, other) * (difference < 0)
            longer += _votes(counts, other) * (difference > 0)
        beyond = max(shorter, longer)
        if beyond < more or (beyond == more and _votes(counts, allele) > _votes(counts, median)):
            median, fewer, more = allele, min(shorter, longer), beyond
    if fewer < max(priors.LONE_VOTE, priors.SCATTERED_SIDE * total):
        return _NOT_SCATTERED
    return median if more <= total / 2 - priors.MEDIAN_MARGIN * math.sqrt(total) else OWN


@helper
def call_length(
    locus: Locus, parameters: Parameters, site: Site, scratch: CallScratch, call: Call
) -> None:
    """After `call_site`, which it overrules where the lengths scatter."""
    counts, repair, own_length = scratch.counts, scratch.repair, allele_length(site, OWN)
    if own_length <= priors.SLIPPERY_RUN or site.is_chimeric or site.open_left or site.open_right:
        return
    total = 0.0
    for allele in range(site.alleles):
        total += _votes(counts, allele)
    if total < priors.SCATTERED_VOTES:
        return
    is_long = locus.window.is_piece
    peak = _nearest_peak(site, counts, total) if is_long else _sure_median(site, counts, total)
    if peak == _NOT_SCATTERED:
        return
    if not is_long and own_length - _FLANKS > priors.LONGEST_COUNTED_RUN:
        call.log_odds = min(call.log_odds, 0.0)
        return
    if not is_long and peak == call.alt and call.log_odds > priors.CLOSE_ABOVE:
        return
    if call.alt != OWN and allele_length(site, call.alt) != own_length:
        # Step by step, from one common length to the next, all reads would drift off the peak.
        call.log_odds = min(call.log_odds, 0.0)
    if allele_length(site, peak) == own_length:
        return
    plan_repair(locus, parameters, site, peak, repair)
    if repair.count > min(MAX_SITE_EDITS, parameters.max_indel):
        return
    for edit in repair.edits[: repair.count]:
        if edit_kind(edit) == SUBSTITUTE and call.own_support >= priors.LONE_VOTE:
            return  # it may be a variant
    call.alt, call.edit_count, call.log_odds = peak, repair.count, priors.CLOSE_ABOVE
    call.certainty, call.own_variant = priors.PEAK_CERTAINTY, 0.0
    for i in range(repair.count):
        call.edits[i] = repair.edits[repair.count - 1 - i]
