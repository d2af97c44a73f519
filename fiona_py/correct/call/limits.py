"""Whether a call becomes a change: the bar on its odds, and what the user has ruled out."""

import math

from fiona_py.correct.call.record import Call, growth_of
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.sites import OWN, Locus, Site, sampled_share
from fiona_py.correct.pileup.window import Window
from fiona_py.jit import helper, inline_helper

_BEYOND_CHANCE = 5  # times the reads that would share a misreading


@inline_helper
def _moves_protected_bases(window: Window, parameters: Parameters, site: Site) -> bool:
    """Bases inside a read are known by their distance from an end, which must stay."""
    return (
        window.start + site.begin < parameters.fixed_start[window.mate]
        or window.read_length - window.start - site.end < parameters.fixed_end[window.mate]
    )


@inline_helper
def beyond_chance(call: Call) -> float:
    """1 if far more molecules have the target read's allele than would misread it so; down to 0."""
    likelier = max(0.0, call.context + call.site_quality + call.supporters_quality)
    by_chance = call.support * call.alt_scale * math.exp(call.misread + likelier)
    molecules = call.unlinked_own_molecules
    if molecules <= max(0.5, by_chance):
        return 0.0
    return min((molecules - by_chance) / ((_BEYOND_CHANCE - 1) * by_chance), 1.0)


@inline_helper
def _sharing(locus: Locus, parameters: Parameters, call: Call) -> float:
    """From 0 for a base that is the target's alone, to 1 for one that a caller could find."""
    if locus.pileup.in_repeat:
        return 0.0
    share = sampled_share(locus)
    shared = beyond_chance(call) * min(call.unlinked_own_molecules / max(2 * share, 1e-9), 1.0)
    # An earlier round may have kept it for supporters that this small sample lacks.
    return max(shared, parameters.is_later_round * (1 - 2 * share))


@helper
def bar_of(locus: Locus, parameters: Parameters, call: Call) -> float:
    """What a wrong change costs, in errors left: more, the more a caller would make of the base."""
    if not growth_of(call):
        return parameters.change_odds + parameters.shared_odds * _sharing(locus, parameters, call)
    if locus.window.is_piece:
        return parameters.long_gap_odds
    doubt = (call.dissent + 1) / (call.dissent + call.support + 1)
    return parameters.change_odds + math.log1p(parameters.false_call_cost * doubt**3)


@helper
def margin_of(locus: Locus, parameters: Parameters, call: Call) -> float:
    """By how much a call's odds clear the bar for a change."""
    odds = call.log_odds
    if call.alt == OWN:
        return odds
    if parameters.minor_share:
        own, other = call.own_support, call.support * call.alt_scale
        if own > 0.5 and own + 1 >= parameters.minor_share * (own + 1 + other):
            odds = min(odds, call.against_two_alleles - parameters.minor_odds)
    elif parameters.keeps_commonest_only and not locus.pileup.in_repeat and call.own_variant > 0.01:
        odds = max(odds, min(call.against_one_allele, call.against_difference))
    margin = odds - bar_of(locus, parameters, call)
    if locus.window.is_piece:  # the wrong haplotype's allele misleads phasing; an error does not
        return min(margin, call.against_other_alt - parameters.change_odds)
    return margin


@inline_helper
def is_allowed(window: Window, parameters: Parameters, site: Site, call: Call) -> bool:
    growth = growth_of(call)
    if site.is_protected or abs(growth) > parameters.max_indel:
        return False
    return not (growth and _moves_protected_bases(window, parameters, site))
