"""Count a site's alleles, and choose the alternative to the target read's own: the alt."""

import math

import numpy as np

from fiona_py.arrays import Floats
from fiona_py.correct.call.record import MAX_SITE_EDITS, Call
from fiona_py.correct.call.repair import IMPOSSIBLE, Repair, describe_runs, plan_repair
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.sites import MAX_ALLELES, OWN, Locus, Site, allele_length
from fiona_py.correct.store.edits import DELETE, LENGTHEN, MAX_RUN, SUBSTITUTE
from fiona_py.jit import helper, inline_helper
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import GOOD, low_bits

LONE_VOTE = 1.5  # between one overlap and two


class AlleleCounts(Record):
    # By allele: the overlaps' weight on each strand, and in each quality bin.
    votes: Floats = array_field(np.float64, MAX_ALLELES + 1, 2)
    bin_votes: Floats = array_field(np.float64, MAX_ALLELES + 1, 4)


@inline_helper
def votes_for(counts: AlleleCounts, allele: int) -> float:
    return counts.votes[allele, 0] + counts.votes[allele, 1]


@helper
def count_votes(locus: Locus, site: Site, weights: Floats, counts: AlleleCounts) -> None:
    for allele in range(site.alleles):
        counts.votes[allele, 0] = counts.votes[allele, 1] = 0.0
        for quality_bin in range(4):
            counts.bin_votes[allele, quality_bin] = 0.0
    for overlap in range(locus.selection.count):
        allele, weight = site.allele_of[overlap], weights[overlap]
        if overlap < locus.selection.forced and allele != OWN:
            weight /= site.rest_scale  # unlike the others, it is no sample of many
        counts.votes[allele, locus.selection.opposite[overlap]] += weight
        counts.bin_votes[allele, site.bin_of[overlap]] += weight


@inline_helper
def _misreading_rate(
    parameters: Parameters, site: Site, counts: AlleleCounts, allele: int, commonest: int
) -> float:
    """At which the voters may read the commonest allele as this one."""
    if site.by_evidence:
        return parameters.evidence_error_rate
    rate, run = parameters.overlap_error_rate, min(site.longest_run, MAX_RUN)
    if allele_length(site, allele) != allele_length(site, commonest):
        slip = max(parameters.misread[DELETE, run], parameters.misread[LENGTHEN, run])
        return min(rate + math.exp(slip), parameters.highest_rate)
    weaker = min(counts.votes[allele, 0], counts.votes[allele, 1])
    if weaker > parameters.weaker_strand * votes_for(counts, allele):
        return min(rate, 3 * math.exp(parameters.misread[SUBSTITUTE, 1]))  # to any other letter
    return rate


@helper
def log_real(
    parameters: Parameters, site: Site, counts: AlleleCounts, allele: int, commonest: int
) -> float:
    """The log chance that an allele is real, and not misreadings of a commoner one."""
    votes, most = votes_for(counts, allele), votes_for(counts, commonest) + (commonest == OWN)
    if votes >= most:
        return 0.0
    rate = _misreading_rate(parameters, site, counts, allele, commonest)
    share = max(votes / (votes + most), rate)
    beside = parameters.variant_odds + votes * math.log(share / rate)
    beside += most * math.log((1 - share) / (1 - rate))
    return min(0.0, max(beside, (most - votes) * math.log(rate / (1 - rate))))


