"""The errors that a calibration found in one input, counted by all that may explain them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Floats, Int64s
from fiona_py.correct.call.calibration import Calibration
from fiona_py.correct.parameters import CONTEXT_BASES, END_CYCLES, LAG_KINDS
from fiona_py.correct.pileup.window import lag_kind
from fiona_py.correct.profile.qualities import NOMINAL_RATES, PHREDS, STRONG_PRIOR
from fiona_py.correct.store.edits import (
    DELETE,
    EDIT_READ_SHIFT,
    INSERT,
    KINDS,
    LENGTHEN,
    MAX_RUN,
    SUBSTITUTE,
    edit_base,
    edit_kind,
    edit_phred,
    edit_run,
    without_place,
)
from fiona_py.jit import kernel
from fiona_py.seqio.packed import UNKNOWN_BASE

Mask = NDArray[np.bool_]

CONTEXTS = 4**CONTEXT_BASES
SLIPS = [DELETE, LENGTHEN]
NEAR = 3  # bases within which two errors are one site's, and a read's end is near


def _zeros(*shape: int) -> Callable[[], Floats]:
    return lambda: np.zeros(shape)


@dataclass(frozen=True)
class ErrorCounts:
    # By kind, homopolymer length and quality: edits made, and places where one could be.
    edits: Floats = field(default_factory=_zeros(KINDS, MAX_RUN + 1, len(PHREDS)))
    places: Floats = field(default_factory=_zeros(KINDS, MAX_RUN + 1, len(PHREDS)))
    # Substitutions by the base read and the true one; on the diagonal, the bases read.
    pairs: Floats = field(default_factory=_zeros(4, 4))
    contexts: Floats = field(default_factory=_zeros(CONTEXTS, 4))  # with neighbours
    # Edits made, and expected by the qualities; then by mate, and cycles from the start and end.
    cycles: Floats = field(default_factory=_zeros(2, 2, END_CYCLES + 1, END_CYCLES + 1))
    bursts: Floats = field(default_factory=_zeros(2))  # edits near the last, and all
    # Substitutions made, and errors expected by the qualities; then by mate, `lag_kind`, and cycles
    # from the end.
    lags: Floats = field(default_factory=_zeros(2, 2, LAG_KINDS, END_CYCLES + 1))
    # By kind and homopolymer length: reads at sites with two true lengths; then, of the overlaps on
    # the strand of a read that slipped, those that slipped too, and all.
    slips: Floats = field(default_factory=_zeros(3, KINDS, MAX_RUN + 1))
    # Of `edits`, those that leave a homopolymer's length still wrong.
    further_slips: Floats = field(default_factory=_zeros(KINDS, MAX_RUN + 1))

    def __add__(self, other: "ErrorCounts") -> "ErrorCounts":
        return ErrorCounts(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def rate(self, *kinds: int) -> float:
        """Per base; of all kinds if none is named."""
        edits = self.edits[list(kinds or range(KINDS))]
        return float(edits.sum() / max(self.places[SUBSTITUTE].sum(), 1))

    @property
    def by_phred(self) -> tuple[Floats, Floats]:
        """Edits, and bases."""
        return self.edits.sum(axis=(0, 1)), self.places[SUBSTITUTE].sum(axis=0)

    @property
    def is_slippery(self) -> bool:
        """Most errors are in the lengths of homopolymers, as with flows and nanopores."""
        return self.rate(DELETE, LENGTHEN) > self.rate(SUBSTITUTE)

    def rescored(self, phred: Int64s) -> "ErrorCounts":
        """With `phred[q]` for each quality q."""
        edits, places = np.zeros((2, *self.edits.shape))
        for old, new in enumerate(phred.tolist()):
            edits[..., new] += self.edits[..., old]
            places[..., new] += self.places[..., old]
        return replace(self, edits=edits, places=places)


def count_errors(calibrations: Sequence[Calibration], counted: Sequence[Mask]) -> ErrorCounts:
    """Over the bases for which `counted` is set."""
    counts, made = ErrorCounts(), []
    for calibration, mask in zip(calibrations, counted, strict=True):
        made.append(_count_edits(calibration, mask, counts))
    errors, bases = counts.by_phred
    rates = errors / np.maximum(bases, 1)
    for calibration, mask, (at, is_substitution) in zip(calibrations, counted, made, strict=True):
        codes, starts, is_read_2 = calibration.codes, calibration.starts, calibration.is_read_2
        phred = calibration.phred
        mates = np.zeros(len(starts) - 1, np.int64) + (0 if is_read_2 is None else is_read_2)
        reads = np.searchsorted(starts, at, "right") - 1
        cycles = np.minimum([at - starts[reads], starts[reads + 1] - 1 - at], END_CYCLES)
        np.add.at(counts.cycles[0], (mates[reads], *cycles), 1)
        kinds = lag_kind((cycles[0] > 0) & (codes[at] == codes[at - 1]), phred[at])
        np.add.at(counts.lags[0], (mates[reads], kinds, cycles[1]), is_substitution)
        _expect_by_cycle(codes, phred, starts, mates, mask, rates, counts.cycles[1], counts.lags[1])
    middle = np.arange(CONTEXTS) >> 2 * (CONTEXT_BASES // 2) & 3
    np.add.at(counts.pairs, middle, counts.contexts)
    return counts


def expected_errors(calibrations: Sequence[Calibration]) -> ErrorCounts:
    """A small sample of these bases, with as many substitutions as their scores stand for."""
    counts = ErrorCounts()
    for each in calibrations:
        is_base, contexts = each.codes != UNKNOWN_BASE, np.empty(len(each.codes), np.int16)
        by_context = np.zeros_like(counts.contexts)
        _count_places(
            each.codes, each.phred, each.starts, is_base, counts.places, contexts, by_context
        )
    counts.edits[SUBSTITUTE] = counts.places[SUBSTITUTE] * NOMINAL_RATES
    share = STRONG_PRIOR / max(counts.edits.sum(), STRONG_PRIOR)
    return ErrorCounts(counts.edits * share, counts.places * share)


def _count_edits(
    calibration: Calibration, counted: Mask, counts: ErrorCounts
) -> tuple[Int64s, Mask]:
    """Returns the base of each edit that counts, and which are substitutions."""
    codes, starts, at = calibration.codes, calibration.starts, calibration.edited
    contexts = np.empty(len(codes), np.int16)
    _count_places(
        codes, calibration.phred, starts, counted, counts.places, contexts, counts.contexts
    )
    reads, (begins, ends) = calibration.edits >> EDIT_READ_SHIFT, calibration.inserts
    # At the very ends a substitution and a gap look alike.
    is_inside = (at - begins[reads] >= NEAR) & (ends[reads] - at > NEAR)
    counts_too = counted[at] & (is_inside | (edit_kind(calibration.edits) == SUBSTITUTE))
    edits, at = calibration.edits[counts_too], at[counts_too]
    runs, is_on_the_way = _slips_in_steps(edits, at)
    np.add.at(counts.edits, (edit_kind(edits), runs, edit_phred(edits)), 1)
    np.add.at(counts.further_slips, (edit_kind(edits), runs), is_on_the_way)
    is_substitution = edit_kind(edits) == SUBSTITUTE
    np.add.at(counts.contexts, (contexts[at], edit_base(edits)), is_substitution)
    counts.bursts[:] += np.array([np.count_nonzero(np.diff(at) <= NEAR), len(at)])
    return at, is_substitution


def _slips_in_steps(edits: Int64s, at: Int64s) -> tuple[Int64s, Mask]:
    """Seven As become five by way of six. Each edit's length, and whether another step follows."""
    kinds, runs, numbers = edit_kind(edits), edit_run(edits), np.arange(len(edits))
    follows = np.isin(kinds, SLIPS) & (np.diff(without_place(edits), prepend=-1) == 0)
    follows &= np.diff(at, prepend=0) < runs
    steps = numbers - np.maximum.accumulate(numbers * ~follows)
    runs = np.clip(runs + np.where(kinds == DELETE, -steps, steps), 0, MAX_RUN)
    return runs, np.roll(follows, -1)


