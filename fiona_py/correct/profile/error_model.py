"""How these reads go wrong: by kind of error, homopolymer length and base quality.

The rates are counted from a calibration vote on a sample of the reads.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Floats, Int64s
from fiona_py.correct.call.calibration import Calibration
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup import priors
from fiona_py.correct.store.edits import (
    DELETE,
    EDIT_READ_SHIFT,
    INSERT,
    KINDS,
    LENGTHEN,
    MAX_PHRED,
    MAX_RUN,
    SUBSTITUTE,
    edit_base,
    edit_kind,
    edit_phred,
    edit_run,
)
from fiona_py.jit import kernel
from fiona_py.records import new_record
from fiona_py.seqio.packed import GOOD, UNKNOWN_BASE, quality_bins

_SHAPE = (KINDS, MAX_RUN + 1, MAX_PHRED + 1)
_CHOICES = np.array([3, 1, 1, 2.5])  # bases that an edit of each kind can choose from
_PRIOR_ERRORS = 2.0  # how many errors' worth of weight a smoothing prior has
_PRIOR_PAIRS = 10.0
_HIGHEST_RATE = 0.4
_END_BASES = 3


@dataclass(frozen=True)
class ErrorCounts:
    """By kind, homopolymer length and quality: edits made, and places where one could be."""

    edits: Floats
    places: Floats
    # Substitutions by the base read and the true one; on the diagonal, the bases read.
    pairs: Floats = field(default_factory=lambda: np.zeros((4, 4)))

    def __add__(self, other: "ErrorCounts") -> "ErrorCounts":
        return ErrorCounts(
            self.edits + other.edits, self.places + other.places, self.pairs + other.pairs
        )

    def rate(self, *kinds: int) -> float:
        return float(self.edits[list(kinds)].sum() / max(self.places[SUBSTITUTE].sum(), 1))

    @property
    def is_slippery(self) -> bool:
        """Most errors are in the lengths of homopolymers, as with flows and nanopores."""
        return self.rate(DELETE, LENGTHEN) > self.rate(SUBSTITUTE)


def count_errors(calibration: Calibration, counted: NDArray[np.bool_]) -> ErrorCounts:
    """Over the bases for which `counted` is set."""
    places, made, pairs = np.zeros(_SHAPE), np.zeros(_SHAPE), np.zeros((4, 4))
    _count_places(calibration.codes, calibration.phred, calibration.starts, counted, places, pairs)
    at, reads = calibration.edited, calibration.edits >> EDIT_READ_SHIFT
    begins, ends = calibration.inserts
    # At the very ends a substitution and a gap look alike.
    is_inside = (at - begins[reads] >= _END_BASES) & (ends[reads] - at > _END_BASES)
    is_substitution = edit_kind(calibration.edits) == SUBSTITUTE
    edits = calibration.edits[counted[at] & (is_inside | is_substitution)]
    np.add.at(made, (edit_kind(edits), edit_run(edits), edit_phred(edits)), 1)
    is_substitution &= counted[at]
    np.add.at(
        pairs,
        (calibration.codes[at[is_substitution]], edit_base(calibration.edits[is_substitution])),
        1,
    )
    return ErrorCounts(made, places, pairs)


@kernel
def _count_places(
    codes: Bytes,
    phred: Bytes,
    starts: Int64s,
    counted: NDArray[np.bool_],
    places: Floats,
    pairs: Floats,
) -> None:
    for read in range(len(starts) - 1):
        end = starts[read]
        while end < starts[read + 1]:
            begin, code, lowest = end, codes[end], phred[end]
            while end < starts[read + 1] and codes[end] == code:
                lowest = min(lowest, phred[end])
                end += 1
            if code == UNKNOWN_BASE:
                continue
            run = min(end - begin, MAX_RUN)
            places[DELETE, run, lowest] += counted[begin]
            places[LENGTHEN, run, lowest] += counted[begin]
            for at in range(begin, end):
                places[SUBSTITUTE, run, phred[at]] += counted[at]
                places[INSERT, run, min(phred[at], phred[max(at - 1, starts[read])])] += counted[at]
                pairs[code, code] += counted[at]


def _pair_factors(counts: ErrorCounts) -> Floats:
    """How much likelier than on average each substitution is."""
    bases, is_other = np.diag(counts.pairs)[:, None], 1 - np.eye(4)
    found = counts.pairs * is_other
    expected = bases * found.sum() / max(3 * bases.sum(), 1)
    return (found + _PRIOR_PAIRS) / (expected + _PRIOR_PAIRS)


def _rates_by_run(counts: ErrorCounts, guess: float) -> Floats:
    """Where a homopolymer length is rare, its rate leans on that of the next shorter one."""
    edits, places = counts.edits.sum(axis=2), counts.places.sum(axis=2)
    rates = np.empty((KINDS, MAX_RUN + 1))
    rates[:, 0] = (edits.sum(axis=1) + 1) / (places.sum(axis=1) + KINDS / guess)
    for run in range(1, MAX_RUN + 1):
        prior = rates[:, run - 1]
        rates[:, run] = (edits[:, run] + _PRIOR_ERRORS) / (places[:, run] + _PRIOR_ERRORS / prior)
    return np.minimum(rates, _HIGHEST_RATE)


def _quality_factors(counts: ErrorCounts, rates: Floats) -> tuple[Floats, Floats]:
    """Errors found over errors expected from the homopolymers alone, by quality and by bin."""
    found = counts.edits.sum(axis=1)
    expected = (counts.places * rates[:, :, None]).sum(axis=1)
    phred = np.arange(MAX_PHRED + 1)
    quality_bin = quality_bins(phred)
    in_level = quality_bin[:, None] == np.arange(4)
    by_bin = (found @ in_level + _PRIOR_ERRORS) / (expected @ in_level + _PRIOR_ERRORS)
    near = np.maximum(0, 1 - abs(phred[:, None] - phred) / 3)
    prior_places = _PRIOR_ERRORS / by_bin[:, quality_bin]
    return (found @ near + _PRIOR_ERRORS) / (expected @ near + prior_places), by_bin


def _sequence_odds(counts: ErrorCounts) -> Floats:
    """How much likelier the edited sequence is than the one read, before any read is seen."""
    runs = counts.places[DELETE].sum(axis=1)
    longer = np.clip((runs[1:] + 5) / (runs[:-1] + 15), 0.25, 1.0)
    longer[0] = 0.25
    longer = np.append(longer, longer[-1])
    odds = np.ones((KINDS, MAX_RUN + 1))
    odds[LENGTHEN], odds[DELETE], odds[INSERT] = longer, 1 / np.roll(longer, 1), 0.25
    return odds


def make_parameters(counts: ErrorCounts | None, error_rate: float) -> Parameters:
    """Without counts, all kinds of error share `error_rate` and qualities are not consulted."""
    counts = counts or ErrorCounts(np.zeros(_SHAPE), np.zeros(_SHAPE))
    rates = _rates_by_run(counts, error_rate)
    by_phred, by_bin = _quality_factors(counts, rates)
    odds = rates / _CHOICES[:, None]
    misread = np.minimum(odds / _sequence_odds(counts), _HIGHEST_RATE)
    back = misread.copy()
    back[DELETE, 2:], back[DELETE, :2] = misread[LENGTHEN, 1:-1], misread[INSERT, 1]
    back[LENGTHEN, :-1], back[INSERT] = misread[DELETE, 1:], misread[DELETE, 1]
    parameters = new_record(Parameters)
    parameters.odds, parameters.misread, parameters.misread_back = np.log([odds, misread, back])
    parameters.by_phred, parameters.by_bin = np.log(by_phred), np.log(by_bin)
    parameters.by_pair = np.log(_pair_factors(counts))
    by_level = (rates[:, :1] * by_bin).sum(axis=0)
    parameters.overlap_differences = by_level + by_level[GOOD]
    parameters.before_sequencing = math.log(
        priors.BEFORE_SEQUENCING * odds[SUBSTITUTE, 0] * by_bin[SUBSTITUTE, GOOD]
    )
    return parameters
