"""Reads `tuning.toml`."""

import functools
import math
import tomllib
from importlib.resources import files
from typing import Any

from fiona_py.correct.parameters import Parameters
from fiona_py.records import new_record


@functools.cache
def tuning() -> dict[str, Any]:
    return tomllib.loads(files("fiona_py.correct").joinpath("tuning.toml").read_text())


def tuned_parameters() -> Parameters:
    """With these values, and no others yet."""
    parameters = new_record(Parameters)
    for name, value in tuning().items():
        setattr(parameters, name, value)
    parameters.log_beta_even = _log_beta(parameters.variant_balance, parameters.variant_balance)
    parameters.log_beta_rare = _log_beta(parameters.rare_shape, parameters.rare_rest)
    return parameters


def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
