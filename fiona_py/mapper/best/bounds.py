"""From the islands found so far, the most errors that a match can have and still matter.

Only what is certain counts, so a bound may be too high, and never too low.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Int32s, Int64s
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.output.selection import MAPQ_ERRORS
from fiona_py.mapper.reads import Queries
from fiona_py.mapper.verify.runs import Runs, first_not_below

UNBOUNDED = 1 << 32
_BEGIN_DOUBT = 5  # bases per error, by which aligning and dropping twins can move a begin


class _Demand(NamedTuple):
    hits: int
    error_range: int
    shortest: int  # outer distance of mates
    longest: int


class ErrorBounds(NamedTuple):
    """For each fragment."""

    errors: Int64s
    is_found: NDArray[np.bool_]  # a match, or for mates a proper pair, is certain


def find_bounds(
    islands: Runs, genome: Genome, queries: Queries, heads: Int32s, mates: int, options: MapOptions
) -> ErrorBounds:
    """`heads` are the fragments' first reads."""
    asked = options.distance_range
    demand = _Demand(
        min(options.max_hits + options.purge_ambiguous, UNBOUNDED),
        UNBOUNDED if asked is None else max(asked, MAPQ_ERRORS - 1),
        *options.outer_distances,
    )
    rows = np.searchsorted(islands["read"], heads[:, np.newaxis] + np.arange(mates + 1))
    bounds = ErrorBounds(np.empty(len(heads), np.int64), np.empty(len(heads), np.bool_))
    tally = np.empty(
        mates * int(queries.records["allowed"][heads[0] : heads[-1] + mates].max()) + 1, np.int64
    )
    is_apart = np.empty(len(islands), np.bool_)
    _bound(islands, genome, genome.size, queries, rows, demand, tally, is_apart, bounds)
    return bounds


@kernel
def _bound(
    islands: Runs,
    genome: Genome,
    text_size: int,
    queries: Queries,
    rows: Int64s,
    demand: _Demand,
    tally: Int64s,
    is_apart: NDArray[np.bool_],
    bounds: ErrorBounds,
) -> None:
    for fragment in range(len(rows)):
        borders, wanted = rows[fragment], demand.hits
        for errors in range(len(tally)):
            tally[errors] = 0
        has_neighbours = _mark_apart(islands, queries, borders[0], borders[-1], is_apart)
        if len(borders) == 2:
            for row in range(borders[0], borders[1]):
                tally[islands[row].errors] += is_apart[row]
            # The best of the unreported hits keeps a neighbour from shrinking onto it.
            wanted += has_neighbours
        else:
            _tally_pairs(islands, genome, text_size, queries, borders, demand, is_apart, tally)
        best = last_wanted = UNBOUNDED
        for errors in range(len(tally)):
            wanted -= tally[errors]
            if tally[errors]:
                best = min(best, errors)
            if wanted <= 0:
                last_wanted = min(last_wanted, errors)
        most = max(last_wanted, best + MAPQ_ERRORS - 1)
        bounds.errors[fragment] = min(most, best + demand.error_range)
        bounds.is_found[fragment] = best < UNBOUNDED


@helper
def _mark_apart(
    islands: Runs, queries: Queries, first: int, stop: int, is_apart: NDArray[np.bool_]
) -> bool:
    """Mark islands that cannot be twins of each other. Returns whether any two lie close."""
    has_neighbours, marked = False, first
    for row in range(first, stop):
        island, before = islands[row], islands[max(row - 1, first)]
        spacing = 2 * queries.records[island.read].margin
        is_first = row == first or before.read != island.read
        has_neighbours |= not is_first and island.first - before.last <= spacing
        is_apart[row] = is_first or island.first_best - islands[marked].first_best > spacing
        marked = row if is_apart[row] else marked
    return has_neighbours


@inline_helper
def _begin(island: Any, queries: Queries) -> int:
    return island.first_best - queries.records[island.read].length


@helper
def _tally_pairs(
    islands: Runs,
    genome: Genome,
    text_size: int,
    queries: Queries,
    borders: Int64s,
    demand: _Demand,
    is_apart: NDArray[np.bool_],
    tally: Int64s,
) -> None:
    """Mates lie on mirrored strands, so their begins and their distance add up to the size."""
    last = borders[2] - 1
    for row in range(borders[0], borders[1]):
        one = islands[row]
        ahead = text_size - _begin(one, queries)
        while last >= borders[1] and ahead - _begin(islands[last], queries) < demand.shortest:
            last -= 1
        for other_row in range(last, borders[1] - 1 if is_apart[row] else last, -1):
            other = islands[other_row]
            distance, errors = ahead - _begin(other, queries), one.errors + other.errors
            if distance > demand.longest:
                break
            doubt = _BEGIN_DOUBT * errors
            if (
                is_apart[other_row]
                and demand.shortest + doubt <= distance <= demand.longest - doubt
            ):
                piece = first_not_below(genome.ends, one.first_best)
                mirrored = len(genome.ends) - 1 - first_not_below(genome.ends, other.first_best)
                tally[errors] += piece == mirrored
