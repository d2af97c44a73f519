"""Is the target read's allele an error, the truth, or one of two true variants?

Four explanations of a site's votes are weighed, as log likelihoods:

    only_alt   the genome has the alt; the target read and its supporters misread it
    only_own   the genome has the own allele; the alt's supporters misread it
    both_alt   the genome has both, and the target read misread the alt
    both_own   the genome has both, and the target read is right

The first and third speak for a change. Whatever the overlaps say, a misreading must also explain
the target read better than a molecule that truly differs from all of them.
"""

import math
from typing import NamedTuple

from fiona_py.correct.call.alleles import AlleleCounts, choose_alt, in_burst
from fiona_py.correct.call.molecules import (
    is_one_molecule,
    mate_allele,
    odds_of_difference,
    own_molecule_share,
)
from fiona_py.correct.call.record import Call
from fiona_py.correct.call.repair import IMPOSSIBLE, LIKELIEST_EDIT, Repair
from fiona_py.correct.parameters import CONTEXT_BASES, Parameters
from fiona_py.correct.pileup.sites import OWN, Locus, Site
from fiona_py.correct.pileup.window import Window, cycle_odds
from fiona_py.correct.store.edits import (
    DELETE,
    SUBSTITUTE,
    edit_base,
    edit_kind,
    edit_position,
    edit_run,
    is_slip,
)
from fiona_py.jit import helper, inline_helper, kernel

