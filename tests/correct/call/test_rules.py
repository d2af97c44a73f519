"""Rules of the vote, each on a drawn pileup that it decides. The calls are the likelihood's."""

import math
import random

import numpy as np
import pytest

from fiona_py.correct.call.editing import CHANGED, TANGLED, UNDECIDED, WindowEdits, edit_window
from fiona_py.correct.call.limits import bar_of, margin_of
from fiona_py.correct.call.posterior import _is_plain
from fiona_py.correct.call.record import growth_of
from fiona_py.correct.call.repair import align_repair, describe_runs, plan_repair
from fiona_py.correct.call.stages import _is_settled, _wants_more, is_contested, vote_on_window
from fiona_py.correct.pileup.mates import find_mate
from fiona_py.correct.pileup.sites import OWN
from fiona_py.correct.profile.tuning import tuning
from fiona_py.correct.store.edits import DELETE
from fiona_py.records import new_record
from tests.correct.call import pileups
from tests.correct.call.drawings import (
    OTHER,
    POOR_TARGET,
    SAME,
    TARGET,
    both_strands,
    reweighed,
    vote,
)
from tests.support import random_bases

pytestmark = pytest.mark.kernel
BAR, SHARED = tuning()["change_odds"], tuning()["shared_odds"]


def bar(voted):
    return bar_of(voted.stages.locus, voted.parameters, voted.calls[0])


def outcome(voted):
    return voted.stages.editing.outcome


def test_duplicates_of_the_target_are_no_further_molecules():
    apart, copies = (vote(TARGET, f"{SAME} x3 {mark}", both_strands(OTHER, 8)) for mark in " =")
    assert apart.calls[0].own_molecules == 3 and copies.calls[0].own_molecules == 0
    assert copies.calls[0].likelihood > BAR > apart.calls[0].likelihood


def test_reads_of_an_amplicon_start_at_one_base_and_are_no_duplicates():
    assert vote(TARGET, f"{SAME} x3 =", f"{OTHER} x16 =").calls[0].own_molecules == 3


def test_an_alt_that_only_duplicates_show_is_one_molecule_s():
    apart, copies = (vote(TARGET, f"{line} x5").calls[0] for line in (OTHER, " " + OTHER[1:]))
    assert copies.against_one_allele < 3 < apart.against_one_allele


def test_the_bar_rises_with_the_molecules_that_share_a_base():
    bars = [bar(vote(TARGET, f"{SAME} x{own}", both_strands(OTHER, 8))) for own in range(4)]
    assert bars == pytest.approx([BAR, BAR + SHARED / 2, BAR + SHARED, BAR + SHARED], abs=0.2)


def test_one_supporter_in_a_sample_of_a_deep_place_stands_for_more():
    voted = vote(TARGET, SAME, both_strands(OTHER, 8))
    voted.stages.locus.candidates.largest_seed = 500
    assert bar(voted) == BAR + SHARED


def test_a_later_round_does_not_overrule_the_first_on_a_small_sample():
    first, later = (vote(TARGET, both_strands(OTHER, 8), is_later_round=n) for n in (0, 1))
    assert bar(later) == BAR
    first.stages.locus.candidates.largest_seed = later.stages.locus.candidates.largest_seed = 500
    assert bar(first) == BAR and bar(later) > BAR + 0.9 * SHARED


def test_the_bar_stays_low_where_so_many_reads_would_share_a_misreading():
    voted = vote(POOR_TARGET, f"{SAME} x2", both_strands(OTHER, 11), misread=math.log(0.1))
    assert voted.calls[0].unlinked_own_molecules > 1.5 and bar(voted) == BAR


def test_the_bar_stays_low_where_the_context_invites_a_shared_misreading():
    voted = vote(TARGET, f"{SAME} x2", both_strands(OTHER, 11))
    assert bar(voted) > BAR
    voted.calls[0].context = 6.5
    assert bar(voted) == BAR


def test_the_bar_stays_low_in_a_repeat_where_other_copies_share_bases():
    voted = vote(TARGET, f"{SAME} x2", both_strands(OTHER, 8))
    voted.stages.locus.pileup.in_repeat = True
    assert voted.calls[0].unlinked_own_molecules > 1.5 and bar(voted) == BAR


