"""Each rule by which what was learned becomes the vote's parameters."""

import functools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from fiona_py import CorrectionOptions
from fiona_py.correct.call.tally import Tally
from fiona_py.correct.index.traversal import SPECTRUM_SIZE
from fiona_py.correct.profile.error_counts import ErrorCounts
from fiona_py.correct.profile.error_model import fill_profile, fill_rates
from fiona_py.correct.profile.qualities import AS_WRITTEN, PHREDS, first_scale, lowered
from fiona_py.correct.profile.settings import Settings
from fiona_py.correct.profile.tuning import tuned_parameters
from fiona_py.correct.profile.vote_parameters import NOISY, library_of, parameters_of
from fiona_py.correct.store.blocks import Lengths
from fiona_py.correct.store.edits import DELETE, SUBSTITUTE
from fiona_py.correct.store.protection import Adapter
from tests.correct.sampling import learned_from, sample_reads
from tests.support import random_bases

pytestmark = pytest.mark.kernel


@functools.cache
def _learned():
    return learned_from(sample_reads(random_bases(6000), 25, substitutions=0.005)[0])


def parameters(rate=0.005, kind=SUBSTITUTE, rounds=0, **changed):
    """For reads with such errors, after so many rounds."""
    settings, history = _learned()
    counts = history.errors[0]
    edits = np.zeros_like(counts.edits)
    edits[kind] = rate * counts.places[SUBSTITUTE]
    changed |= {"errors": [replace(counts, edits=edits)], "tallies": [Tally()] * rounds}
    return parameters_of(settings, replace(history, **changed), 0)


def test_a_base_that_noisy_reads_share_has_the_usual_bar():
    assert parameters(2 * NOISY).shared_odds == 0 < parameters().shared_odds


def test_noisy_reads_start_in_short_windows_that_keep_alignments_in_the_band():
    noisy = [parameters(2 * NOISY, rounds=rounds).window_columns for rounds in (0, 1)]
    assert noisy[0] < noisy[1] == parameters().window_columns


def test_poor_qualities_excuse_any_differences_only_in_accurate_short_reads():
    assert parameters().least_difference == 0 < parameters(2 * NOISY).least_difference


def test_overlaps_may_differ_more_than_the_errors_found():
    assert parameters(0.01).overlap_error_rate > 1.2 * 2 * 0.01  # either of two reads may err


def test_a_substitution_says_more_of_an_overlap_s_copy_where_errors_are_gaps():
    with_gaps, without = (
        parameters(0.02, kind).copy_odds_per_error for kind in (DELETE, SUBSTITUTE)
    )
    assert with_gaps > without + 0.5


def test_thinly_covered_sequence_offers_more_places_for_a_chance_overlap():
    library = replace(_learned()[1].library, thin_length=0.5)
    assert parameters(library=library).log_places > parameters().log_places + 2


def test_a_last_base_or_two_may_be_adapter():
    protection = replace(
        _learned()[1].protection, adapters=(Adapter("CTGTCTCTTATACACATCT", 0.1, 0.01),)
    )
    differs = parameters(protection=protection).differs_from_end[0, :3].any(axis=2)
    assert np.argwhere(differs).tolist() == [[0, 1], [0, 3], [1, 1]]  # C, or T after C


def test_the_qualities_of_plainly_noisier_reads_are_lowered_before_errors_are_counted():
    scale, bases = first_scale(1000 * (PHREDS == 33)), 1000 * (PHREDS == 35)
    assert scale.phred[33] == 35 and lowered(scale, bases, 0.1).phred[33] == 10
    assert lowered(scale, bases, 0.0005) == scale


def test_the_lone_copies_of_accurate_reads_do_not_hold_for_a_noisy_input():
    accurate, noisy = ErrorCounts(), ErrorCounts()
    accurate.places[SUBSTITUTE, 1, 30] = noisy.places[SUBSTITUTE, 1, 30] = 1e6
    accurate.edits[SUBSTITUTE, 1, 30], noisy.edits[DELETE, 1, 30] = 1e3, 5e4
    library = replace(_learned()[1].library, unseen_share=0.5)
    history = replace(_learned()[1], library=library, errors=[accurate, noisy])
    assert [library_of(history, source).unseen_share for source in (0, 1)] == [0.5, 0]


