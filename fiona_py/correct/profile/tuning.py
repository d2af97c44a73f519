"""Reads `tuning.toml`."""

import functools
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
    return parameters
