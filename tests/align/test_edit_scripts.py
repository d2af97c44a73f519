import random

import edlib
import numpy as np
import pytest

from fiona_py.align.edit_scripts import (
    DELETION,
    INSERTION,
    SUBSTITUTION,
    align_within,
    compare_in_place,
)
from fiona_py.seqio.spans import Spans

pytestmark = pytest.mark.kernel


def spans(strings):
    return Spans.of([string.encode() for string in strings])


def replay(read, window, begin, edits):
    """The read and the window's end that a script implies."""
    spelled, at = "", begin
    for kind, in_read, in_window in edits:
        spelled += window[at:in_window]
        assert len(spelled) == in_read
        assert kind != SUBSTITUTION or read[in_read] != window[in_window]
        spelled += "" if kind == DELETION else read[in_read]
        at = in_window + (kind != INSERTION)
    rest = len(read) - len(spelled)
    return spelled + window[at : at + rest], at + rest


def test_scripts_are_valid_and_as_short_as_edlibs():
    rng = random.Random(1)
    reads, windows = [], []
    for _ in range(4000):
        letters = rng.choice(["AC", "ACGT"])
        window = "".join(rng.choices(letters, k=rng.choice([1, 2, 5, 30, 200])))
        rate = rng.choice([0, 0.03, 0.2, 1])
        read = "".join(
            "".join(rng.choices(letters, k=rng.randrange(3))) if rng.random() < rate else base
            for base in window[rng.randrange(4) : len(window) - rng.randrange(4)]
        )
        reads.append(read + "".join(rng.choices(letters, k=rng.choice([1, 1, 1, 40]))))
        windows.append(window)
    scripts = align_within(spans(reads), spans(windows))
    for row, (read, window) in enumerate(zip(reads, windows, strict=True)):
        assert scripts.distances[row] == edlib.align(read, window, mode="HW")["editDistance"]
        edits = scripts.edits[scripts.starts[row] : scripts.starts[row + 1]]
        assert replay(read, window, scripts.begins[row], edits) == (read, scripts.ends[row])


def test_empty_reads_and_windows():
    scripts = align_within(spans(["", "ACG", ""]), spans(["ACGT", "", ""]))
    assert scripts.counts().tolist() == [[0, 0, 0], [0, 3, 0], [0, 0, 0]]


def test_gaps_lie_right_and_ends_prefer_substitutions():
    window = "GGCATTTTGACCA"
    scripts = align_within(spans(["GCATTTGACC", "TCATTTTGACG"]), spans([window, window]))
    assert scripts.edits.tolist() == [
        [DELETION, 6, 7],
        [SUBSTITUTION, 0, 1],
        [SUBSTITUTION, 10, 11],
    ]


def test_comparison_in_place_counts_overhangs():
    scripts = compare_in_place(
        spans(["AAC", "", "CTTA"]), spans(["ACGT"] * 3), np.array([-1, 0, 1])
    )
    assert scripts.distances.tolist() == [1, 0, 2]
    assert scripts.edits[:, 1:].tolist() == [[0, -1], [1, 2], [3, 4]]


def test_places_in_the_window_are_found_in_the_read():
    window = "GGCATCGAGTCCA"
    scripts = align_within(spans(["CATGAGTC", "CATCGTAGTC"]), spans([window, window]))
    found = [scripts.bases_before(np.full(15, row), np.arange(-1, 14)).tolist() for row in (0, 1)]
    assert found[0] == [0, 0, 0, 0, 1, 2, 3, 3, 4, 5, 6, 7, 8, 8, 8]
    assert found[1] == [0, 0, 0, 0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 10, 10]
