"""Sequencing read correction, and the tools to judge it.

The names in `__all__` are the public API. Everything else may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fiona_py.errors import FionaError, InputError, OptionError
from fiona_py.version import __version__

if TYPE_CHECKING:
    from fiona_py.correct.options import CorrectionOptions
    from fiona_py.correct.output.result import CorrectionResult
    from fiona_py.correct.run import correct_file
    from fiona_py.correct.sequences import correct_sequences
    from fiona_py.mapper.compressive.homology.build import build_homology_table
    from fiona_py.mapper.compressive.homology.table import Homolog, HomologyTable
    from fiona_py.mapper.options import MapOptions
    from fiona_py.mapper.run import map_file
    from fiona_py.mapper.tasks import MapResult

__all__ = [
    "CorrectionOptions",
    "CorrectionResult",
    "FionaError",
    "Homolog",
    "HomologyTable",
    "InputError",
    "MapOptions",
    "MapResult",
    "OptionError",
    "__version__",
    "build_homology_table",
    "correct_file",
    "correct_sequences",
    "map_file",
]

# Imported on first use, since numba takes longer to load than `--help` may.
_MODULES = {
    "CorrectionOptions": "correct.options",
    "CorrectionResult": "correct.output.result",
    "Homolog": "mapper.compressive.homology.table",
    "HomologyTable": "mapper.compressive.homology.table",
    "MapOptions": "mapper.options",
    "MapResult": "mapper.tasks",
    "build_homology_table": "mapper.compressive.homology.build",
    "correct_file": "correct.run",
    "correct_sequences": "correct.sequences",
    "map_file": "mapper.run",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
