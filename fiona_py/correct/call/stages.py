"""The vote on one window. Each stage writes its own record, and only reads those before it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fiona_py.align.overlap import Overlaps
from fiona_py.arrays import Int64s
from fiona_py.correct.call.alleles import LONE_VOTE, AlleleCounts
from fiona_py.correct.call.bridging import Spanning
from fiona_py.correct.call.editing import Editing, is_close
from fiona_py.correct.call.limits import margin_of
from fiona_py.correct.call.linkage import CallScratch, Linkage, weigh_sites
from fiona_py.correct.call.model import Activations, Model
from fiona_py.correct.call.posterior import call_sites
from fiona_py.correct.call.record import Call, growth_of
from fiona_py.correct.call.repair import Repair
from fiona_py.correct.index.anchors import Anchored, Anchoring
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.candidates import Candidates, list_candidates
from fiona_py.correct.pileup.draft import Draft
from fiona_py.correct.pileup.fast_path import list_few
from fiona_py.correct.pileup.inputs import Inputs
from fiona_py.correct.pileup.mate_links import MateScratch, link_by_mates, phase_by_mates
from fiona_py.correct.pileup.mates import Mates
from fiona_py.correct.pileup.phasing import Phase, SharedVariants, phase_by_variants
from fiona_py.correct.pileup.selection import Selection
from fiona_py.correct.pileup.sites import MAX_SITES, OWN, Disputes, Locus, Site, seed_copies
from fiona_py.correct.pileup.stages import pile_up
from fiona_py.correct.pileup.weights import Pileup
from fiona_py.correct.pileup.window import Window
from fiona_py.jit import helper, inline_helper
from fiona_py.records import new_record, new_records
from fiona_py.seqio.packed import PackedReads


class Evidence(NamedTuple):
    store: PackedReads
    reads: Anchored
    anchoring: Anchoring
    inputs: Inputs
    parameters: Parameters
    model: Model


class Stages(NamedTuple):
    """The records of the stages, which serve one window after another."""

    locus: Locus
    disputes: Disputes
    sites: Sequence[Site]
    scratch: CallScratch
    calls: Sequence[Call]
    variants: SharedVariants
    spanning: Spanning
    editing: Editing
    activations: Activations
    links: MateScratch


def new_stages() -> Stages:
    of_locus = Window, Candidates, Selection, Overlaps, Draft, Pileup, Mates, Phase
    return Stages(
        Locus._make(map(new_record, of_locus)),
        new_record(Disputes),
        new_records(Site, MAX_SITES),
        CallScratch(new_record(AlleleCounts), new_record(Repair), new_record(Linkage)),
        new_records(Call, MAX_SITES),
        new_record(SharedVariants),
        new_record(Spanning),
        new_record(Editing),
        new_record(Activations),
        new_record(MateScratch),
    )


@helper
def _call(evidence: Evidence, stages: Stages) -> None:
    sites = stages.sites[: stages.disputes.count]
    weigh_sites(stages.locus, evidence.parameters, sites, stages.scratch, stages.calls)
    call_sites(
        stages.locus, evidence.parameters, evidence.model, stages.activations, sites, stages.calls
    )


@helper
def _pile_up_and_call(evidence: Evidence, stages: Stages, limit: int, in_repeat: bool) -> None:
    locus, parameters = stages.locus, evidence.parameters
    pile_up(evidence.store, parameters, limit, in_repeat, locus, stages.disputes, stages.sites)
    if stages.variants.count:
        phase_by_variants(parameters, stages.variants, locus.selection, locus.pileup, locus.phase)
    _call(evidence, stages)


@helper
def vote_on_window(evidence: Evidence, stages: Stages, carried: Int64s) -> None:
    """A few overlaps settle most windows. Close calls, and changes in repeats, get many.

    `carried` are the overlaps that reach in from the long read's last window.
    """
    store, reads, anchoring, inputs, parameters, _ = evidence
    window, candidates, selection, _, _, pileup, _, phase = stages.locus

    if parameters.has_fast_path and list_few(
        window, parameters, store, reads, anchoring, candidates
    ):
        _pile_up_and_call(evidence, stages, candidates.count, candidates.in_repeat)
        if _is_settled(parameters, stages):
            return
    list_candidates(window, store, reads, anchoring, inputs, carried, candidates)
    if window.mate_in_store >= 0 and candidates.in_repeat:
        link_by_mates(window, parameters, store, reads, anchoring, inputs, stages.links, candidates)
    limit, most = _overlap_limits(parameters, window, candidates)
    _pile_up_and_call(evidence, stages, limit, candidates.in_repeat)
    if parameters.has_fast_path and _is_settled(parameters, stages):
        return
    if limit < most and (
        _wants_more(parameters, stages, limit) or _wants_mates(parameters, stages)
    ):
        if window.is_piece and not pileup.in_repeat:  # errors break the seeds of a rare allele
            most = candidates.count
        _pile_up_and_call(evidence, stages, most, pileup.in_repeat)
    if _wants_mates(parameters, stages):
        phase_by_mates(window, parameters, store, selection, pileup, stages.links, phase)
        if phase.is_known:
            _call(evidence, stages)


@inline_helper
def _overlap_limits(
    parameters: Parameters, window: Window, candidates: Candidates
) -> tuple[int, int]:
    """For a first look, and a second. That is not worth its time for a few more."""
    first, most = parameters.first_overlaps, min(parameters.most_overlaps, candidates.count)
    if window.is_piece:
        return max(first, 2 * parameters.usual_overlaps), most
    if candidates.usual_seed:
        coverage = max(candidates.usual_seed, parameters.seed_coverage)
        most = min(most, int(parameters.overlaps_per_seed * coverage))
    return (max(first, most) if 2 * most <= 3 * first else first), most


@inline_helper
def _sure_likelihood(parameters: Parameters, locus: Locus) -> float:
    """A place of many times the genome's depth may hide a whole copy among its rare alleles."""
    deeper = math.log(max(seed_copies(locus, parameters) / 2, 1.0))
    return parameters.close_call + deeper * (not locus.pileup.in_repeat)