def test_corrected_reads_share_more_seeds():
    settings = _learned()[0]
    assert settings.after(0.005).seed_coverage > 1.03 * settings.seed_coverage


def test_flow_and_nanopore_reads_take_no_fast_path():
    assert parameters().has_fast_path and not parameters(kind=DELETE).has_fast_path


def settings_of(spectrum, length=300, long_share=0.0):
    lengths = Lengths(np.array([length]), np.array([10**5]))
    seeds = np.bincount(list(spectrum), list(spectrum.values()), SPECTRUM_SIZE).astype(np.int64)
    return Settings(CorrectionOptions(), lengths, seeds, 18, long_share)


def peak(coverage, seeds=20_000):
    return Counter(np.random.default_rng(0).poisson(coverage, seeds).tolist()) - Counter({0: seeds})


def test_deep_reads_get_a_denser_index_than_those_that_are_all_aligned():
    assert settings_of(peak(200)).density > 1.5 * settings_of(peak(50)).density


def test_a_short_read_keeps_a_few_seeds_however_deep_the_reads_are():
    settings = settings_of(peak(50), length=36)
    assert settings.density * (36 - settings.k_min + 1) == pytest.approx(7)


def test_beside_short_reads_a_seed_gives_as_many_long_ones_as_alone():
    alone, beside = (settings_of(peak(50), long_share=share).anchoring for share in (1.0, 0.5))
    assert beside.members == 2 * alone.members


def test_lone_seeds_are_not_all_taken_for_errors():
    settings = settings_of(peak(20, 2000) + Counter({1: 200_000, 2: 1000}))
    assert settings.spectrum.error_rate > 0.08 and settings.error_rate == 0.05


def counts_of_runs(runs, too_long):
    counts = ErrorCounts()
    counts.places[:, list(runs), 30] = list(runs.values())
    counts.edits[DELETE, list(too_long), 30] = list(too_long.values())
    return counts


def test_a_length_that_slips_far_more_than_shorter_ones_is_believed():
    parameters = tuned_parameters()
    runs = dict.fromkeys(range(1, 8), 10**6) | {8: 200, 9: 40}
    fill_rates(counts_of_runs(runs, {9: 40}), 0.001, parameters)
    assert np.exp(parameters.misread[DELETE, 9]) == pytest.approx(40 / 240, rel=0.3)


def test_a_few_slips_of_a_rare_length_are_not_believed():
    parameters = tuned_parameters()
    fill_rates(
        counts_of_runs(dict.fromkeys(range(1, 8), 10**6) | {9: 3}, {9: 3}), 0.001, parameters
    )
    assert np.exp(parameters.misread[DELETE, 9]) < 0.01


def test_the_way_that_reads_slip_is_not_told_by_lengths_whose_consensus_is_often_wrong():
    parameters, runs = tuned_parameters(), dict.fromkeys(range(1, 12), 10**4)
    fill_profile(counts_of_runs(runs, {10: 3000}), AS_WRITTEN, 0.001, parameters)
    assert parameters.slip_bias == 0


def test_the_better_half_of_very_noisy_bases_is_not_well_read():
    assert lowered(AS_WRITTEN, 1000 * (PHREDS == 33), 0.1).good_phred == 17


def test_a_rare_quality_leans_on_its_neighbours():
    counts, parameters = ErrorCounts(), tuned_parameters()
    counts.places[SUBSTITUTE, 1, [30, 31, 40]] = 10**5, 10, 10**6
    counts.edits[SUBSTITUTE, 1, [30, 40]] = 1000, 100
    fill_profile(counts, AS_WRITTEN, 0.001, parameters)
    assert parameters.by_phred[SUBSTITUTE, 31] == pytest.approx(
        parameters.by_phred[SUBSTITUTE, 30], abs=0.2
    )