_ROOT_OF_TWO_PI = math.sqrt(2 * math.pi)
_MIDDLE = 2 * (CONTEXT_BASES // 2)  # the bits below a context's middle base


@inline_helper
def _stirling_rest(x: float) -> float:
    return x / (12 * x * x + 0.4)


@helper
def log_beta(a: float, b: float) -> float:
    """By Stirling's series at two more, to five digits. lgamma would take most of a call's time."""
    first, second, total = a + 2, b + 2, a + b + 2
    logarithm = (a + 1.5) * math.log(first / total) + (b + 1.5) * math.log(second / total) - 2
    logarithm += _stirling_rest(first) + _stirling_rest(second) - _stirling_rest(total)
    steps = (a + b) * (a + b + 1) / (a * (a + 1) * b * (b + 1))
    return logarithm + math.log(_ROOT_OF_TWO_PI * total * math.sqrt(total) * steps)


@inline_helper
def log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@helper
def log_misreads(
    parameters: Parameters, wrong: float, right: float, log_rate: float, evenness: float
) -> float:
    """Of so many wrong and right reads on one strand."""
    rate = min(math.exp(max(log_rate, -23.0)), parameters.highest_rate)
    correct = evenness * (1 - rate) / rate
    if not wrong:
        return -evenness * math.log1p(right / correct)
    usual = log_beta(evenness + wrong, correct + right) - log_beta(evenness, correct)
    if wrong < 2:
        return usual
    return log_sum(usual, math.log(rate * parameters.systematic) + log_beta(1 + wrong, 2 + right))


class _Edits(NamedTuple):
    """Log chances of the edits from the own allele to the alt, taken together."""

    kind: int  # of the last
    alt_prior: float  # the alt's odds as a sequence
    variant: float  # that the genome has both, relative to a substitution
    two_lengths: float  # and beyond that, on two haplotypes
    evenness: float


@inline_helper
def _rate_edits(window: Window, parameters: Parameters, call: Call) -> _Edits:
    """Also sets the call's chances of misreading."""
    odds = capped = misread = misread_back = 0.0
    kind: int = SUBSTITUTE
    count, are_slips = call.edit_count, True
    for edit in call.edits[:count]:
        kind, run = edit_kind(edit), edit_run(edit)
        are_slips &= is_slip(edit)
        odds += float(parameters.odds[kind, run])
        capped += min(float(parameters.odds[kind, run]), LIKELIEST_EDIT)
        misread += float(parameters.misread[kind, run])
        misread_back += float(parameters.misread_back[kind, run])
    by_cycle = cycle_odds(window, parameters, edit_position(call.edits[0]))
    call.own_misread = in_burst(parameters, call.repair_odds - capped + misread, count) + by_cycle
    call.cycle_odds, call.two_lengths = by_cycle, 0.0
    call.misread = in_burst(parameters, misread, count)
    call.misread_back = in_burst(parameters, misread_back, count)
    variant = parameters.further_edit * (count - (kind == SUBSTITUTE))
    if not are_slips:
        return _Edits(kind, odds - misread, variant, 0.0, parameters.evenness)
    two_lengths = parameters.two_lengths[edit_run(call.edits[count - 1]) - (kind == DELETE)]
    call.two_lengths = two_lengths
    return _Edits(kind, odds - misread, variant, two_lengths, parameters.slip_evenness)


@inline_helper
def _context_odds(
    window: Window, parameters: Parameters, call: Call, strand: int
) -> tuple[float, float]:
    """On misreading the alt, and the own allele, where a lone substitution lies on a strand."""
    edit = call.edits[0]
    if call.edit_count > 1 or edit_kind(edit) != SUBSTITUTE:
        return 0.0, 0.0
    context, flip = 0, 3 * strand
    for offset in range(-(CONTEXT_BASES // 2), CONTEXT_BASES // 2 + 1):
        at = min(max(edit_position(edit) + offset * (1 - 2 * strand), 0), window.columns - 1)
        context = context << 2 | window.codes[at] & 3 ^ flip
    own, alt = context >> _MIDDLE & 3, edit_base(edit) ^ flip
    with_alt = context ^ (own ^ alt) << _MIDDLE
    return parameters.by_context[context, alt], parameters.by_context[with_alt, own]


@inline_helper
def _quality_evidence(
    parameters: Parameters, counts: AlleleCounts, call: Call, kind: int
) -> tuple[float, float, float]:
    """How much likelier than usual errors are here, and beyond that in each allele's overlaps.

    Where all reads have poor qualities, errors are likelier, but a poor quality says less.
    """
    steadying = float(parameters.thin_coverage)  # overlaps of average quality
    local, own, alt = steadying, 0.0, 0.0
    for quality_bin in range(1, 4):
        for_own, for_alt = (
            counts.bin_votes[OWN, quality_bin],
            counts.bin_votes[call.alt, quality_bin],
        )
        odds = parameters.by_bin[kind, quality_bin]
        local += (for_own + for_alt) * math.exp(odds)
        own, alt = own + for_own * odds, alt + for_alt * odds
    local = max(0.0, math.log(local / (steadying + call.own_support + call.support)))
    return local, own - local * call.own_support, alt - local * call.support


@inline_helper
def _one_allele(
    locus: Locus,
    parameters: Parameters,
    site: Site,
    counts: AlleleCounts,
    call: Call,
    edits: _Edits,
) -> tuple[float, float]:
    """only_alt and only_own."""
    local, only_alt, only_own = _quality_evidence(parameters, counts, call, edits.kind)
    call.supporters_quality = only_alt / max(call.own_support, 1.0)
    call.alt_quality, call.site_quality = only_own / max(call.support, 1.0), local
    only_alt += edits.alt_prior + call.own_misread - call.misread - local
    aligned = call.own_side[0] + call.own_side[1] + call.alt_side[0] + call.alt_side[1]
    unsampled = call.own_support * (site.own_scale - 1)
    on_both = on_one = 0.0  # with the unsampled supporters on both strands, or the target's
    for strand in range(1, -1, -1):
        call.context, back = _context_odds(locus.window, parameters, call, strand)
        misread, back = call.misread + local + call.context, call.misread_back + local + back
        share = (call.own_side[strand] + call.alt_side[strand] + 1) / (aligned + 2)
        own, other = call.own_side[strand] + 1 - strand, call.alt_side[strand] * site.rest_scale
        on_both += log_misreads(parameters, own + share * unsampled, other, misread, edits.evenness)
        only_own += log_misreads(parameters, other, own + share * unsampled, back, edits.evenness)
        if unsampled:
            all_here = unsampled * (1 - strand)
            on_one += log_misreads(parameters, own + all_here, other, misread, edits.evenness)
            on_one += all_here * math.log(share)
    only_alt -= call.context  # the target read's own qualities have said that
    return only_alt + (max(on_both, on_one) if unsampled else on_both), only_own


@helper
def two_alleles(
    parameters: Parameters, own: float, other: float, variant: float, two_lengths: float
) -> tuple[float, float]:
    """The log chance of such overlaps, with a target read of the alt and one of the own allele.

    The two alleles are about even, like haplotypes, or the own one is rare at any scale.
    """
    balance, shape, rest = parameters.variant_balance, parameters.rare_shape, parameters.rare_rest
    even = parameters.variant_odds + variant + two_lengths
    even += log_beta(own + balance, other + balance) - parameters.log_beta_even
    rare = parameters.rare_variant_odds + variant
    rare += log_beta(own + shape, other + rest) - parameters.log_beta_rare
    times_rare = math.exp(even - rare) / (own + other + 2 * balance)
    with_alt = times_rare * (other + balance) + (other + 1) / max(own, 1)
    return rare + math.log(with_alt), rare + math.log1p(times_rare * (own + balance))


@kernel
def weigh_site(
    locus: Locus,
    parameters: Parameters,
    site: Site,
    counts: AlleleCounts,
    repair: Repair,
    call: Call,
) -> None:
    """From the counted votes: the alt, and the odds that it is right."""
    choose_alt(locus, parameters, site, counts, repair, call)
    call.likelihood, call.own_variant, call.own_molecules = IMPOSSIBLE, 0.0, call.own_support
    if call.alt == OWN:
        return
    call.alt_scale = site.rest_scale / site.own_scale
    edits = _rate_edits(locus.window, parameters, call)
    differs = odds_of_difference(locus, parameters, call.edits[: call.edit_count])
    call.against_difference = -math.log(differs) if differs else -IMPOSSIBLE
    only_alt, only_own = _one_allele(locus, parameters, site, counts, call, edits)
    own = call.own_side[0] + call.own_side[1] + call.own_support * (site.own_scale - 1)
    other = (call.alt_side[0] + call.alt_side[1]) * site.rest_scale
    variant = edits.variant + edits.alt_prior / 2
    both_alt, both_own = two_alleles(parameters, own, other, variant, edits.two_lengths)
    both_alt += min(0.0, call.own_misread)

    polymerase = parameters.polymerase_error + edits.variant
    copies = own_molecule_share(locus, parameters, site) if call.own_support else 0.0
    call.own_molecules = call.own_support * site.own_scale * (1 - copies)
    if copies:  # one molecule with an error is one vote, however often it was read
        only_alt = log_sum(only_alt, polymerase + own * (1 - copies) * call.misread)
        both_own = two_alleles(parameters, own * (1 - copies), other, variant, edits.two_lengths)[1]
    if is_one_molecule(locus, site, call.alt):
        only_own = log_sum(only_own, polymerase)
    mate = mate_allele(locus, site)
    call.mate = (mate == call.alt) - (mate == OWN)
    if mate == call.alt:  # one of the two misread, unless they only seem to overlap
        misread = (
            call.misread_back + parameters.by_bin[edits.kind, site.bin_of[locus.selection.mate]]
        )
        misread = log_sum(min(misread, 0.0), math.log(parameters.overlap_error_rate))
        both_own, call.against_difference = both_own + misread, call.against_difference - misread

    change = log_sum(only_alt, both_alt)
    if not site.low[OWN]:  # it holds an N, which is wrong whatever else is
        all_misread = (call.support - 1 / 2) * math.log(parameters.overlap_error_rate)
        only_own = both_own = change + all_misread
    keep = log_sum(only_own, both_own)
    call.against_one_allele, call.against_two_alleles = change - only_own, change - both_own
    call.own_variant = math.exp(both_own - log_sum(change, keep))
    call.likelihood = min(change - keep, call.against_difference, -site.chimeric_odds)
