"""The overlap aligner in vector lanes, against a plain DP over the same band."""

import random

import numpy as np
import pytest

from fiona_py.align.overlap import (
    CENTRE,
    FRAME_CHUNKS,
    MAX_COLUMNS,
    MAX_DIFFERENCE,
    UNALIGNED,
    Overlaps,
    align_overlaps,
)
from fiona_py.records import new_record

pytestmark = pytest.mark.kernel
BAND = 2 * CENTRE


def planes(text):
    """Bit planes of a text in which N and space are no base."""
    words = np.zeros((FRAME_CHUNKS, 4), np.uint64)
    for at, letter in enumerate(text[: 64 * FRAME_CHUNKS]):
        if letter in "ACGT":
            code = "ACGT".index(letter) | 0b1100
            words[at // 64] |= np.array([(code >> p & 1) << at % 64 for p in range(4)], np.uint64)
    return words.view(np.int64)


def align(target, frames):
    overlaps = new_record(Overlaps)
    overlaps["target"], overlaps["columns"] = planes(target), len(target)
    overlaps["codes"][: len(target)] = ["ACGTN".index(letter) for letter in target]
    overlaps["count"] = len(frames)
    for overlap, frame in enumerate(frames):
        overlaps["frames"][overlap] = planes(frame)
        overlaps["frame_begin"][overlap] = len(frame) - len(frame.lstrip())
        overlaps["frame_end"][overlap] = len(frame.rstrip())
    align_overlaps(overlaps)
    return overlaps


def differ(target, frame, column, diagonal):
    letter = frame[column + diagonal : column + diagonal + 1]
    return letter in tuple("ACGT") and letter != target[column]


def banded_distance(target, frame):
    cells = [0] * BAND
    for column in range(len(target)):
        for d in range(BAND):
            best = cells[d] + differ(target, frame, column, d)
            best = min(best, cells[d + 1] + 1) if d + 1 < BAND else best
            cells[d] = min(best, cells[d - 1] + 1) if d else best
    return min(cells)


def cost_of_path(target, frame, diagonal, gaps):
    errors, gaps = len(gaps), list(gaps)
    for column in range(len(target)):
        while gaps and gaps[-1] == column << 1 | 1:
            diagonal += gaps.pop() & 1
        if gaps and gaps[-1] == column << 1:
            diagonal -= 1 - (gaps.pop() & 1)
        else:
            errors += differ(target, frame, column, diagonal)
    assert not gaps
    return errors


def misread(text, rate, rng):
    edits = lambda base: rng.choice(["", "N", rng.choice("ACGT"), base + rng.choice("ACGT")])  # noqa: E731
    return "".join(edits(base) if rng.random() < rate else base for base in text)


@pytest.mark.parametrize("columns", [1, 31, 63, 64, 65, 100, 129, 300, MAX_COLUMNS])
def test_alignments_are_as_good_as_the_plain_dp_finds(columns):
    rng = random.Random(columns)
    genome = "".join(rng.choices("AAACGTTT", k=columns + 200))
    target = misread(genome[CENTRE:], 0.02, rng)[:columns]
    frames = []
    for _ in range(37):
        begin = rng.choice([0, rng.randrange(columns)])
        end = rng.choice([len(genome), rng.randrange(begin, len(genome))])
        frames.append(" " * begin + misread(genome[begin:end], rng.choice([0, 0.03, 0.1]), rng))
    overlaps, traced = align(target, frames), 0
    for overlap, frame in enumerate(frames):
        errors, distance = overlaps["errors"][overlap], banded_distance(target, frame)
        gapless = sum(differ(target, frame, column, CENTRE) for column in range(columns))
        if errors == UNALIGNED:
            assert distance > MAX_DIFFERENCE * (overlaps["end"] - overlaps["begin"])[overlap]
            continue
        assert errors == (gapless if gapless <= 2 else distance)
        gaps = overlaps["gaps"][overlap, : overlaps["gap_count"][overlap]].tolist()
        assert cost_of_path(target, frame, overlaps["first_diagonal"][overlap], gaps) == errors
        traced += bool(gaps)
    assert traced or columns == 1


@pytest.mark.parametrize(("run", "has_extra"), [(4, 0), (6, 1)])
def test_a_gap_in_a_homopolymer_lies_at_its_left_end(run, has_extra):
    left, right = "CGTCGATCGGCTAGCTGC", "GTCGTACGTGCATCGTCTGC"
    overlaps = align(left + "A" * 5 + right, [" " * CENTRE + left + "A" * run + right])
    assert overlaps["gaps"][0, : overlaps["gap_count"][0]].tolist() == [len(left) << 1 | has_extra]
    assert (overlaps["begin"][0], overlaps["end"][0]) == (0, len(left) + 5 + len(right))


def test_an_unrelated_read_is_not_aligned():
    rng = random.Random(0)
    target, other = ("".join(rng.choices("ACGT", k=200)) for _ in range(2))
    assert align(target, [other])["errors"][0] == UNALIGNED