@kernel
def _count_places(
    codes: Bytes,
    phred: Bytes,
    starts: Int64s,
    counted: Mask,
    places: Floats,
    contexts: NDArray[np.int16],
    by_context: Floats,
) -> None:
    """Also notes each base's context, in which a read's first and last base stand for more."""
    for read in range(len(starts) - 1):
        first, last, context = starts[read], starts[read + 1] - 1, 0
        for at in range(first - CONTEXT_BASES, last + 1 if last >= first else -CONTEXT_BASES):
            ahead = codes[min(max(at + CONTEXT_BASES // 2, first), last)]
            context = (context << 2 | ahead & 3) & (CONTEXTS - 1)
            if at >= first:
                contexts[at] = context
                by_context[context, codes[at] & 3] += counted[at]
        end = first
        while end <= last:
            begin, code, lowest = end, codes[end], phred[end]
            while end <= last and codes[end] == code:
                lowest = min(lowest, phred[end])
                end += 1
            if code == UNKNOWN_BASE:
                continue
            run = min(end - begin, MAX_RUN)
            places[DELETE, run, lowest] += counted[begin]
            places[LENGTHEN, run, lowest] += counted[begin]
            for at in range(begin, end):
                places[SUBSTITUTE, run, phred[at]] += counted[at]
                places[INSERT, run, min(phred[at], phred[max(at - 1, first)])] += counted[at]


@kernel
def _expect_by_cycle(
    codes: Bytes,
    phred: Bytes,
    starts: Int64s,
    mates: Int64s,
    counted: Mask,
    rates: Floats,
    by_cycle: Floats,
    by_lag: Floats,
) -> None:
    for read in range(len(starts) - 1):
        first, last = starts[read], starts[read + 1] - 1
        for at in range(first, last + 1):
            if counted[at]:
                cycle, to_end = min(at - first, END_CYCLES), min(last - at, END_CYCLES)
                kind = lag_kind(at > first and codes[at] == codes[at - 1], phred[at])
                by_cycle[mates[read], cycle, to_end] += rates[phred[at]]
                by_lag[mates[read], kind, to_end] += rates[phred[at]]
