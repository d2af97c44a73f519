"""Fits the networks to labelled sites, and says what a model's decisions would cost."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from numpy.typing import NDArray

from evaluation.train.labels import Labelled
from evaluation.train.sets import TrainingSet
from fiona_py.arrays import Floats
from fiona_py.correct.call.features import Features
from fiona_py.correct.call.model import FIRST_UNITS, LIKELIHOOD_RANGE, NETWORKS, SECOND_UNITS
from fiona_py.correct.profile.lone_copies import FEW_UNCOVERED
from fiona_py.correct.profile.tuning import tuning

Weights = dict[str, Any]

_NO_BETTER = 0.15  # what a change from one wrong allele to another costs, of a wrong change
_LIBRARY_RATES = "scarce_alleles", "rare_alleles", "even_alleles", "even_gaps"
EPOCHS = 100
_BATCH, _BATCHES = 1024, 400  # of an epoch
_LEARNING_RATE = 4e-3
# On each network's squared weights: where no site speaks, the likelihood decides. A light penalty
# learns the rare kinds of site, and a heavy one holds best on new libraries. Their mean does both.
PENALTIES = 3e-4, 1e-4, 1e-3, 3e-3


class Sites(NamedTuple):
    """Of all sets together."""

    features: NDArray[np.float32]
    is_better: NDArray[np.bool_]
    bar: Floats
    cost: Floats  # of deciding it wrongly, in errors left
    weight: Floats  # that of its set
    set_number: NDArray[np.int64]

    def where(self, chosen: NDArray[np.bool_]) -> "Sites":
        return Sites._make(column[chosen] for column in self)

    def column(self, name: str) -> NDArray[np.float32]:
        return self.features[:, Features._fields.index(name)]

    @property
    def likelihood(self) -> Floats:
        return np.clip(self.column("likelihood"), -LIKELIHOOD_RANGE, LIKELIHOOD_RANGE).astype(float)

    def costs(self, log_odds: Floats) -> Floats:
        return self.cost * ((log_odds > self.bar) != self.is_better)

    def losses(self, log_odds: Floats) -> Floats:
        """What the fit makes small. Costs tilt the odds by the bar, so the odds stay true."""
        margin = (log_odds - self.bar) * np.where(self.is_better, 1, -1)
        return self.cost * self.weight * np.logaddexp(0, -margin)


def sites_of(sets: Sequence[TrainingSet], labelled: Sequence[Labelled]) -> Sites:
    parts = [_sites(number, *each) for number, each in enumerate(zip(sets, labelled, strict=True))]
    return _joined(parts)


def _sites(number: int, training_set: TrainingSet, labelled: Labelled) -> Sites:
    gain, ones = labelled.gain, np.ones(len(labelled.gain))
    sites = Sites(labelled.features, gain > 0, labelled.bar, ones, ones, np.full(len(gain), number))
    errors = np.where(
        gain == 0, _NO_BETTER * (1 + sites.column("is_long")), np.minimum(abs(gain), 3)
    )
    cost = errors * labelled.stands_for * np.where(sites.is_better, 1, np.exp(sites.bar))
    sites = sites._replace(cost=cost)
    if training_set.has_rare_sites:
        sites = _also_as_if_alone(sites)
    if training_set.lacks_alleles:  # such a site may be the molecule's own, whatever the truth says
        is_shared = (sites.column("own_molecules") > 1.5) & (sites.column("own_share") > 0.2)
        is_own = is_shared | (sites.column("mate") < 0) | (sites.column("against_chimera") < -10)
        sites = sites.where(~(is_own & sites.is_better))
    if training_set.holds_polymerase_errors:  # which other truths count as errors
        sites = sites.where(sites.column("unlinked_own_molecules") > 1.5)
    # A set with few errors counts nearly as much as one with many.
    at_stake = min(
        labelled.errors[1] + 10 * labelled.errors[2], sites.costs(sites.likelihood).sum()
    )
    weight = training_set.weight / (at_stake + 300) ** 0.7
    return sites._replace(weight=np.full(len(sites.cost), 50 * weight))


def _also_as_if_alone(sites: Sites) -> Sites:
    """Planted sites show in a library's rates. Their copies get those of a library with none."""
    features = sites.features.copy()
    features[:, list(map(Features._fields.index, _LIBRARY_RATES))] = tuning()["rare_variant_odds"]
    features[:, Features._fields.index("uncovered")] = np.log(FEW_UNCOVERED)
    return _joined([sites, sites._replace(features=features)])


def _joined(parts: Sequence[Sites]) -> Sites:
    return Sites._make(map(np.concatenate, zip(*parts, strict=True)))


def _squashed(
    features: NDArray[np.float32], names: Sequence[str], weights: Weights
) -> NDArray[np.float32]:
    columns = [Features._fields.index(name) for name in names]
    distance = features.take(columns, axis=1) - np.float32(weights["centre"])
    distance /= abs(distance) + np.float32(weights["scale"])
    return distance


