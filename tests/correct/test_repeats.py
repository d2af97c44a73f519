"""Reads in a family of many repeat copies are mended by their own copy's reads."""

import random
from dataclasses import replace

import pytest

from evaluation.corrector.libraries import Molecule, sequence
from evaluation.train.labels import errors_after
from evaluation.train.reads import Reads
from fiona_py.correct.call.model import packaged_model
from tests.support import random_bases, reverse_complement


def family_reads(copies=150, divergence=0.012, depth=20):
    """Pairs, of which one mate is mostly in a copy and the other beside it."""
    rng, unit, genome = random.Random(0), random_bases(250, seed=1), ""
    for copy in range(copies):
        genome += random_bases(300, seed=2 + copy)
        genome += "".join(rng.choice("ACGT") if rng.random() < divergence else b for b in unit)
    ends = []
    for _ in range(depth * len(genome) // 200):
        start = rng.randrange(len(genome) - 400)
        insert = genome[start : start + rng.randint(320, 400)]
        ends += rng.sample([insert[:100], reverse_complement(insert)[:100]], 2)
    run = sequence(lambda *_: map(Molecule, ends), shuffle=False)
    return Reads(run.reads, run.qualities, ends, is_paired=True)


@pytest.mark.kernel
def test_mates_find_a_reads_own_copy_among_many():
    reads = family_reads()
    before, left, added = errors_after(reads, packaged_model())
    alone = errors_after(replace(reads, is_paired=False), packaged_model())[1]
    assert left < 0.5 * alone and left + 10 * added < 0.04 * before
