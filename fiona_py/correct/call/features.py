"""What the model is told of a site: odds, shares and counts that mean the same on any platform."""

import math
from typing import NamedTuple

from fiona_py.correct.call.record import Call, growth_of
from fiona_py.correct.parameters import END_CYCLES, Parameters
from fiona_py.correct.pileup.sites import OWN, Locus, Site, sampled_share, seed_copies
from fiona_py.correct.pileup.window import Window
from fiona_py.correct.store.edits import (
    SUBSTITUTE,
    edit_kind,
    edit_run,
    is_slip,
)
from fiona_py.jit import helper, inline_helper
from fiona_py.seqio.packed import PROTECTED

_NEARBY = 12  # bases on either side of a site


class Features(NamedTuple):
    """Odds are on the alt. `Call` explains those that have its names."""

    likelihood: float
    against_one_allele: float
    against_two_alleles: float
    against_difference: float
    against_chimera: float
    own_misread: float
    own_quality: float  # how much likelier an error is in the target read than in a typical one
    misread: float
    misread_back: float
    slip_bias: float  # how much likelier the instrument is to err the alt's way in any homopolymer
    two_lengths: float
    slip_evenness: float  # as a logarithm, if the alt has a gap
    cycle_odds: float
    context: float
    supporters_quality: float
    alt_quality: float
    site_quality: float
    nearby_error_rate: float  # that the target read's qualities expect
    error_rate: float  # of the input
    own_molecules: float
    unlinked_own_molecules: float
    alt_votes: float
    own_votes_same_strand: float
    own_votes_other_strand: float
    alt_votes_same_strand: float
    alt_votes_other_strand: float
    own_by_chance: float  # the overlaps that would misread the alt so, as a logarithm
    own_share: float  # of the votes for either side
    unlinked_own_share: float
    own_share_same_strand: float
    own_share_other_strand: float
    alt_votes_weaker_strand: float
    exact_alt_share: float  # of all votes
    dissent_share: float
    third_share: float
    third_substitution_share: float
    exact_own_share: float
    certainty: float
    mate: float
    edits: float
    gaps: float
    growth: float
    run: float  # the longest homopolymer that an edit lengthens or shortens
    site_bases: float
    from_start: float
    to_end: float
    other_errors: float  # per base of the window
    other_errors_quality: float  # the sum of their `own_quality`: low if all are well read
    other_variants: float
    # Of the library: the odds on a scarce allele, and the rates that `Library` explains.
    scarce_alleles: float
    rare_alleles: float
    even_alleles: float
    even_gaps: float
    uncovered: float
    in_repeat: float
    divergence: float
    usual_copies: float  # the window's usual seed, relative to a single copy's
    copies: float  # and its commonest
    sampled_share: float  # of that seed's reads
    is_phased: float
    by_evidence: float
    own_kind_for_own: float  # less those for the alt, where more accurate reads vote in their place
    is_long: float
    is_later_round: float


class Apparent(NamedTuple):
    """What some sites seem to hold, by the likelihood."""

    errors: float
    errors_quality: float
    variants: float


@inline_helper
def apparent_at(call: Call) -> Apparent:
    if call.own_variant < 0.5 < call.support:
        return Apparent(1.0 * call.edit_count, call.own_misread - call.misread, call.own_variant)
    return Apparent(0.0, 0.0, call.own_variant)


@inline_helper
def _nearby_error_rate(window: Window, parameters: Parameters, site: Site) -> float:
    """As a logarithm, relative to the input's."""
    begin, end = max(site.begin - _NEARBY, 0), min(site.end + _NEARBY, window.columns)
    errors = 0.0
    for at in range(begin, end):
        if window.phred[at] != PROTECTED:
            errors += parameters.error_rate[window.phred[at]]
    return math.log(errors / (end - begin)) - parameters.log_error_rate


