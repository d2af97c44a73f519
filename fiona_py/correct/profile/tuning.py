"""Reads `tuning.toml`."""

import functools
import tomllib
from importlib.resources import files
from typing import Any

from fiona_py.correct.call.likelihood import log_beta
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
    parameters.log_beta_even = log_beta(parameters.variant_balance, parameters.variant_balance)
    parameters.log_beta_rare = log_beta(parameters.rare_shape, parameters.rare_rest)
    return parameters
