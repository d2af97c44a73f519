"""How the model does on each real set when fitted without it, and what its features are worth."""

from collections.abc import Iterator, Sequence
from pathlib import Path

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


def _loss(sites: Sites, log_odds: Floats) -> float:
    """What the fit makes small."""
    margin = (log_odds - sites.bar) * np.where(sites.is_better, 1, -1)
    return float(np.sum(sites.cost * sites.weight * np.logaddexp(0, -margin)))


def report(real: Path, sets: Sequence[TrainingSet], sites: Sites) -> Iterator[str]:
    """Simulated sets are never left out, so a feature that only they need is rated on them."""
    groups = np.array([each.group for each in sets])[sites.set_number]
    rng, rows = np.random.default_rng(0), []
    losses = {kind: np.zeros(len(NAMES) + 1) for kind in ("real", "simulated")}
    for group in sorted(set(groups.tolist())):
        is_real, own = group != "simulated", sites.where(groups == group)
        booster = fit(sites.where(groups != group) if is_real else sites, NAMES)
        log_odds, own_losses = predict(booster, own, NAMES), []
        for column in range(len(NAMES)):
            features = own.features.copy()
            features[:, column] = rng.permutation(features[:, column])
            residual = booster.predict(features, raw_score=True, num_threads=1)
            own_losses.append(_loss(own, own.likelihood + np.asarray(residual)))
        losses["real" if is_real else "simulated"] += [*own_losses, _loss(own, log_odds)]
        for folder in sorted(real.glob(f"{group}*")):
            reads = load_reads(folder)
            before, left, added = errors_after(reads, model_of(exported(booster), NAMES)).tolist()
            costs = own.costs(log_odds).sum() / own.costs(own.likelihood).sum()
            rows.append(
                (folder.name, sum(map(len, reads.bases)), before, left, added, f"{costs:.2f}")
            )
    yield table(("set", "bases", "errors", "left", "added", "cost, of the likelihood's"), rows)
    worth = np.array([loss[:-1] / loss[-1] - 1 for loss in losses.values()]).T
    yield table(
        ("feature", "more loss when shuffled: real sets left out", "simulated"),
        [(NAMES[i], *(f"{w:.1%}" for w in worth[i])) for i in np.argsort(-worth[:, 0]).tolist()],
    )
