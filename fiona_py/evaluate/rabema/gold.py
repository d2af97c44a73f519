"""The gold standard: the mapper finds every match, and error curves give their intervals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fiona_py.align.planes import CODES
from fiona_py.arrays import Int64s
from fiona_py.evaluate.rabema import curves
from fiona_py.evaluate.rabema.curves import COLUMNS, FIRST, LAST, READ, Sequences
from fiona_py.mapper.engine import Mapper
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reference import Reference

_ALL_HITS = 2**31 - 1
_PLACES_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class Criterion:
    """What counts as a match."""

    percent: int  # of a read's length, in errors
    gaps: bool
    match_n: bool

    def sequences(self, reference: Reference, reads: ReadBatch) -> Sequences:
        arrays = (CODES, reference.bases, reference.starts, reads.bases, reads.starts)
        return Sequences(*arrays, self.percent, self.gaps, self.match_n)


def make_places(
    reads: np.ndarray, contigs: np.ndarray, reverse: np.ndarray, lasts: Int64s
) -> Int64s:
    """A table of intervals of one position each."""
    places = np.zeros((len(reads), COLUMNS), np.int64)
    places[:, : LAST + 1] = np.column_stack([reads, contigs, reverse, lasts, lasts])
    return places


def find_intervals(
    reference: Reference, genome: Genome, batch: ReadBatch, criterion: Criterion, all_rates: bool
) -> Int64s:
    """The intervals at the criterion's error rate, and with `all_rates` at each lower one too."""
    options = MapOptions(
        identity=100 - criterion.percent,
        gaps=criterion.gaps,
        match_n=criterion.match_n,
        max_hits=_ALL_HITS,
    )
    found = Mapper(genome, options).locate(batch)
    order = np.lexsort((found.end, found.read))
    contigs, begins, _, reverse = genome.locate(found.end[order] - 1, found.end[order])
    lasts = np.where(reverse, reference.lengths[contigs] - 1 - begins, begins)
    places = make_places(found.read[order], contigs, reverse, lasts)
    sequences = criterion.sequences(reference, batch)
    lowest = 0 if all_rates else criterion.percent
    return _in_pieces(curves.intervals_around, sequences, places, lowest)


def origin_intervals(sequences: Sequences, origins: Int64s) -> Int64s:
    return _in_pieces(curves.intervals_of_origins, sequences, origins[np.argsort(origins[:, READ])])


def fill_in_errors(sequences: Sequences, intervals: Int64s) -> None:
    widest = int((intervals[:, LAST] - intervals[:, FIRST]).max(initial=0))
    scratch = np.empty(_least_scratch(sequences) + 2 * widest, np.int64)
    for first in range(0, len(intervals), _PLACES_AT_ONCE):
        curves.fill_in_errors(sequences, intervals[first : first + _PLACES_AT_ONCE], scratch)


def save_reference(workspace: Workspace, reference: Reference, match_n: bool) -> None:
    workspace.save("bases", reference.bases)
    workspace.save("starts", reference.starts)
    Genome.from_reference(reference, match_n).save(workspace)


@dataclass(frozen=True)
class GoldTask:
    workspace: Workspace  # as `save_reference` left it
    batch: ReadBatch
    criterion: Criterion
    all_rates: bool


def find_intervals_task(task: GoldTask) -> Int64s:
    workspace = task.workspace
    reference = Reference((), workspace.load("starts"), workspace.load("bases"))
    genome = Genome.load(workspace)
    return find_intervals(reference, genome, task.batch, task.criterion, task.all_rates)


def _least_scratch(sequences: Sequences) -> int:
    return 4 * int(np.diff(sequences.read_starts).max(initial=0)) + 64


def _in_pieces(
    function: Callable[..., int], sequences: Sequences, places: Int64s, *settings: int
) -> Int64s:
    """Call a kernel on the places of a few whole reads at a time, with more room if it asks."""
    borders = np.unique(np.searchsorted(places[:, READ], places[::_PLACES_AT_ONCE, READ]))
    pieces, cells, rows = [places[:0]], 8 * _least_scratch(sequences), 1
    for some in np.split(places, borders[1:]):
        rows = max(rows, len(some) * (sequences.percent + 2))
        while True:
            intervals = np.empty((rows, COLUMNS), np.int64)
            count = function(sequences, some, *settings, np.empty(cells, np.int64), intervals)
            if count == curves.OUT_OF_SCRATCH:
                cells *= 8
            elif count == curves.OUT_OF_ROWS:
                rows *= 2
            else:
                break
        pieces.append(intervals[:count].copy())
    return np.concatenate(pieces)
