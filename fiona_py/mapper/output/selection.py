"""Which of a read's hits are reported, and how sure the first is."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int32s, Int64s
from fiona_py.mapper.options import MapOptions
from fiona_py.seqio.sam.hits import Hits

MAPQ_PER_ERROR = 20
MAPQ_ERRORS = 3  # another hit with so many more errors counts like none


def select(hits: Hits, options: MapOptions) -> Hits:
    """Apply -m, -dr and -pa to hits that are in order of read and text position."""
    rows, mapq = select_rows(hits.read, hits.errors, np.arange(len(hits)), options)
    return hits.take(rows, mapq=mapq)


def select_rows(
    reads: Int32s, errors: Int32s, rows: Int64s, options: MapOptions
) -> tuple[Int64s, Bytes]:
    """The rows to report, best first, and their mapping qualities."""
    key = reads[rows].astype(np.int64) << 32 | errors[rows]
    rows = rows[np.argsort(key, kind="stable")]
    reads, errors = reads[rows], errors[rows]
    leaders = leaders_of(reads)
    kept = np.flatnonzero(is_reported(leaders, errors, options))
    return rows[kept], mapping_qualities(leaders, errors, rows)[kept]


def leaders_of(groups: NDArray[Any]) -> Int64s:
    """For each row, the first row with the same value. Equal values must be adjacent."""
    is_first = np.diff(groups, prepend=-1) != 0
    return np.maximum.accumulate(np.where(is_first, np.arange(len(groups)), 0))


def is_reported(leaders: Int64s, errors: NDArray[Any], options: MapOptions) -> NDArray[np.bool_]:
    """Each group's rows must be in order of rank."""
    in_range = np.ones(len(leaders), np.bool_)
    if options.distance_range is not None:
        in_range = errors - errors[leaders] <= options.distance_range
    has_room = np.arange(len(leaders)) - leaders < min(options.max_hits, len(leaders))
    reported = in_range & has_room
    if options.purge_ambiguous:
        is_ambiguous = np.zeros(len(leaders), np.bool_)
        is_ambiguous[leaders[in_range & ~has_room]] = True
        reported &= ~is_ambiguous[leaders]
    return reported


def mapping_qualities(leaders: Int64s, errors: NDArray[Any], places: Int64s) -> Bytes:
    """A leader's comes from its lead over the best row with another place. The others' is 0."""
    lead = np.where(leaders == np.arange(len(leaders)), MAPQ_ERRORS, 0)
    others = np.flatnonzero(places != places[leaders])
    others = others[np.diff(leaders[others], prepend=-1) != 0]
    lead[leaders[others]] = np.minimum(errors[others] - errors[leaders[others]], MAPQ_ERRORS)
    return (lead * MAPQ_PER_ERROR).astype(np.uint8)
