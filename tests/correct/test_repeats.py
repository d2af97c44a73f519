"""Reads in a family of many repeat copies are mended by their own copy's reads."""

import random
from dataclasses import replace

import numpy as np
import pytest

from evaluation.corrector.libraries import Molecule, sequence
from evaluation.train.labels import errors_after
from evaluation.train.reads import Reads
from fiona_py.correct.call.model import packaged_model
from fiona_py.correct.options import CorrectionOptions
from fiona_py.correct.pipeline.plan import Budget
from fiona_py.correct.pipeline.rounds import Engine
from fiona_py.correct.profile.vote_parameters import parameters_of
from fiona_py.correct.store.blocks import Sample, save_edits
from fiona_py.correct.store.packed import load_store, make_store, save_open_reads
from fiona_py.parallel.runner import Runner
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.packed import GOOD, OPEN
from fiona_py.seqio.reads.batch import make_batch
from tests.correct.sampling import sample_reads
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


def sample_of(folder, reads, is_paired=False):
    sample = Sample(Workspace(folder))
    sample.add(make_batch([b""] * len(reads), [r.encode() for r in reads]), 0, None, is_paired)
    return sample


def test_an_open_reads_mate_is_indexed_too(tmp_path):
    sample = sample_of(tmp_path, ["ACGT"] * 6, is_paired=True)
    (block,) = sample.blocks
    save_edits(sample.folder, block, 1, np.empty(0, np.int64))
    save_open_reads(sample.folder, block, 1, np.array([0, 1, 0, 0, 1, 0], bool), np.full(6, 4))
    make_store(sample, 1, [sample.blocks], lambda _, reads, __: reads.bases, Runner())
    is_open = load_store(sample.folder, 1).index_words & OPEN != 0
    assert is_open.tolist() == [True, True, False, False, True, True]


def test_where_errors_are_gaps_a_substitution_speaks_for_another_copy(tmp_path):
    reads, _ = sample_reads(random_bases(6000), 20, substitutions=0, indels=0.02)
    engine = Engine(
        sample_of(tmp_path, reads), CorrectionOptions(iterations=1), Runner(), Budget(1 << 40, 1, 1)
    )
    settings, history = engine.run()
    history.tallies.clear()  # as for the first round
    parameters = parameters_of(settings, history, 0)
    by_any_error = np.log1p(parameters.copy_divergence / parameters.overlap_error_rate)
    assert parameters.gap_weight < 0.1 and parameters.copy_odds_per_error > by_any_error + 0.5
    # Some gaps align as substitutions, so these are no proof.
    assert 0.005 < parameters.overlap_differences[GOOD] < 0.02
