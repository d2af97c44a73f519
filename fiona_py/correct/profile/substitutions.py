"""A calibration's substitutions at well and poorly read bases, and when a count stands out."""

from collections.abc import Sequence

import numpy as np

from fiona_py.arrays import Floats
from fiona_py.correct.call.calibration import COVERED, Calibration
from fiona_py.correct.parameters import END_CYCLES
from fiona_py.correct.store.edits import SUBSTITUTE, edit_base, edit_kind
from fiona_py.seqio.packed import GOOD_PHRED, PROTECTED, UNKNOWN_BASE

_FAR_MORE = 5  # times the usual rate; instruments favour some cycles and pairs, but by less
_SIGNIFICANT = 9  # log likelihood ratio, so that no cell of a thousand passes by chance
LEAST_RATE = 5e-4  # a rarer difference is no feature of the library


def best_phred(calibrations: Sequence[Calibration]) -> int:
    """The best-read bases are those of this quality or more: at least half of all."""
    counts = sum(np.bincount(calibration.phred[::7], minlength=256) for calibration in calibrations)
    below = np.cumsum(np.asarray(counts)[:PROTECTED])
    return min(GOOD_PHRED, int(np.searchsorted(below, below[-1] / 2)))


class Substitutions:
    """A calibration's bases that could have been found wrong, and the substitutions that were."""

    def __init__(self, calibration: Calibration, best: int) -> None:
        self.calibration = calibration
        self.counted = (calibration.notes.marks & COVERED != 0) & (
            calibration.codes != UNKNOWN_BASE
        )
        self.is_best = calibration.phred >= best
        is_substitution = edit_kind(calibration.edits) == SUBSTITUTE
        # By base: the overlaps' letter. Counted in cells of (well read, letter, their letter).
        alt = calibration.codes.copy()
        alt[calibration.edited[is_substitution]] = edit_base(calibration.edits[is_substitution])
        self.differs = alt != calibration.codes
        cells = self.is_best * np.uint8(16) + calibration.codes * np.uint8(4) + alt
        self.cells = np.where(self.counted, cells, np.uint8(32))

    def by_cycle(self, mate: int, from_end: bool) -> Floats:
        """A last row holds the next cycles together, as far as the other end is not near."""
        at, cycle = self.calibration.near_end(mate, from_end, 2 * END_CYCLES)
        is_far = np.ones(len(self.cells), bool)
        is_far[self.calibration.near_end(mate, not from_end, END_CYCLES // 2)[0]] = False
        at, cycle = (some[(cycle < END_CYCLES) | is_far[at]] for some in (at, cycle))
        cells = 33 * np.minimum(cycle, END_CYCLES) + self.cells[at]
        counts = np.bincount(cells, minlength=33 * (END_CYCLES + 1)).reshape(-1, 33)
        return counts[:, :32].reshape(-1, 2, 4, 4).astype(float)

    def in_all(self) -> Floats:
        return np.bincount(self.cells, minlength=33)[:32].reshape(2, 4, 4).astype(float)


def surprise(found: Floats, expected: Floats) -> Floats:
    """The log likelihood ratio of a Poisson count."""
    return found * np.log(np.maximum(found, 1e-9) / expected) - (found - expected)


def excess_rate(
    found: Floats, places: Floats, usual: Floats | float, fold: float = _FAR_MORE
) -> Floats:
    """The rate beyond the usual one, where it is surely far more. Elsewhere 0."""
    bar = np.maximum(fold * usual * places, 1e-9)
    excess = found / np.maximum(places, 1) - usual
    return np.where(
        (found > bar) & (surprise(found, bar) > _SIGNIFICANT) & (excess > LEAST_RATE), excess, 0
    )
