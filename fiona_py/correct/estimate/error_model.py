"""How these reads go wrong: by kind of error, homopolymer length and base quality.

The rates are counted from a trial vote on a sample of the reads.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Floats, Int64s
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
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.rules import Rules
from fiona_py.correct.vote.trial import Trial
from fiona_py.jit import kernel
from fiona_py.records import new_record
from fiona_py.seqio.packed import GOOD, UNKNOWN_BASE, trust_levels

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


def count_errors(trial: Trial, counted: NDArray[np.bool_]) -> ErrorCounts:
    """Over the bases for which `counted` is set."""
    places, made, pairs = np.zeros(_SHAPE), np.zeros(_SHAPE), np.zeros((4, 4))
    _count_places(trial.codes, trial.phred, trial.starts, counted, places, pairs)
    at, reads = trial.edited, trial.edits >> EDIT_READ_SHIFT
    begins, ends = trial.inserts
    # At the very ends a substitution and a gap look alike.
    is_inside = (at - begins[reads] >= _END_BASES) & (ends[reads] - at > _END_BASES)
    is_substitution = edit_kind(trial.edits) == SUBSTITUTE
    edits = trial.edits[counted[at] & (is_inside | is_substitution)]
    np.add.at(made, (edit_kind(edits), edit_run(edits), edit_phred(edits)), 1)
    is_substitution &= counted[at]
    np.add.at(pairs, (trial.codes[at[is_substitution]], edit_base(trial.edits[is_substitution])), 1)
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
    """Errors found over errors expected from the homopolymers alone, by quality and by trust."""
    found = counts.edits.sum(axis=1)
    expected = (counts.places * rates[:, :, None]).sum(axis=1)
    phred = np.arange(MAX_PHRED + 1)
    trust = trust_levels(phred)
    in_level = trust[:, None] == np.arange(4)
    by_trust = (found @ in_level + _PRIOR_ERRORS) / (expected @ in_level + _PRIOR_ERRORS)
    near = np.maximum(0, 1 - abs(phred[:, None] - phred) / 3)
    prior_places = _PRIOR_ERRORS / by_trust[:, trust]
    return (found @ near + _PRIOR_ERRORS) / (expected @ near + prior_places), by_trust


def _sequence_odds(counts: ErrorCounts) -> Floats:
    """How much likelier the edited sequence is than the one read, before any read is seen."""
    runs = counts.places[DELETE].sum(axis=1)
    longer = np.clip((runs[1:] + 5) / (runs[:-1] + 15), 0.25, 1.0)
    longer[0] = 0.25
    longer = np.append(longer, longer[-1])
    odds = np.ones((KINDS, MAX_RUN + 1))
    odds[LENGTHEN], odds[DELETE], odds[INSERT] = longer, 1 / np.roll(longer, 1), 0.25
    return odds


def make_rules(counts: ErrorCounts | None, error_rate: float) -> Rules:
    """Without counts, all kinds of error share `error_rate` and qualities are not consulted."""
    counts = counts or ErrorCounts(np.zeros(_SHAPE), np.zeros(_SHAPE))
    rates = _rates_by_run(counts, error_rate)
    by_phred, by_trust = _quality_factors(counts, rates)
    odds = rates / _CHOICES[:, None]
    misread = np.minimum(odds / _sequence_odds(counts), _HIGHEST_RATE)
    back = misread.copy()
    back[DELETE, 2:], back[DELETE, :2] = misread[LENGTHEN, 1:-1], misread[INSERT, 1]
    back[LENGTHEN, :-1], back[INSERT] = misread[DELETE, 1:], misread[DELETE, 1]
    rules = new_record(Rules)
    rules.odds, rules.misread, rules.misread_back = np.log([odds, misread, back])
    rules.by_phred, rules.by_trust = np.log(by_phred), np.log(by_trust)
    rules.by_pair = np.log(_pair_factors(counts))
    by_level = (rates[:, :1] * by_trust).sum(axis=0)
    rules.overlap_differences = by_level + by_level[GOOD]
    rules.before_sequencing = math.log(
        priors.BEFORE_SEQUENCING * odds[SUBSTITUTE, 0] * by_trust[SUBSTITUTE, GOOD]
    )
    return rules
