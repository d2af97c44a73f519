"""The trees as the kernel walks them, and as they are fitted."""

import json
from importlib.resources import files

import numpy as np
import pytest

from fiona_py.correct.call.features import Features
from fiona_py.correct.call.model import LEAF_UNITS, log_odds_of, model_of, packaged_model
from fiona_py.correct.call.record import MAX_FEATURES


def random_features(count):
    return np.random.default_rng(0).normal(0, 5, (count, len(Features._fields))).astype(np.float32)


def test_exported_trees_give_what_lightgbm_predicts():
    pytest.importorskip("lightgbm")
    from evaluation.train.fit import Sites, exported, fit, predict

    features, ones, trees = random_features(4000), np.ones(4000), 20
    is_better = (features[:, 0] + features[:, 3] > 0) ^ (features[:, -2] > 4)
    sites, names = Sites(features, is_better, ones, ones, ones), Features._fields[::-1]
    booster = fit(sites, names, trees)
    model, expected = model_of(exported(booster), names), predict(booster, sites, names)
    found = np.array([log_odds_of(model, row) for row in features[:300]])
    assert np.quantile(abs(found - expected[:300]), 0.98) < trees / LEAF_UNITS
    assert abs(expected - sites.likelihood).max() > 3


@pytest.mark.parametrize(("name", "sign"), [("likelihood", 1), ("own_molecules", -1)])
def test_the_packaged_model_is_monotone(name, sign):
    column, changes = Features._fields.index(name), []
    for row in abs(random_features(25)):
        before = log_odds_of(packaged_model(), row)
        row[column] += 3
        changes.append(sign * (log_odds_of(packaged_model(), row) - before))
    assert min(changes) >= -0.05 and max(changes) > 0.1


def test_the_weights_are_those_of_these_features():
    weights = json.loads(files("fiona_py.correct.call").joinpath("weights.json").read_text())
    assert tuple(weights["features"]) == Features._fields
    assert len(Features._fields) <= MAX_FEATURES and Features._fields[0] == "likelihood"
