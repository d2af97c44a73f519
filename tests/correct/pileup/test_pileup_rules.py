"""Rules by which overlaps are chosen and weighed, each on a drawn pileup that it decides."""

import numba
import numpy as np
import pytest

from fiona_py.correct.index.anchors import ANCHOR_NODE, Anchored
from fiona_py.correct.index.suffixes import READ_SHIFT
from fiona_py.correct.index.traversal import make_node, node_size
from fiona_py.correct.pileup.candidates import list_candidates
from fiona_py.correct.pileup.draft import count_differences
from fiona_py.correct.pileup.evidence import choose_voters
from fiona_py.correct.pileup.inputs import ALIKE, NOISIER
from fiona_py.correct.pileup.mate_links import link_by_mates, phase_by_mates
from fiona_py.correct.pileup.phasing import (
    SharedVariants,
    forget_variants,
    note_variant,
    shared_variants,
)
from fiona_py.correct.pileup.selection import select_overlaps
from fiona_py.correct.pileup.sites import OWN, _scale_to_coverage, find_sites
from fiona_py.correct.pileup.weights import weigh_overlaps
from fiona_py.records import new_record
from fiona_py.seqio.packed import POOR, pack_reads
from fiona_py.seqio.reads.batch import make_batch
from fiona_py.seqio.reads.mate_roles import roles_in_turn
from tests.correct.call import pileups
from tests.correct.call.drawings import OTHER, SAME, TARGET, both_strands, vote
from tests.support import random_bases

pytestmark = pytest.mark.kernel
compiled_choose_voters = numba.njit(choose_voters)
COPY = ".C...G....A....T...C...G.."
BY_CHANCE_ONLY = {"least_difference": 0.7, "copy_odds": -999.0}


def weighed(voted):
    window, _, selection, overlaps, _, pileup, _, _ = voted.stages.locus
    weigh_overlaps(window, selection, overlaps, voted.parameters, False, 1.0, pileup)
    return pileup


@pytest.mark.parametrize(("seed_span", "in_repeat"), [(40, True), (4, False)])
def test_overlaps_that_do_not_fit_show_a_repeat_if_they_share_seeds_far_apart(seed_span, in_repeat):
    voted = vote(TARGET, f"{SAME} x6", f"{COPY} x5")
    voted.stages.locus.selection.seed_span[:] = seed_span
    assert weighed(voted).in_repeat == in_repeat


def test_an_overlap_is_likelier_by_chance_where_some_bases_are_rare():
    mixed, of_g_and_c = (
        weighed(vote(target, SAME, **BY_CHANCE_ONLY)).doubt[0]
        for target in (TARGET, "GCGGCCGCGGGCCGCCGGCGCCCGGC")
    )
    assert of_g_and_c > mixed + 3


def test_poor_qualities_excuse_no_difference_of_a_more_accurate_read():
    voted = vote(TARGET, COPY.lower(), **BY_CHANCE_ONLY)
    of_own_kind = weighed(voted).doubt[0]
    voted.stages.locus.selection.is_accurate[0] = True
    assert weighed(voted).doubt[0] > of_own_kind + 3


def test_a_more_accurate_read_must_have_half_its_length_in_the_window():
    voted = vote(TARGET, " " * 16 + SAME[16:])
    selection = voted.stages.locus.selection
    selection.has_accurate = selection.is_accurate[0] = True
    assert weighed(voted).weight[0] == 1
    selection.length[0] = 150
    assert weighed(voted).weight[0] == 0


@pytest.mark.parametrize(("forced", "is_scaled"), [(3, True), (1, False)])
def test_votes_are_scaled_by_a_branch_only_if_it_is_the_own_allele_s(forced, is_scaled):
    voted = vote(TARGET, f"{SAME} x4", both_strands(OTHER, 6))
    _, candidates, selection, *_ = voted.stages.locus
    candidates.branches, candidates.branch_coverage[0] = 1, 400
    candidates.branch_begin[0], candidates.branch_end[0] = 0, 80
    selection.forced, selection.stands_for[:] = forced, 1
    voted.sites[0].allele_of[:16] = [OWN] * 4 + [OWN + 1] * 12
    _scale_to_coverage(voted.stages.locus, voted.sites[0])
    assert (voted.sites[0].rest_scale > 30) == is_scaled


@pytest.mark.parametrize(("letters", "is_site"), [("GGGGGG", True), ("GGAACC", False)])
def test_noisy_overlaps_dispute_a_draft_only_if_they_differ_in_one_way(letters, is_site):
    voted = vote(TARGET, f"{SAME} x10", *(OTHER.replace("G", letter) for letter in letters))
    locus, disputes = voted.stages.locus, voted.stages.disputes
    locus.draft.is_used = True
    count_differences(locus.overlaps, locus.pileup, locus.draft)
    find_sites(locus, voted.parameters, disputes, voted.stages.sites)
    assert disputes.reach.any() == is_site


@pytest.mark.parametrize(("mate_end", "is_adapter"), [(6, False), (45, True)])
def test_a_read_goes_on_beyond_its_mate_if_the_overlaps_go_on_alike(
    mate_end, is_adapter, monkeypatch
):
    monkeypatch.setattr(pileups, "RIGHT", "")
    voted = vote(TARGET, both_strands(SAME[:17] + "GCTAGGTCA", 6))
    locus, stages = voted.stages.locus, voted.stages
    locus.mates.overlap, locus.overlaps.end[0] = 0, mate_end
    find_sites(locus, voted.parameters, stages.disputes, stages.sites)
    assert voted.sites[-1].is_protected == is_adapter


