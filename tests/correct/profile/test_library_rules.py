"""Each rule by which a library is learned, on a calibration that is made up to show it."""

from dataclasses import replace

import numpy as np
import pytest

from fiona_py.correct.call.calibration import COVERED, PILED_UP, UNCOVERED, Calibration, new_notes
from fiona_py.correct.parameters import END_CYCLES
from fiona_py.correct.profile.error_counts import ErrorCounts
from fiona_py.correct.profile.history import History
from fiona_py.correct.profile.learning import _lower_scales, learn
from fiona_py.correct.profile.library import learn_library, misread_only, plain_library
from fiona_py.correct.profile.qualities import AS_WRITTEN
from fiona_py.correct.profile.substitutions import excess_rate
from fiona_py.correct.store.edits import (
    DELETE,
    EDIT_READ_SHIFT,
    SUBSTITUTE,
    make_edit,
)
from fiona_py.correct.store.protection import Protection

READS, LENGTH = 5000, 100
C, T = 1, 3
READ, CYCLE = np.divmod(np.arange(READS * LENGTH), LENGTH)
CODES = np.random.default_rng(0).integers(4, size=len(READ), dtype=np.uint8)
IS_DIVERGED = READ % 2 == 1


def calibration(misread=0.001, t_for_c=0.0, gaps=0.0, phred=35):
    """With these chances, for all bases or for each."""
    rng, notes = np.random.default_rng(1), new_notes(len(READ))
    notes.marks[:] = COVERED | PILED_UP
    true = np.where(rng.random(len(READ)) < misread, CODES ^ rng.integers(1, 4, len(READ)), CODES)
    true[(CODES == T) & (rng.random(len(READ)) < t_for_c)] = C
    is_gap = rng.random(len(READ)) < gaps
    at = np.flatnonzero((true != CODES) | is_gap)
    kinds = np.where(is_gap[at], DELETE, SUBSTITUTE)
    edits = READ[at] << EDIT_READ_SHIFT | make_edit(CYCLE[at], 35, 1, true[at], kinds)
    notes.dissent[at], starts = 1, LENGTH * np.arange(READS + 1)
    scores = np.broadcast_to(phred, len(READ)).astype(np.uint8)
    return Calibration(0, None, CODES, scores, starts, notes, edits)


def differences(**chances):
    """By cycle from the start."""
    return learn_library([calibration(**chances)], 1).differences[0, 0, 0].max(axis=(1, 2))


def test_damage_at_an_end_is_no_conversion_of_the_whole_read():
    found = differences(t_for_c=0.4 * (CYCLE < 6))
    assert (found[:6] > 0.3).all() and not found[END_CYCLES]


def test_a_conversion_is_commoner_than_a_virus_s_transitions():
    assert differences(misread=1e-4, t_for_c=0.02).all()
    assert not differences(misread=1e-4, t_for_c=0.003).any()


def test_a_very_rare_difference_is_no_feature_of_the_library():
    """In so many reads, it is beyond chance."""
    found, places = np.array([400.0, 600.0]), np.array(1e6)
    assert (excess_rate(found, places, 1e-6) > 0).tolist() == [False, True]


def test_differences_in_the_first_bases_of_reads_with_many_gaps_may_be_gaps():
    at_start = 0.001 + 0.05 * (CYCLE < 3)
    assert differences(misread=at_start).any()
    assert not differences(misread=at_start, gaps=0.01).any()


def test_an_instrument_that_fades_without_qualities_shows_no_true_differences():
    fading = 0.1 * np.exp((CYCLE - LENGTH) / 40) * (CYCLE > 35) * (READ % 2)
    made = replace(calibration(fading), is_read_2=np.arange(READS) % 2 == 1)
    with_others = learn_library([made, *[calibration(0.001)] * 3], 1)
    assert not with_others.differences.any()


def test_bases_that_may_be_damaged_are_not_counted_as_errors():
    made = calibration(t_for_c=0.4 * (CYCLE < 6))
    counted = misread_only(made, learn_library([made], 1))
    assert not counted[(CYCLE < 6) & (CODES == T)].any() and counted[CYCLE > 10].all()


