"""The fitted model: a small neural network, whose output corrects the likelihood's odds.

It only adds, multiplies and divides, each sum in a fixed order, so its result is the same on every
CPU. `python -m evaluation.train` makes the weights.
"""

import functools
import json
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiona_py.correct.call.features import Features
from fiona_py.correct.call.record import MAX_FEATURES
from fiona_py.jit import inline_helper, kernel
from fiona_py.records import Record, array_field, new_record

Singles = NDArray[np.float32]

LIKELIHOOD_RANGE = 8.0  # the model starts from the likelihood, cut to this on either side
FIRST_UNITS, SECOND_UNITS = 64, 32
_AT_ONCE = 8  # inputs to a layer, between a load and a store of its sums


class Model(Record):
    # A feature enters as its distance from the centre, squashed to between -1 and 1.
    centre: Singles = array_field(np.float32, MAX_FEATURES)
    scale: Singles = array_field(np.float32, MAX_FEATURES)
    first: Singles = array_field(np.float32, MAX_FEATURES, FIRST_UNITS)
    first_bias: Singles = array_field(np.float32, FIRST_UNITS)
    second: Singles = array_field(np.float32, FIRST_UNITS, SECOND_UNITS)
    second_bias: Singles = array_field(np.float32, SECOND_UNITS)
    last: Singles = array_field(np.float32, SECOND_UNITS)
    last_bias: Singles = array_field(np.float32, 1)


class Activations(Record):
    inputs: Singles = array_field(np.float32, MAX_FEATURES)
    first: Singles = array_field(np.float32, FIRST_UNITS)
    second: Singles = array_field(np.float32, SECOND_UNITS)


def model_of(weights: Mapping[str, Any]) -> Model:
    """`weights` has the model's fields, and the names of its `features`. With none, it adds 0."""
    model = new_record(Model)
    model.scale[:] = 1
    rows = [Features._fields.index(name) for name in weights.get("features", ())]
    for field in Model.__annotations__.keys() & weights.keys():
        is_by_feature = field in ("centre", "scale", "first")
        getattr(model, field)[rows if is_by_feature else slice(None)] = weights[field]
    return model


@functools.cache
def packaged_model() -> Model:
    return model_of(json.loads(files(__package__).joinpath("weights.json").read_text()))


@inline_helper
def _layer(inputs: Singles, weights: Singles, bias: Singles, units: Singles) -> None:
    for unit in range(len(units)):
        units[unit] = bias[unit]
    for first in range(0, len(inputs), _AT_ONCE):
        a, b, c, d, e, f, g, h = inputs[first : first + _AT_ONCE]
        w = weights[first : first + _AT_ONCE]
        for unit in range(len(units)):
            units[unit] += (
                (a * w[0, unit] + b * w[1, unit]) + (c * w[2, unit] + d * w[3, unit])
            ) + ((e * w[4, unit] + f * w[5, unit]) + (g * w[6, unit] + h * w[7, unit]))
    for unit in range(len(units)):
        units[unit] = max(units[unit], np.float32(0))


@kernel
def log_odds_of(model: Model, features: Singles, activations: Activations) -> float:
    """The first feature is the likelihood."""
    for i in range(MAX_FEATURES):
        distance = features[i] - model.centre[i]
        activations.inputs[i] = distance / (abs(distance) + model.scale[i])
    _layer(activations.inputs, model.first, model.first_bias, activations.first)
    _layer(activations.first, model.second, model.second_bias, activations.second)
    total = model.last_bias[0]
    for unit in range(SECOND_UNITS):
        total += activations.second[unit] * model.last[unit]
    return min(max(np.float64(features[0]), -LIKELIHOOD_RANGE), LIKELIHOOD_RANGE) + np.float64(
        total
    )
