"""Reads `tuning.toml`."""

import functools
import tomllib
from importlib.resources import files
from typing import Any


@functools.cache
def tuning() -> dict[str, Any]:
    return tomllib.loads(files("fiona_py.correct").joinpath("tuning.toml").read_text())
