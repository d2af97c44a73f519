"""Sequencing read correction, and the tools to measure it.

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
    from fiona_py.correct.sequences import Read, correct_reads, correct_sequences
    from fiona_py.evaluate.gain.options import GainOptions
    from fiona_py.evaluate.gain.result import GainResult
    from fiona_py.evaluate.gain.run import compute_gain
    from fiona_py.evaluate.score.result import MappingScore
    from fiona_py.evaluate.score.run import score_mapping
    from fiona_py.mapper.compressive.homology.build import build_homology_table
    from fiona_py.mapper.compressive.homology.table import Homolog, HomologyTable
    from fiona_py.mapper.options import MapOptions
    from fiona_py.mapper.run import map_file
    from fiona_py.mapper.tasks import MapResult
    from fiona_py.simulate.options import ReadModel
    from fiona_py.simulate.run import simulate_reads
    from fiona_py.simulate.summary import SimulationResult

__all__ = [
    "CorrectionOptions",
    "CorrectionResult",
    "FionaError",
    "GainOptions",
    "GainResult",
    "Homolog",
    "HomologyTable",
    "InputError",
    "MapOptions",
    "MapResult",
    "MappingScore",
    "OptionError",
    "Read",
    "ReadModel",
    "SimulationResult",
    "__version__",
    "build_homology_table",
    "compute_gain",
    "correct_file",
    "correct_reads",
    "correct_sequences",
    "map_file",
    "score_mapping",
    "simulate_reads",
]

# Imported on first use, since numba takes longer to load than `--help` may.
_MODULES = {
    "CorrectionOptions": "correct.options",
    "CorrectionResult": "correct.output.result",
    "GainOptions": "evaluate.gain.options",
    "GainResult": "evaluate.gain.result",
    "Homolog": "mapper.compressive.homology.table",
    "HomologyTable": "mapper.compressive.homology.table",
    "MapOptions": "mapper.options",
    "MapResult": "mapper.tasks",
    "MappingScore": "evaluate.score.result",
    "Read": "correct.sequences",
    "ReadModel": "simulate.options",
    "SimulationResult": "simulate.summary",
    "build_homology_table": "mapper.compressive.homology.build",
    "compute_gain": "evaluate.gain.run",
    "correct_file": "correct.run",
    "correct_reads": "correct.sequences",
    "correct_sequences": "correct.sequences",
    "map_file": "mapper.run",
    "score_mapping": "evaluate.score.run",
    "simulate_reads": "simulate.run",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
