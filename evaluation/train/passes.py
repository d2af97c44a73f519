"""One pass: corrects and labels the sets on workers, and keeps their labels in the work folder."""

import logging
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import numpy as np

from evaluation.train.labels import Labelled, label_set
from evaluation.train.sets import Sources, TrainingSet, training_sets
from fiona_py.correct.call.model import Model


def _labels_file(work: Path, training_set: TrainingSet) -> Path:
    return work / (re.sub(r"\W+", "-", training_set.name) + ".npz")


def load_labels(work: Path, sets: Sequence[TrainingSet]) -> list[Labelled]:
    def load(training_set: TrainingSet) -> Labelled:
        with np.load(_labels_file(work, training_set)) as arrays:
            return Labelled(**arrays)

    return list(map(load, sets))


def _label(sources: Sources, model: Model, number: int) -> str:
    logging.getLogger("fiona_py").setLevel(logging.ERROR)
    each = training_sets(sources)[number]
    labelled = label_set(each.load(), model)
    np.savez(_labels_file(sources.work, each), **labelled._asdict())
    return "{}: {} errors, {} left, {} added".format(each.name, *labelled.errors)


def label_sets(sources: Sources, model: Model, anew: str, pool: Executor) -> Iterator[str]:
    """Those that have no labels yet, or whose names match `anew`. Yields a line on each."""
    wanted = [
        number
        for number, each in enumerate(training_sets(sources))
        if re.search(anew, each.name) or not _labels_file(sources.work, each).exists()
    ]
    return pool.map(partial(_label, sources, model), wanted, chunksize=3)
