"""Each rule by which what was learned becomes the vote's parameters."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from fiona_py.correct.call.tally import Tally
from fiona_py.correct.profile.qualities import PHREDS, first_scale
from fiona_py.correct.profile.vote_parameters import NOISY, parameters_of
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


def test_a_later_round_starts_with_twice_the_overlaps():
    assert parameters(rounds=1).first_overlaps == 2 * parameters().first_overlaps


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
    scores = 1000 * (PHREDS == 33)
    assert first_scale(scores, 0.1).phred[33] == 10 and first_scale(scores, 0.005).phred[33] == 35


def test_corrected_reads_share_more_seeds():
    settings = _learned()[0]
    assert settings.after(0.005).seed_coverage > 1.03 * settings.seed_coverage
