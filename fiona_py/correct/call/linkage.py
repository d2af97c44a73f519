"""Judge a window's sites together: a variant at one tells haplotypes and repeat copies apart."""

import math
from collections.abc import Sequence

import numpy as np

from fiona_py.correct.call.alleles import count_votes, log_real, votes_for
from fiona_py.correct.call.lengths import allele_length, call_length
from fiona_py.correct.call.likelihood import Call, CallScratch, call_site
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup import priors
from fiona_py.correct.pileup.sites import ABSENT, OWN, Locus, Site
from fiona_py.correct.store.edits import edit_position
from fiona_py.jit import helper, inline_helper


@inline_helper
def call_sites(
    locus: Locus,
    parameters: Parameters,
    sites: Sequence[Site],
    scratch: CallScratch,
    calls: Sequence[Call],
) -> None:
    _call_with_linkage(locus, parameters, sites, scratch, calls)
    if not parameters.is_calibration:
        _spare_chimeric_ends(locus, parameters, calls[: len(sites)])


@inline_helper
def _spare_chimeric_ends(locus: Locus, parameters: Parameters, calls: Sequence[Call]) -> None:
    """Differences up to a read's end may all have one cause: it goes on elsewhere."""
    window, count = locus.window, len(calls)
    for at_end in range(2):
        misread, edits = 0.0, 0
        for outer in range(count):
            call = calls[count - 1 - outer if at_end else outer]
            is_shared = call.own_support > priors.CHIMERIC_END_SUPPORT * call.support
            if call.alt == OWN or is_shared:
                continue
            innermost = window.start + edit_position(
                call.edits[0 if at_end else call.edit_count - 1]
            )
            bases = window.insert_end - innermost if at_end else innermost + 1 - window.insert_begin
            if bases > priors.CHIMERIC_END_BASES:
                break
            misread, edits = misread + call.own_misread, edits + call.edit_count
            if edits < 2:  # what a single difference means was learned cycle by cycle
                continue
            ceiling = misread - parameters.chimeric_end_odds + bases * math.log(4)
            for i in range(outer + 1):
                spared = calls[count - 1 - i if at_end else i]
                spared.log_odds = min(spared.log_odds, ceiling)


@inline_helper
def _call(
    locus: Locus,
    parameters: Parameters,
    site: Site,
    variant: float,
    scratch: CallScratch,
    call: Call,
) -> None:
    call_site(locus, parameters, site, variant, scratch, call)
    if locus.window.is_piece or parameters.is_slippery:
        call_length(locus, parameters, site, scratch, call)


@inline_helper
def _is_settled(locus: Locus, call: Call) -> bool:
    """Outside repeats, all haplotypes agree against the target read."""
    is_unanimous = not call.own_support and call.dissent < priors.LONE_VOTE
    return is_unanimous and call.log_odds >= priors.CLOSE_ABOVE and not locus.pileup.in_repeat


@inline_helper
def _call_with_linkage(
    locus: Locus,
    parameters: Parameters,
    sites: Sequence[Site],
    scratch: CallScratch,
    calls: Sequence[Call],
) -> None:
    """Each by itself, then again with the overlaps of other variants set aside."""
    linkage, weight, overlap_count = scratch.linkage, locus.pileup.weight, locus.selection.count
    variants = unlinked = 0.0
    for i in range(len(sites)):
        count_votes(locus, sites[i], weight, scratch.counts)
        _call(locus, parameters, sites[i], 0.0, scratch, calls[i])
        variants += calls[i].own_variant
    if len(sites) < 2 or parameters.is_converted:  # each molecule is converted in its own way
        return
    for overlap in range(overlap_count):
        linkage.linked[overlap], linkage.unproven[overlap] = weight[overlap], 1.0
    for i in range(len(sites)):
        unlinked += _link_overlaps(locus, parameters, sites[i], calls[i], scratch, i)
    if unlinked < priors.NO_LINKAGE:
        return
    for overlap in range(overlap_count):
        linkage.linked[overlap] *= linkage.unproven[overlap]
    for i in range(len(sites)):
        if _is_settled(locus, calls[i]):
            continue
        for overlap in range(overlap_count):  # a site is no evidence on itself
            own_factor = linkage.factor[i, np.uint64(sites[i].allele_of[overlap])]
            linkage.elsewhere[overlap] = linkage.linked[overlap] / own_factor
        count_votes(locus, sites[i], linkage.elsewhere, scratch.counts)
        nearby = priors.VARIANT_NEARBY * min(1.0, variants - calls[i].own_variant)
        _call(locus, parameters, sites[i], nearby, scratch, calls[i])


@inline_helper
def _has_slipped(parameters: Parameters, site: Site, allele: int, own: int) -> bool:
    """Many reads share a wrong length of a homopolymer, whatever their haplotype."""
    length, own_length = allele_length(site, allele), allele_length(site, own)
    return parameters.is_slippery and length != own_length and own_length > priors.SLIPPERY_RUN


@helper
def _link_overlaps(
    locus: Locus, parameters: Parameters, site: Site, call: Call, scratch: CallScratch, number: int
) -> float:
    """Overlaps of a true variant other than the target read's count less at the other sites.

    Returns how many of them there are.
    """
    counts, linkage, factor = scratch.counts, scratch.linkage, scratch.linkage.factor[number]
    count_votes(locus, site, locus.pileup.weight, counts)
    own = call.alt if call.log_odds > 0 else OWN
    sure = 1 / (1 + math.exp(-abs(call.log_odds)))
    if own != OWN:  # where two alts are as likely, the target read tells nothing of its haplotype
        sure *= 2 * call.certainty - 1
    own_votes, other_votes = votes_for(counts, own) + 1, 0.0
    if site.is_chimeric and locus.window.is_piece:  # a long indel says nothing of its flanks
        sure = 0.0
    factor[OWN] = factor[ABSENT] = 1.0
    for allele in range(OWN + 1, site.alleles):
        votes, real = votes_for(counts, allele), 0.0
        if own == OWN and allele == call.alt:
            real = call.own_variant
        elif (
            allele != own
            and votes >= priors.LONE_VOTE
            and not _has_slipped(parameters, site, allele, own)
        ):
            real = sure * math.exp(log_real(parameters, votes, own_votes))
        factor[allele] = 1 - real * (1 - priors.UNLINKED)
        other_votes += real * votes
    unknown = max(own_votes / (own_votes + other_votes), priors.UNKNOWN_LINK)
    for overlap in range(locus.selection.count):
        linkage.linked[overlap] *= factor[site.allele_of[overlap]]
        if site.allele_of[overlap] == ABSENT:
            linkage.unproven[overlap] = min(linkage.unproven[overlap], unknown)
    return other_votes
