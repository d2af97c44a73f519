"""The tasks that build and traverse a round's suffix array. They share only the work folder.

group of reads --list_suffixes--> suffixes-G, by bucket
range of buckets --traverse_range--> array-R, the sorted places; anchors-R, by group
"""

from collections.abc import Iterator

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.correct.index.suffixes import (
    ALL_SEEDS,
    Seeding,
    bucket_suffixes,
    scan_suffixes,
    sort_bucket,
    sort_scratch,
)
from fiona_py.correct.index.traversal import (
    SPECTRUM_SIZE,
    Pending,
    Walk,
    group_anchors,
    traverse_bucket,
)
from fiona_py.correct.store.packed import load_store
from fiona_py.parallel.workspace import Workspace
from fiona_py.records import new_records
from fiona_py.seqio.packed import LENGTH_MASK, PLANES, PackedReads

WANTED = "wanted"
_NO_FILTER = np.empty(0, np.int64)
_READS_PER_CALL = 1 << 16


def _scan(
    store: PackedReads, reads: range, seeding: Seeding, wanted: Int64s, marking: bool
) -> Iterator[Int64s]:
    lengths = store.index_words[reads.start : reads.stop] & LENGTH_MASK
    longest = int(lengths.max(initial=0))
    room = 2 * longest + int(2.2 * lengths.sum() * seeding.threshold / ALL_SEEDS) * (not marking)
    strand_words = np.empty(PLANES * (longest // 64 + 2), np.int64)
    rows, used, read = np.empty((room, 2), np.int64), 0, reads.start
    while read < reads.stop:
        end = min(read + _READS_PER_CALL, reads.stop)
        read, count = scan_suffixes(
            store, read, end, seeding, wanted, marking, strand_words, rows[used:]
        )
        used += count
        if read < end:
            yield rows[:used]
            rows, used = np.empty((room, 2), np.int64), 0
    yield rows[:used]


def mark_wanted(folder: Workspace, rounds: int, seeding: Seeding, words: int) -> None:
    """Save a bit set that holds the seeds of the open reads, so that others can be left out."""
    store, wanted = load_store(folder, rounds), np.zeros(words, np.int64)
    every_read = range(len(store.index_words))
    for first in every_read[::_READS_PER_CALL]:
        list(
            _scan(store, every_read[first : first + _READS_PER_CALL], seeding, wanted, marking=True)
        )
    folder.save(WANTED, wanted)


def list_suffixes(
    folder: Workspace,
    rounds: int,
    group: int,
    reads: range,
    seeding: Seeding,
    q: int,
    filtered: bool,
) -> Int64s:
    """Returns where each bucket begins in the saved list, and where the last one ends."""
    wanted = folder.load(WANTED) if filtered else _NO_FILTER
    parts = list(_scan(load_store(folder, rounds), reads, seeding, wanted, marking=False))
    suffixes = parts.pop() if len(parts) == 1 else np.concatenate(parts)
    parts.clear()
    bounds, bucketed = np.zeros(4**q + 1, np.int64), np.empty_like(suffixes)
    bucket_suffixes(suffixes, q, bounds[1:], bucketed)
    folder.save(f"suffixes-{group}", bucketed)
    return bounds


def traverse_range(
    folder: Workspace, number: int, bounds: Int64s, walk: Walk, first_reads: Int64s
) -> tuple[Int64s, Int64s]:
    """Returns where each group's anchors begin in the saved list, and the range's spectrum.

    `bounds[g]` is the part of group g's bucket bounds that is in the range. Without `first_reads`
    of the groups, seeds are only counted.
    """
    sizes = bounds[:, -1] - bounds[:, 0]
    piece_starts = np.cumsum(sizes) - sizes
    pieces = np.empty((sizes.sum(), 2), np.int64)
    for group in np.flatnonzero(sizes):
        piece = pieces[piece_starts[group] : piece_starts[group] + sizes[group]]
        folder.read_into(f"suffixes-{group}", bounds[group, 0], piece)
    bounds = bounds + (piece_starts - bounds[:, 0])[:, None]
    by_bucket = np.ascontiguousarray(np.stack([bounds[:, :-1].T, bounds[:, 1:].T], axis=2))
    bucket_sizes = np.diff(bounds).sum(axis=0)
    largest = int(bucket_sizes.max())
    bucket, scratch = np.empty((largest, 2), np.int64), sort_scratch(largest)
    stack = new_records(Pending, largest // 2 + 1)
    spectrum, suffix_array = np.zeros(SPECTRUM_SIZE, np.int64), np.empty(len(pieces), np.int64)
    anchors = np.empty((len(pieces) + 1 if len(first_reads) else 0, 2), np.int64)
    base = count = 0
    for i in np.flatnonzero(bucket_sizes):
        joined = bucket[: bucket_sizes[i]]
        sort_bucket(pieces, by_bucket[i], joined, scratch, suffix_array[base:])
        count = traverse_bucket(joined, base, walk, stack, spectrum, anchors, count)
        base += int(bucket_sizes[i])
    anchor_bounds = np.zeros(len(first_reads) + 1, np.int64)
    if count:
        folder.save(f"array-{number}", suffix_array)
        anchor_bounds = group_anchors(anchors[:count], first_reads, pieces)
        folder.save(f"anchors-{number}", pieces[:count])
    return anchor_bounds, np.trim_zeros(spectrum, "b")