def test_a_long_read_is_not_given_one_of_two_alleles_by_chance():
    voted = vote(POOR_TARGET, both_strands(OTHER, 5), both_strands(OTHER.replace("G", "A"), 5))
    arguments = voted.stages.locus, voted.parameters, voted.calls[0]
    assert margin_of(*arguments) > 0
    voted.stages.locus.window.is_piece = True
    assert margin_of(*arguments) < 0


def test_a_close_call_stays_open_unless_both_strands_show_the_base():
    lines = both_strands(OTHER, 9), f"{SAME} x1"
    one_strand = vote(POOR_TARGET, *lines, f"{SAME} x1", close_call=20.0)
    variant = vote(POOR_TARGET, *lines, f"{SAME} x1 <", close_call=20.0)
    assert outcome(one_strand) & UNDECIDED and not outcome(variant) & (UNDECIDED | CHANGED)


@pytest.mark.parametrize(
    ("target", "supporters", "coverage", "stays_open"),
    [
        pytest.param(TARGET, 1, 100, False, id="the next sample could miss the supporter"),
        pytest.param(TARGET, 1, 5, True, id="all overlaps are aligned"),
        pytest.param(POOR_TARGET, 1, 100, True, id="the base is poorly read"),
        pytest.param(TARGET, 0, 100, True, id="no molecule shares it"),
    ],
)
def test_a_well_read_base_of_few_molecules_is_not_tried_on_sample_after_sample(
    target, supporters, coverage, stays_open
):
    lines = [f"{SAME} x1"] * supporters + [both_strands(OTHER, 5)]
    voted = vote(target, *lines, change_odds=15.0, close_call=40.0)
    locus, stages = voted.stages.locus, voted.stages
    locus.candidates.largest_seed = coverage
    stages.editing.outcome, edits = 0, np.zeros(8, np.int64)
    records = stages.disputes, stages.sites, stages.calls, stages.editing
    edit_window(
        locus, voted.parameters, *records, edits, np.zeros(99, np.uint8), new_record(WindowEdits)
    )
    assert bool(outcome(voted) & UNDECIDED) == stays_open and not outcome(voted) & CHANGED


@pytest.mark.parametrize(("times_chance", "share"), [(1, 0), (2, 0.25), (4, 0.75), (9, 1)])
def test_the_bar_rises_gradually_with_the_molecules_beyond_chance(times_chance, share):
    voted = vote(TARGET, both_strands(OTHER, 10), both_strands(SAME, 2))
    call = voted.calls[0]
    call.context = call.site_quality = call.supporters_quality = 0
    call.misread = math.log(call.unlinked_own_molecules / times_chance / call.support)
    assert bar(voted) == pytest.approx(BAR + share * SHARED)


def test_a_lone_allele_stays_open_however_far_it_is_from_the_bar():
    voted = vote(TARGET, both_strands(OTHER, 3), change_odds=30.0)
    assert outcome(voted) & UNDECIDED


def test_a_chimeric_end_does_not_stay_open(monkeypatch):
    monkeypatch.setattr(pileups, "RIGHT", "")
    voted = vote(TARGET + "GACTGCATCGGA", both_strands(SAME + "TCAGTACGACTC", 6), max_indel=0)
    assert len(voted.calls) and not outcome(voted) & (UNDECIDED | CHANGED)


def test_a_change_among_many_alleles_is_looked_at_again():
    plain = vote(POOR_TARGET, both_strands(OTHER, 4))
    contested = vote(POOR_TARGET, both_strands(OTHER, 4), both_strands(OTHER.replace("G", "A"), 2))
    assert outcome(plain) & outcome(contested) & CHANGED
    assert outcome(contested) & TANGLED and not outcome(plain) & TANGLED


def test_one_error_invites_the_next():
    one, two = (
        vote(TARGET, both_strands(line, 8), after_error=-4.0).calls[0]
        for line in (OTHER, OTHER.replace("G.", "GC"))
    )
    assert two.misread == pytest.approx(one.misread - 4)


