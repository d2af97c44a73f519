"""Which intervals a mapping hits, and the scores that follow."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Int64s
from fiona_py.evaluate.rabema.curves import CONTIG, ERRORS, FIRST, LAST, READ, REVERSE


@dataclass(frozen=True)
class CategoryScore:
    """Each read weighs the same, shared among its intervals. A score of nothing is NaN."""

    percent: float
    percent_by_errors: list[float]  # from 0 errors on
    to_find: int
    found: int


class Targets:
    """Intervals that do not overlap, and which of them have been hit."""

    def __init__(self, intervals: Int64s, contig_starts: Int64s) -> None:
        self._contig_starts = contig_starts
        self.intervals = intervals[np.argsort(self._keys(intervals, FIRST))]
        self.is_hit = np.zeros(len(intervals), np.bool_)
        self._firsts, self._lasts = (self._keys(self.intervals, end) for end in (FIRST, LAST))

    def hit(self, places: Int64s) -> Int64s:
        """Returns those of the places that lie in no interval."""
        keys = self._keys(places, LAST)
        rows = np.searchsorted(self._lasts, keys)
        is_inside = rows < len(self._lasts)
        is_inside[is_inside] = self._firsts[rows[is_inside]] <= keys[is_inside]
        self.is_hit[rows[is_inside]] = True
        return places[~is_inside]

    def _keys(self, table: Int64s, column: int) -> Int64s:
        strands = 2 * table[:, READ] + table[:, REVERSE]
        positions = self._contig_starts[table[:, CONTIG]] + table[:, column]
        return strands * self._contig_starts[-1] + positions


def score_all(targets: Targets, most_errors: int) -> CategoryScore:
    intervals = targets.intervals
    return _score(intervals[:, READ], intervals[:, ERRORS], targets.is_hit, most_errors)


def score_best(
    targets: Targets, read_lengths: Int64s, most_errors: int
) -> tuple[CategoryScore, CategoryScore]:
    """All-best and any-best. As in the original, errors tie if they round up to one percentage."""
    reads, errors = targets.intervals[:, READ], targets.intervals[:, ERRORS]
    fewest = np.full(len(read_lengths), most_errors)
    np.minimum.at(fewest, reads, errors)
    is_best = -100 * errors // read_lengths[reads] == -100 * fewest[reads] // read_lengths[reads]
    reads, is_hit = reads[is_best], targets.is_hit[is_best]
    mappable = np.unique(reads)
    return (
        _score(reads, fewest[reads], is_hit, most_errors),
        _score(mappable, fewest[mappable], np.isin(mappable, reads[is_hit]), most_errors),
    )


def _score(
    reads: Int64s, errors: Int64s, is_hit: NDArray[np.bool_], most_errors: int
) -> CategoryScore:
    weights = 1 / np.bincount(reads)[reads]
    to_find = np.bincount(errors, weights, most_errors + 1)
    found = np.bincount(errors, weights * is_hit, most_errors + 1)
    by_errors = list(map(_percent, found, to_find))
    return CategoryScore(
        _percent(found.sum(), to_find.sum()), by_errors, len(reads), int(is_hit.sum())
    )


def _percent(part: float, whole: float) -> float:
    return float(100 * (part / whole)) if whole else math.nan