@helper
def _is_settled(parameters: Parameters, stages: Stages) -> bool:
    """The overlaps agree throughout, and any error is beyond doubt."""
    pileup, count = stages.locus.pileup, stages.locus.selection.count
    is_settled = stages.disputes.thinnest >= parameters.thin_coverage
    is_settled &= pileup.accepted > count - LONE_VOTE
    sure = _sure_likelihood(parameters, stages.locus)
    for i in range(stages.disputes.count):
        call = stages.calls[i]
        is_error = call.log_odds >= parameters.change_odds + parameters.close_call
        is_error &= call.likelihood >= sure  # less so where rare alleles abound
        is_error &= not call.own_support and call.dissent < LONE_VOTE
        is_settled &= is_error or call.own_support >= 2 * LONE_VOTE + call.support + call.dissent
    return is_settled


@inline_helper
def _wants_more(parameters: Parameters, stages: Stages, limit: int) -> bool:
    locus = stages.locus
    is_thin = stages.disputes.thinnest < parameters.thin_coverage
    has_close_call = may_change = may_be_rare = False
    sure = _sure_likelihood(parameters, locus)
    for i in range(stages.disputes.count):
        call = stages.calls[i]
        is_near = is_close(locus, parameters, stages.sites[i], call)
        has_close_call |= is_near
        # Only the reads that are not yet aligned can show that a well-read base is a rare allele.
        is_well_read = 0 < call.likelihood < sure
        may_be_rare |= is_well_read and not growth_of(call)
        is_unsure = call.own_support > 0 or call.likelihood < parameters.close_call
        may_be_rare |= is_near and is_unsure and not growth_of(call)
        may_change |= margin_of(locus, parameters, call) > -parameters.close_call
    is_deep = locus.candidates.count > 2 * limit
    if locus.window.is_piece:  # its own overlaps share the most seeds, and so came first
        is_deep &= locus.pileup.accepted > (1 - parameters.paralog_share) * limit
        return (is_thin and locus.pileup.in_repeat) or (may_be_rare and is_deep)
    return (
        (locus.pileup.in_repeat and (has_close_call or may_change or is_thin))
        or (is_deep and (has_close_call or (locus.window.is_forked and may_change)))
        or may_be_rare
    )


@helper
def is_contested(parameters: Parameters, stages: Stages) -> bool:
    """Is a call in doubt that overlaps of another haplotype or repeat copy may have swayed?"""
    found = False
    for i in range(stages.disputes.count):
        call = stages.calls[i]
        margin = margin_of(stages.locus, parameters, call)
        is_unsure = call.own_support > parameters.unphased and margin < parameters.close_call
        is_unsure |= call.certainty < 1 - parameters.least_weight
        found |= call.alt != OWN and is_unsure and margin > -2 * parameters.close_call
    return found


@inline_helper
def _wants_mates(parameters: Parameters, stages: Stages) -> bool:
    return stages.locus.window.mate_in_store >= 0 and is_contested(parameters, stages)
