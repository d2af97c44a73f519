"""What a run has learned and done so far."""

from dataclasses import dataclass, field

from fiona_py.arrays import Int64s
from fiona_py.correct.call.tally import Tally
from fiona_py.correct.profile.error_model import ErrorCounts
from fiona_py.correct.profile.library import Library
from fiona_py.correct.store.protection import Protection


@dataclass
class History:
    pilot_k: int
    pilot_seeds: Int64s  # the spectrum from which the settings come
    protection: Protection
    library: Library
    seeds: Int64s | None = None  # the first round's spectrum
    counts: ErrorCounts | None = None
    tallies: list[Tally] = field(default_factory=list)
