"""The fitted model: a few small neural networks, whose mean output corrects the likelihood's odds.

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
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field, new_record

Singles = NDArray[np.float32]

LIKELIHOOD_RANGE = 8.0  # the model starts from the likelihood, cut to this on either side
NETWORKS, FIRST_UNITS, SECOND_UNITS = 8, 64, 32
_AT_ONCE = 8  # inputs to a layer, between a load and a store of its sums


class Model(Record):
    # A feature enters as its distance from the centre, squashed to between -1 and 1.
    centre: Singles = array_field(np.float32, MAX_FEATURES)
    scale: Singles = array_field(np.float32, MAX_FEATURES)
    first: Singles = array_field(np.float32, NETWORKS, MAX_FEATURES, FIRST_UNITS)
    first_bias: Singles = array_field(np.float32, NETWORKS, FIRST_UNITS)
    second: Singles = array_field(np.float32, NETWORKS, FIRST_UNITS, SECOND_UNITS)
    second_bias: Singles = array_field(np.float32, NETWORKS, SECOND_UNITS)
    last: Singles = array_field(np.float32, NETWORKS, SECOND_UNITS)
    last_bias: Singles = array_field(np.float32, NETWORKS, 1)


class Activations(Record):
    inputs: Singles = array_field(np.float32, MAX_FEATURES)
    first: Singles = array_field(np.float32, FIRST_UNITS)
    second: Singles = array_field(np.float32, SECOND_UNITS)


def model_of(weights: Mapping[str, Any]) -> Model:
    """`weights` has the `features` with their centres and scales, and the `networks`.

    With none, the model adds 0.
    """
    model = new_record(Model)
    model.scale[:] = 1
    rows = [Features._fields.index(name) for name in weights.get("features", ())]
    model.centre[rows], model.scale[rows] = weights.get("centre", 0), weights.get("scale", 1)
    for network, layers in enumerate(weights.get("networks", ())):
        for name, values in layers.items():
            getattr(model, name)[network, rows if name == "first" else slice(None)] = values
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


@helper
def _network_output(model: Model, network: int, activations: Activations) -> float:
    inputs, first, second = activations.inputs, activations.first, activations.second
    _layer(inputs, model.first[network], model.first_bias[network], first)
    _layer(first, model.second[network], model.second_bias[network], second)
    total = model.last_bias[network, 0]
    for unit in range(SECOND_UNITS):
        total += second[unit] * model.last[network, unit]
    return np.float64(total)


@kernel
def log_odds_of(
    model: Model, features: Singles, bar: float, close_call: float, activations: Activations
) -> float:
    """The first feature is the likelihood. Far from the bar, fewer networks are asked."""
    for i in range(MAX_FEATURES):
        distance = features[i] - model.centre[i]
        activations.inputs[i] = distance / (abs(distance) + model.scale[i])
    likelihood = min(max(np.float64(features[0]), -LIKELIHOOD_RANGE), LIKELIHOOD_RANGE)
    total = 0.0
    for network in range(NETWORKS):
        total += _network_output(model, network, activations)
        log_odds = likelihood + total / (network + 1)
        if abs(log_odds - bar) * (network + 1) >= close_call:
            break
    return log_odds
