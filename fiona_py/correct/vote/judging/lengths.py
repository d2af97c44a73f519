"""A long homopolymer or tandem repeat, which few reads get exactly right.

No allele has a majority there, but their lengths scatter around the true one.
"""

import math

from fiona_py.correct.store.edits import SUBSTITUTE, edit_kind
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.hearing.sites import OWN, Hearing, Site
from fiona_py.correct.vote.judging.repair import plan_repair
from fiona_py.correct.vote.judging.rivals import MAX_SITE_EDITS, Ballot, votes_for
from fiona_py.correct.vote.judging.verdict import Jury, Verdict
from fiona_py.correct.vote.rules import Rules
from fiona_py.intrinsics import leading_zeros
from fiona_py.jit import helper, inline_helper

_NOT_SCATTERED = -1
_FLANKS = 2  # bases of a site


@inline_helper
def allele_length(site: Site, allele: int) -> int:
    return site.end - site.begin if allele == OWN else 63 - leading_zeros(site.low[allele])


@inline_helper
def _votes(ballot: Ballot, allele: int) -> float:
    return votes_for(ballot, allele) + (allele == OWN)


@inline_helper
def _density(site: Site, ballot: Ballot, length: int, spread: float) -> float:
    density = 0.0
    for allele in range(site.alleles):
        distance = abs(allele_length(site, allele) - length)
        density += _votes(ballot, allele) * math.exp(-distance / spread)
    return density


@inline_helper
def _nearest_peak(site: Site, ballot: Ballot, total: float) -> int:
    """For a long read, whose haplotypes may have a peak each."""
    own_length, most = allele_length(site, OWN), 0.0
    for allele in range(site.alleles):
        most = max(most, _votes(ballot, allele))
    if own_length < priors.SCATTERED_BASES or most > priors.SCATTERED_SHARE * total:
        return _NOT_SCATTERED
    spread = priors.SPREAD_PER_BASE * own_length
    own_density = _density(site, ballot, own_length, spread)
    peak, best, excess = OWN, -math.inf, 0.0
    for allele in range(site.alleles):
        if _votes(ballot, allele) < priors.LONE_VOTE:
            continue
        length = allele_length(site, allele)
        density = _density(site, ballot, length, spread)
        score = math.log(density * _votes(ballot, allele) ** priors.EXACT_VOTES)
        score -= abs(length - own_length) / (priors.SPREADS_PER_ODDS * spread)
        if score > best:
            peak, best, excess = allele, score, math.log(density / own_density)
    return peak if excess >= priors.PEAK_EXCESS else OWN


@inline_helper
def _sure_median(site: Site, ballot: Ballot, total: float) -> int:
    """For a short read, whose lengths are off by one either way. OWN if it is in doubt."""
    median, fewer, more = OWN, 0.0, total
    for allele in range(site.alleles):
        shorter = longer = 0.0
        for other in range(site.alleles):
            difference = allele_length(site, other) - allele_length(site, allele)
            shorter += _votes(ballot, other) * (difference < 0)
            longer += _votes(ballot, other) * (difference > 0)
        beyond = max(shorter, longer)
        if beyond < more or (beyond == more and _votes(ballot, allele) > _votes(ballot, median)):
            median, fewer, more = allele, min(shorter, longer), beyond
    if fewer < max(priors.LONE_VOTE, priors.SCATTERED_SIDE * total):
        return _NOT_SCATTERED
    return median if more <= total / 2 - priors.MEDIAN_MARGIN * math.sqrt(total) else OWN


@helper
def judge_length(hearing: Hearing, rules: Rules, site: Site, jury: Jury, verdict: Verdict) -> None:
    """After `judge_site`, which it overrules where the lengths scatter."""
    ballot, repair, own_length = jury.ballot, jury.repair, allele_length(site, OWN)
    if own_length <= priors.SLIPPERY_RUN or site.is_foreign or site.open_left or site.open_right:
        return
    total = 0.0
    for allele in range(site.alleles):
        total += _votes(ballot, allele)
    if total < priors.SCATTERED_VOTES:
        return
    is_long = hearing.window.is_piece
    peak = _nearest_peak(site, ballot, total) if is_long else _sure_median(site, ballot, total)
    if peak == _NOT_SCATTERED:
        return
    if not is_long and own_length - _FLANKS > priors.LONGEST_COUNTED_RUN:
        verdict.log_odds = min(verdict.log_odds, 0.0)
        return
    if not is_long and peak == verdict.rival and verdict.log_odds > priors.CLOSE_ABOVE:
        return
    if verdict.rival != OWN and allele_length(site, verdict.rival) != own_length:
        # Step by step, from one common length to the next, all reads would drift off the peak.
        verdict.log_odds = min(verdict.log_odds, 0.0)
    if allele_length(site, peak) == own_length:
        return
    plan_repair(hearing, rules, site, peak, repair)
    if repair.count > min(MAX_SITE_EDITS, rules.max_indel):
        return
    for edit in repair.edits[: repair.count]:
        if edit_kind(edit) == SUBSTITUTE and verdict.own_support >= priors.LONE_VOTE:
            return  # it may be a variant
    verdict.rival, verdict.edit_count, verdict.log_odds = peak, repair.count, priors.CLOSE_ABOVE
    verdict.certainty, verdict.own_variant = priors.PEAK_CERTAINTY, 0.0
    for i in range(repair.count):
        verdict.edits[i] = repair.edits[repair.count - 1 - i]