def with_copies(uncovered, clean=0.0, gaps=0.0, unmended=0.1):
    """Where overlaps differ from each other, a vote would change 3% of the reads' bases."""
    made = calibration(np.where(IS_DIVERGED, 0.03, 0.001), gaps=gaps)
    made.notes.divergence[:] = np.where(IS_DIVERGED, 0.05, clean)
    made.notes.dissent[IS_DIVERGED & (unmended * LENGTH > CYCLE)] = 1
    made.notes.marks[: round(uncovered * len(READ))] = UNCOVERED
    return made


def unseen_share(uncovered, **changed):
    return learn_library([with_copies(uncovered, **changed)], 1).unseen_share


def learned(made, error_rate=0.001):
    """The history, and how many calibrations it took."""
    history = History(15, None, Protection(), plain_library(1), [AS_WRITTEN], [ErrorCounts()])
    votes = []
    learn(history, error_rate, lambda rate: votes.append(rate) or [made], lambda: None)
    return history, len(votes)


def test_reads_are_alone_in_their_copies_about_as_often_as_elsewhere():
    assert unseen_share(0.2) == pytest.approx(0.6, abs=0.05)
    assert 0 < unseen_share(0.01) < 0.1
    assert unseen_share(0.002) == 0


def test_the_divergence_of_the_cleanest_windows_is_misreading():
    assert unseen_share(0.01, clean=0.04) == 0 < unseen_share(0.01, clean=0.01)


def test_in_a_skim_even_the_cleanest_windows_hold_other_copies():
    assert unseen_share(0.2, clean=0.04) > 0


@pytest.mark.parametrize("noise", [{"gaps": 0.05}, {"unmended": 0}])
def test_noisy_reads_beside_a_contaminant_are_no_skim(noise):
    assert unseen_share(0.2, clean=0.04, **noise) == 0


@pytest.mark.kernel
@pytest.mark.parametrize(("clean", "rate"), [(0.0, 0.001), (0.04, 10**-3.5)])
def test_other_copies_are_not_counted_as_errors_and_the_scores_stand_in_for_them(clean, rate):
    assert learned(with_copies(0.2, clean))[0].errors[0].rate() == pytest.approx(rate, rel=0.2)


def test_chimeric_ends_are_counted():
    chimeric = calibration(0.001 + 0.75 * (CYCLE >= 85) * (READ % 20 == 0))
    plain, found = (learn_library([each], 1).chimeric_ends for each in (calibration(), chimeric))
    assert found > 100 * plain


@pytest.mark.kernel
@pytest.mark.parametrize(("gaps", "calibrations"), [(0.0, 1), (0.01, 3)])
def test_reads_with_gaps_are_calibrated_again(gaps, calibrations):
    assert learned(calibration(gaps=gaps))[1] == calibrations


@pytest.mark.parametrize(("gaps", "phred"), [(0.01, 35), (0.04, 13)])
def test_many_lone_seeds_lower_the_qualities_only_if_most_differences_are_gaps(gaps, phred):
    history = History(15, None, Protection(), plain_library(1), [AS_WRITTEN], [ErrorCounts()])
    _lower_scales(history, [calibration(0.02, gaps=gaps)], 0.05)
    assert history.scales[0].phred[35] == phred


def test_an_allele_of_a_dozen_reads_or_more_is_rare_but_speaks_for_itself():
    made = calibration()
    made.notes.minority[:30], made.notes.majority[:30] = [5] * 10 + [20] * 20, 200
    library = learn_library([made], 1)
    assert library.rare_alleles == pytest.approx(3 * library.scarce_alleles) != 0


def test_a_few_very_short_inserts_do_not_set_the_shortest():
    made = calibration()
    made.notes.insert[::LENGTH] = np.where(np.arange(READS) < 10, 40, 180)
    assert learn_library([made], 1).shortest_insert == 180
