"""Weigh a window's sites together: a variant at one tells haplotypes and repeat copies apart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fiona_py.align.overlap import MAX_OVERLAPS
from fiona_py.arrays import Floats
from fiona_py.correct.call.alleles import LONE_VOTE, AlleleCounts, count_votes, log_real, votes_for
from fiona_py.correct.call.likelihood import weigh_site
from fiona_py.correct.call.record import Call
from fiona_py.correct.call.repair import Repair
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.phasing import SharedVariants, note_variant
from fiona_py.correct.pileup.sites import ABSENT, MAX_ALLELES, MAX_SITES, OWN, Locus, Site
from fiona_py.correct.store.edits import SUBSTITUTE, edit_kind
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field


class Linkage(Record):
    """The overlaps' weights, given the variants at the other sites."""

    factor: Floats = array_field(np.float64, MAX_SITES, MAX_ALLELES + 1)  # by site and allele
    linked: Floats = array_field(np.float64, MAX_OVERLAPS)  # with the factors of all sites
    unproven: Floats = array_field(np.float64, MAX_OVERLAPS)  # for not reaching a variant
    elsewhere: Floats = array_field(np.float64, MAX_OVERLAPS)  # without one site's factor


class CallScratch(NamedTuple):
    counts: AlleleCounts
    repair: Repair
    linkage: Linkage


@kernel
def weigh_sites(
    locus: Locus,
    parameters: Parameters,
    sites: Sequence[Site],
    scratch: CallScratch,
    calls: Sequence[Call],
) -> None:
    """Each by itself, then again with the overlaps of other haplotypes set aside."""
    (counts, repair, linkage), weight, phase = scratch, locus.pileup.weight, locus.phase
    overlaps, unlinked = locus.selection.count, 0.0
    # In noisy reads too many alleles are shared by chance, and each bisulfite molecule has its own.
    may_link = len(sites) > 1 and not (locus.draft.is_used or parameters.is_converted)
    for overlap in range(overlaps if may_link or phase.is_known else 0):
        linkage.linked[overlap] = weight[overlap] * (phase.factor[overlap] if phase.is_known else 1)
        linkage.unproven[overlap] = 1.0
    for i in range(len(sites)):
        call = calls[i]
        count_votes(locus, sites[i], weight, counts)
        weigh_site(locus, parameters, sites[i], counts, repair, call)
        call.unlinked_own_molecules = call.own_molecules
        call.unlinked_own_share = call.own_support / (call.own_support + call.support + 1)
        for allele in range(MAX_ALLELES + 1):
            linkage.factor[i, allele] = 1.0
        if may_link:
            unlinked += _link_overlaps(locus, parameters, sites[i], call, scratch, i)
    if unlinked < parameters.least_weight and not phase.is_known:
        return
    for i in range(len(sites)):
        if _is_unanimous(locus, parameters, calls[i]):
            continue
        for overlap in range(overlaps):  # a site is no evidence on itself
            own_factor = linkage.factor[i, np.uint64(sites[i].allele_of[overlap])]
            linked = linkage.linked[overlap] * linkage.unproven[overlap]
            linkage.elsewhere[overlap] = linked / own_factor
        count_votes(locus, sites[i], linkage.elsewhere, counts)
        weigh_site(locus, parameters, sites[i], counts, repair, calls[i])


@inline_helper
def _is_unanimous(locus: Locus, parameters: Parameters, call: Call) -> bool:
    """Outside repeats, all haplotypes agree against the target read."""
    others = call.own_support + call.dissent
    is_agreed = others < max(LONE_VOTE, parameters.disputed_share * call.support)
    is_sure = call.likelihood > parameters.change_odds + parameters.close_call
    return is_agreed and is_sure and not locus.pileup.in_repeat


@helper
def _link_overlaps(
    locus: Locus, parameters: Parameters, site: Site, call: Call, scratch: CallScratch, number: int
) -> float:
    """Overlaps of a true variant other than the target read's count less at the other sites.

    Returns how many of them there are.
    """
    counts, linkage, factor = scratch.counts, scratch.linkage, scratch.linkage.factor[number]
    own = call.alt if call.likelihood > 0 else OWN
    sure = 1 / (1 + math.exp(-abs(call.likelihood)))
    if own != OWN:  # where two alts are as likely, the target tells nothing of its haplotype
        sure *= 2 * call.certainty - 1
    own_votes, other_votes = votes_for(counts, own) + 1, 0.0
    for allele in range(OWN + 1, site.alleles):
        votes, real = votes_for(counts, allele), 0.0
        if own == OWN and allele == call.alt:
            real = call.own_variant
        elif allele != own and votes >= LONE_VOTE:
            real = sure * math.exp(log_real(parameters, site, counts, allele, own))
        factor[allele] = 1 - real * (1 - parameters.out_of_phase)
        other_votes += real * votes
    unknown = max(own_votes / (own_votes + other_votes), parameters.unphased)
    for overlap in range(locus.selection.count if other_votes else 0):
        linkage.linked[overlap] *= factor[site.allele_of[overlap]]
        if site.allele_of[overlap] == ABSENT:
            linkage.unproven[overlap] = min(linkage.unproven[overlap], unknown)
    return other_votes


@helper
def note_variants(
    locus: Locus,
    parameters: Parameters,
    sites: Sequence[Site],
    calls: Sequence[Call],
    variants: SharedVariants,
) -> None:
    """Sure substitutions only, since the gaps that many long reads share are mostly errors."""
    window, selection = locus.window, locus.selection
    for i in range(len(sites)):
        call = calls[i]
        if not (
            window.core_begin <= window.start + sites[i].begin < window.core_end
            and call.own_variant > 1 - parameters.least_weight
            and call.edit_count == 1
            and edit_kind(call.edits[0]) == SUBSTITUTE
            and call.own_support >= LONE_VOTE
        ):
            continue
        for overlap in range(selection.count):
            allele = sites[i].allele_of[overlap]
            if allele in (OWN, call.alt):
                note_variant(
                    variants, selection.read[overlap], allele == OWN, locus.pileup.in_repeat
                )
