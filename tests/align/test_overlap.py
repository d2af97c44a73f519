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


def align(suspect, frames):
    overlaps = new_record(Overlaps)
    overlaps["suspect"], overlaps["columns"] = planes(suspect), len(suspect)
    overlaps["codes"][: len(suspect)] = ["ACGTN".index(letter) for letter in suspect]
    overlaps["count"] = len(frames)
    for witness, frame in enumerate(frames):
        overlaps["frames"][witness] = planes(frame)
        overlaps["frame_begin"][witness] = len(frame) - len(frame.lstrip())
        overlaps["frame_end"][witness] = len(frame.rstrip())
    align_overlaps(overlaps)
    return overlaps


def differ(suspect, frame, column, diagonal):
    letter = frame[column + diagonal : column + diagonal + 1]
    return letter in tuple("ACGT") and letter != suspect[column]


def banded_distance(suspect, frame):
    cells = [0] * BAND
    for column in range(len(suspect)):
        for d in range(BAND):
            best = cells[d] + differ(suspect, frame, column, d)
            best = min(best, cells[d + 1] + 1) if d + 1 < BAND else best
            cells[d] = min(best, cells[d - 1] + 1) if d else best
    return min(cells)


def cost_of_path(suspect, frame, diagonal, gaps):
    errors, gaps = len(gaps), list(gaps)
    for column in range(len(suspect)):
        while gaps and gaps[-1] == column << 1 | 1:
            diagonal += gaps.pop() & 1
        if gaps and gaps[-1] == column << 1:
            diagonal -= 1 - (gaps.pop() & 1)
        else:
            errors += differ(suspect, frame, column, diagonal)
    assert not gaps
    return errors


def misread(text, rate, rng):
    edits = lambda base: rng.choice(["", "N", rng.choice("ACGT"), base + rng.choice("ACGT")])  # noqa: E731
    return "".join(edits(base) if rng.random() < rate else base for base in text)


@pytest.mark.parametrize("columns", [1, 31, 63, 64, 65, 100, 129, 300, MAX_COLUMNS])
def test_alignments_are_as_good_as_the_plain_dp_finds(columns):
    rng = random.Random(columns)
    genome = "".join(rng.choices("AAACGTTT", k=columns + 200))
    suspect = misread(genome[CENTRE:], 0.02, rng)[:columns]
    frames = []
    for _ in range(37):
        begin = rng.choice([0, rng.randrange(columns)])
        end = rng.choice([len(genome), rng.randrange(begin, len(genome))])
        frames.append(" " * begin + misread(genome[begin:end], rng.choice([0, 0.03, 0.1]), rng))
    overlaps, traced = align(suspect, frames), 0
    for witness, frame in enumerate(frames):
        errors, distance = overlaps["errors"][witness], banded_distance(suspect, frame)
        gapless = sum(differ(suspect, frame, column, CENTRE) for column in range(columns))
        if errors == UNALIGNED:
            assert distance > MAX_DIFFERENCE * (overlaps["end"] - overlaps["begin"])[witness]
            continue
        assert errors == (gapless if gapless <= 2 else distance)
        gaps = overlaps["gaps"][witness, : overlaps["gap_count"][witness]].tolist()
        assert cost_of_path(suspect, frame, overlaps["first_diagonal"][witness], gaps) == errors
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
    suspect, other = ("".join(rng.choices("ACGT", k=200)) for _ in range(2))
    assert align(suspect, [other])["errors"][0] == UNALIGNED
