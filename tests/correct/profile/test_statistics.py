"""Seed length and cutoffs."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from fiona_py.correct.options import CorrectionOptions
from fiona_py.correct.profile.cutoffs import abundant_count, seed_cutoff
from fiona_py.correct.profile.seed_length import choose_k_min, destructible, uncorrectable
from fiona_py.errors import OptionError


@pytest.mark.parametrize("k", [1, 3, 5, 12, 13])
@pytest.mark.parametrize("rate", [0.01, 0.3])
def test_uncorrectable_bases_against_enumeration(k, rate):
    lengths, reads = np.array([2, 5, 12]), np.array([7, 1, 3])
    expected = 0.0
    for length, count in zip(lengths, reads, strict=True):
        for pattern in map("".join, itertools.product(".x", repeat=length)):
            if "x" in pattern and "." * k not in pattern:
                chance = rate ** pattern.count("x") * (1 - rate) ** pattern.count(".")
                expected += count * length * chance
    assert uncorrectable(k, rate, lengths, reads) == pytest.approx(expected, rel=1e-6)


def test_destructible_bases_keep_their_precision_for_long_seeds():
    k, rate, genome, length = 29, Fraction(1, 100), 1000, 50
    misleading = (1 - (1 - rate) ** k) * (1 - rate) * Fraction(genome, 4**k) * Fraction(3, 4)
    expected = length * (1 - (1 - misleading) ** (length - k)) * (1 - rate) ** length
    found = destructible(k, 0.01, genome, np.array([length]), np.array([1]))
    assert found == pytest.approx(float(expected), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("genome", "length", "rate", "published"),
    [
        (4_639_675, 100, 0.01, 14),
        (4_639_675, 253, 0.05, 14),
        (4_639_675, 92, 0.05, 14),
        (12_156_676, 274, 0.05, 15),
        (100_286_070, 100, 0.01, 17),
        (120_381_546, 76, 0.01, 17),
    ],
)
def test_k_min_is_the_published_one(genome, length, rate, published):
    assert choose_k_min(rate, genome, np.array([length]), np.array([10**6])) == published


def k_min_of(rate, genome, length):
    return choose_k_min(rate, genome, np.array([length]), np.array([10**6]))


@pytest.mark.parametrize("length", [20, 36, 100, 250, 1000, 20_000])
def test_k_min_tells_places_apart_for_any_genome_and_rate(length):
    for genome in [1, 3000, *(10**power for power in range(4, 12))]:
        chosen = [k_min_of(rate, genome, length) for rate in (0.001, 0.01, 0.03, 0.05, 0.08, 0.2)]
        assert chosen == sorted(chosen, reverse=True)
        for k in chosen:
            assert 8 <= k <= 19 and 4**k >= genome and (k == 8 or 4**k <= 200 * genome)


@pytest.mark.parametrize(
    ("genome", "rate", "length", "expected", "cap"),
    [
        (10**9, 0.05, 100, 15, 18),
        (10**8, 0.08, 100, 14, 17),
        (10**6, 0.08, 100, 10, 13),
        (10**8, 0.05, 50, 16, 17),
    ],
)
def test_many_errors_make_k_min_shorter_than_its_cap(genome, rate, length, expected, cap):
    assert k_min_of(rate, genome, length) == expected
    assert k_min_of(0.01, genome, length) == cap


def test_k_min_follows_the_read_lengths():
    def k_min(short, long):
        return choose_k_min(0.05, 10**8, np.array([30, 300]), np.array([short, long]))

    assert k_min(10**6, 1) < k_min(1, 10**6) == 17


def poisson(count, mean):
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))


@pytest.mark.parametrize("depth", [8, 30, 400])
@pytest.mark.parametrize("odds_ratio", [0.01, 1, 100])
def test_the_classifier_turns_where_the_odds_do(depth, odds_ratio):
    k, rate = 14, 0.02
    correct = depth * (1 - rate) ** k

    def is_solid(count):
        wrong = sum(
            math.comb(k, i) * 3**i * poisson(count, depth * (1 - rate) ** (k - i) * (rate / 3) ** i)
            for i in (1, 2)
        )
        return poisson(count, correct) > odds_ratio * wrong

    expected = max(2, next(count for count in itertools.count() if is_solid(count)))
    assert seed_cutoff(CorrectionOptions(odds_ratio=odds_ratio), k, correct, rate) == expected


def test_the_other_methods():
    def cutoff(method, **options):
        return seed_cutoff(CorrectionOptions(method=method, **options), 14, 25.0, 0.02)

    assert cutoff("count", count=7) == 7
    assert cutoff("expected", expected=2) == 15
    strict = cutoff("control_fp", p_value=0.001)
    assert sum(poisson(c, 25) for c in range(strict)) <= 0.001
    assert sum(poisson(c, 25) for c in range(strict + 1)) > 0.001
    assert 2 <= cutoff("control_fn", p_value=0.1) < cutoff("control_fn", p_value=1e-6) < 25


@pytest.mark.parametrize("coverage", [3, 30, 2000])
def test_a_small_genomes_own_seeds_are_never_abundant(coverage):
    counts = np.random.default_rng(0).poisson(coverage, 20_000)
    assert abundant_count(np.bincount(counts), coverage, 0.05) > counts.max()


@pytest.mark.parametrize(
    "options",
    [
        {"error_rate": 2},
        {"error_rate": math.nan},
        {"from_level": 20, "to_level": 12},
        {"method": "x"},
    ],
)
def test_options_out_of_range_are_refused(options):
    with pytest.raises(OptionError):
        CorrectionOptions(**options)
