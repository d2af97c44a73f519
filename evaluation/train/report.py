"""How the model does on each real set when fitted without it, and what its features are worth."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import lightgbm
import numpy as np

from evaluation.markdown import table
from evaluation.train.fit import Sites, exported, fit, predict
from evaluation.train.labels import errors_after
from evaluation.train.reads import load_reads
from evaluation.train.sets import TrainingSet
from fiona_py.arrays import Floats
from fiona_py.correct.call.features import Features
from fiona_py.correct.call.model import model_of

NAMES = Features._fields
_MOST_SHUFFLED = 25_000  # sites


def _loss(sites: Sites, log_odds: Floats) -> float:
    """What the fit makes small."""
    margin = (log_odds - sites.bar) * np.where(sites.is_better, 1, -1)
    return float(np.sum(sites.cost * sites.weight * np.logaddexp(0, -margin)))


def _shuffled_losses(booster: lightgbm.Booster, sites: Sites) -> list[float]:
    """With each feature shuffled in turn, and then with none."""
    rng, losses = np.random.default_rng(0), []
    sites = sites.where(rng.random(len(sites.cost)) < _MOST_SHUFFLED / len(sites.cost))
    for column in range(len(NAMES)):
        features = sites.features.copy()
        features[:, column] = rng.permutation(features[:, column])
        residual = booster.predict(features, raw_score=True, num_threads=1)
        losses.append(_loss(sites, sites.likelihood + np.asarray(residual)))
    return [*losses, _loss(sites, predict(booster, sites, NAMES))]


def report(real: Path, sets: Sequence[TrainingSet], sites: Sites, folds: int) -> Iterator[str]:
    """The real sets are left out in so many parts. Simulated ones are in every fit."""
    groups = np.array([each.group for each in sets])[sites.set_number]
    names, rows = sorted({each.group for each in sets if each.is_real}), []
    losses = np.zeros((2, len(NAMES) + 1))
    for fold in range(folds):
        is_left_out = np.isin(groups, names[fold::folds])
        booster = fit(sites.where(~is_left_out), NAMES)
        for kind, chosen in enumerate((is_left_out, groups == "simulated")):
            losses[kind] += _shuffled_losses(booster, sites.where(chosen))
        for group in names[fold::folds]:
            own = sites.where(groups == group)
            cost = own.costs(predict(booster, own, NAMES)).sum() / own.costs(own.likelihood).sum()
            for folder in sorted(real.glob(f"{group}*")):
                reads = load_reads(folder)
                errors = errors_after(reads, model_of(exported(booster), NAMES)).tolist()
                rows.append((folder.name, sum(map(len, reads.bases)), *errors, f"{cost:.2f}"))
    header = "set", "bases", "errors", "left", "added", "cost, of the likelihood's"
    yield table(header, sorted(rows))
    worth = np.array([loss[:-1] / loss[-1] - 1 for loss in losses]).T
    yield table(
        ("feature", "more loss when shuffled: real sets left out", "simulated"),
        [(NAMES[i], *(f"{w:.1%}" for w in worth[i])) for i in np.argsort(-worth[:, 0]).tolist()],
    )
