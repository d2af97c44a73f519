"""A later round's short cuts, against loading and packing every read."""

import numpy as np
import pytest

from fiona_py.correct.store.blocks import Sample, load_block, save_edits
from fiona_py.correct.store.edits import KINDS, make_edit, placed_edit
from fiona_py.correct.store.packed import load_store, make_store, save_open_reads
from fiona_py.parallel.runner import Runner
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import make_batch

pytestmark = pytest.mark.kernel
READS = 40


def edited_sample(folder, seed, share):
    """Two blocks of pairs, of which `share` have an edit in each of two rounds."""
    rng, sample = np.random.default_rng(seed), Sample(Workspace(folder))
    for _ in range(2):
        lengths = rng.choice([0, 3, 63, 64, 65, 128, 150], READS)
        bases = [bytes(rng.choice(list(b"ACGT" * 20 + b"N"), n).tolist()) for n in lengths]
        scores = [bytes(rng.integers(35, 38 + 8 * seed, n).tolist()) for n in lengths]
        sample.add(make_batch([b""] * READS, bases, scores), 0, "phred33", True)
    for block in sample.blocks:
        for number in (1, 2):
            lengths = np.diff(load_block(sample.folder, block, number - 1).starts)
            edits = [
                placed_edit(make_edit(1, 20, 1, rng.integers(4), rng.integers(KINDS)), read, 0)
                for read in np.flatnonzero((rng.random(READS) < share) & (lengths > 0))
            ]
            save_edits(sample.folder, block, number, np.array(edits, np.int64))
            lengths = np.diff(load_block(sample.folder, block, number).starts)
            save_open_reads(sample.folder, block, number, rng.random(READS) < 0.3, lengths)
    return sample


@pytest.mark.parametrize("seed", range(6))
def test_wanted_reads_are_those_of_the_whole_block(tmp_path, seed):
    sample, wanted = edited_sample(tmp_path, seed, 0.5), np.arange(READS) % 10 == seed
    whole, some = (load_block(sample.folder, sample.blocks[1], 2, w) for w in (None, wanted))
    lengths = np.diff(whole.starts)
    assert np.diff(some.starts).tolist() == (lengths * wanted).tolist()
    assert some.bases.tolist() == whole.bases[np.repeat(wanted, lengths)].tolist()
    assert some.qualities.tolist() == whole.qualities[np.repeat(wanted, lengths)].tolist()


@pytest.mark.parametrize("share", [0, 0.05, 0.9])
@pytest.mark.parametrize("seed", range(4))
def test_a_store_that_copies_from_the_last_is_the_same(tmp_path, seed, share):
    sample, scored = edited_sample(tmp_path, seed, share), []

    def scoring(_block, reads, _roles):
        scored.append(len(reads.bases))
        return reads.qualities - 33

    def store(rounds, is_scored_as_last):
        scored.clear()
        make_store(sample, rounds, [sample.blocks], scoring, Runner(), is_scored_as_last)
        return [array.tolist() for array in load_store(sample.folder, rounds)]

    whole, _, copied = store(2, False), store(1, False), store(2, True)
    assert copied == whole
    assert (sum(scored) < sample.bases / 4) == (share < 0.5)
