"""The gold standard: the mapper finds every match, and error curves give their intervals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, starmap

import numpy as np

from fiona_py.align.planes import CODES
from fiona_py.arrays import Int64s
from fiona_py.evaluate.rabema import curves
from fiona_py.evaluate.rabema.curves import COLUMNS, FIRST, LAST, READ, Sequences
from fiona_py.mapper.engine import Mapper, Places
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.parts import search_in_parts
from fiona_py.mapper.plan import MapPlan
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reference import Reference

_ALL_HITS = 2**31 - 1
_PLACES_AT_ONCE = 1 << 13


@dataclass(frozen=True)
class Criterion:
    """What counts as a match."""

    percent: int  # of a read's length, in errors
    gaps: bool
    match_n: bool

    @property
    def map_options(self) -> MapOptions:
        return MapOptions(
            identity=100 - self.percent, gaps=self.gaps, match_n=self.match_n, max_hits=_ALL_HITS
        )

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


def intervals_of_matches(
    sequences: Sequences, genome: Genome, found: Places, all_rates: bool
) -> Iterator[Int64s]:
    """Those at the criterion's error rate, and with `all_rates` at each lower one too."""
    lengths, order = np.diff(sequences.contig_starts), np.lexsort((found.end, found.read))
    for some in _whole_reads(found.read[order]):
        ends = found.end[order[some]]
        contigs, begins, _, reverse = genome.locate(ends - 1, ends)
        lasts = np.where(reverse, lengths[contigs] - 1 - begins, begins)
        places = make_places(found.read[order[some]], contigs, reverse, lasts)
        lowest = 0 if all_rates else sequences.percent
        yield _with_room(curves.intervals_around, sequences, places, lowest)


def origin_intervals(sequences: Sequences, origins: Int64s) -> Int64s:
    lots = np.split(origins, range(_PLACES_AT_ONCE, len(origins), _PLACES_AT_ONCE))
    return np.concatenate([_with_room(curves.intervals_of_origins, sequences, lot) for lot in lots])


def fill_in_errors(sequences: Sequences, intervals: Int64s) -> None:
    widest = int((intervals[:, LAST] - intervals[:, FIRST]).max(initial=0))
    scratch = np.empty(_least_scratch(sequences) + 2 * widest, np.int64)
    for first in range(0, len(intervals), _PLACES_AT_ONCE):
        curves.fill_in_errors(sequences, intervals[first : first + _PLACES_AT_ONCE], scratch)


def save_reference(workspace: Workspace, reference: Reference) -> Reference:
    """Returns it with its bases mapped from the file, which the workers then share."""
    workspace.save("bases", reference.bases)
    workspace.save("starts", reference.starts)
    return replace(reference, bases=workspace.load("bases"))


@dataclass(frozen=True)
class GoldTask:
    workspace: Workspace  # holds the Genome, and what `save_reference` left
    plan: MapPlan
    batch: ReadBatch
    first_read: int
    criterion: Criterion
    all_rates: bool


def find_intervals(task: GoldTask) -> list[str]:
    """Saves tables of intervals in the workspace, and returns their names."""
    workspace, offset = task.workspace, task.first_read
    reference = Reference((), workspace.load("starts"), workspace.load("bases"))
    mapper, names = Mapper(Genome.load(workspace), task.criterion.map_options), []
    for first, stop, found in search_in_parts(Mapper.locate, mapper, task.plan, task.batch, offset):
        sequences = task.criterion.sequences(
            reference, task.batch.part(first - offset, stop - offset)
        )
        tables = intervals_of_matches(sequences, mapper.genome, found, task.all_rates)
        for number, intervals in enumerate(tables):
            intervals[:, READ] += first
            names.append(f"found-{first}-{number}")
            workspace.save(names[-1], intervals)
    return names


def _least_scratch(sequences: Sequences) -> int:
    return 4 * int(np.diff(sequences.read_starts).max(initial=0)) + 64


def _whole_reads(reads: np.ndarray) -> Iterator[slice]:
    """Lots of a sorted column, which never part a read's rows."""
    firsts = np.unique(np.searchsorted(reads, reads[::_PLACES_AT_ONCE])).tolist()
    return starmap(slice, pairwise([*firsts, len(reads)]))


def _with_room(
    function: Callable[..., int], sequences: Sequences, places: Int64s, *settings: int
) -> Int64s:
    """Call a kernel, again with more room if it asks."""
    cells, rows = 8 * _least_scratch(sequences), len(places) * (sequences.percent + 2)
    while True:
        intervals = np.empty((rows, COLUMNS), np.int64)
        count = function(sequences, places, *settings, np.empty(cells, np.int64), intervals)
        if count == curves.OUT_OF_SCRATCH:
            cells *= 8
        elif count == curves.OUT_OF_ROWS:
            rows *= 2
        else:
            return intervals[:count]
