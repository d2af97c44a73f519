"""The network as the kernel runs it, and as it is fitted."""

import json
import subprocess
import sys
from importlib.resources import files

import numba
import numpy as np
import pytest

from fiona_py.correct.call.features import Features
from fiona_py.correct.call.model import Activations, log_odds_of, model_of, packaged_model
from fiona_py.correct.call.record import MAX_FEATURES, Call
from fiona_py.intrinsics import store_singles
from fiona_py.records import new_record

# In a process of its own, since other tests fork, which JAX's threads would not survive.
FIT = """
import json, sys
import numpy as np
from evaluation.train.fit import Features, Sites, fit, predict

features, ones = np.load(sys.argv[1])[:, : len(Features._fields)], np.ones(4000)
is_better = (features[:, 0] + features[:, 3] > 0) ^ (features[:, 20] > 4)
sites = Sites(features, is_better, 0 * ones, ones, ones, ones)
weights = fit(sites, Features._fields[::-1], epochs=1)
print(json.dumps([weights, predict(weights, sites).tolist(), is_better.tolist()]))
"""


def random_features(count):
    return np.random.default_rng(0).normal(0, 5, (count, MAX_FEATURES)).astype(np.float32)


def odds(model, rows, bar=0.0, close_call=np.inf):
    activations = new_record(Activations)
    return np.array([log_odds_of(model, row, bar, close_call, activations) for row in rows])


def test_the_kernel_gives_what_the_fit_predicts(tmp_path, pytestconfig):
    pytest.importorskip("optax")
    features = random_features(4000)
    np.save(tmp_path / "features.npy", features)
    command = [sys.executable, "-c", FIT, tmp_path / "features.npy"]
    printed = subprocess.check_output(command, cwd=pytestconfig.rootpath)
    weights, expected, is_better = json.loads(printed)
    found = odds(model_of(weights), features)
    assert found == pytest.approx(expected, abs=1e-3)
    assert np.mean((found > 0) == is_better) > 0.9 > np.mean((features[:, 0] > 0) == is_better)


def test_the_closer_a_call_the_more_networks_are_asked():
    model, rows = model_of({}), random_features(2000)
    outputs, asked = np.array([1, 0, -2, -7, 6, -5, 9, -8]), np.arange(1, 9)
    model.last_bias[:, 0] = outputs
    likelihood = rows[:, 0].clip(-8, 8).astype(float)
    means = likelihood[:, None] + np.cumsum(outputs) / asked
    last = (abs(means + 5) >= np.append(12 / asked[:-1], 0)).argmax(axis=1)
    assert {0, 7} < set(last) and len(set(last)) > 4
    assert odds(model, rows, -5.0, 12.0) == pytest.approx(means[range(len(rows)), last])


@pytest.mark.kernel
def test_the_kernel_rounds_as_plain_python_does():
    """No CPU may fuse or reorder its sums."""
    rows, activations = random_features(3), new_record(Activations)
    plain = [log_odds_of.py_func(packaged_model(), row, 0.0, np.inf, activations) for row in rows]
    assert odds(packaged_model(), rows).tolist() == plain


@pytest.mark.kernel
def test_features_are_stored_as_numpy_rounds_them():
    values, call = np.random.default_rng(0).normal(0, 5, len(Features._fields)), new_record(Call)
    numba.njit(lambda call, features: store_singles(call.features, features))(
        call, Features(*values)
    )
    assert call.features[: len(values)].tolist() == values.astype(np.float32).tolist()


def test_without_weights_the_likelihood_decides():
    rows = random_features(50)
    assert odds(model_of({}), rows).tolist() == rows[:, 0].clip(-8, 8).tolist()


def test_the_weights_are_those_of_these_features():
    weights = json.loads(files("fiona_py.correct.call").joinpath("weights.json").read_text())
    assert tuple(weights["features"]) == Features._fields
    assert len(Features._fields) <= MAX_FEATURES and Features._fields[0] == "likelihood"
