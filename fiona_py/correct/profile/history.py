"""What a run has learned and done so far."""

from dataclasses import dataclass, field, replace

from fiona_py.arrays import Int64s
from fiona_py.correct.call.tally import Tally
from fiona_py.correct.profile.error_counts import ErrorCounts
from fiona_py.correct.profile.library import Library
from fiona_py.correct.store.protection import Protection
from fiona_py.correct.store.scoring import QualityScale, Scoring

_GAINED = 10  # in Phred units: a round mends nine tenths of the errors, or more


@dataclass
class History:
    pilot_k: int
    pilot_seeds: Int64s  # the spectrum from which the settings come
    protection: Protection
    library: Library
    scales: list[QualityScale]  # by source
    errors: list[ErrorCounts]  # by source
    seeds: Int64s | None = None  # the first round's spectrum
    tallies: list[Tally] = field(default_factory=list)

    @property
    def scoring(self) -> Scoring:
        """For the next round. Corrected reads differ far less than their qualities say."""
        gained = _GAINED if self.tallies else 0
        return Scoring(self.protection, [replace(scale, gained=gained) for scale in self.scales])
