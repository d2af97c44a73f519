"""What an input's qualities are worth. They rank its bases, and its errors give the scale."""

import math

import numpy as np

from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.store.blocks import Block, load_block, phred_scores
from fiona_py.correct.store.edits import MAX_PHRED
from fiona_py.correct.store.scoring import QualityScale
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.packed import GOOD_PHRED

PHREDS = np.arange(MAX_PHRED + 1)
NOMINAL_RATES = np.minimum(10 ** (PHREDS / -10), 0.75)
AS_WRITTEN = QualityScale(tuple(PHREDS.tolist()))

_USUAL_PHRED = 35  # of a median base, until errors are counted
_LOWEST_GOOD_PHRED = 17  # with more errors, a difference says little of where a read is from
POOR_RATE = float(NOMINAL_RATES[_LOWEST_GOOD_PHRED])
PRIOR_ERRORS = 2.0  # how many errors' worth of weight a smoothing prior has
STRONG_PRIOR = 4 * PRIOR_ERRORS  # where there are many cells, and most are like the others


def count_scores(folder: Workspace, block: Block) -> Int64s:
    scores = phred_scores(block, load_block(folder, block, 0))[::7]
    return np.bincount(scores, minlength=len(PHREDS))[: len(PHREDS)]


def _median(bases: Floats | Int64s) -> int:
    return int(np.searchsorted(np.cumsum(bases), bases.sum() / 2))


def _scale(phred: Int64s, bases: Floats | Int64s) -> QualityScale:
    """`bases` are counted by the scores that `phred` gives."""
    good = min(max(_median(bases), _LOWEST_GOOD_PHRED), GOOD_PHRED)
    return QualityScale(tuple(phred.tolist()), good)


def first_scale(scores: Int64s) -> QualityScale:
    """The scores, shifted to the usual median."""
    phred = np.clip(PHREDS + _USUAL_PHRED - _median(scores), 0, MAX_PHRED)
    return _scale(phred, np.bincount(phred, scores, len(PHREDS)))


def lowered(scale: QualityScale, bases: Int64s, error_rate: float) -> QualityScale:
    """Shifted to an error rate that is plainly higher. `bases` are counted by its scores."""
    nominal = float(bases @ NOMINAL_RATES) / max(bases.sum(), 1)
    if not 0 < 2 * nominal < error_rate:
        return scale
    phred = np.maximum(PHREDS - round(10 * math.log10(error_rate / nominal)), 0)
    return rescaled(scale, phred, np.bincount(phred, bases, len(PHREDS)))


def measured_phreds(errors: Floats, bases: Floats) -> Int64s:
    """By score: that of the errors found at it. A higher score never comes out lower."""
    if not bases.any():
        return PHREDS
    overall = (errors.sum() + 1) / (bases @ NOMINAL_RATES + 1)
    # Half an error at each score, as Jeffreys has it, keeps the steps between the rare ones.
    prior = 0.5 * (bases > 0)
    found = errors + prior
    places = bases + np.minimum(prior / np.minimum(overall * NOMINAL_RATES, 0.5), bases)
    pools: list[tuple[int, float, float]] = []  # the first score of each, its errors and places
    for score in np.flatnonzero(bases).tolist():
        first, wrong, among = score, found[score], places[score]
        while pools and pools[-1][1] * among <= wrong * pools[-1][2]:
            first, more_wrong, more = pools.pop()
            wrong, among = wrong + more_wrong, among + more
        pools.append((first, wrong, among))
    firsts, wrongs, amongs = np.array(pools).T
    phred = np.clip(np.round(-10 * np.log10(wrongs / amongs)), 2, 50).astype(np.int64)
    return phred[np.maximum(np.searchsorted(firsts, PHREDS, "right") - 1, 0)]


def rescaled(scale: QualityScale, measured: Int64s, bases: Floats | Int64s) -> QualityScale:
    """`bases` are counted by the measured scores."""
    return _scale(measured[list(scale.phred)], bases)
