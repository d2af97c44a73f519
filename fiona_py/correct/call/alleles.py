"""Count a site's allele counts, and choose the allele that challenges the target read's."""

import math

import numpy as np

from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.call.repair import (
    IMPOSSIBLE,
    Repair,
    describe_runs,
    edit_odds,
    plan_repair,
)
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup import priors
from fiona_py.correct.pileup.sites import MAX_ALLELES, OWN, Locus, Site
from fiona_py.correct.store.edits import DELETE, LENGTHEN, SUBSTITUTE, edit_kind, edit_phred
from fiona_py.jit import helper, inline_helper
from fiona_py.records import Record, array_field

MAX_SITE_EDITS = 24


class AlleleCounts(Record):
    """One site's votes, and the alternative allele that they put up."""

    # By allele: the weight on each strand, and at each level of quality bin.
    votes: Floats = array_field(np.float64, MAX_ALLELES + 1, 2)
    bin_votes: Floats = array_field(np.float64, MAX_ALLELES + 1, 4)
    alt: int  # OWN if there is none
    dissent: float  # votes for neither
    certainty: float  # the chance that it, and not another alt, is what the target read misread
    repair_odds: float
    burst_odds: float
    edit_count: int
    edits: Int64s = array_field(np.int64, MAX_SITE_EDITS)


@inline_helper
def count_votes(locus: Locus, site: Site, weights: Floats, counts: AlleleCounts) -> None:
    _count(locus, site, weights, False, counts)
    if locus.phase.is_known:  # they say which allele is the target read's, if there is a choice
        alleles = 0
        for allele in range(OWN + 1, site.alleles):
            alleles += votes_for(counts, allele) > priors.LONE_VOTE
        if alleles > 1 or votes_for(counts, OWN) > priors.PHASE_OWN_SUPPORT:
            _count(locus, site, weights, True, counts)


@helper
def _count(locus: Locus, site: Site, weights: Floats, by_phase: bool, counts: AlleleCounts) -> None:
    for allele in range(site.alleles):
        counts.votes[allele, 0] = counts.votes[allele, 1] = 0.0
        for quality_bin in range(4):
            counts.bin_votes[allele, quality_bin] = 0.0
    for overlap in range(locus.selection.count):
        allele = site.allele_of[overlap]
        weight = weights[overlap] * (locus.phase.factor[overlap] if by_phase else 1.0)
        if overlap < locus.selection.forced and allele != OWN:
            weight /= site.rest_scale  # unlike the others, it is no sample of many
        counts.votes[allele, locus.selection.opposite[overlap]] += weight
        counts.bin_votes[allele, site.bin_of[overlap]] += weight


@inline_helper
def votes_for(counts: AlleleCounts, allele: int) -> float:
    return counts.votes[allele, 0] + counts.votes[allele, 1]


@inline_helper
def log_real(parameters: Parameters, votes: float, most: float) -> float:
    """The log chance that a lesser allele is real, and not misreadings of the commonest."""
    rate = parameters.overlap_error_rate
    return min(0.0, priors.LESSER_ODDS - (votes - most * rate) * math.log(rate))


@inline_helper
def _burst_odds(
    locus: Locus,
    parameters: Parameters,
    site: Site,
    counts: AlleleCounts,
    repair: Repair,
    support: float,
    dissent: float,
) -> float:
    at_end = site.open_left | site.open_right
    is_placed = locus.window.is_piece or not locus.pileup.in_repeat
    is_clear = (
        (repair.count >= 2)
        & (repair.count <= priors.BURST_EDITS)
        & (support >= priors.BURST_SUPPORT)
        & (counts.votes[OWN, 1] < priors.BURST_OPPOSITE_SHARE * support)
        & (is_placed | at_end & (dissent < priors.BURST_DISSENT * support))
    )
    if not is_clear:
        return IMPOSSIBLE
    odds, likeliest = (
        priors.BURST_ODDS,
        priors.BURST_END_EDIT if at_end else priors.BURST_INNER_EDIT,
    )
    window, first_kind = locus.window, edit_kind(repair.edits[0])
    to_end = min(
        window.start + site.begin - window.insert_begin, window.insert_end - window.start - site.end
    )
    alone, is_one_gap = odds, not at_end
    for edit in repair.edits[: repair.count]:
        odds_alone = edit_odds(locus.overlaps, parameters, edit) + priors.BURST_BOOST
        if edit_phred(edit) < priors.BURST_POOR_PHRED:
            odds_alone = max(odds_alone, priors.BURST_POOR_EDIT)
        alone += min(likeliest, odds_alone)
        is_one_gap &= min(edit_kind(edit), LENGTHEN) == min(first_kind, LENGTHEN) != SUBSTITUTE
    if to_end < priors.BURST_NEAR_END and not is_one_gap:
        return alone
    return odds + likeliest * repair.count


@helper
def choose_alt(
    locus: Locus, parameters: Parameters, site: Site, repair: Repair, counts: AlleleCounts
) -> None:
    """Of the alleles that may be real, the one that best explains what the target read reads."""
    most = total = 0.0
    for allele in range(OWN + 1, site.alleles):
        most, total = max(most, votes_for(counts, allele)), total + votes_for(counts, allele)
    enough = min(max(priors.REAL_SHARE * most, priors.LONE_VOTE + 1), priors.NEARLY_MOST * most)
    counts.alt, counts.edit_count, best = OWN, 0, IMPOSSIBLE / 2
    runner_up, counts.dissent = IMPOSSIBLE, total
    if site.is_chimeric:
        return
    describe_runs(locus, site, repair)
    for allele in range(OWN + 1, site.alleles):
        votes = votes_for(counts, allele)
        if not votes or votes < min(enough, priors.LONE_VOTE):
            continue
        real = 0.0 if votes >= enough else log_real(parameters, votes, most)
        if real < priors.HOPELESS:
            continue
        odds = plan_repair(locus, parameters, site, allele, repair)
        edits, growth = repair.count, 0
        for i in range(edits):
            kind = edit_kind(repair.edits[i])
            growth += (kind > DELETE) - (kind == DELETE)
        if abs(growth) > parameters.max_indel and votes == most:
            counts.alt, counts.edit_count = OWN, 0  # any lesser allele would be the wrong mend
            break
        if abs(growth) > parameters.max_indel or not 0 < edits <= MAX_SITE_EDITS:
            continue
        burst = _burst_odds(locus, parameters, site, counts, repair, votes, total - votes)
        score = max(odds, burst) + real + math.log(votes)
        if score > best:
            best, runner_up = score, best
            counts.alt, counts.edit_count = allele, edits
            counts.repair_odds, counts.burst_odds = odds, burst
            for i in range(edits):
                counts.edits[i] = repair.edits[edits - 1 - i]
        else:
            runner_up = max(runner_up, score)
    counts.certainty = 1 / (1 + math.exp(runner_up - best))
    counts.dissent = total - votes_for(counts, counts.alt)
