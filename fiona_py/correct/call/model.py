"""The fitted model: shallow trees whose leaves add up to a correction of the likelihood's odds.

Leaves are whole numbers, so that their sum is the same on every CPU. `python -m evaluation.train`
makes the weights.
"""

import functools
import json
from collections.abc import Sequence
from importlib.resources import files
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes
from fiona_py.correct.call.features import Features
from fiona_py.jit import helper

LEAF_UNITS = 256  # in one unit of log odds
LIKELIHOOD_RANGE = 8.0  # the trees start from the likelihood, cut to this on either side


class Model(NamedTuple):
    """Complete binary trees, a row each. Node i has the children 2i + 1 and 2i + 2."""

    feature: Annotated[Bytes, 2]
    threshold: Annotated[NDArray[np.float32], 2]  # above it, the second child is taken
    leaves: Annotated[NDArray[np.int16], 2]


def model_of(trees: Sequence[dict[str, Any]], names: Sequence[str]) -> Model:
    """The trees give their features as places in `names`. With no tree, the likelihood decides."""
    numbers = np.array([Features._fields.index(name) for name in names], np.uint8)
    nodes = len(trees[0]["feature"]) if trees else 0

    def table(key: str, kind: type, width: int) -> Any:
        return np.array([tree[key] for tree in trees], kind).reshape(len(trees), width)

    return Model(
        numbers[table("feature", np.int64, nodes)],
        table("threshold", np.float32, nodes),
        table("leaves", np.int16, nodes + 1),
    )


@functools.cache
def packaged_model() -> Model:
    weights = json.loads(files(__package__).joinpath("weights.json").read_text())
    return model_of(weights["trees"], weights["features"])


@helper
def log_odds_of(model: Model, features: NDArray[np.float32]) -> float:
    """The first feature is the likelihood."""
    nodes, total = np.uint64(model.feature.shape[1]), 0
    for tree in range(len(model.feature)):
        node = np.uint64(0)
        while node < nodes:
            is_above = features[model.feature[tree, node]] > model.threshold[tree, node]
            node = np.uint64(2) * node + np.uint64(1) + np.uint64(is_above)
        total += model.leaves[tree, node - nodes]
    return min(max(features[0], -LIKELIHOOD_RANGE), LIKELIHOOD_RANGE) + total / LEAF_UNITS
