"""What is learned of the lengths of homopolymers, from reads whose rates are known."""

import math
import random

import numpy as np
import pytest

from fiona_py.correct.call.calibration import Calibration, new_notes
from fiona_py.correct.profile.error_counts import ErrorCounts, count_errors
from fiona_py.correct.profile.error_model import fill_rates
from fiona_py.correct.profile.slips import _weigh_slips
from fiona_py.correct.profile.tuning import tuned_parameters
from fiona_py.correct.profile.vote_parameters import parameters_of
from fiona_py.correct.store.edits import DELETE, LENGTHEN, MAX_RUN, make_edit
from tests.correct.sampling import learned_from
from tests.support import random_bases, reverse_complement

pytestmark = pytest.mark.kernel
RUN = 7
FLANKS = [f"CG{random_bases(40, seed)}GC" for seed in range(300)]


def learned(slip_chance, depth=24):
    """From reads whose homopolymers gain a base, with a chance by their length and place."""
    rng, reads = random.Random(0), []
    for _ in range(depth * len(FLANKS) // 3):
        first, read = rng.randrange(len(FLANKS)), ""
        for number in (at % len(FLANKS) for at in range(first, first + 3)):
            run = RUN - number % 4
            read += FLANKS[number] + "A" * (run + (rng.random() < slip_chance(run, number)))
        read = (read + FLANKS[(number + 1) % len(FLANKS)])[rng.randrange(20) :]
        read = read[:70] + rng.choice("ACGT") + read[71:] if rng.random() < 0.3 else read
        reads.append(rng.choice([read, reverse_complement(read)]))
    return parameters_of(*learned_from(reads), 0)


def two_lengths(parameters):
    return math.exp(parameters.two_lengths[RUN] + parameters.variant_odds + parameters.further_edit)


def slip_rate(parameters):
    return math.exp(parameters.misread[DELETE, RUN + 1])


def test_a_slip_of_a_third_of_the_reads_is_counted_in_full():
    parameters = learned(lambda run, _: 0.33 * (run / RUN) ** 4, depth=10)
    assert slip_rate(parameters) == pytest.approx(0.33, abs=0.05)
    assert parameters.slip_evenness > 4 and two_lengths(parameters) < 0.05


def test_slips_that_gather_at_some_sites_are_found_uneven():
    rates = np.random.default_rng(0).beta(0.3, 5, len(FLANKS))
    assert learned(lambda _, number: rates[number]).slip_evenness < 1


def test_heterozygous_lengths_are_no_slips():
    parameters = learned(lambda _, number: 0.5 * (number % 16 == 0))
    assert slip_rate(parameters) < 0.02 and two_lengths(parameters) > 0.2


def test_one_site_with_two_lengths_does_not_make_them_common():
    assert two_lengths(learned(lambda _, number: 0.5 * (number == 0))) < 0.002


def test_a_slip_by_two_bases_is_one_misreading_of_the_true_length():
    codes = np.array([0, 1, 2, 0, 1, *[3] * 7, 0, 1, 2, 0, 1], np.uint8)
    edits = np.array([make_edit(at, 30, 7, 0, DELETE) for at in (5, 6)])
    phred, starts = np.full(len(codes), 30, np.uint8), np.array([0, len(codes)])
    calibration = Calibration(0, None, codes, phred, starts, new_notes(len(codes)), edits)
    counts = count_errors([calibration], [np.ones(len(codes), bool)])
    assert counts.edits[DELETE, 5:8, 30].tolist() == [0, 1, 1]
    assert counts.further_slips[DELETE, 5:8].tolist() == [0, 0, 1]


def plain_chances(parameters, kind, run, own, alt):
    def beta(a, b):
        return math.exp(math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b))

    def misreads(wrong, right, rate):
        a = parameters.slip_evenness
        b = a * (1 - rate) / rate
        if not wrong:
            return (1 + right / b) ** -a
        at_any_rate = (wrong >= 2) * rate * parameters.systematic * beta(1 + wrong, 2 + right)
        return beta(a + wrong, b + right) / beta(a, b) + at_any_rate

    rate, back = (
        math.exp(parameters.misread[kind, run]),
        math.exp(parameters.misread_back[kind, run]),
    )
    prior = math.exp(parameters.odds[kind, run]) / rate
    only_alt = prior * misreads(own[0] + 1, alt[0], rate) * misreads(own[1], alt[1], rate)
    only_own = misreads(alt[0], own[0] + 1, back) * misreads(alt[1], own[1], back)
    own, alt, balance = sum(own), sum(alt), parameters.variant_balance
    shape, rest, gap = (
        parameters.rare_shape,
        parameters.rare_rest,
        math.exp(parameters.further_edit),
    )
    even = math.exp(parameters.variant_odds + parameters.two_lengths[run - (kind == DELETE)])
    even *= gap * prior**0.5 / beta(balance, balance)
    rare = math.exp(parameters.rare_variant_odds) * gap * prior**0.5
    rare *= beta(own + shape, alt + rest) / beta(shape, rest)
    both_own = even * beta(own + 1 + balance, alt + balance) + rare
    both_alt = even * beta(own + balance, alt + 1 + balance) + rare * (alt + 1) / max(own, 1)
    both_alt *= rate
    chances = np.array([only_alt, both_alt, both_alt + both_own])
    return chances / (only_alt + only_own + both_alt + both_own)


def test_the_chances_of_a_slip_against_plain_arithmetic():
    rng, parameters = np.random.default_rng(0), tuned_parameters()
    fill_rates(ErrorCounts(), 0.02, parameters)
    parameters.slip_evenness, parameters.two_lengths = 3.0, rng.uniform(0, 10, MAX_RUN + 1)
    kinds, runs = rng.choice([DELETE, LENGTHEN], 200), rng.integers(2, 12, 200)
    sides, chances = rng.integers(0, 7, (200, 4)).astype(float), np.empty((3, 200))
    _weigh_slips(parameters, make_edit(0, 30, runs, 0, kinds), sides, chances)
    for kind, run, votes, found in zip(kinds, runs, sides, chances.T, strict=True):
        expected = plain_chances(parameters, kind, run, votes[:2], votes[2:])
        assert found == pytest.approx(expected, abs=1e-3)
