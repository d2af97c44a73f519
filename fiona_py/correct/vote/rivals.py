"""Count a site's ballot, and choose the allele that challenges the suspect's."""

import math

from fiona_py.align.overlap import Overlaps
from fiona_py.correct.store.edits import DELETE, edit_kind
from fiona_py.correct.vote.records import MAX_SITE_EDITS, OWN, Pileup, Rules, Site
from fiona_py.correct.vote.repair import IMPOSSIBLE, describe_runs, plan_repair
from fiona_py.jit import helper, inline_helper

# An allele with this share of the commonest's votes is taken as real. A lesser one starts from
# these log odds, and is passed over below those.
_REAL_SHARE, _LESSER_ODDS, _HOPELESS = 0.35, -9.0, -6.0
LONE_VOTE = 1.5  # less than two witnesses' worth

# Errors come in bursts, most of all where a read runs into adapter or noise at its end. The log
# odds of a burst, and of each edit in it at an end and inside.
_BURST_ODDS, _BURST_END_EDIT, _BURST_INNER_EDIT = -5.0, -1.2, -3.0
# A burst looks just like another place in the genome, so it takes a clear vote: its most edits,
# its least support, and the most support for the suspect from the other strand and for others.
_BURST_EDITS, _BURST_SUPPORT, _BURST_OPPOSITE_SHARE, _BURST_DISSENT = 14, 7.0, 0.08, 0.15


@inline_helper
def count_votes(pileup: Pileup, overlaps: Overlaps, site: Site, linked: bool) -> None:
    """With `linked`, a witness counts by how well it agrees with the suspect at the other sites."""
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
def votes_for(pileup: Pileup, allele: int) -> float:
    return pileup.votes[allele, 0] + pileup.votes[allele, 1]


@inline_helper
def log_real(rules: Rules, votes: float, most: float) -> float:
    """The log chance that a lesser allele is real, and not misreadings of the commonest."""
    rate = rules.overlap_error_rate
    return min(0.0, _LESSER_ODDS - (votes - most * rate) * math.log(rate))


@inline_helper
def burst_odds(pileup: Pileup, site: Site, edits: int, support: float, dissent: float) -> float:
    at_end = site.open_left | site.open_right
    is_clear = (
        (edits >= 2)
        & (edits <= _BURST_EDITS)
        & (support >= _BURST_SUPPORT)
        & (pileup.votes[OWN, 1] < _BURST_OPPOSITE_SHARE * support)
        & ((not pileup.in_repeat) | at_end & (dissent < _BURST_DISSENT * support))
    )
    odds = _BURST_ODDS + edits * (_BURST_END_EDIT if at_end else _BURST_INNER_EDIT)
    return odds if is_clear else IMPOSSIBLE


@helper
def choose_rival(pileup: Pileup, overlaps: Overlaps, rules: Rules, site: Site) -> None:
    """Of the alleles that may be real, the one that best explains what the suspect reads."""
    most = total = 0.0
    for allele in range(OWN + 1, site.alleles):
        most, total = max(most, votes_for(pileup, allele)), total + votes_for(pileup, allele)
    enough = min(max(_REAL_SHARE * most, LONE_VOTE + 1), 0.8 * most)
    site.rival, site.edit_count, best = OWN, 0, IMPOSSIBLE / 2
    describe_runs(pileup, overlaps, site)
    for allele in range(OWN + 1, site.alleles):
        votes = votes_for(pileup, allele)
        if not votes or votes < min(enough, LONE_VOTE):
            continue
        real = 0.0 if votes >= enough else log_real(rules, votes, most)
        if real < _HOPELESS:
            continue
        odds = plan_repair(pileup, overlaps, rules, site, allele)
        edits, growth = pileup.repair_count, 0
        for i in range(edits):
            kind = edit_kind(pileup.repair[i])
            growth += (kind > DELETE) - (kind == DELETE)
        if abs(growth) > rules.max_indel and votes == most:
            site.rival, site.edit_count = OWN, 0  # any lesser allele would be the wrong mend
            break
        if abs(growth) > rules.max_indel or not 0 < edits <= MAX_SITE_EDITS:
            continue
        score = max(odds, burst_odds(pileup, site, edits, votes, total - votes))
        score += real + math.log(votes)
        if score > best:
            best, site.rival, site.repair_odds, site.edit_count = score, allele, odds, edits
            for i in range(edits):
                site.edits[i] = pileup.repair[edits - 1 - i]
    site.own_support, site.support = votes_for(pileup, OWN), votes_for(pileup, site.rival)
    site.dissent, site.opposite_support = total - site.support, pileup.votes[OWN, 1]