def test_a_seed_that_is_not_solid_scores_less():
    voted = vote(TARGET, f"{SAME} x4")
    (store, reads, anchoring, inputs, *_), locus = voted.evidence, voted.stages.locus
    solid = locus.candidates.score[0]
    reads.segments[0, ANCHOR_NODE] = make_node(0, node_size(reads.segments[0, ANCHOR_NODE]))
    nothing = np.zeros(1, np.int64)
    list_candidates(locus.window, store, reads, anchoring, inputs, nothing, locus.candidates)
    assert 0 < locus.candidates.score[0] < solid / 2


@pytest.mark.parametrize(("alike", "chosen"), [(4, 20), (14, 14)])
def test_noisier_reads_are_aligned_only_where_few_others_are(alike, chosen):
    voted = vote(TARGET, f"{SAME} x20")
    window, candidates, selection, *_ = voted.stages.locus
    candidates.is_mixed = True
    candidates.standing[:20] = [ALIKE] * alike + [NOISIER] * (20 - alike)
    select_overlaps(window, candidates, voted.evidence.store, voted.parameters, 24, selection)
    assert selection.count == chosen


def test_an_overlap_that_no_mate_places_counts_for_more_outside_repeats():
    voted = vote(TARGET, f"{SAME} x4")
    window, _, selection, _, _, pileup, _, phase = voted.stages.locus
    store, factors, window.mate_in_store = voted.evidence.store, [], 1
    for pileup.in_repeat in (False, True):
        phase_by_mates(
            window, voted.parameters, store, selection, pileup, voted.stages.links, phase
        )
        factors.append(phase.factor[0])
    assert factors[0] > 5 * factors[1] > 0


def test_an_overlap_that_its_mate_places_counts_in_full():
    voted = vote(TARGET, f"{SAME} x4")
    window, _, selection, _, _, pileup, _, phase = voted.stages.locus
    window.mate_in_store, selection.mate_read[0], pileup.weight[0] = 1, 2, 0.25
    links = voted.stages.links
    phase_by_mates(window, voted.parameters, voted.evidence.store, selection, pileup, links, phase)
    assert pileup.weight[0] * phase.factor[0] == 1


def test_a_mate_in_a_repeat_finds_reads_of_the_own_copy_too():
    voted = vote(TARGET, SAME)
    window, candidates, *_ = voted.stages.locus
    pair = [(pileups.LEFT + TARGET + pileups.RIGHT).encode(), random_bases(64, seed=5).encode()]
    batch = make_batch([b""] * 4, 2 * pair)
    phred = np.full(len(batch.bases), 38, np.uint8)
    store = pack_reads(batch.bases, phred, batch.starts, roles=roles_in_turn(4))
    segments, bounds = np.zeros((15, 3), np.int64), np.array([0, 9, 15])
    segments[9] = 1 << READ_SHIFT, make_node(0, 2), 0
    members = np.array([1, 3]) << READ_SHIFT
    reads = Anchored(0, store.index_words[:2], np.zeros(2, np.uint8), bounds, segments, members)
    anchoring, inputs = pileups.ANCHORING._replace(repeat_size=1), voted.evidence.inputs
    window.mate_in_store, links = 1, voted.stages.links
    link_by_mates(window, voted.parameters, store, reads, anchoring, inputs, links, candidates)
    assert (candidates.candidate[: candidates.count] >> 1).tolist() == [1, 2]


@pytest.mark.parametrize(("accurate", "is_overruled"), [("-", False), ("C", True)])
def test_noisy_reads_overrule_the_evidence_on_a_base_but_not_on_a_long_homopolymer(
    accurate, is_overruled
):
    target, same = "GATTACAGGCAAAAAAAGTCAGTCCATG", "." * 28
    lines = f"{same[:10]}{accurate}{same[11:]} x6", f"{same} x8"
    voted = vote(target, *lines)
    site, selection = voted.sites[0], voted.stages.locus.selection
    selection.is_accurate[:14] = site.allele_of[:14] != OWN
    assert compiled_choose_voters(voted.stages.locus, voted.parameters, site) == is_overruled
    assert site.by_evidence != is_overruled


def test_variants_outside_repeats_phase_a_long_read_before_those_in_them():
    @numba.njit
    def shared(variants):
        forget_variants(variants)
        for in_repeat in (True, True, False):
            note_variant(variants, 7, in_repeat, in_repeat)
        return shared_variants(variants, 7)

    assert shared(new_record(SharedVariants)) == -1


def test_reads_with_no_well_read_base_still_show_how_their_overlaps_diverge(monkeypatch):
    lines = TARGET, f"{SAME} x8", f"{OTHER} x3"
    well_read = weighed(vote(*lines)).divergence
    monkeypatch.setattr(pileups, "GOOD", pileups.POOR)
    voted = vote(*lines)
    assert voted.stages.locus.window.best_bin == POOR
    assert weighed(voted).divergence == well_read > 0
