"""A batch's reads as the mapper's kernels see them: bit planes, and a record for each read."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.lanes import LANE_BITS
from fiona_py.align.planes import pack
from fiona_py.arrays import Int64s
from fiona_py.mapper.options import MapOptions
from fiona_py.seqio.reads.batch import ReadBatch

# A diagonal is the text position where a read would start. Candidates are rounded down to
# strips of 2 ** strip_bits diagonals, and a strip is verified with `margin` more on each side.
READ = np.dtype(
    [
        ("start", np.int64),  # in the planes
        ("last_strip", np.int64),  # the highest that the filter has proposed
        ("seen_strips", np.int64),  # bit i: it has proposed last_strip - i
        ("counters", np.int64),  # where the read's SWIFT counters start
        ("length", np.int32),
        ("allowed", np.int32),  # errors
        ("limit", np.int32),  # errors of a further match that could still be reported
        ("margin", np.int32),
        ("strip_bits", np.int32),
        ("seed_mask", np.uint32),  # the bases of a seed that must match
        ("threshold", np.int32),  # SWIFT's, or 0
        ("piece_length", np.int32),  # if seeds are tried with the pieces around them, else 0
    ],
    align=True,
)
Reads = NDArray[np.void]

_WIDEST_LANE_STRIP = 16
_MOST_CHANCE_MATCHES = 1000


class Queries(NamedTuple):
    planes: Int64s
    records: Reads

    @classmethod
    def from_batch(cls, batch: ReadBatch, options: MapOptions, text_size: int) -> "Queries":
        """A read that is so short that it would match very often by chance counts as empty."""
        lengths = np.diff(batch.starts)
        if options.trim is not None:
            lengths = np.minimum(lengths, options.trim)
        chance_matches = max(_MOST_CHANCE_MATCHES, options.max_hits)
        lengths[lengths < math.log(text_size / chance_matches, 4)] = 0

        def limits(length: int) -> tuple[int, int, int]:
            allowed = options.errors_allowed(length)
            return (allowed, allowed, _strip_bits(allowed)) if options.gaps else (allowed, 0, 0)

        records = np.zeros(len(batch), READ)
        records["start"], records["length"] = batch.starts[:-1], lengths
        allowed, records["margin"], records["strip_bits"] = by_length(limits, lengths, 3)
        records["allowed"] = records["limit"] = allowed
        return cls(pack(batch.bases, options.match_n), records)

    @property
    def widest_band(self) -> int:
        margin, strip_bits = self.records["margin"], self.records["strip_bits"]
        return 2 * int(margin.max(initial=0)) + (1 << int(strip_bits.max(initial=0)))


def by_length(
    function: Callable[[int], tuple[int, ...]], lengths: NDArray[Any], columns: int
) -> Int64s:
    """A column of results for each read, from one call for each distinct length."""
    distinct = np.flatnonzero(np.bincount(lengths))
    table = np.array([function(length) for length in distinct.tolist()], np.int64)
    return table.reshape(-1, columns).T.take(np.searchsorted(distinct, lengths), axis=1)


def _strip_bits(errors: int) -> int:
    """Wide strips spare repeated work in tandem repeats, so they fill what a lane has left."""
    spare = LANE_BITS - 2 * errors
    return (min(spare, _WIDEST_LANE_STRIP) if spare > 0 else errors).bit_length() - 1
