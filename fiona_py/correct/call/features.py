"""What the model is told of a site: odds, shares and counts that mean the same on any platform."""

from typing import NamedTuple

from fiona_py.correct.call.record import Call, growth_of
from fiona_py.correct.parameters import END_CYCLES, Parameters
from fiona_py.correct.pileup.sites import OWN, Locus, Site
from fiona_py.correct.store.edits import DELETE, LENGTHEN, SUBSTITUTE, edit_kind, edit_run
from fiona_py.jit import helper


class Features(NamedTuple):
    """Odds are on the alt. `Call` explains those that have its names."""

    likelihood: float
    against_one_allele: float
    against_chimera: float
    own_misread: float
    own_quality: float  # how much likelier an error is in the target read than in a typical one
    misread: float
    misread_back: float
    context: float
    supporters_quality: float
    own_molecules: float
    unlinked_own_molecules: float
    alt_votes: float
    own_share: float  # of the votes for either side
    unlinked_own_share: float
    own_share_same_strand: float
    own_share_other_strand: float
    alt_votes_weaker_strand: float
    exact_alt_share: float  # of all votes
    dissent_share: float
    certainty: float
    mate: float
    is_alt_one_molecule: float
    edits: float
    gaps: float
    growth: float
    run: float  # the longest homopolymer that an edit lengthens or shortens
    from_start: float
    to_end: float
    other_errors: float  # per base of the window
    other_variants: float
    rare_alleles: float  # the odds on one, in this library
    in_repeat: float
    divergence: float
    paralog_share: float
    copies: float  # the window's commonest seed, relative to a single copy's
    sampled_share: float  # of that seed's reads
    is_phased: float
    by_evidence: float
    own_kind_for_own: float  # less those for the alt, where more accurate reads vote in their place
    is_long: float
    is_later_round: float


@helper
def describe_site(
    locus: Locus, parameters: Parameters, site: Site, call: Call, errors: float, variants: float
) -> Features:
    """`errors` and `variants` are those that the window's other sites seem to hold."""
    window, pileup, largest_seed = locus.window, locus.pileup, locus.candidates.largest_seed
    own_side, alt_side = call.own_side, call.alt_side
    own = own_side[0] + own_side[1] + call.own_support * (site.own_scale - 1)
    alt = (alt_side[0] + alt_side[1]) * site.rest_scale
    votes = call.own_support + call.support + call.dissent + 1
    gaps = run = 0
    for edit in call.edits[: call.edit_count]:
        gaps += edit_kind(edit) != SUBSTITUTE
        run = max(run, edit_run(edit) * (edit_kind(edit) in (DELETE, LENGTHEN)))
    return Features(
        likelihood=call.likelihood,
        against_one_allele=call.against_one_allele,
        against_chimera=-site.chimeric_odds,
        own_misread=call.own_misread,
        own_quality=call.own_misread - call.misread,
        misread=call.misread,
        misread_back=call.misread_back,
        context=call.context,
        supporters_quality=call.supporters_quality,
        own_molecules=call.own_molecules,
        unlinked_own_molecules=call.unlinked_own_molecules,
        alt_votes=alt_side[0] + alt_side[1],
        own_share=own / (own + alt + 1),
        unlinked_own_share=call.unlinked_own_share,
        own_share_same_strand=(own_side[0] + 1) / (own_side[0] + alt_side[0] + 2),
        own_share_other_strand=(own_side[1] + 0.5) / (own_side[1] + alt_side[1] + 2),
        alt_votes_weaker_strand=min(alt_side[0], alt_side[1]),
        exact_alt_share=call.support / votes,
        dissent_share=call.dissent / votes,
        certainty=call.certainty,
        mate=float(call.mate),
        is_alt_one_molecule=1.0 * call.is_alt_one_molecule,
        edits=float(call.edit_count),
        gaps=float(gaps),
        growth=float(growth_of(call)),
        run=float(run),
        from_start=float(min(window.start + site.begin - window.insert_begin, END_CYCLES)),
        to_end=float(min(window.insert_end - window.start - site.end, END_CYCLES)),
        other_errors=errors / window.columns,
        other_variants=variants,
        rare_alleles=parameters.rare_variant_odds,
        in_repeat=1.0 * pileup.in_repeat,
        divergence=pileup.divergence,
        paralog_share=pileup.paralogs / (locus.selection.count + 1),
        copies=largest_seed / (parameters.seed_coverage + 1),
        sampled_share=min(1.0, locus.selection.count / (largest_seed + 1)),
        is_phased=1.0 * locus.phase.is_known,
        by_evidence=1.0 * site.by_evidence,
        own_kind_for_own=site.by_evidence * (1.0 * site.own_kind[OWN] - site.own_kind[call.alt]),
        is_long=1.0 * window.is_piece,
        is_later_round=1.0 * parameters.is_later_round,
    )
