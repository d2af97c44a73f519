"""Corrects a set with a model, and labels each site that the model was asked about by the truth."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evaluation.train.reads import LONG, UNSCORED, Reads, errors_in, truth_positions
from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.call.examples import Example
from fiona_py.correct.call.features import Features
from fiona_py.correct.call.model import Model
from fiona_py.correct.call.tasks import examples_name
from fiona_py.correct.options import CorrectionOptions
from fiona_py.correct.pipeline.plan import Budget, even_ranges
from fiona_py.correct.pipeline.rounds import Engine
from fiona_py.correct.store.blocks import BLOCK_BASES, Block, Sample, load_block
from fiona_py.correct.store.edits import (
    DELETE,
    EDIT_READ_SHIFT,
    edit_base,
    edit_kind,
    edit_position,
)
from fiona_py.parallel.runner import Runner
from fiona_py.parallel.workspace import open_workspace
from fiona_py.records import new_records
from fiona_py.seqio.reads.batch import make_batch

_FLANK = 24  # bases of a long read on either side of a site, by which it is labelled
_ROUNDS = 3  # later ones have few sites, and of the same kind
_MOST_EXAMPLES = 16_000  # of one set


class Labelled(NamedTuple):
    features: NDArray[np.float32]
    bar: Floats
    gain: Int64s  # by how many errors the change would better its read
    stands_for: Floats  # so many sites, as plain ones are sampled
    errors: Int64s  # in the set: before, after, and added to the reads that got worse


def _add_reads(sample: Sample, reads: Reads, source: int) -> None:
    bases = [text.encode() for text in reads.bases]
    qualities = [text.encode() for text in reads.qualities or ()]
    batch, step = make_batch([b""] * len(bases), bases, qualities or None), 1 + reads.is_paired
    for run in even_ranges(np.diff(batch.starts[::step]), BLOCK_BASES):
        part = batch.part(step * run.start, step * run.stop)
        sample.add(part, source, "phred33", reads.is_paired)


@contextmanager
def _corrected(reads: Reads, model: Model, rounds: int | None) -> Iterator[tuple[Sample, int]]:
    """The sample, and the rounds that it took."""
    with open_workspace() as folder:
        sample, options = Sample(folder), CorrectionOptions(iterations=rounds)
        _add_reads(sample, reads, 0)
        if reads.evidence:
            sample.first_evidence = 1
            _add_reads(sample, reads.evidence, 1)
        outcome = Engine(sample, options, Runner(), Budget(1 << 34, 1, 1), model).run()
        assert outcome is not None
        yield sample, len(outcome[1].tallies)


def errors_after(reads: Reads, model: Model) -> Int64s:
    """As in `Labelled`, but with as many rounds as a user's run has."""
    with _corrected(reads, model, None) as (sample, rounds):
        return _errors(reads, sample, rounds)


def label_set(reads: Reads, model: Model) -> Labelled:
    with _corrected(reads, model, _ROUNDS if model.last.any() else 1) as (sample, rounds):
        folder, blocks = sample.folder, sample.own_blocks
        layout = np.asarray(new_records(Example, 0)).dtype
        parts = [(block, done) for block in blocks for done in range(rounds)]
        examples = [folder.read(examples_name(*part)).view(layout) for part in parts]
        chances = _chances(examples)
        rng, rows = np.random.default_rng(0), []
        for (block, done), some, chance in zip(parts, examples, chances, strict=True):
            is_drawn = rng.random(len(some)) < chance
            some, texts = some[is_drawn], _texts(sample, block, done)
            gains = np.fromiter(_gains(some, texts, reads.truths[block.first_read :]), float)
            rows.append(
                (some["features"][:, : len(Features._fields)], some["bar"], gains, chance[is_drawn])
            )
        errors = _errors(reads, sample, rounds)
    features, bar, gains, chance = map(np.concatenate, zip(*rows, strict=True))
    known = ~np.isnan(gains)
    return Labelled(
        features[known], bar[known], gains[known].astype(np.int64), 1 / chance[known], errors
    )


def _texts(sample: Sample, block: Block, rounds: int) -> list[str]:
    batch = load_block(sample.folder, block, rounds)
    text = batch.bases.tobytes().decode()
    return [text[begin:end] for begin, end in pairwise(batch.starts.tolist())]


def _errors(reads: Reads, sample: Sample, rounds: int) -> Int64s:
    corrected = (text for block in sample.own_blocks for text in _texts(sample, block, rounds))
    errors = np.zeros(3, np.int64)
    for raw, fixed, truth in zip(reads.bases, corrected, reads.truths, strict=True):
        before = errors_in(raw, truth)
        after = before if fixed == raw else errors_in(fixed, truth)
        errors += before, after, max(0, after - before)
    return errors


def _chances(examples: list[NDArray[np.void]]) -> list[Floats]:
    """Of labelling each. A close call teaches most, and more so if a wrong one is dear.

    In a large genome, all but a few sites are easy, and a fair sample would hold none of the rest.
    """

    def worth(some: NDArray[np.void]) -> Floats:
        by_model = abs(some["log_odds"] - some["bar"])
        by_likelihood = abs(some["features"][:, 0] - some["bar"])
        closeness = 1 / (1 + (by_model / 3) ** 3) + 0.3 / (1 + (by_likelihood / 3) ** 3)
        return (closeness + 0.02) * np.exp(some["bar"] / 2)

    wanted = list(map(worth, examples))
    scale = _MOST_EXAMPLES / max(sum(some.sum() for some in wanted), 1)
    return [np.minimum(some * scale, 1) for some in wanted]


def _gains(examples: NDArray[np.void], texts: list[str], truths: list[str]) -> Iterator[float]:
    """NaN where the truth does not reach."""
    aligned, positions = -1, np.empty(0, np.int64)
    for count, all_edits in zip(examples["edit_count"].tolist(), examples["edits"], strict=True):
        edits = all_edits[:count].tolist()
        read, first, last = edits[0] >> EDIT_READ_SHIFT, *map(edit_position, (edits[0], edits[-1]))
        bases, truth, begin = texts[read], truths[read], 0
        if truth == UNSCORED:
            yield np.nan
            continue
        if truth[0] == "=" or len(bases) > LONG:
            if read != aligned:
                aligned, positions = read, truth_positions(bases, truth)
            if min(positions[first], positions[min(last + 1, len(bases))]) < 0:
                yield np.nan
                continue
        if len(bases) > LONG:
            begin, end = max(first - _FLANK, 0), min(last + _FLANK, len(bases))
            if min(positions[begin], positions[end]) < 0:
                yield np.nan
                continue
            bases = bases[begin:end]
            truth = truth.lstrip("=")[max(positions[begin] - 4, 0) : positions[end] + 4]
        edited = _edited(bases, edits, begin)
        left = errors_in(edited, truth)
        # To a variant caller, a length that is less wrong is no better.
        is_short_gap = len(edited) != len(bases) and len(texts[read]) <= LONG and count == 1
        is_halfway = is_short_gap and left and errors_in(_edited(edited, edits, 0), truth) < left
        yield 0 if is_halfway else errors_in(bases, truth) - left


def _edited(bases: str, edits: list[int], begin: int) -> str:
    for edit in reversed(edits):
        at, kind = edit_position(edit) - begin, edit_kind(edit)
        new = "" if kind == DELETE else "ACGT"[edit_base(edit)]
        bases = bases[:at] + new + bases[at + (kind <= DELETE) :]
    return bases
