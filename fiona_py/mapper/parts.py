"""Searches a batch in as many parts as its memory asks for."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

from fiona_py.errors import FionaError
from fiona_py.mapper.engine import Mapper
from fiona_py.mapper.plan import MapPlan
from fiona_py.mapper.search import TooManyMatches
from fiona_py.seqio.reads.batch import ReadBatch

Found = TypeVar("Found")

_PARTS_PER_SPLIT = 4


def search_in_parts(
    search: Callable[[Mapper, ReadBatch], Found],
    mapper: Mapper,
    plan: MapPlan,
    batch: ReadBatch,
    first_read: int,
    paired: bool = False,
) -> Iterator[tuple[int, int, Found]]:
    """Each part's first read and stop, by their numbers in the input, and what was found."""
    mates = 2 if paired else 1
    pending = [(0, len(batch))]
    while pending:
        first, stop = pending.pop()
        part, fragments = batch.part(first, stop), (stop - first) // mates
        capacity, pieces = plan.capacity_for_one if fragments == 1 else plan.capacity, 2
        if fragments == 1 or plan.fits(len(part), len(part.bases), mapper.options):
            try:
                limited = replace(mapper, capacity=capacity)
                yield first_read + first, first_read + stop, search(limited, part)
                continue
            except TooManyMatches:
                if fragments == 1:
                    raise _too_many_matches(first_read + first, paired) from None
                pieces = min(_PARTS_PER_SPLIT, fragments)
        borders = [first + fragments * piece // pieces * mates for piece in range(pieces + 1)]
        pending += reversed(list(pairwise(borders)))


def _too_many_matches(read: int, paired: bool) -> FionaError:
    which = f"pair {read // 2 + 1:,}" if paired else f"read {read + 1:,}"
    return FionaError(
        f"{which} has so many matches, or such long ones, that a worker's memory cannot hold"
        " them: raise --memory or -i, lower -nt or a mapping's -m, or filter such reads out"
    )
