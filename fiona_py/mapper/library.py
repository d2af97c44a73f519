"""Estimates a library's length from the first pairs whose mates both have one best place."""

import logging
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.mapper.options import MapOptions
from fiona_py.seqio.sam.hits import Hits

logger = logging.getLogger(__name__)

MOST_BLOCKS = 8
_ENOUGH_PAIRS, _FEWEST_PAIRS = 500, 20
_FENCE = 3  # interquartile ranges beyond a quartile: 4.7 standard deviations of a normal library
_LONGEST_FRAGMENT = 50_000


def estimate_library(
    samples: Iterable[list[Hits]], options: MapOptions, with_error: bool
) -> MapOptions:
    """A sample is the best hits of interleaved mates, in parts. Only those needed are taken."""
    distances = np.empty(0, np.int64)
    for parts in samples:
        distances = np.append(distances, _outer_distances(parts))
        if len(distances) >= _ENOUGH_PAIRS:
            break
    if len(distances) < _FEWEST_PAIRS:
        logger.warning(
            "too few of the first pairs (%d) map uniquely and face each other to estimate the"
            " library length: taking -ll %d -le %d",
            len(distances),
            options.library_length,
            options.library_error,
        )
        return options
    lower, median, upper = np.percentile(distances, [25, 50, 75], method="nearest").tolist()
    reach = max(median - lower, upper - median) + _FENCE * (upper - lower)
    error = max(reach, options.library_error) if with_error else options.library_error
    logger.info(
        "library length estimated from %s pairs: -ll %d -le %d",
        f"{len(distances):,}",
        median,
        error,
    )
    return replace(options, library_length=median, library_error=error)


def _outer_distances(parts: list[Hits]) -> Int64s:
    def column(name: str) -> np.ndarray:
        return np.concatenate([getattr(hits, name)[hits.mapq > 0] for hits in parts])

    reads, contigs, reverse = column("read"), column("contig"), column("reverse")
    outer_ends = np.where(reverse, column("end"), -column("begin"))
    first = np.flatnonzero(reads[:-1] ^ 1 == reads[1:])
    first = first[(contigs[first] == contigs[first + 1]) & (reverse[first] != reverse[first + 1])]
    distances = outer_ends[first] + outer_ends[first + 1]
    return distances[(distances > 0) & (distances <= _LONGEST_FRAGMENT)]