def _output(layers: Weights, inputs: Any) -> Any:
    """For numpy's arrays and JAX's."""
    first = inputs @ layers["first"] + layers["first_bias"]
    second = (first * (first > 0)) @ layers["second"] + layers["second_bias"]
    return (second * (second > 0)) @ layers["last"] + layers["last_bias"]


def _outputs(layers: Weights, inputs: NDArray[np.float32]) -> NDArray[np.float32]:
    """In parts that fit the CPU's cache."""
    parts = np.array_split(inputs, len(inputs) // _BATCH + 1)
    return np.concatenate([_output(layers, part) for part in parts])


def predict(weights: Weights, sites: Sites) -> Floats:
    """By the mean of all networks, as for a close call."""
    inputs = _squashed(sites.features, weights["features"], weights)
    outputs = [
        _outputs({name: np.float32(values) for name, values in network.items()}, inputs)
        for network in weights["networks"]
    ]
    return sites.likelihood + np.mean(outputs, axis=0)


def _squashing(sites: Sites, names: Sequence[str]) -> Weights:
    columns = sites.features[
        :: len(sites.cost) // 200_000 + 1, list(map(Features._fields.index, names))
    ]
    centre = np.median(columns, axis=0)
    distance = abs(columns - centre)
    spread = np.minimum(distance, 3 * distance.mean(axis=0)).mean(axis=0)
    spread = np.maximum(spread, np.quantile(distance, 0.999, axis=0) / 30)
    return {"centre": centre, "scale": 2 * spread + 1e-3}


def fit(
    sites: Sites, names: Sequence[str] = Features._fields, epochs: int = EPOCHS, seed: int = 0
) -> Weights:
    """As JSON can hold them."""
    squashing = _rounded(_squashing(sites, names))
    inputs = _squashed(sites.features, names, squashing)
    mean, deviation = inputs.mean(axis=0), inputs.std(axis=0) + 0.1
    inputs -= mean
    inputs /= deviation

    def network(number: int) -> Weights:
        rng = np.random.default_rng([seed, number])
        layers = _fit_network(sites, inputs, PENALTIES[number % len(PENALTIES)], epochs, rng)
        layers["first"] /= deviation[:, None]
        layers["first_bias"] -= mean @ layers["first"]
        return _rounded(layers)

    with ThreadPoolExecutor(os.cpu_count()) as pool:  # one small network keeps only one core busy
        networks = list(pool.map(network, range(NETWORKS)))
    return {"features": list(names), **squashing, "networks": networks}


def _fit_network(
    sites: Sites, inputs: NDArray[np.float32], penalty: float, epochs: int, rng: np.random.Generator
) -> Weights:
    """Most sites are easy, so each epoch draws them by how much they have left to teach."""
    shapes = {
        "first": (inputs.shape[1], FIRST_UNITS),
        "second": (FIRST_UNITS, SECOND_UNITS),
        "last": (SECOND_UNITS,),
    }
    layers: Weights = {
        name: np.float32(rng.normal(0, shape[0] ** -0.5, shape)) for name, shape in shapes.items()
    }
    layers |= {
        f"{name}_bias": np.zeros(shape[1:] or 1, np.float32) for name, shape in shapes.items()
    }
    optimiser = optax.adam(optax.linear_schedule(_LEARNING_RATE, 0, epochs * _BATCHES))

    def loss(layers: Weights, inputs: Any, start: Any, sign: Any, weight: Any) -> Any:
        squares = sum((layers[name] ** 2).sum() for name in shapes)
        losses = weight * jax.nn.softplus(-sign * (start + _output(layers, inputs)))
        return losses.mean() + penalty * squares

    def step(state: tuple[Weights, Any], batch: Sequence[Any]) -> tuple[tuple[Weights, Any], None]:
        updates, moments = optimiser.update(jax.grad(loss)(state[0], *batch), state[1])
        return (optax.apply_updates(state[0], updates), moments), None

    run_epoch = jax.jit(lambda state, batches: jax.lax.scan(step, state, batches)[0])
    state, stake = (layers, optimiser.init(layers)), sites.cost * sites.weight
    start, sign = sites.likelihood - sites.bar, np.where(sites.is_better, 1.0, -1.0)
    likelihoods_loss = sites.losses(sites.likelihood).sum()
    for epoch in range(epochs):
        if epoch % 4 == 0:
            is_wrong = 1 / (1 + np.exp(np.clip(sign * (start + _outputs(layers, inputs)), -30, 30)))
            chances = stake * (np.sqrt(is_wrong) + 0.03)
            chances /= chances.sum()
            weight = stake / chances / likelihoods_loss
        drawn = rng.permutation(
            np.repeat(np.arange(len(chances)), rng.multinomial(_BATCHES * _BATCH, chances))
        )
        drawn = drawn.reshape(_BATCHES, _BATCH)
        state = run_epoch(state, [column[drawn] for column in (inputs, start, sign, weight)])
        layers = jax.tree.map(np.array, state[0])
    return layers


def _rounded(arrays: Weights) -> Weights:
    """To five digits."""
    rounded = np.vectorize(lambda value: float(f"{value:.5g}") if abs(value) > 1e-6 else 0.0)
    return {name: rounded(values).tolist() for name, values in arrays.items()}
