"""How the model does on each real set when fitted without it, and what its features are worth."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path

import numpy as np

from evaluation.markdown import table
from evaluation.train.fit import Sites, Weights, fit, predict
from evaluation.train.labels import errors_after
from evaluation.train.reads import load_reads
from evaluation.train.sets import SIMULATED, TrainingSet, group_of, real_folders
from fiona_py.correct.call.features import Features
from fiona_py.correct.call.model import model_of

NAMES = Features._fields
_MOST_SHUFFLED = 100_000  # sites


def _shuffled_losses(weights: Weights, sites: Sites) -> list[float]:
    """With each feature shuffled in turn, and then with none."""
    rng, losses = np.random.default_rng(0), []
    sites = sites.where(rng.random(len(sites.cost)) < _MOST_SHUFFLED / len(sites.cost))
    for column in range(len(NAMES)):
        features = sites.features.copy()
        features[:, column] = rng.permutation(features[:, column])
        losses.append(sites.losses(predict(weights, sites._replace(features=features))).sum())
    return [*losses, sites.losses(predict(weights, sites)).sum()]


def _row(folder: Path, weights: Weights) -> tuple[str | int, ...]:
    logging.getLogger("fiona_py").setLevel(logging.ERROR)
    reads = load_reads(folder)
    before, *by_model = errors_after(reads, model_of(weights)).tolist()
    _, *by_likelihood = errors_after(reads, model_of({})).tolist()
    left = ("{:,} ({:,})".format(*errors) for errors in (by_model, by_likelihood))
    return folder.name, sum(map(len, reads.bases)), before, *left


def report(
    real: Path, sets: Sequence[TrainingSet], sites: Sites, folds: int, pool: Executor
) -> Iterator[str]:
    """The real sets are left out in so many parts. Simulated ones are in every fit."""
    groups = np.array([each.group for each in sets])[sites.set_number]
    names, rows = sorted({each.group for each in sets} - {SIMULATED}), []
    losses = np.zeros((2, len(NAMES) + 1))
    for fold in range(folds):
        left_out = names[fold::folds]
        is_left_out = np.isin(groups, left_out)
        weights = fit(sites.where(~is_left_out))
        for kind, chosen in enumerate((is_left_out, groups == SIMULATED)):
            losses[kind] += _shuffled_losses(weights, sites.where(chosen))
        folders = [folder for folder in real_folders(real) if group_of(folder) in left_out]
        rows += [pool.submit(_row, folder, weights) for folder in folders]
    header = "set", "bases", "errors", "left (added), fitted without it", "by the likelihood alone"
    yield table(header, sorted(row.result() for row in rows))
    worth = np.array([loss[:-1] / loss[-1] - 1 for loss in losses]).T
    yield table(
        ("feature", "more loss when shuffled: real sets left out", "simulated"),
        [(NAMES[i], *(f"{w:.1%}" for w in worth[i])) for i in np.argsort(-worth[:, 0]).tolist()],
    )
