"""Decide a site: is the suspect's allele an error, the truth, or one of two true variants?"""

import math

from fiona_py.align.overlap import Overlaps
from fiona_py.correct.edits import DELETE, SUBSTITUTE, edit_kind, edit_run
from fiona_py.correct.pileup import ABSENT, MAX_SITE_EDITS, OWN, Pileup, Rules, Site
from fiona_py.correct.repair import IMPOSSIBLE, describe_runs, plan_repair
from fiona_py.jit import helper, inline_helper

_LOWEST_RATE, _HIGHEST_RATE = 1e-10, 0.3


@inline_helper
def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@inline_helper
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@helper
def _log_misreads(wrong: float, right: float, rate: float, evenness: float, systematic: float) -> float:
    """Of one strand's reads. Some sites invite errors, so the rate is Beta distributed."""
    rate = min(max(rate, _LOWEST_RATE), _HIGHEST_RATE)
    correct = evenness * (1 - rate) / rate
    if not wrong:
        return -evenness * math.log1p(right / correct)
    usual = _log_beta(evenness + wrong, correct + right) - _log_beta(evenness, correct)
    if wrong < 2:
        return usual
    return _log_sum(usual, math.log(rate * systematic) + _log_beta(1 + wrong, 2 + right))


@inline_helper
def _count_votes(pileup: Pileup, overlaps: Overlaps, site: Site, linked: bool) -> None:
    for allele in range(site.alleles):
        pileup.votes[allele, 0] = pileup.votes[allele, 1] = 0.0
        for trust in range(4):
            pileup.trust_votes[allele, trust] = 0.0
    for witness in range(overlaps.count):
        allele = site.allele_of[witness]
        weight = pileup.linked[witness] / site.link[allele] if linked else pileup.weight[witness]
        pileup.votes[allele, pileup.opposite[witness]] += weight
        pileup.trust_votes[allele, site.trust_of[witness]] += weight


@inline_helper
def _votes(pileup: Pileup, allele: int) -> float:
    return pileup.votes[allele, 0] + pileup.votes[allele, 1]


@inline_helper
def _doubt(pileup: Pileup, rules: Rules, votes: float, most: float) -> float:
    """The log chance that a lesser allele is real, and not misreadings of the commonest."""
    excess = votes - rules.tune[31] * most * rules.overlap_error_rate
    return min(0.0, rules.tune[32] - excess * math.log(rules.overlap_error_rate) * rules.tune[34])


@inline_helper
def _burst_odds(pileup: Pileup, rules: Rules, site: Site, edits: int, support: float, dissent: float) -> float:
    is_clear = 2 <= edits <= rules.tune[40] and support >= rules.tune[46] and pileup.votes[OWN, 1] < rules.tune[42] * support
    if not is_clear or (pileup.in_repeat and dissent >= rules.tune[41] * support):
        return IMPOSSIBLE
    at_end = site.open_left or site.open_right
    return rules.tune[17] + rules.tune[30] * pileup.in_repeat + edits * (rules.tune[18] if at_end else rules.tune[19])


@inline_helper
def _choose_rival(pileup: Pileup, overlaps: Overlaps, rules: Rules, site: Site) -> None:
    """Of the alleles with enough votes to be real, the one that best explains the suspect."""
    most = total = 0.0
    for allele in range(OWN + 1, site.alleles):
        most, total = max(most, _votes(pileup, allele)), total + _votes(pileup, allele)
    enough = min(max(rules.tune[4] * most, 2.5), 0.8 * most)
    site.rival, best = OWN, IMPOSSIBLE / 2
    describe_runs(pileup, overlaps, site)
    for allele in range(OWN + 1, site.alleles):
        votes = _votes(pileup, allele)
        doubt = 0.0 if votes >= enough else _doubt(pileup, rules, votes, most)
        if doubt < rules.tune[33] or votes < min(enough, 1.5) or not votes:
            continue
        odds = plan_repair(pileup, overlaps, rules, site, allele)
        growth = 0
        for i in range(pileup.repair_count):
            kind = edit_kind(pileup.repair[i])
            growth += (kind > DELETE) - (kind == DELETE)
        if abs(growth) > rules.max_indel or not 0 < pileup.repair_count <= MAX_SITE_EDITS:
            continue
        score = max(odds, _burst_odds(pileup, rules, site, pileup.repair_count, votes, total - votes))
        score += doubt + math.log(votes)
        if score > best:
            best = score
            site.rival, site.repair_odds, site.edit_count = allele, odds, pileup.repair_count
            for i in range(pileup.repair_count):
                site.edits[i] = pileup.repair[pileup.repair_count - 1 - i]
    site.support = _votes(pileup, site.rival)
    site.dissent = total - site.support


