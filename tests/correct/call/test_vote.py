"""The vote's stages, one by one, on drawn pileups. See pileups.py for how to read one."""

import math
import random

import edlib
import numba
import numpy as np
import pytest

from fiona_py.correct.call.alleles import allele_distance
from fiona_py.correct.call.likelihood import log_beta
from fiona_py.correct.call.limits import bar_of
from fiona_py.correct.pileup.sites import ABSENT, OWN, Site
from fiona_py.correct.profile.tuning import tuning
from fiona_py.correct.store.edits import DELETE, LENGTHEN, SUBSTITUTE, edit_kind, edit_run
from fiona_py.records import new_record
from tests.correct.call.pileups import LEFT, vote

pytestmark = pytest.mark.kernel
BAR = tuning()["change_odds"]


def test_list_candidates_gives_each_overlap_its_strand_and_place():
    candidates = vote("""
        GATTACAGGCTTAACGTCAGTCCATG
        ..........................
           .......................  <
                ..................
    """).stages.locus.candidates
    found = sorted(zip(candidates.candidate, candidates.position[: candidates.count], strict=False))
    assert [(c >> 1, c & 1, p >> 1) for c, p in found] == [
        (1, 0, -1),
        (2, 1, len(LEFT) + 3),
        (3, 0, len(LEFT) + 8),
    ]


def test_weigh_overlaps_drops_another_copy_but_not_a_badly_read_neighbour():
    voted = vote(
        """
        GATTACAGGCTTAACGTCAGTCCATG
        ..........................  x6
        .C...G....A....T...C...G..
        .g...t..a.................
    """,
        copy_excess=math.inf,
    )
    *neighbours, copy, badly_read = voted.weights
    assert neighbours == [1] * 6 and copy == 0 and badly_read > 0.9


def test_gaps_say_little_of_an_overlaps_copy_where_most_errors_are_gaps():
    drawing = """
        GATTACAGGCTTAACGTCAGTCCATG
        ..........................  x6
        .C....G...A.....T...C...G.
        .-....-...-.....-...-...-.
    """
    *_, with_substitutions, with_gaps = vote(drawing, gap_weight=0.1, copy_excess=math.inf).weights
    assert with_substitutions == 0 and with_gaps == 1
    assert vote(drawing, copy_excess=math.inf).weights[-1] < 0.5


def test_gaps_do_not_show_close_copies():
    voted = vote(
        """
        GATTACAGGCTTAACGTCAGTCCATG
        ..........................  x8
        .-....-...................
        .........-.....-..........
        ..................-....-..
        ....-.......-.............
    """,
        gap_weight=0.1,
    )
    assert min(voted.weights) == 1


def test_one_difference_counts_for_more_in_a_large_family(monkeypatch):
    drawing = """
        GATTACAGGCTTAACGTCAGTCCATG
        ..........................  x19
        ..........A...............
    """
    alone = vote(drawing).weights
    monkeypatch.setattr("tests.correct.call.pileups.COPIES", 100)
    *same, different = vote(drawing).weights
    assert alone[-1] > 0.95 and different < 0.6 < min(same)


def test_a_close_call_takes_no_more_overlaps_than_its_seeds_coverage_explains():
    drawing = """
        GATTACAGGCTTAACGTCAGTCCATG
        ..........................  x2
        ..........G...............  x28
        ..........G...............  x28 <
    """
    assert len(vote(drawing, first_overlaps=12).weights) == 58
    assert len(vote(drawing, first_overlaps=12, overlaps_per_seed=0.5).weights) == 29


@pytest.mark.parametrize(("overlaps", "aligned"), [(34, 34), (40, 24)])
def test_a_first_look_takes_all_overlaps_if_they_are_few_more(overlaps, aligned):
    drawing = f"GATTACAGGCTTAACGTCAGTCCATG\n{'.' * 26} x{overlaps}"
    assert len(vote(drawing, first_overlaps=24).weights) == aligned


def test_weigh_overlaps_does_not_hold_the_targets_errors_against_them():
    voted = vote("""
        GATTACAGGCTTAACGTCAGTCCATG
        .C......A.......C.......A.  x6
    """)
    assert voted.weights == [1] * 6


def test_find_sites_ignores_an_overlaps_own_error_and_joins_close_disputes():
    voted = vote("""
        GATTACAGGCTTAACGTCAGTCCATG
        ....G.T..............A....  x8
        ....G.T......C.......A....
    """)
    assert [voted.drawn(site) for site in voted.sites] == [range(3, 8), range(20, 23)]


