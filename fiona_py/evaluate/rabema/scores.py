"""Which intervals a mapping hits, and the scores that follow."""

import math
from dataclasses import dataclass

import numpy as np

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


class Tally:
    """Intervals to find and found, for each read and number of errors that has any.

    Whole numbers are kept to the end, so that the scores do not depend on how reads were grouped.
    """

    def __init__(self, read_lengths: Int64s, most_errors: int) -> None:
        self._read_lengths, self._most_errors = read_lengths, most_errors
        self._parts = [np.empty((4, 0), np.int64)]

    def add(self, targets: Targets) -> None:
        """They must hold all the intervals of their reads."""
        intervals, strata = targets.intervals, self._most_errors + 1
        cells = intervals[:, READ] * strata + intervals[:, ERRORS]
        keys, rows = np.unique(cells, return_inverse=True)
        found = np.bincount(rows[targets.is_hit], minlength=len(keys))
        self._parts.append(np.array([*np.divmod(keys, strata), np.bincount(rows), found]))

    def score_all(self) -> CategoryScore:
        return self._score(*self._columns())

    def score_best(self) -> tuple[CategoryScore, CategoryScore]:
        """All-best and any-best. As in the original, errors tie if they round up to one percent."""
        reads, errors, to_find, found = self._columns()
        fewest, lengths = errors[np.searchsorted(reads, reads)], self._read_lengths[reads]
        is_best = -100 * errors // lengths == -100 * fewest // lengths
        mappable, firsts = np.unique(reads, return_index=True)
        is_hit = np.isin(mappable, reads[is_best & (found > 0)])
        return (
            self._score(reads[is_best], fewest[is_best], to_find[is_best], found[is_best]),
            self._score(mappable, errors[firsts], np.ones_like(mappable), is_hit),
        )

    def _columns(self) -> Int64s:
        """Read, errors, to find and found; sorted."""
        columns = np.concatenate(self._parts, axis=1)
        return columns[:, np.lexsort((columns[1], columns[0]))]

    def _score(
        self, reads: Int64s, errors: Int64s, to_find: Int64s, found: np.ndarray
    ) -> CategoryScore:
        totals = np.bincount(reads, to_find)[reads]
        whole, part = (
            np.bincount(errors, counts / totals, self._most_errors + 1)
            for counts in (to_find, found)
        )
        by_errors = list(map(_percent, part, whole))
        return CategoryScore(
            _percent(part.sum(), whole.sum()), by_errors, int(to_find.sum()), int(found.sum())
        )


def _percent(part: float, whole: float) -> float:
    return float(100 * (part / whole)) if whole else math.nan
