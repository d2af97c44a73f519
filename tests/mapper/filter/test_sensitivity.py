import itertools
import random

import numpy as np
import pytest

from fiona_py.mapper.filter.seeding import seeds_for
from fiona_py.mapper.filter.sensitivity import (
    ErrorProfile,
    draw_patterns,
    lossy_threshold,
    pigeonhole_losses,
)
from fiona_py.mapper.filter.shapes import lossless_threshold, parse_shape
from fiona_py.mapper.options import MapOptions
from fiona_py.seqio.reads.batch import make_batch
from tests.mapper.brute_force import map_all, mutate, random_text

pytestmark = pytest.mark.kernel


def patterns_with_chances(odds, errors):
    patterns = list(itertools.combinations(range(len(odds)), errors))
    weights = np.array([odds[list(pattern)].prod() for pattern in patterns])
    return zip(patterns, weights / weights.sum(), strict=True)


def intact(shape, starts, pattern):
    offsets = [offset for offset, bit in enumerate(shape) if bit == "1"]
    return sum(all(start + offset not in pattern for offset in offsets) for start in starts)


@pytest.mark.parametrize(
    ("length", "seed_length", "step", "errors"),
    [(20, 8, 4, 3), (21, 7, 6, 2), (20, 5, 5, 3), (18, 6, 3, 4)],
)
def test_pigeonhole_losses_against_enumeration(length, seed_length, step, errors):
    odds = np.random.default_rng(length).uniform(0.01, 0.5, length)
    starts = range(0, step * errors + 1, step)
    expected = [
        sum(
            chance
            for pattern, chance in patterns_with_chances(odds, count)
            if not intact("1" * seed_length, starts, pattern)
        )
        for count in range(errors + 1)
    ]
    assert pigeonhole_losses(odds, seed_length, step, errors) == pytest.approx(expected)


@pytest.mark.parametrize("shape", ["1111", "1101", "110101", "11001011"])
def test_lossless_thresholds_against_enumeration(shape):
    for length, errors in itertools.product([5, 11, 16, 19], range(4)):
        starts = range(length - len(shape) + 1)
        fewest = min(
            intact(shape, starts, p) for p in itertools.combinations(range(length), errors)
        )
        assert lossless_threshold(parse_shape(shape), length, errors) == fewest


def test_the_lossy_threshold_loses_no_more_than_asked():
    odds, shape, losses = np.linspace(0.01, 0.3, 30), "1101111", np.zeros(30)
    for pattern, chance in patterns_with_chances(odds, 3):
        losses[intact(shape, range(24), pattern) + 1 :] += chance
    for loss in (0.01, 0.05, 0.2):
        threshold = lossy_threshold(draw_patterns(odds, 3), 30, parse_shape(shape), loss)
        assert losses[threshold] <= loss < losses[threshold + 2]


def test_gapped_shapes_serve_hamming_distance_only():
    def shape(gaps):
        options = MapOptions(identity=90, filter="swift", gaps=gaps)
        return f"{seeds_for(50, options, ErrorProfile()).mask:b}"

    assert "0" in shape(gaps=False)
    assert "0" not in shape(gaps=True)
    assert shape(gaps=False).count("1") > len(shape(gaps=True))


def test_the_profile_comes_from_the_qualities_at_each_position():
    batch = make_batch([b"a", b"b"], [b"ACG", b"AC"], [b"5+?", b"55"])
    assert ErrorProfile.from_qualities(batch).rates == pytest.approx([0.01, 0.055, 0.001])


def test_errors_that_crowd_at_the_end_allow_longer_seeds():
    options = MapOptions(identity=92, recognition_rate=99, mutation_rate=0)
    even, bad_tail = ErrorProfile((0.02,)), ErrorProfile((0.001,) * 70 + (0.1,))
    assert seeds_for(100, options, bad_tail).mask > seeds_for(100, options, even).mask


@pytest.mark.parametrize("gaps", [True, False], ids=["edit", "hamming"])
@pytest.mark.parametrize("filter_name", ["pigeonhole", "swift"])
@pytest.mark.parametrize("rate", [99, 95, 80])
def test_reads_with_the_most_errors_are_found_at_the_rate_asked(rate, filter_name, gaps):
    rng = random.Random(rate)
    contig = random_text(rng, 20_000)
    origins = (rng.randrange(19_900) for _ in range(3000))
    reads = [mutate(rng, contig[start : start + 60], 5, gaps)[:50] for start in origins]
    options = {"identity": 90, "filter": filter_name, "gaps": gaps}
    hardest = [
        r
        for r, hits in zip(reads, map_all([contig], reads, **options), strict=True)
        if hits and hits[0].errors == 5
    ]
    found = sum(map(bool, map_all([contig], hardest, recognition_rate=rate, **options)))
    assert len(hardest) > 500
    assert 100 * found >= rate * len(hardest)
    assert found < len(hardest) or rate > 80