def test_find_sites_spans_a_homopolymer_and_an_overlap_that_ends_in_it_has_no_say():
    voted = vote("""
        GATTACAGGCAAAAAAGTCAGTCCATG
        ...............-...........  x4
        ..............
    """)
    (site,) = voted.sites
    assert voted.drawn(site) == range(9, 17)
    assert sorted(site.allele_of[:5]) == [1, 1, 1, 1, ABSENT]


def test_choose_alt_takes_the_real_allele_that_is_nearest_to_the_target():
    voted = vote("""
        GATTACAGGCtTAACGTCAGTCCATG
        ..........GC..............  x6
        ..........GC..............  x5 <
        ..........G...............  x4
        ..........G...............  x3 <
    """)
    assert voted.calls[0].support == pytest.approx(7, abs=0.1)
    assert voted.corrected == "GATTACAGGCGTAACGTCAGTCCATG"


def test_choose_alt_passes_over_a_lone_misreading():
    voted = vote("""
        GATTACAGGCttAACGTCAGTCCATG
        ..........GC..............  x6
        ..........GC..............  x6 <
        ..........g...............
    """)
    assert voted.corrected == "GATTACAGGCGCAACGTCAGTCCATG"


@pytest.mark.parametrize(
    ("overlap", "kind", "run", "mended"),
    [
        ("..........C.........", SUBSTITUTE, 3, "GATTACAGGCCTTACGTCAG"),
        ("............-.......", DELETE, 3, "GATTACAGGCTTACGTCAG"),
        ("............+T........", LENGTHEN, 3, "GATTACAGGCTTTTACGTCAG"),
    ],
)
def test_plan_repair_finds_the_one_edit(overlap, kind, run, mended):
    voted = vote(f"""
        GATTACAGGCtttACGTCAG
        {overlap} x8
        {overlap} x8 <
    """)
    (call,) = voted.calls
    edits = call.edits[: call.edit_count]
    assert [(edit_kind(edit), edit_run(edit)) for edit in edits] == [(kind, run)]
    assert voted.corrected == mended


def test_plan_repair_seeks_no_edits_however_likely_they_are():
    drawing = """
        GATTACAGGCttttttttttttttACGTCAG
        ............-..................  x8
        ............-..................  x8 <
    """
    assert vote(drawing, odds=-0.5, by_phred=2.5).calls[0].edit_count == 1


def test_a_last_homopolymer_that_is_too_long_gets_the_next_base(monkeypatch):
    """Deleting the base would be as right, and would shorten the read."""
    monkeypatch.setattr("tests.correct.call.pileups.RIGHT", "")
    drawing = """
        GATTACAGGCTTAACGTCAGtttttt
        .........................C  x8
        .........................C  x8 <
    """
    odds = np.full_like(vote(drawing).parameters.odds, -12)
    odds[DELETE] = -3
    (call,) = vote(drawing, odds=odds).calls
    assert [edit_kind(edit) for edit in call.edits[: call.edit_count]] == [SUBSTITUTE]
    assert call.repair_odds > -4


def test_a_length_is_likelier_a_variant_where_the_genome_has_many_such():
    drawing = """
        GATTACAGGCAAAAAAAAGTCAGTCCATG
        .............................  x1
        ..........-..................  x4
        ..........-..................  x4 <
    """
    usual = vote(drawing, two_lengths=0.0).calls[0].against_two_alleles
    assert vote(drawing, two_lengths=8.0).calls[0].against_two_alleles < usual - 5


def test_a_slip_that_reads_share_is_likelier_where_slips_gather_at_some_sites():
    drawing = """
        GATTACAGGCAAAAAAAAGTCAGTCCATG
        .............................  x1
        ..........-..................  x9
        ..........-..................  x9 <
    """
    uneven, even = (vote(drawing, slip_evenness=shape).calls[0] for shape in (0.1, 20.0))
    assert uneven.against_two_alleles > even.against_two_alleles + 0.1


def odds(target, supporters, against, strands=("", "<")):
    """Of changing the target read's base, with so many overlaps on each strand."""
    lines = [f"GATTACAGGC{target}TAACGTCAGTCCATG"]
    for strand in strands:
        lines += [
            f"{'.' * 26} x{supporters} {strand}",
            f"{'.' * 10}G{'.' * 15} x{against} {strand}",
        ]
    return vote("\n".join(lines)).calls[0].log_odds


def test_a_call_needs_more_overlaps_against_a_well_read_base():
    assert odds("t", 0, 1) > BAR > odds("T", 0, 1, [""])
    assert odds("t", 0, 8) > odds("T", 0, 8) > BAR


def test_a_call_keeps_an_allele_that_both_strands_share():
    assert odds("T", 5, 6) < odds("t", 5, 6) < 0


