import random

import numpy as np
import pytest

from fiona_py.align import lane_search
from fiona_py.align.lane_search import BAND, SCRATCH_SIZE, search_lanes
from fiona_py.align.search import band_scratch, leftmost_begin, search_band
from fiona_py.jit import kernel
from tests.mapper.brute_force import last_row, mismatch_table, mutate, packed, random_text

pytestmark = pytest.mark.kernel


@kernel
def call_search(text, contig, left, width, pattern, bases, limit, scratch):
    return search_band(text, contig, left, width, pattern, bases, limit, scratch)


@kernel
def call_begin(text, contig, end, pattern, bases, errors, scratch):
    return leftmost_begin(text, contig, end, pattern, bases, errors, scratch)


@kernel
def call_lanes(text, pattern, bands, active, scratch):
    search_lanes(text, pattern, bands, len(bands), active, scratch)


def plain_band(text, contig, left, width, pattern, match_n=False):
    """The last row of a DP that has no cells outside the band."""
    table = np.ones((len(pattern), len(text) + 2000), np.int64)  # negative columns wrap into this
    table[:, slice(*contig)] = mismatch_table(pattern, text[slice(*contig)], match_n)
    steps, row = np.arange(width), np.zeros(width, np.int64)
    for index, costs in enumerate(table):
        row = np.minimum(row + costs[left + index + steps], np.append(row[1:] + 1, 10**6))
        row = np.minimum.accumulate(row - steps) + steps
    return row


@pytest.mark.parametrize("width", [1, 2, 13, 63, 64, 65, 128, 129, 300])
def test_a_band_of_any_width_clipped_or_not(width):
    rng = random.Random(width)
    for _ in range(25):
        text, match_n = (
            random_text(rng, 700, rng.choice(["AC", "ACGT", "ACGT" * 5 + "N"])),
            rng.random() < 0.3,
        )
        start = rng.randint(64, 400)
        pattern = mutate(rng, text[start : start + rng.randint(1, 200)], rng.randint(0, 20))
        contig = rng.choice([(64, 700), (start + 5, 700), (64, start + 30), (start, start + 3)])
        left = start - rng.randrange(width)
        expected = plain_band(text, contig, left, width, pattern, match_n)
        arguments = (packed(text, match_n), contig, left, width, packed("G" + pattern, match_n))
        scratch = band_scratch(width)
        bases = (1, 1 + len(pattern))
        assert not call_search(*arguments, bases, expected.min() - 1, scratch)
        assert call_search(*arguments, bases, expected.min(), scratch)
        assert scratch.row[:width].tolist() == expected.tolist()


@pytest.mark.parametrize("edits", [0, 3, 15, 90])
def test_the_reverse_search_finds_the_leftmost_best_begin(edits):
    rng = random.Random(edits)
    for _ in range(30):
        text = random_text(rng, 700, rng.choice(["AC", "ACGT"]))
        pattern = mutate(rng, text[200:500], edits)
        begin = rng.choice([64, 200, 204])
        backwards = last_row(mismatch_table(pattern[::-1], text[begin:500][::-1]), anchored=True)
        errors = backwards.min()
        scratch = band_scratch(2 * errors + 1)
        found = call_begin(
            packed(text), (begin, 700), 500, packed(pattern), (0, len(pattern)), errors, scratch
        )
        assert found == 500 - np.flatnonzero(backwards == errors)[-1]


def test_lanes_agree_with_the_plain_band_or_leave_it_undecided():
    rng = random.Random(0)
    text = random_text(rng, 1000) + "N" + random_text(rng, 500)
    bands, patterns, start = np.zeros(300, BAND), [], 0
    for band in bands:
        origin, width = rng.randint(40, 1100), rng.choice([1, 7, 20, 32, 33])
        pattern = mutate(rng, text[origin : origin + rng.randint(1, 150)], rng.randint(0, 12))
        band["left"], band["width"], band["limit"] = (
            origin - rng.randrange(width),
            width,
            rng.randint(0, 9),
        )
        band["start"], band["length"] = start, len(pattern)
        patterns.append(pattern)
        start += len(pattern)
    scratch = np.empty(len(bands), np.int32), np.zeros(SCRATCH_SIZE, np.uint32)
    call_lanes(packed(text), packed("".join(patterns)), bands, *scratch)

    assert np.bincount(bands["outcome"]).min() > 30
    for band, pattern in zip(bands.view(np.recarray), patterns, strict=True):
        expected = plain_band(text, (0, len(text)), band.left, band.width, pattern)
        if band.outcome == lane_search.UNDECIDED:
            assert band.width > 32 or "N" in pattern + text[band.left :][: len(pattern) + 64]
        elif band.outcome == lane_search.REJECTED:
            assert expected.min() > band.limit
        else:
            steps = [(int(band.plus) >> i & 1) - (int(band.minus) >> i & 1) for i in range(31)]
            assert np.cumsum([band.score, *steps])[: band.width].tolist() == expected.tolist()