def test_a_strand_may_misread_a_site_at_any_rate():
    lines = TARGET, f"{SAME} x9", f"{OTHER} x12 <"
    never = vote(*lines, systematic=1e-30).calls[0]
    assert abs(vote(*lines).calls[0].against_two_alleles - never.against_two_alleles) > 1


def test_an_allele_that_misreadings_of_a_commoner_one_explain_is_no_alt():
    near, far = SAME[:10] + "g" + SAME[11:], OTHER.replace("G.", "GC")
    voted = vote(
        TARGET,
        both_strands(far, 11),
        f"{near} x2",
        overlap_error_rate=0.1,
        after_error=-30.0,
        odds=-14.0,
    )
    assert voted.calls[0].edit_count == 2


def test_a_rarer_length_of_a_homopolymer_is_its_slip_and_no_alt():
    target, shorter = "GATTACAGGC" + "A" * 9 + "GTCAGTCCATG", "." * 10 + "-" + "." * 19
    lines = target, both_strands(shorter.replace("-.", "--"), 9), both_strands(shorter, 2)
    assert vote(*lines, misread=math.log(0.2)).calls[0].edit_count == 2


def test_overlaps_that_do_not_reach_a_variant_count_for_less():
    variant, short = "." * 18 + "C" + "." * 7, OTHER[:14]
    voted = vote(
        POOR_TARGET,
        both_strands(OTHER, 3),
        both_strands(variant, 6),
        both_strands(short, 3),
    )
    assert 6.5 < voted.calls[0].support < 10


def test_bisulfite_molecules_are_not_phased_by_their_differences():
    lines = POOR_TARGET, both_strands(OTHER, 4), both_strands("." * 18 + "C" + "." * 7, 5)
    assert vote(*lines).calls[0].own_support < 1
    assert vote(*lines, is_converted=True).calls[0].own_support > 9


def test_an_error_that_all_haplotypes_speak_against_keeps_all_their_votes():
    other_haplotype = OTHER[:18] + "C" + OTHER[19:]
    voted = vote(POOR_TARGET, both_strands(OTHER, 4), both_strands(other_haplotype, 5))
    assert voted.calls[0].support == pytest.approx(18, abs=0.5)


def test_an_error_at_a_variant_tells_nothing_of_the_haplotype():
    first, second = OTHER[:18] + "C" + OTHER[19:], OTHER.replace("G", "A")
    voted = vote(POOR_TARGET, both_strands(first, 5), both_strands(second, 5), by_pair=0.0)
    assert voted.calls[1].own_support > 8 and voted.calls[1].support > 8


def test_a_well_read_base_is_not_changed_on_a_sample_of_the_overlaps():
    lines = both_strands(OTHER, 30)
    poor, good = (vote(target, lines, first_overlaps=12) for target in (POOR_TARGET, TARGET))
    assert len(poor.weights) == 12 and len(good.weights) == 60


def test_the_fast_path_gives_way_if_overlaps_do_not_fit():
    copy = ".C...G....A....T...C...G.."
    voted = vote(TARGET, f"{copy} x8", both_strands(SAME, 8), has_fast_path=True)
    assert len(voted.weights) == 24


def test_the_fast_path_settles_a_base_that_most_overlaps_share():
    lines = [line for _ in range(6) for line in (SAME, SAME, OTHER, SAME)]
    voted = vote(TARGET, *lines, has_fast_path=True)
    assert len(voted.calls) == 1 and len(voted.weights) < 16


def test_overlaps_that_each_differ_a_little_are_of_close_copies():
    copies = [SAME[:at] + "N" + SAME[at + 1 :] for at in range(2, 24, 2)]
    copies = [line.replace("N", "CGTA"["ACGT".index(TARGET[line.index("N")])]) for line in copies]
    weights = vote(TARGET, f"{SAME} x6", *copies).weights
    assert max(weights[6:]) < 0.9 < min(vote(TARGET, f"{SAME} x6", copies[0]).weights)