def test_a_call_keeps_a_rare_allele_that_was_read_well():
    assert odds("T", 2, 20) < 0


def test_a_call_moves_no_read_to_an_allele_of_one_strand():
    voted = vote("""
        GATTACAGGCtTAACGTCAGTCCATG
        ..........t...............  x3
        ..........-...............  x18 <
    """)
    assert voted.calls[0].alt != OWN and voted.corrected == "GATTACAGGCTTAACGTCAGTCCATG"


def test_a_gap_that_one_overlap_alone_shows_needs_higher_odds():
    def bar(overlaps):
        voted = vote(f"GATTACAGGCtTAACGTCAGTCCATG\n{'.' * 10}-{'.' * 15} x{overlaps}")
        return bar_of(voted.stages.locus, voted.parameters, voted.calls[0])

    assert bar(1) > BAR + 1.5 and bar(12) < BAR + 0.1


def test_a_variant_decides_whose_votes_count_at_another_site():
    """The target read's A puts it with the overlaps that have G, though T is as common."""
    voted = vote("""
        GATTACAGGCcTAACGTCAGTCCATG
        ..........G...............  x4
        ..........G...............  x3 <
        ..........T.......C.......  x5
        ..........T.......C.......  x5 <
    """)
    assert voted.corrected == "GATTACAGGCGTAACGTCAGTCCATG"


@pytest.mark.parametrize("target", ["T", "t"])
def test_a_fast_path_and_a_full_pileup_agree(target):
    drawing = f"""
        GATTACAGGC{target}TAACGTCAGTCCATG
        ..........G...............  x12
        ..........G...............  x12 <
    """
    fast, aligned = vote(drawing, has_fast_path=True), vote(drawing)
    assert fast.corrected == aligned.corrected == "GATTACAGGCGTAACGTCAGTCCATG"
    assert (len(fast.weights) < len(aligned.weights)) == (target == "t")


def test_log_beta_against_lgamma():
    rng = random.Random(0)
    for _ in range(500):
        a, b = (math.exp(rng.uniform(-1, 14)) for _ in range(2))
        exact = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
        assert log_beta(a, b) == pytest.approx(exact, abs=1e-4)


def test_other_lengths_vote_for_the_nearer_allele():
    target, before = "GATTACAGGC" + "A" * 7 + "GTCAGTCCATG", "." * 10
    (call,) = vote(f"""
        {target}
        {before}-{"." * 17}  x7
        {before}-{"." * 17}  x7 <
        {before}--{"." * 16}  x1
        {before}+A{"." * 18}  x1 <
    """).calls
    assert call.support == pytest.approx(14, abs=0.2)
    assert [*call.alt_side, *call.own_side] == pytest.approx([8, 7, 0, 1], abs=0.2)


def test_allele_distance_against_edlib():
    rng, site = random.Random(0), new_record(Site)
    distance = numba.njit(lambda site: allele_distance(site, 1, 2))
    for _ in range(300):
        texts = [rng.choices(range(rng.choice([2, 4])), k=rng.randint(1, 48)) for _ in range(2)]
        for allele, codes in enumerate(texts, 1):
            site.low[allele] = sum((code & 1) << i for i, code in enumerate([*codes, 1]))
            site.high[allele] = sum((code >> 1) << i for i, code in enumerate(codes))
        assert distance(site) == edlib.align(*map(bytes, texts))["editDistance"]


@pytest.mark.parametrize(("tail", "is_changed"), [("TGACTGCATCGA", False), ("tgactgcatcga", True)])
def test_a_well_read_tail_is_other_sequence_and_a_poor_one_is_misread(
    monkeypatch, tail, is_changed
):
    monkeypatch.setattr("tests.correct.call.pileups.RIGHT", "")
    target, others = f"GATTACAGGCTTAACGTCAG{tail}", "." * 20 + "A..G..T..T.C"
    (call, *_) = vote(f"""
        {target}
        {others} x8
        {others} x8 <
    """).calls
    assert (call.log_odds > BAR) == is_changed


def test_a_cycle_that_is_often_misread_is_no_sign_of_a_chimera():
    drawing = """
        GATTACAGGCTTAACGTCAGTCCATG
        ..........C...............  x6
        ..........C...............  x6 <
    """
    by_cycle = np.zeros_like(vote(drawing).parameters.by_cycle)
    usual = vote(drawing, by_cycle=by_cycle).sites[0].chimeric_odds
    by_cycle[:, 1, -1] = 3
    assert vote(drawing, by_cycle=by_cycle).sites[0].chimeric_odds == pytest.approx(usual - 3)
