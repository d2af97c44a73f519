"""Sorts records by their place in the reference, through runs in the work folder."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import starts_of
from fiona_py.seqio.spans import Spans, gather

_COPIES = 4  # of a lot, while it is sorted
_BYTES_PER_RECORD = 32  # beside its text
_SAMPLES_PER_LOT = 1024


class _Lot(NamedTuple):
    places: Int64s
    sizes: Int64s
    text: Bytes

    @classmethod
    def sorted(cls, lots: "list[_Lot]") -> "_Lot":
        places, sizes, text = map(np.concatenate, zip(*lots, strict=True))
        lots.clear()
        order = np.argsort(places, kind="stable")
        records = gather(Spans.between(text, starts_of(sizes))[order])
        return cls(places[order], records.lengths, records.data)


def write_for_sorting(part: BinaryIO, records: Spans, places: Int64s) -> None:
    for array in _Lot(places, records.lengths, records.data):
        np.save(part, array)


class PositionSorter:
    """Records at the same place stay in the order in which they came."""

    def __init__(self, workspace: Workspace, memory: int) -> None:
        self._workspace, self._lot_bytes = workspace, memory // _COPIES
        self._waiting: list[_Lot] = []
        self._waiting_bytes = 0
        self._samples: list[Int64s] = []  # for each run, places that lie equal bytes apart

    def add_part(self, path: Path) -> None:
        with open(path, "rb") as part:
            while part.peek(1):
                lot = _Lot(*(np.load(part) for _ in _Lot._fields))
                self._waiting.append(lot)
                self._waiting_bytes += len(lot.text) + _BYTES_PER_RECORD * len(lot.places)
                if self._waiting_bytes >= self._lot_bytes:
                    self._save_run()

    def records(self) -> Iterator[Spans]:
        """All of them, a range of places at a time. It may be called again."""
        if self._waiting:
            self._save_run()
        if not self._samples:
            return
        samples = np.sort(np.concatenate(self._samples))
        pivots = np.unique(samples[_SAMPLES_PER_LOT::_SAMPLES_PER_LOT])
        cuts = [self._cuts(run, pivots) for run in range(len(self._samples))]
        for ranges in zip(*cuts, strict=True):
            lots = [
                _Lot(
                    self._workspace.read(f"sorted-{run}-places", first, stop),
                    self._workspace.read(f"sorted-{run}-sizes", first, stop),
                    self._workspace.read(f"sorted-{run}-text", first_byte, stop_byte),
                )
                for run, ((first, first_byte), (stop, stop_byte)) in enumerate(ranges)
                if first < stop
            ]
            if lots:
                lot = _Lot.sorted(lots)
                yield Spans.between(lot.text, starts_of(lot.sizes))

    def _save_run(self) -> None:
        lot, self._waiting_bytes = _Lot.sorted(self._waiting), 0
        for name, array in lot._asdict().items():
            self._workspace.save(f"sorted-{len(self._samples)}-{name}", array)
        weights = np.cumsum(lot.sizes + _BYTES_PER_RECORD)
        marks = np.arange(0, weights.max(initial=0), self._lot_bytes // _SAMPLES_PER_LOT + 1)
        self._samples.append(lot.places[np.searchsorted(weights, marks)])

    def _cuts(self, run: int, pivots: Int64s) -> Iterator[tuple[Int64s, Int64s]]:
        """For each range between pivots, the record and the byte at which it begins and ends."""
        places = self._workspace.read(f"sorted-{run}-places")
        starts = starts_of(self._workspace.read(f"sorted-{run}-sizes"))
        rows = np.concatenate([[0], np.searchsorted(places, pivots), [len(places)]])
        return pairwise(np.column_stack([rows, starts[rows]]))