@helper
def describe_site(
    locus: Locus, parameters: Parameters, site: Site, call: Call, in_window: Apparent
) -> Features:
    window, pileup, here = locus.window, locus.pileup, apparent_at(call)
    own_side, alt_side = call.own_side, call.alt_side
    own = own_side[0] + own_side[1] + call.own_support * (site.own_scale - 1)
    alt = (alt_side[0] + alt_side[1]) * site.rest_scale
    votes = call.own_support + call.support + call.dissent + 1
    gaps = run = 0
    for edit in call.edits[: call.edit_count]:
        gaps += edit_kind(edit) != SUBSTITUTE
        run = max(run, edit_run(edit) * is_slip(edit))
    return Features(
        likelihood=call.likelihood,
        against_one_allele=call.against_one_allele,
        against_two_alleles=call.against_two_alleles,
        against_difference=min(call.against_difference, -parameters.breakpoint_odds),
        against_chimera=-site.chimeric_odds,
        own_misread=call.own_misread,
        own_quality=call.own_misread - call.misread,
        misread=call.misread,
        misread_back=call.misread_back,
        slip_bias=parameters.slip_bias * max(-1, min(growth_of(call), 1)),
        two_lengths=call.two_lengths,
        slip_evenness=math.log(parameters.slip_evenness / parameters.evenness) * (gaps > 0),
        cycle_odds=call.cycle_odds,
        context=call.context,
        supporters_quality=call.supporters_quality,
        alt_quality=call.alt_quality,
        site_quality=call.site_quality,
        nearby_error_rate=_nearby_error_rate(window, parameters, site),
        error_rate=parameters.log_error_rate,
        own_molecules=call.own_molecules,
        unlinked_own_molecules=call.unlinked_own_molecules,
        alt_votes=alt_side[0] + alt_side[1],
        own_votes_same_strand=own_side[0],
        own_votes_other_strand=own_side[1],
        alt_votes_same_strand=alt_side[0],
        alt_votes_other_strand=alt_side[1],
        own_by_chance=max(math.log(own + alt + 1) + call.misread, parameters.variant_odds),
        own_share=own / (own + alt + 1),
        unlinked_own_share=call.unlinked_own_share,
        own_share_same_strand=(own_side[0] + 1) / (own_side[0] + alt_side[0] + 2),
        own_share_other_strand=(own_side[1] + 0.5) / (own_side[1] + alt_side[1] + 2),
        alt_votes_weaker_strand=min(alt_side[0], alt_side[1]),
        exact_alt_share=call.support / votes,
        dissent_share=call.dissent / votes,
        third_share=call.third_support / votes,
        third_substitution_share=call.third_substitutions / votes,
        exact_own_share=call.own_support / votes,
        certainty=call.certainty,
        mate=float(call.mate),
        edits=float(call.edit_count),
        gaps=float(gaps),
        growth=float(growth_of(call)),
        run=float(run),
        site_bases=float(site.span_end - site.first_column),
        from_start=float(min(window.start + site.begin - window.insert_begin, END_CYCLES)),
        to_end=float(min(window.insert_end - window.start - site.end, END_CYCLES)),
        other_errors=(in_window.errors - here.errors) / window.columns,
        other_errors_quality=in_window.errors_quality - here.errors_quality,
        other_variants=in_window.variants - here.variants,
        scarce_alleles=parameters.rare_variant_odds,
        rare_alleles=parameters.rare_alleles,
        even_alleles=parameters.even_alleles,
        even_gaps=parameters.even_gaps,
        uncovered=parameters.log_uncovered,
        in_repeat=1.0 * pileup.in_repeat,
        divergence=pileup.divergence,
        usual_copies=locus.candidates.usual_seed / (parameters.seed_coverage + 1),
        copies=seed_copies(locus, parameters),
        sampled_share=sampled_share(locus),
        is_phased=1.0 * locus.phase.is_known,
        by_evidence=1.0 * site.by_evidence,
        own_kind_for_own=site.by_evidence * (1.0 * site.own_kind[OWN] - site.own_kind[call.alt]),
        is_long=1.0 * window.is_piece,
        is_later_round=1.0 * parameters.is_later_round,
    )
