"""At which cycles, and from which base to which, a library's molecules truly differ.

Misreadings follow the qualities. So where the best-read bases disagree far more often than
elsewhere, and the poorly read ones do not rise in proportion, the molecules differ: at some cycles
for damage, or for some pair of bases after bisulfite.
"""

from collections.abc import Sequence

import numpy as np

from fiona_py.arrays import Floats
from fiona_py.correct.call.calibration import has_mostly_gaps
from fiona_py.correct.parameters import END_CYCLES
from fiona_py.correct.profile.qualities import STRONG_PRIOR
from fiona_py.correct.profile.substitutions import Substitutions, excess_rate
from fiona_py.correct.profile.tags import FEWEST_READS, end_at_one_cycle, may_be_library

_ONE_LETTER = 2.5  # times the others' rate, for a last letter that stands out
_GAP_CYCLES = 4  # from an end, in which a gap cannot be told from substitutions
_LEAST_CONVERSION = 0.005  # bisulfite shows 0.02 or more, and the transitions of HIV 0.0015
_OTHER = 1 - np.eye(4)


def _rates(counts: Floats) -> Floats:
    """Of each letter read, how often the overlaps have each other one."""
    return (counts + 0.5) * _OTHER / (counts.sum(axis=-1, keepdims=True) + 1)


def _in_poor_bases(poor: Floats, usual: Floats | float, axis: tuple[int, ...] = ()) -> Floats:
    """How many times its usual rate the instrument errs here, as poorly read bases show."""
    expected = (poor.sum(axis=-1, keepdims=True) * usual * _OTHER).sum(axis=axis, keepdims=True)
    found = (poor * _OTHER).sum(axis=axis, keepdims=True)
    return np.maximum(1, (found + STRONG_PRIOR) / (expected + STRONG_PRIOR))


def _without_bad_cycles(excess: Floats, may_be_last_cycle: bool) -> Floats:
    cycles = np.flatnonzero(excess.any(axis=(1, 2)))
    for run in np.split(cycles, 1 + np.flatnonzero(np.diff(cycles) > 1)):
        excess[run] *= may_be_library(run, may_be_last_cycle)
    return excess


def _adapter_remnant(last: Floats) -> Floats:
    """Trimmers miss an adapter's first base. So one letter stands out at the last cycle.

    Unlike damage, it takes the place of more than one other letter.
    """
    found, places = 3 * np.median(last[_OTHER > 0].reshape(4, 3), axis=1), last.sum(axis=1)
    usual = np.median((found + 1) / (places + 1))
    return excess_rate(found, places, usual, _ONE_LETTER)[:, None] * _OTHER / 3


def learn_differences(parts: Sequence[Substitutions]) -> Floats:
    """One source's part of `Library.differences`."""
    poor, best = np.sum([part.in_all() for part in parts], axis=0)
    usual_poor, usual = (np.median(_rates(counts)[_OTHER > 0]) for counts in (poor, best))
    places = best.sum(axis=-1, keepdims=True)
    by_pair = excess_rate(best * _OTHER, places, usual * _in_poor_bases(poor, usual_poor))
    has_gaps = has_mostly_gaps([part.calibration for part in parts])
    # A conversion outweighs misreading. An instrument that favours a pair errs in other ways too.
    best_edits = sum(np.count_nonzero((p.is_best & p.counted)[p.calibration.edited]) for p in parts)
    by_pair *= (best * (by_pair > 0)).sum() > best_edits / 3 and by_pair.max() > _LEAST_CONVERSION
    is_fixed = end_at_one_cycle([part.calibration for part in parts])
    differences = np.zeros((2, 2, END_CYCLES + 1, 4, 4))
    by_end = {
        (mate, from_end): np.sum([part.by_cycle(mate, bool(from_end)) for part in parts], axis=0)
        for mate, from_end in np.ndindex(2, 2)
    }
    inner = np.sum([counts[END_CYCLES] for counts in by_end.values()], axis=0)
    # What is common at the ends alone must not count for the whole read.
    inner_places = inner[1].sum(axis=-1, keepdims=True)
    is_inner = excess_rate(inner[1] * _OTHER, inner_places, usual, 2) > 0
    by_pair *= is_inner | (inner_places < FEWEST_READS)
    for (mate, from_end), counts in by_end.items():
        near_poor, near = counts[:END_CYCLES, 0], counts[:END_CYCLES, 1]
        # Instruments fade slowly, so the next cycles say what is usual at an end.
        further = counts[END_CYCLES, 1]
        trend = (further * _OTHER).sum() / (3 * further.sum() + 1)
        fading = _in_poor_bases(near_poor, _rates(poor), (1, 2))
        expected = (
            max(usual, trend) * np.maximum(fading, _in_poor_bases(near_poor, _rates(poor)))
            + by_pair
        )
        places = near.sum(axis=-1, keepdims=True)
        of_pair = excess_rate(near * _OTHER, places, expected)
        rest = _OTHER * (of_pair == 0)
        pooled = (near * rest, places * rest, expected * places * rest)
        found, bases, usual_found = (part.sum(axis=(1, 2), keepdims=True) for part in pooled)
        of_any = excess_rate(found, bases, usual_found / np.maximum(bases, 1))
        excess = _without_bad_cycles(of_pair + of_any * rest, bool(from_end) and is_fixed)
        if from_end:
            excess[0] = np.maximum(excess[0], _adapter_remnant(near[0]))
        if has_gaps and not excess[_GAP_CYCLES].any():  # these may be gaps in disguise
            excess[:_GAP_CYCLES] = 0
        differences[mate, from_end, :END_CYCLES] = excess
    return differences + by_pair
