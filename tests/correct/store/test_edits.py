import random

import numpy as np
import pytest

from fiona_py.correct.call.calibration import Calibration, new_notes
from fiona_py.correct.profile.error_counts import count_errors
from fiona_py.correct.store.edits import (
    DELETE,
    EDIT_READ_SHIFT,
    INSERT,
    LENGTHEN,
    SUBSTITUTE,
    apply_edits,
    make_edit,
)
from fiona_py.seqio.packed import BASE_CODES, UNKNOWN_BASE
from fiona_py.seqio.reads.batch import MAX_READ_BASES, make_batch

pytestmark = pytest.mark.kernel


def test_an_edit_reaches_the_end_of_the_longest_read():
    batch = make_batch([b"", b""], [b"A" * MAX_READ_BASES, b"AA"])
    edits = np.array([edit(0, MAX_READ_BASES - 1, SUBSTITUTE, "C"), edit(1, 1, SUBSTITUTE, "G")])
    assert apply_edits(batch, edits).bases[-4:].tobytes() == b"ACAG"


def edit(read, position, kind, base="A", phred=0, run=1):
    return read << EDIT_READ_SHIFT | make_edit(position, phred, run, "ACGT".index(base), kind)


def applied(reads, qualities, edits):
    batch = make_batch([b""] * len(reads), [*map(str.encode, reads)], [*map(str.encode, qualities)])
    fixed = apply_edits(batch, np.array(edits, np.int64))
    spans = list(zip(fixed.starts, fixed.starts[1:], strict=False))
    return [
        [bytes(text[a:b]).decode() for a, b in spans] for text in (fixed.bases, fixed.qualities)
    ]


def test_edits_do_what_string_surgery_does():
    rng = random.Random(0)
    reads = ["".join(rng.choices("ACGT", k=rng.choice([0, 1, 30]))) for _ in range(60)]
    qualities = ["".join(rng.choices("#5?I", k=len(read))) for read in reads]
    edits, wanted = [], [[], []]
    for number, (read, scores) in enumerate(zip(reads, qualities, strict=True)):
        pairs = []
        for at in range(len(read) + bool(read)):
            base = rng.choice("ACGT")
            if rng.random() < 0.1:
                edits.append(edit(number, at, rng.choice([INSERT, LENGTHEN]), base))
                pairs.append((base, min(scores[max(at - 1, 0) : at + 1])))
            if at < len(read):
                kind = rng.choice([SUBSTITUTE, DELETE] + [None] * 10)
                edits += [] if kind is None else [edit(number, at, kind, base)]
                pairs += (
                    [] if kind == DELETE else [(read[at] if kind is None else base, scores[at])]
                )
        for column in range(2):
            wanted[column].append("".join(pair[column] for pair in pairs))
    assert applied(reads, qualities, edits) == wanted


def test_new_letters_follow_the_read():
    edits = [edit(read, 1, SUBSTITUTE, "T") for read in range(4)]
    fixed = applied(["acgt", "ACGU", "ACTU", "A.GC"], ["IIII"] * 4, edits)[0]
    assert fixed == ["atgt", "AUGU", "ATTU", "ATGC"]


def test_errors_are_counted_by_homopolymer_and_quality():
    batch = make_batch([b"", b""], [b"CGTAAACNGTCG", b"AAAA"])
    phred = np.array([30, 30, 30, 30, 7, 30, 30, 0, 30, 30, 30, 30, 9, 9, 9, 9], np.uint8)
    edits = [edit(0, 3, DELETE, phred=7, run=3), edit(0, 7, SUBSTITUTE), edit(1, 1, SUBSTITUTE)]
    codes = BASE_CODES[batch.bases]
    calibration = Calibration(
        0, None, codes, phred, batch.starts, new_notes(len(codes)), np.array(edits)
    )
    counts = count_errors([calibration], [(np.arange(len(codes)) < 12) & (codes != UNKNOWN_BASE)])
    assert counts.edits.sum() == counts.edits[DELETE, 3, 7] == 1
    assert counts.places[SUBSTITUTE].sum() == 11
    assert (counts.places[DELETE, 3, 7], counts.places[DELETE, 1, 30]) == (1, 8)
    assert counts.rate(DELETE) == 1 / 11