@helper
def choose_alt(
    locus: Locus,
    parameters: Parameters,
    site: Site,
    counts: AlleleCounts,
    repair: Repair,
    call: Call,
) -> None:
    """Of the alleles that may be real, the one that best explains what the target reads."""
    commonest, most, total = OWN, 0.0, 0.0
    for allele in range(OWN + 1, site.alleles):
        votes = votes_for(counts, allele)
        total, votes = total + votes, votes + LONE_VOTE * (allele == site.drafted)
        if votes > most:
            commonest, most = allele, votes
    call.alt, call.edit_count, call.certainty = OWN, 0, 1.0
    call.own_support, call.support, call.dissent = votes_for(counts, OWN), 0.0, total
    if site.is_protected or commonest == OWN or call.own_support > 2 * total + LONE_VOTE:
        return
    describe_runs(locus.window, site, repair)
    best, runner_up, second = IMPOSSIBLE / 2, IMPOSSIBLE, OWN
    for allele in range(OWN + 1, site.alleles):
        votes = votes_for(counts, allele) + LONE_VOTE * (allele == site.drafted)
        if votes < min(most / 2, LONE_VOTE):
            continue
        real = log_real(parameters, site, counts, allele, commonest)
        if real <= parameters.variant_odds * 0.75 and allele != site.drafted:
            continue
        odds = plan_repair(locus, parameters, site, allele, repair)
        if not 0 < repair.count <= MAX_SITE_EDITS:
            continue
        score = in_burst(parameters, odds, repair.count) + real + math.log(votes)
        if score > best:
            best, runner_up, second = score, best, call.alt
            call.alt, call.edit_count, call.repair_odds = allele, repair.count, odds
            for i in range(repair.count):
                call.edits[i] = repair.edits[repair.count - 1 - i]
        elif score > runner_up:
            runner_up, second = score, allele
    if call.alt != OWN:
        call.certainty = 1 / (1 + math.exp(runner_up - best))
        is_slip = allele_length(site, second) != allele_length(site, call.alt)
        call.against_other_alt = best - runner_up if site.by_evidence or not is_slip else math.inf
        call.support = votes_for(counts, call.alt)
        call.dissent = total - call.support
        _take_sides(site, counts, call)


@inline_helper
def in_burst(parameters: Parameters, independent: float, edits: int) -> float:
    """The log chance of so many errors at one site: one invites the next."""
    return max(independent, independent / edits + (edits - 1) * parameters.after_error)


@inline_helper
def _take_sides(site: Site, counts: AlleleCounts, call: Call) -> None:
    """A third allele votes for the nearer of the two: five As speak for six against seven."""
    for strand in range(2):
        call.own_side[strand] = counts.votes[OWN, strand]
        call.alt_side[strand] = counts.votes[call.alt, strand]
    call.third_support = call.third_substitutions = 0.0
    if not (call.dissent and site.low[OWN]):
        return
    apart = allele_distance(site, OWN, call.alt)
    for allele in range(OWN + 1, site.alleles):
        if allele == call.alt or not votes_for(counts, allele):
            continue
        call.third_support = max(call.third_support, votes_for(counts, allele))
        if allele_length(site, allele) == allele_length(site, call.alt):
            call.third_substitutions += counts.bin_votes[allele, GOOD]
        lean = (
            allele_distance(site, OWN, allele) - allele_distance(site, call.alt, allele)
        ) / apart
        for strand in range(2):
            call.alt_side[strand] += max(lean, 0.0) * counts.votes[allele, strand]
            call.own_side[strand] += max(-lean, 0.0) * counts.votes[allele, strand]


@helper
def allele_distance(site: Site, first: int, second: int) -> int:
    """Their edit distance, by Myers' bit vectors."""
    rows, low, high = allele_length(site, first), site.low[first], site.high[first]
    mask, distance = low_bits(rows), rows
    plus, minus = mask, 0
    for i in range(allele_length(site, second)):
        differ = low ^ -(site.low[second] >> i & 1) | high ^ -(site.high[second] >> i & 1)
        matches = ~differ & mask | minus
        same = ((matches & plus) + plus ^ plus) | matches
        up, down = minus | ~(same | plus), same & plus
        distance += (up >> rows - 1 & 1) - (down >> rows - 1 & 1)
        up = (up & mask) << 1 | 1
        plus, minus = (down << 1 | ~(same | up)) & mask, same & up & mask
    return distance