def test_disputes_near_an_end_are_one_site(monkeypatch):
    monkeypatch.setattr(pileups, "RIGHT", "")
    near_end, inside = "." * 16 + "A...C.....", "....G...A" + "." * 17
    assert len(vote(TARGET, both_strands(near_end, 6)).sites) == 1
    assert len(vote(TARGET, both_strands(inside, 6)).sites) == 2


def test_an_allele_of_one_vote_is_no_alt_beside_a_common_one():
    voted = vote(TARGET, f"{OTHER.replace('G.', 'GC')} x4", OTHER, overlap_error_rate=0.3)
    assert voted.calls[0].edit_count == 2


def test_a_substitution_that_both_strands_show_is_real_in_noisy_reads():
    far = both_strands(OTHER.replace("G.", "GC"), 9)
    noisy = {"overlap_error_rate": 0.2, "weaker_strand": 0.1}
    assert vote(TARGET, far, both_strands(OTHER, 2), **noisy).calls[0].edit_count == 1
    assert vote(TARGET, far, f"{OTHER} x4", **noisy).calls[0].edit_count == 2


def test_a_neighbouring_length_is_no_other_haplotype_s_allele():
    target, shorter = "GATTACAGGCAAAAAAAGTCAGTCCATG", "." * 10 + "-" + "." * 17
    (call,) = vote(
        target, both_strands(shorter, 4), both_strands(shorter.replace("-.", "--"), 4)
    ).calls
    assert call.certainty < 1 and call.against_other_alt == math.inf


def test_a_poorly_read_overlap_may_differ_in_over_a_quarter_of_its_bases(monkeypatch):
    monkeypatch.setattr(pileups, "RIGHT", "")
    target = TARGET + random_bases(74, seed=4)
    misread = "".join(
        "cgta"["ACGT".index(base)] if at % 3 == 0 and at < 93 else "."
        for at, base in enumerate(target)
    )
    voted = vote(target, f" {misread[1:]}", max_difference=0.2, log_places=0.0, copy_odds=-99.0)
    assert voted.weights == [1]


def test_a_forced_overlap_of_the_alt_stands_for_no_others():
    voted = vote(TARGET, both_strands(OTHER, 4))
    voted.stages.locus.selection.forced, voted.sites[0].rest_scale = 4, 10.0
    assert reweighed(voted).support == pytest.approx(4.4)


def test_supporters_that_were_not_sampled_may_all_be_on_one_strand():
    def against_variant(strand):
        voted = vote(
            POOR_TARGET,
            f"{SAME} x3 {strand}",
            both_strands(OTHER, 10),
            rare_variant_odds=-90.0,
            variant_odds=-90.0,
        )
        voted.sites[0].own_scale = 3.0
        return reweighed(voted).against_two_alleles

    assert against_variant("") > against_variant("<") + 5


def test_a_mate_with_the_alt_speaks_against_a_variant():
    voted = vote(TARGET, f"{SAME} x3", both_strands(OTHER, 4))
    locus, alone = voted.stages.locus, voted.calls[0].against_two_alleles
    locus.mates.overlap = locus.selection.mate = list(voted.sites[0].allele_of).index(1)
    assert reweighed(voted).against_two_alleles > alone + 3


def test_a_long_read_s_overlaps_must_differ_twice_as_much_as_usual_to_be_other_copies():
    voted = vote(TARGET, both_strands(OTHER, 4), unseen_share=1.0, usual_divergence=0.02)
    voted.stages.locus.pileup.divergence = 0.03
    assert reweighed(voted).against_difference < 0
    voted.stages.locus.window.is_piece = True
    assert reweighed(voted).against_difference > 10
    voted.stages.locus.pileup.divergence = 0.05
    assert reweighed(voted).against_difference < 0


