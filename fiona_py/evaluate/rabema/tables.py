"""Tables of intervals in the work folder, since reads in repeats have millions of them."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.evaluate.rabema.curves import COLUMNS, READ
from fiona_py.parallel.workspace import Workspace

NO_ROWS = np.empty((0, COLUMNS), np.int64)


class StoredTable:
    """Takes rows in any order, and hands them out by ranges of their reads' ranks."""

    def __init__(self, workspace: Workspace, name: str, ranks: Int64s) -> None:
        self._workspace, self._name, self._ranks = workspace, name, ranks
        self._extents: list[tuple[int, int]] = []  # each file's lowest and highest rank
        self.counts = np.zeros(len(ranks), np.int64)  # of rows, by rank

    def add(self, rows: Int64s) -> None:
        if len(rows):
            ranks = self._ranks[rows[:, READ]]
            self._workspace.save(f"{self._name}-{len(self._extents)}", rows[np.argsort(ranks)])
            self._extents.append((int(ranks.min()), int(ranks.max())))
            np.add.at(self.counts, ranks, 1)

    def rows(self, first: int, stop: int) -> Iterator[Int64s]:
        for number, (lowest, highest) in enumerate(self._extents):
            if first <= highest and lowest < stop:
                rows = self._workspace.load(f"{self._name}-{number}")
                begin, end = (
                    bisect_left(rows[:, READ], rank, key=self._ranks.__getitem__)
                    for rank in (first, stop)
                )
                yield rows[begin:end].copy()

    def ranges(self, most_rows: int) -> Iterator[tuple[int, int]]:
        """They cover all ranks. A range exceeds `most_rows` by no more than one read's rows."""
        earlier = np.cumsum(self.counts) - self.counts
        firsts = np.flatnonzero(np.diff(earlier // most_rows, prepend=-1))
        return pairwise([*firsts.tolist(), len(self.counts)])
