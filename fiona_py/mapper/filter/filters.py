"""Runs the filters: reads with like seeds share an index and one scan of the text."""

import math
from collections.abc import Iterator

import numpy as np

from fiona_py.align.lanes import LANE_BITS
from fiona_py.arrays import Int32s, Int64s
from fiona_py.mapper.filter.qgram_index import LONGEST_STRIDE, build_index
from fiona_py.mapper.filter.scan import CANDIDATES_AT_ONCE, Candidates, QGrams, scan, sweep
from fiona_py.mapper.filter.seeding import plan_seeds
from fiona_py.mapper.filter.sensitivity import ErrorProfile
from fiona_py.mapper.filter.shapes import contiguous
from fiona_py.mapper.genome import PADDING, Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.reads import Queries

# Pigeonhole seeds are grouped by length, so that a few short reads do not slow down the rest.
_GROUP_LENGTHS = np.array([1, 4, 7, 10, 12, 15])
_SWEPT = 0
_LOOKUPS_PER_ENTRY = 40  # an index entry costs as much time as so many text q-grams


def filter_groups(
    genome: Genome,
    span: tuple[int, int],
    reads: Queries,
    members: Int32s,
    options: MapOptions,
    profile: ErrorProfile,
    most_entries: int | None,
) -> Iterator[tuple[Int32s, Iterator[Candidates]]]:
    """Groups of reads, each with its candidates in the order of the text's `span`."""
    records = reads.records
    members = members[records["length"][members] > 0]
    masks, steps, counts, thresholds = plan_seeds(reads, members, options, profile)
    records["seed_mask"][members], records["threshold"][members] = masks, thresholds
    weights = np.bitwise_count(masks).astype(np.int64)
    # A band too wide for a lane is dear. Overlapping or moved seeds are no pieces of the read.
    is_wide = 2 * records["margin"][members] >= LANE_BITS
    is_cut_up = (thresholds == 0) & (weights <= steps)
    records["piece_length"][members] = np.where(is_wide & is_cut_up, steps, 0)
    groups = np.where(thresholds > 0, -masks, np.searchsorted(_GROUP_LENGTHS, weights, "right"))
    # Seeds that match in every strip by chance filter nothing.
    is_useless = counts << records["strip_bits"][members] >= 4.0**weights
    groups[is_useless & (thresholds == 0)] = _SWEPT

    def scan_group(chosen: Int64s, group: int) -> Iterator[Candidates]:
        shape, stride = -group, 1
        if group > 0:
            seed_length, seeds = int(weights[chosen].min()), int(counts[chosen].sum())
            stride = _choose_stride(span[1] - span[0], seed_length, seeds, most_entries)
            shape = contiguous(seed_length - stride + 1)
        some = members[chosen]
        index, longest = build_index(reads, some, steps[chosen], counts[chosen], shape, stride)
        return scan(
            genome, span, reads, some, index, longest, QGrams(shape, stride, options.match_n)
        )

    for group in np.unique(groups).tolist():
        chosen = np.flatnonzero(groups == group)
        if group != _SWEPT:
            yield members[chosen], scan_group(chosen, group)
            continue
        for first in range(0, len(chosen), CANDIDATES_AT_ONCE):
            some = members[chosen[first : first + CANDIDATES_AT_ONCE]]
            yield some, sweep(records, some, span)


def text_span(genome: Genome, strands: str) -> tuple[int, int]:
    begin = genome.size // 2 if strands == "reverse" else PADDING
    return begin, genome.size // 2 if strands == "forward" else genome.size - PADDING


def _choose_stride(text_length: int, seed_length: int, seeds: int, most_entries: int | None) -> int:
    """Balance the scan against the index, while q-grams stay long enough to be rare in the text."""
    balanced = round(math.sqrt(text_length / (_LOOKUPS_PER_ENTRY * seeds)))
    shortest_qgram = math.ceil(math.log(text_length, 4)) + 1
    affordable = LONGEST_STRIDE if most_entries is None else most_entries // seeds
    return max(1, min(balanced, seed_length - shortest_qgram + 1, affordable, LONGEST_STRIDE))