@pytest.mark.parametrize("seed", range(30))
def test_a_repair_is_the_one_that_dynamic_programming_finds(seed):
    rng = random.Random(seed)
    target = "".join(rng.choices("AAACGTacgN", [*[5] * 9, 1], k=26))
    lines = []
    for _ in range(4):
        marks = rng.choices([".", *"ACGT-", "+A."], [60, *[1] * 6], k=26)
        lines.append("".join(marks) + " x3")
    voted = vote(target, *lines)
    locus, parameters, repair = voted.stages.locus, voted.parameters, voted.stages.scratch.repair
    parameters.odds[DELETE:] += rng.choice([0, 8])
    assert len(voted.sites)
    for site in voted.sites:
        describe_runs(locus.window, site, repair)
        for allele in range(OWN + 1, site.alleles):
            found = [
                (
                    plan(locus, parameters, site, allele, repair),
                    repair.edits[: repair.count].tolist(),
                )
                for plan in (plan_repair, align_repair)
            ]
            assert found[0] == found[1]


def test_mates_in_a_repeat_do_not_overlap_by_more_than_inserts_allow():
    voted = vote(TARGET, f"{SAME} x1 <", shortest_insert=300)
    window, _, selection, overlaps, _, pileup, mates, _ = voted.stages.locus
    selection.mate = 0
    for pileup.in_repeat, overlap in ((False, 0), (True, -1)):
        find_mate(window, selection, overlaps, pileup, voted.parameters, mates)
        assert mates.overlap == overlap


def decided(gap=False, **fields):
    """A sure call on a first look at 12 of 60 overlaps, and then with these fields changed."""
    line = OTHER.replace("G", "-") if gap else OTHER
    voted = vote(POOR_TARGET, both_strands(line, 30), first_overlaps=12, most_overlaps=12)
    records = voted.calls[0], voted.stages.disputes, *voted.stages.locus
    for name, value in {"likelihood": 20, "log_odds": 20, **fields}.items():
        next(record for record in records if name in record.dtype.names)[name] = value
    return voted.parameters, voted.stages


@pytest.mark.parametrize(
    ("fields", "limit", "is_wanted"),
    [
        pytest.param({}, 12, False, id="sure"),
        pytest.param({"likelihood": 3}, 40, True, id="a well-read base may be a rare allele"),
        pytest.param({"log_odds": 4, "own_support": 1}, 40, True, id="and so may a shared one"),
        pytest.param({"gap": True, "log_odds": 4}, 12, True, id="close, with many reads left"),
        pytest.param({"gap": True, "log_odds": 4}, 40, False, id="close, with few left"),
        pytest.param({"is_forked": True}, 12, True, id="a variant in a deep place"),
        pytest.param({"is_piece": True, "likelihood": 3}, 12, True, id="long, and deep"),
        pytest.param({"is_piece": True, "likelihood": 3, "accepted": 6}, 12, False, id="misfits"),
        pytest.param({"is_piece": True, "likelihood": 3, "accepted": 40}, 40, False, id="few left"),
    ],
)
def test_when_more_overlaps_are_aligned(fields, limit, is_wanted):
    assert _wants_more(*decided(**fields), limit) == is_wanted


def test_a_long_read_that_is_thinly_covered_in_a_repeat_gets_more_overlaps():
    parameters, stages = decided(is_piece=True, thinnest=1)
    assert not _wants_more(parameters, stages, 12)
    stages.locus.pileup.in_repeat = True
    assert _wants_more(parameters, stages, 12)


def test_the_model_alone_does_not_settle_a_change_on_few_overlaps():
    assert _is_settled(*decided()) and not _is_settled(*decided(likelihood=3))


def test_a_place_far_deeper_than_the_genome_is_settled_less_readily():
    assert _is_settled(*decided(likelihood=6, largest_seed=20))
    assert not _is_settled(*decided(likelihood=6, largest_seed=1000))


@pytest.mark.parametrize("fields", [{"certainty": 0.6}, {"own_support": 1, "log_odds": -4}])
def test_phasing_is_sought_for_two_alts_and_for_a_shared_base_well_below_the_bar(fields):
    assert is_contested(*decided(**fields)) and not is_contested(*decided())


@pytest.mark.parametrize(("change", "is_tangled"), [("G-", True), ("GC", False)])
def test_a_change_of_several_bases_is_looked_at_again_if_it_has_a_gap(change, is_tangled):
    changed = outcome(vote(POOR_TARGET, both_strands(OTHER.replace("G.", change), 8)))
    assert changed & CHANGED and bool(changed & TANGLED) == is_tangled