@helper
def judge_site(
    pileup: Pileup, overlaps: Overlaps, rules: Rules, site: Site, variant_prior: float
) -> None:
    _count_votes(pileup, overlaps, site, True)
    _choose_rival(pileup, overlaps, rules, site)
    site.error_odds = 0.0
    site.log_odds, site.own_variant, site.own_share = IMPOSSIBLE, 0.0, 1.0
    rival = site.rival
    if rival == OWN:
        return
    if not site.low[OWN]:  # an N: any allele that a witness vouches for is better
        site.log_odds = 8 * (site.support - 0.5)
        return
    odds = misread = misread_back = 0.0
    kind = SUBSTITUTE
    for i in range(site.edit_count):
        further = rules.tune[6] if kind == SUBSTITUTE else rules.tune[7]
        kind, run = edit_kind(site.edits[i]), edit_run(site.edits[i])
        variant_prior += further if i else rules.tune[8] * (kind != SUBSTITUTE)
        odds += rules.odds[kind, run]
        misread += rules.misread[kind, run]
        misread_back += rules.misread_back[kind, run]
    rival_prior, own_quality = odds - misread, site.repair_odds - odds
    # Errors come in bursts, most of all at the ends, where a read runs into adapter or noise.
    burst = _burst_odds(pileup, rules, site, site.edit_count, site.support, site.dissent)
    own_quality += max(0.0, burst - misread - own_quality)
    if burst > misread:
        own_quality -= (burst - misread) * rules.tune[22]
        misread += (burst - misread) * rules.tune[22]
    misread_back = max(misread_back, burst)
    evenness = rules.tune[9] if kind == SUBSTITUTE else rules.tune[10]

    systematic = rules.tune[44] if kind == SUBSTITUTE else rules.tune[45]
    # Where all reads have poor qualities, errors are likelier, but poor quality says less.
    own_votes, rival_votes = _votes(pileup, OWN), site.support
    local, own_trust, rival_trust = 4.0, 0.0, 0.0
    for trust in range(1, 4):
        own, other = pileup.trust_votes[OWN, trust], pileup.trust_votes[rival, trust]
        local += (own + other) * math.exp(rules.by_trust[kind, trust])
        own_trust += own * rules.by_trust[kind, trust]
        rival_trust += other * rules.by_trust[kind, trust]
    local = max(0.0, math.log(local / (4 + own_votes + rival_votes)))

    only_rival = rival_prior + own_quality + own_trust - local * (own_votes + 1)
    only_own = rival_trust - local * rival_votes
    rate, rate_back = math.exp(misread + local), math.exp(misread_back + local)
    for strand in range(2):
        own, other = pileup.votes[OWN, strand] + 1 - strand, pileup.votes[rival, strand]
        only_rival += _log_misreads(own, other, rate, evenness, systematic)
        only_own += _log_misreads(other, own, rate_back, evenness, systematic)
    balance = rules.tune[20]
    both = variant_prior + rival_prior / 2 + _log_beta(own_votes + balance, rival_votes + balance) - _log_beta(balance, balance)
    site.own_share = (own_votes + balance) / (own_votes + rival_votes + 2 * balance)
    both_own = both + math.log(site.own_share)
    both_rival = both + math.log(1 - site.own_share) + min(0.0, misread + own_quality)
    change, keep = _log_sum(only_rival, both_rival), _log_sum(only_own, both_own)
    site.log_odds = change - keep - rules.tune[51] * min(own_votes, 4)
    site.error_odds = misread + own_quality
    unseen = rules.tune[35] + rules.tune[36] * site.edit_count - (0 if pileup.in_repeat else rules.tune[43] * min(site.support, 20))
    site.log_odds = min(site.log_odds, site.error_odds - unseen)
    site.own_variant = math.exp(both_own - _log_sum(change, keep))


@helper
def link_witnesses(pileup: Pileup, overlaps: Overlaps, rules: Rules, site: Site) -> float:
    """Where the suspect carries a true variant, witnesses without it count less at other sites."""
    _count_votes(pileup, overlaps, site, False)
    own = site.rival if site.log_odds > 0 else OWN
    sure = 1 / (1 + math.exp(-min(abs(site.log_odds), 20)))
    own_votes, other_votes = _votes(pileup, own) + 1, 0.0
    for allele in range(site.alleles):
        votes = _votes(pileup, allele)
        real = 0.0 if allele == own or votes < 1.5 else sure * math.exp(_doubt(pileup, rules, votes, own_votes))
        if own == OWN and allele == site.rival:
            real = site.own_variant
        elif allele == OWN:
            real = 0.0
        site.link[allele] = 1 - real * (1 - rules.tune[11])
        other_votes += real * votes
    unknown = max(own_votes / (own_votes + other_votes), rules.tune[37])
    for witness in range(overlaps.count):
        pileup.linked[witness] *= site.link[site.allele_of[witness]]
        if site.allele_of[witness] == ABSENT:
            pileup.site_weight[witness] = min(pileup.site_weight[witness], unknown)
    return other_votes
