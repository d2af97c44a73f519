"""Fits the trees to labelled sites, and says what a model's decisions would cost."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import lightgbm
import numpy as np
from numpy.typing import NDArray

from evaluation.train.labels import Labelled
from evaluation.train.sets import TrainingSet
from fiona_py.arrays import Floats
from fiona_py.correct.call.features import Features
from fiona_py.correct.call.limits import BEYOND_CHANCE
from fiona_py.correct.call.model import LEAF_UNITS, LIKELIHOOD_RANGE
from fiona_py.correct.profile.tuning import tuning

DEPTH, TREES = 5, 240
_NO_BETTER = 0.1  # what a change from one wrong allele to another costs, of a wrong change
_RARE_ALLELE = 5  # times the cost, for a true base of few molecules: no caller finds it again
# The odds on a change may only rise with these features, and only fall with those.
_RISING = (
    "likelihood against_one_allele against_chimera"
    " own_quality context supporters_quality alt_votes"
    " alt_votes_weaker_strand exact_alt_share certainty mate"
)
_FALLING = (
    "own_molecules unlinked_own_molecules own_share unlinked_own_share own_share_same_strand"
    " own_share_other_strand is_alt_one_molecule misread_back own_kind_for_own"
    " rare_alleles"
)


class Sites(NamedTuple):
    """Of all sets together."""

    features: NDArray[np.float32]
    is_better: NDArray[np.bool_]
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

    @property
    def bar(self) -> Floats:
        """As `margin_of` sets it, but for what other reads of the allele add."""
        is_long_gap = (self.column("growth") != 0) & (self.column("is_long") > 0)
        return np.where(is_long_gap, tuning()["long_gap_odds"], tuning()["change_odds"])

    def costs(self, log_odds: Floats) -> Floats:
        return self.cost * ((log_odds > self.bar) != self.is_better)


def sites_of(sets: Sequence[TrainingSet], labelled: Sequence[Labelled]) -> Sites:
    parts = [_sites(number, *each) for number, each in enumerate(zip(sets, labelled, strict=True))]
    return Sites._make(map(np.concatenate, zip(*parts, strict=True)))


def _sites(number: int, training_set: TrainingSet, labelled: Labelled) -> Sites:
    gain, ones = labelled.gain, np.ones(len(labelled.gain))
    sites = Sites(labelled.features, gain > 0, ones, ones, np.full(len(gain), number))
    errors = np.where(
        gain == 0, _NO_BETTER * (1 + 2 * sites.column("is_long")), np.minimum(abs(gain), 3)
    )
    cost = errors * labelled.stands_for * np.where(sites.is_better, 1, np.exp(sites.bar))
    molecules, is_gap = sites.column("unlinked_own_molecules"), sites.column("gaps") > 0
    is_beyond_chance = sites.column("own_share") > BEYOND_CHANCE / 2 * np.exp(
        sites.column("misread")
    )
    is_beyond_chance |= sites.column("unlinked_own_share") > BEYOND_CHANCE * np.exp(
        sites.column("misread")
    )
    is_rare = (gain < 0) & (sites.column("own_share") < 0.35) & (sites.column("in_repeat") == 0)
    is_rare &= np.where(
        is_gap,
        (molecules > 6) & (sites.column("is_long") == 0),
        (molecules > 0.5) & is_beyond_chance,
    )
    # In a deep place, a later round's seeds may find the supporters that this one did not.
    is_rare |= (
        (gain < 0) & (sites.column("sampled_share") < 0.2) & (sites.column("is_later_round") == 0)
    )
    sites = sites._replace(cost=cost * np.where(is_rare, _RARE_ALLELE, 1))
    if training_set.is_doubtful:  # such a site may be the molecule's own, whatever the truth says
        is_shared = (sites.column("own_molecules") > 1.5) & (sites.column("own_share") > 0.2)
        is_own = is_shared | (sites.column("mate") < 0) | (sites.column("against_chimera") < -10)
        sites = sites.where(~(is_own & sites.is_better))
    # A set with few errors counts nearly as much as one with many, and a real one counts double.
    at_stake = min(
        labelled.errors[1] + 10 * labelled.errors[2], sites.costs(sites.likelihood).sum()
    )
    weight = (1 + training_set.is_real) / (at_stake + 300) ** 0.7
    return sites._replace(weight=np.full(len(sites.cost), 50 * weight))


def fit(sites: Sites, names: Sequence[str], trees: int = TREES) -> lightgbm.Booster:
    """Costs tilt the odds by the bar, so the trees start that much lower, and predict true odds."""
    settings = {
        "objective": "binary",
        "max_depth": DEPTH,
        "num_leaves": 2**DEPTH,
        "learning_rate": 30 / trees,
        "lambda_l2": 15,
        "min_sum_hessian_in_leaf": 3,
        "max_delta_step": 3,
        "feature_fraction": 0.6,
        "max_bin": 63,
        "monotone_constraints": [(n in _RISING.split()) - (n in _FALLING.split()) for n in names],
        "num_threads": 1,
        "deterministic": True,
        "force_col_wise": True,
        "verbose": -1,
    }
    data = lightgbm.Dataset(
        _columns(sites, names),
        sites.is_better,
        weight=sites.cost * sites.weight,
        init_score=sites.likelihood - sites.bar,
        params=settings,
    )
    return lightgbm.train(settings, data, trees)


def _columns(sites: Sites, names: Sequence[str]) -> NDArray[np.float32]:
    return sites.features[:, [Features._fields.index(name) for name in names]]


def predict(booster: lightgbm.Booster, sites: Sites, names: Sequence[str]) -> Floats:
    residual = booster.predict(_columns(sites, names), raw_score=True, num_threads=1)
    return sites.likelihood + np.asarray(residual)


def exported(booster: lightgbm.Booster) -> list[dict[str, Any]]:
    """As complete trees: below an early leaf, both ways lead to its value."""
    trees = []
    for tree in booster.dump_model()["tree_info"]:
        level, feature, threshold = [tree["tree_structure"]], [], []
        for _ in range(DEPTH):
            feature += [node.get("split_feature", 0) for node in level]
            threshold += [_rounded(node.get("threshold", 0)) for node in level]
            level = [n.get(side, n) for n in level for side in ("left_child", "right_child")]
        leaves = [round(LEAF_UNITS * node["leaf_value"]) for node in level]
        trees.append({"feature": feature, "threshold": threshold, "leaves": leaves})
    return trees


def _rounded(threshold: float) -> float:
    return 0 if math.isclose(threshold, 0, abs_tol=1e-20) else float(f"{threshold:.5g}")