def test_a_change_of_several_last_bases_is_looked_at_again(monkeypatch):
    monkeypatch.setattr(pileups, "RIGHT", "")
    voted = vote(TARGET[:-2] + "tg", both_strands(SAME[:-2] + "CA", 8))
    assert voted.calls[0].edit_count == 2 and outcome(voted) & TANGLED


def test_a_lone_substitution_of_accurate_evidence_is_real_among_noisy_reads():
    lines = TARGET, both_strands(OTHER.replace("G.", "GC"), 9), f"{OTHER} x5"
    voted = vote(*lines, overlap_error_rate=0.3, weaker_strand=0.1, evidence_error_rate=0.01)
    assert voted.calls[0].edit_count == 2
    voted.sites[0].by_evidence = True
    assert reweighed(voted).edit_count == 1


def test_the_draft_s_allele_counts_as_a_vote_or_two_more():
    """So a lone overlap's allele is no alt beside it, though it take fewer edits."""
    lines = TARGET, f"{OTHER.replace('G.', 'GC')} x2", OTHER
    voted = vote(*lines, overlap_error_rate=0.3)
    assert voted.calls[0].edit_count == 1
    voted.sites[0].drafted = ({OWN + 1, OWN + 2} - {voted.calls[0].alt}).pop()
    assert reweighed(voted).edit_count == 2


def test_a_likelier_sequence_is_likelier_a_variant_too():
    voted = vote(TARGET, f"{SAME} x2", both_strands(OTHER.replace("G", "-"), 8))
    one, two = voted.calls[0].against_one_allele, voted.calls[0].against_two_alleles
    voted.parameters.odds += 2
    call = reweighed(voted)
    assert (call.against_one_allele - one) - (call.against_two_alleles - two) == pytest.approx(1)


def test_calibration_takes_a_difference_at_an_end_for_substitutions(monkeypatch):
    """Or else damage there would pass for the instrument's gaps."""
    monkeypatch.setattr(pileups, "LEFT", random_bases(60, seed=11))
    monkeypatch.setattr(pileups, "RIGHT", "")
    monkeypatch.setattr(pileups, "_OUTER", "A" * 30)
    lines = TARGET, both_strands("." * 23 + "TGA", 6)
    assert growth_of(vote(*lines, further_edit=-30.0).calls[0]) == -1
    assert growth_of(vote(*lines, further_edit=-30.0, is_calibration=True).calls[0]) == 0


def test_overlaps_that_do_not_reach_a_rare_variant_still_count_a_little():
    variant = "." * 18 + "C" + "." * 7
    lines = POOR_TARGET, f"{OTHER} x2", both_strands(variant, 20), both_strands(OTHER[:14], 5)
    voted = vote(*lines, first_overlaps=60, variant_odds=-1.0, disputed_share=0.1)
    assert voted.calls[0].support > 2 + 9 * voted.parameters.unphased


def test_a_few_more_overlaps_are_aligned_at_the_first_look():
    few, many = (vote(POOR_TARGET, both_strands(OTHER, count)) for count in (16, 22))
    assert (len(few.weights), len(many.weights)) == (32, 24)


def test_a_long_read_s_rare_allele_is_sought_in_every_overlap():
    limits = {"usual_overlaps": 6, "first_overlaps": 12, "most_overlaps": 20}
    voted = vote(TARGET, both_strands(OTHER, 30), close_call=20.0, **limits)
    assert len(voted.weights) == 20
    voted.stages.locus.window.is_piece = True
    vote_on_window(voted.evidence, voted.stages, np.zeros(1, np.int64))
    assert len(voted.weights) == 60


def test_a_sure_substitution_that_no_overlap_speaks_against_is_not_put_to_the_model():
    alone, shared = (vote(POOR_TARGET, both_strands(OTHER, 8), *more) for more in ([], [SAME]))
    for voted in (alone, shared):
        voted.calls[0].likelihood = 9
    assert _is_plain(alone.stages.locus, alone.calls[0])
    assert not _is_plain(shared.stages.locus, shared.calls[0])
