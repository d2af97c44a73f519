"""Neighbours clear a true read, and never one that they dispute or barely cover."""

import random

import numpy as np
import pytest

from fiona_py import correct_file
from fiona_py.correct.index import tasks
from fiona_py.correct.index.clearing import are_confirmed, find_neighbours, room_for_neighbours
from fiona_py.correct.index.suffixes import READ_SHIFT, PlaceCode, encode_place
from fiona_py.correct.index.traversal import SuffixArray, make_node
from fiona_py.seqio.packed import pack_reads
from fiona_py.seqio.reads.batch import make_batch
from tests.correct.sampling import sample_reads
from tests.support import fasta_text, random_bases

GENOME, SEED = random_bases(500, seed=3), 250
_COMPLEMENTS = str.maketrans("ACGT", "TGCA")


def random_pileup(rng):
    """(start, bases) of reads over the seed, the target read first."""
    length, error_rate = rng.choice([70, 128, 150]), rng.choice([0, 0.003, 0.02])
    starts = [SEED - length // 2] + [SEED - rng.randrange(length - 14) for _ in range(25)]
    return [
        (start, "".join(rng.choice("ACGTN") if rng.random() < error_rate else b for b in true))
        for start in starts[: rng.choice([7, 14, 26])]
        for true in [GENOME[start : start + length - rng.choice([0, 0, 5])]]
    ]


def plainly_confirmed(pileup):
    (own_start, own), by_start = pileup[0], dict(pileup)
    before = sorted((s for s in by_start if 0 < own_start - s < 64), reverse=True)[:4]
    after = sorted(s for s in by_start if 0 < s - own_start < 64)[:4]
    agreeing, disputing, paralogs = [0] * len(own), [0] * len(own), 0
    for start in before + after:
        pairs = [
            (at, own[at] == base)
            for at, base in enumerate(by_start[start], start - own_start)
            if 0 <= at < len(own) and "N" not in (own[at], base)
        ]
        if sum(not agrees for _, agrees in pairs) > 2:
            paralogs += 1
            continue
        for at, agrees in pairs:
            (agreeing if agrees else disputing)[at] += 1
    return min(agreeing) >= 3 and max(disputing) <= 1 and paralogs <= 1


def confirmed(pileup, rng):
    strands = [rng.randrange(2) for _ in pileup]
    stored = [
        (bases[::-1].translate(_COMPLEMENTS) if strand else bases).encode()
        for (_, bases), strand in zip(pileup, strands, strict=True)
    ]
    batch = make_batch([b""] * len(stored), stored)
    store = pack_reads(batch.bases, np.full(len(batch.bases), 30, np.uint8), batch.starts)
    places = [
        read << READ_SHIFT | SEED - start << 2 | strands[read] << 1
        for read, (start, _) in enumerate(pileup)
    ]
    code = PlaceCode.of(range(len(places)), 150)
    bits = sum(encode_place(place, code) << i * code.width for i, place in enumerate(places))
    array = SuffixArray(np.frombuffer(bytearray(bits.to_bytes(80, "little")), np.int64), code)
    pivots = np.array([[make_node(0, len(places)), places[0]]])
    scratch, neighbours = room_for_neighbours(1)
    find_neighbours(pivots, array, scratch, neighbours)
    return are_confirmed(store, pivots, neighbours)[0]


@pytest.mark.kernel
def test_the_kernels_agree_with_a_plain_count():
    rng = random.Random(1)
    pileups = [random_pileup(rng) for _ in range(400)]
    expected = list(map(plainly_confirmed, pileups))
    assert [confirmed(pileup, rng) for pileup in pileups] == expected
    assert 50 < sum(expected) < 350


def test_clearing_spares_votes_and_changes_nothing(tmp_path, monkeypatch):
    def corrected():
        result = correct_file(tmp_path / "in.fa", tmp_path / "out.fa", workers=1)
        return (tmp_path / "out.fa").read_text(), result.rounds[0].suspects

    reads = sample_reads(random_bases(10_000), 30, substitutions=0.003)[0]
    (tmp_path / "in.fa").write_text(fasta_text([(f"r{i}", read) for i, read in enumerate(reads)]))
    text, targets = corrected()
    monkeypatch.setattr(tasks, "are_confirmed", lambda _, pivots, __: np.zeros(len(pivots), bool))
    voted_text, all_targets = corrected()
    assert text == voted_text and targets < 0.6 * all_targets
