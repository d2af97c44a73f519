"""Correct sequences that are in memory."""

import logging
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fiona_py.correct.options import CorrectionOptions
from fiona_py.correct.output.figures import warnings_of
from fiona_py.correct.pipeline.plan import even_ranges
from fiona_py.correct.pipeline.rounds import Engine
from fiona_py.correct.pipeline.workers import make_budget, open_workers
from fiona_py.correct.store.blocks import BLOCK_BASES, Sample, load_block
from fiona_py.errors import InputError
from fiona_py.parallel.workspace import open_workspace
from fiona_py.seqio.reads.batch import MAX_READ_BASES, ReadBatch, make_batch
from fiona_py.seqio.reads.qualities import QualityEncoding
from fiona_py.seqio.reads.records import first_fault

logger = logging.getLogger(__name__)


def correct_sequences(
    sequences: Sequence[str],
    options: CorrectionOptions | None = None,
    *,
    qualities: Sequence[str] | None = None,
    workers: int = 1,
) -> list[str]:
    """The corrected sequences, in order. `qualities` are Phred+33 strings."""
    reads = _checked_batch(sequences, qualities)
    with open_workspace() as folder:
        sample = Sample(folder)
        for run in even_ranges(np.diff(reads.starts), BLOCK_BASES):
            sample.add(reads.part(run.start, run.stop), 0, QualityEncoding.PHRED33)
        with open_workers(sample, make_budget(workers, None, None), None) as (runner, budget):
            outcome = Engine(sample, options or CorrectionOptions(), runner, budget).run()
        for warning in warnings_of(sample, outcome):
            logger.warning("%s", warning)
        corrected = []
        for block in sample.blocks:
            fixed = load_block(folder, block, len(outcome[1].tallies) if outcome else 0)
            text = fixed.bases.tobytes().decode()
            corrected += [text[begin:end] for begin, end in pairwise(fixed.starts.tolist())]
    return corrected


def _checked_batch(sequences: Sequence[str], qualities: Sequence[str] | None) -> ReadBatch:
    if isinstance(sequences, str):
        raise TypeError("sequences is a list of strings, not one string")
    bases = [sequence.encode() for sequence in sequences]
    scores = None if qualities is None else [quality.encode() for quality in qualities]
    if scores is not None and list(map(len, scores)) != list(map(len, bases)):
        raise InputError("there must be one quality for each base of each sequence")
    if max(map(len, bases), default=0) > MAX_READ_BASES:
        raise InputError(f"a sequence is longer than the limit of {MAX_READ_BASES:,} bases")
    reads = make_batch([b""] * len(bases), bases, scores)
    if fault := first_fault(reads):
        raise InputError(f"sequence {fault[0] + 1}: {fault[1]}")
    return reads
