"""The tasks that build and traverse a round's suffix array. They share only the work folder.

slice of the seeds  --mark_wanted-->     wanted, the seeds of the open reads
group of reads      --list_suffixes-->   suffixes-G, by bucket, for one wave of prefixes
range of buckets    --traverse_range-->  array-R, the sorted places; runs-R, their anchors
range               --scatter_range-->   anchors-R, by group, for one wave of groups
group of reads      --anchor_reads-->    what its vote needs
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Int64s
from fiona_py.correct.index.anchors import Anchored, Anchoring, choose_anchors, gather_members
from fiona_py.correct.index.clearing import are_confirmed, find_neighbours, room_for_neighbours
from fiona_py.correct.index.scatter import (
    RunCursor,
    append_runs,
    bit_pack_runs,
    bit_unpack_runs,
    decode_anchors,
    encode_anchors,
    room_for_runs,
    scatter_anchors,
)
from fiona_py.correct.index.suffixes import (
    ALL_SEEDS,
    FILTER_SLICES,
    PLACE,
    PREFIX_BASES,
    PREFIXES,
    READ_SHIFT,
    KeyCode,
    Pieces,
    PlaceCode,
    Seeding,
    bucket_suffixes,
    encode_suffixes,
    key_width,
    scan_suffixes,
    sort_bucket,
    sort_scratch,
)
from fiona_py.correct.index.traversal import (
    SPECTRUM_SIZE,
    Pending,
    SuffixArray,
    Walk,
    keep_shared_seeds,
    make_node,
    traverse_bucket,
)
from fiona_py.correct.store.bits import new_words, words_for
from fiona_py.correct.store.packed import load_store
from fiona_py.parallel.workspace import Workspace
from fiona_py.records import new_records
from fiona_py.seqio.packed import LENGTH_MASK, PLANES, PackedReads
from fiona_py.seqio.reads.batch import starts_of

WANTED = "wanted"
_NO_FILTER = np.empty(0, np.int64)
_READS_PER_CALL = 1 << 16
_MOST_ANCHORS = 2  # of one suffix


@dataclass(frozen=True)
class Layout:
    """What all the tasks of a round's index agree on."""

    folder: Workspace
    rounds: int  # that are finished
    seeding: Seeding
    q: int  # bases that name a bucket
    is_filtered: bool
    group_places: PlaceCode  # but for the first read, which is the group's
    array_places: PlaceCode
    tile_reads: int = 1 << 40  # a group's anchors are sorted into tiles, which fit the cache

    @property
    def keys(self) -> KeyCode:
        return KeyCode(self.q, self.seeding.k_max)

    @property
    def suffix_width(self) -> int:
        return key_width(self.keys) + self.group_places.width


@dataclass(frozen=True)
class Traversal:
    layout: Layout
    number: int
    buckets: range
    bounds: Int64s  # by group: where each of the buckets begins in its list, and the last one ends
    first_reads: Int64s  # by group
    walk: Walk | None  # without one, seeds are only counted


@dataclass(frozen=True)
class Traversed:
    number: int
    suffixes: int  # in its array
    open_suffixes: int
    disk_bytes: int

    @property
    def node_width(self) -> int:
        return make_node(self.suffixes, 0).bit_length()


@dataclass(frozen=True)
class GroupAnchors:
    """Where a group's anchors are."""

    layout: Layout
    ranges: Sequence[Traversed]
    bounds: Int64s  # by range: the first of the group's anchors, and their end


def _scan(
    store: PackedReads, reads: range, seeding: Seeding, wanted: Int64s, marking: bool
) -> Iterator[Int64s]:
    lengths = store.index_words[reads.start : reads.stop] & LENGTH_MASK
    longest = int(lengths.max(initial=0))
    room = 2 * longest + int(2.2 * lengths.sum() * seeding.threshold / ALL_SEEDS) * (not marking)
    strand_words, sampled = np.empty((2, PLANES * (longest // 64 + 2)), np.int64)
    rows, used, read = np.empty((room, 2), np.int64), 0, reads.start
    while read < reads.stop:
        end = min(read + _READS_PER_CALL, reads.stop)
        read, count = scan_suffixes(
            store, read, end, seeding, wanted, marking, strand_words, sampled, rows[used:]
        )
        used += count
        if read < end:
            yield rows[:used]
            rows, used = np.empty((room, 2), np.int64), 0
    yield rows[:used]


def mark_wanted(layout: Layout, words: int, slices: range) -> None:
    """Fill some slices of a bit set with the seeds of the open reads."""
    store = load_store(layout.folder, layout.rounds, at_random=False)
    step, wanted = PREFIXES // FILTER_SLICES, np.zeros(words, np.int64)
    seeding = layout.seeding._replace(
        first_prefix=step * slices.start, end_prefix=step * slices.stop
    )
    every_read = range(len(store.index_words))
    for first in every_read[::_READS_PER_CALL]:
        reads = every_read[first : first + _READS_PER_CALL]
        list(_scan(store, reads, seeding, wanted, marking=True))
    start, stop = (words // FILTER_SLICES * end for end in (slices.start, slices.stop))
    layout.folder.fill(WANTED, start, wanted[start:stop])


def _bucketed(layout: Layout, reads: range, q: int) -> tuple[Int64s, Int64s]:
    store = load_store(layout.folder, layout.rounds, at_random=False)
    wanted = _NO_FILTER
    if layout.is_filtered:
        layout.folder.fetch(WANTED)
        wanted = layout.folder.load(WANTED)
    parts = list(_scan(store, reads, layout.seeding, wanted, marking=False))
    suffixes = parts.pop() if len(parts) == 1 else np.concatenate(parts)
    parts.clear()
    bounds, bucketed = np.zeros(4**q + 1, np.int64), np.empty_like(suffixes)
    bucket_suffixes(suffixes, q, bounds[1:], bucketed)
    return bucketed, bounds


def count_prefixes(layout: Layout, reads: range) -> Int64s:
    """How many of these reads' suffixes begin with each prefix."""
    return np.diff(_bucketed(layout, reads, PREFIX_BASES)[1])


def list_suffixes(layout: Layout, group: int, reads: range) -> Int64s:
    """Returns where each bucket begins in the saved list, and where the last one ends."""
    suffixes, bounds = _bucketed(layout, reads, layout.q)
    words = new_words(len(suffixes) * layout.suffix_width)
    places = layout.group_places._replace(first_read=reads.start)
    encode_suffixes(suffixes, layout.keys, places, words)
    layout.folder.save(f"suffixes-{group}", words)
    return bounds


def _read_pieces(task: Traversal) -> Pieces:
    layout = task.layout
    begins, ends = (task.bounds[:, at] * layout.suffix_width for at in (0, -1))
    starts = starts_of((ends >> 6) + 2 - (begins >> 6))
    words = np.empty(starts[-1], np.int64)
    for group in np.flatnonzero(ends > begins):
        piece = words[starts[group] : starts[group + 1]]
        layout.folder.read_into(f"suffixes-{group}", begins[group] >> 6, piece)
    cursors = 64 * starts[:-1] + (begins & 63)
    return Pieces(words, cursors, task.first_reads, layout.keys, layout.group_places)


def traverse_range(task: Traversal) -> tuple[Traversed, Int64s]:
    """Also returns the range's spectrum."""
    layout, pieces = task.layout, _read_pieces(task)
    sizes = np.ascontiguousarray(np.diff(task.bounds).T)
    bucket_sizes = sizes.sum(axis=1)
    largest, total = int(bucket_sizes.max()), int(bucket_sizes.sum())
    bucket, scratch = np.empty((largest, 2), np.int64), sort_scratch(largest)
    stack = new_records(Pending, largest // 2 + 1)
    anchors = np.empty((_MOST_ANCHORS * largest, 3), np.int64)
    spectrum = np.zeros(SPECTRUM_SIZE, np.int64)
    array = SuffixArray(new_words(total * layout.array_places.width), layout.array_places)
    runs, cursor = room_for_runs(_MOST_ANCHORS * total), RunCursor()
    base = open_suffixes = 0
    for i in np.flatnonzero(bucket_sizes).tolist():
        joined = bucket[: bucket_sizes[i]]
        sort_bucket(pieces, task.buckets[i], sizes[i], joined, scratch)
        kept, are_open = keep_shared_seeds(joined, layout.seeding.k_min, spectrum, array, base)
        if task.walk:
            count = traverse_bucket(joined[:kept], base, task.walk, stack, anchors)
            cursor = append_runs(anchors[:count], base, runs, cursor)
            base, open_suffixes = base + kept, open_suffixes + are_open
    disk_bytes = 0
    if base:
        words, packed = (
            array.words[: words_for(base * array.code.width)],
            bit_pack_runs(runs, cursor),
        )
        layout.folder.save(f"array-{task.number}", words)
        layout.folder.save(f"runs-{task.number}", packed)
        disk_bytes = words.nbytes + packed.nbytes
    return Traversed(task.number, base, open_suffixes, disk_bytes), np.trim_zeros(spectrum, "b")


def load_array(layout: Layout, number: int) -> SuffixArray:
    return SuffixArray(layout.folder.load(f"array-{number}"), layout.array_places)


def scatter_range(layout: Layout, traversed: Traversed, groups: Sequence[range]) -> Int64s:
    """Returns where each group's anchors begin in the saved list, and where the last ones end."""
    runs = bit_unpack_runs(layout.folder.read(f"runs-{traversed.number}"))
    array = load_array(layout, traversed.number)
    step = layout.tile_reads
    tiles = [group[at : at + step] for group in groups for at in range(0, len(group), step)]
    anchors, bounds = scatter_anchors(runs, array, tiles, _MOST_ANCHORS * traversed.open_suffixes)
    bounds = bounds[starts_of(np.array([-(-len(group) // step) for group in groups]))]
    width = traversed.node_width + layout.group_places.width
    words = new_words(len(anchors) * width)
    for group, begin, end in zip(groups, bounds.tolist(), bounds[1:].tolist(), strict=False):
        places = layout.group_places._replace(first_read=group.start)
        encode_anchors(anchors[begin:end], traversed.node_width, places, words, begin * width)
    layout.folder.save(f"anchors-{traversed.number}", words)
    return bounds


def load_anchors(source: GroupAnchors, first_read: int) -> tuple[Int64s, Int64s]:
    """The group's anchors, and where those of each range begin."""
    layout = source.layout
    places = layout.group_places._replace(first_read=first_read)
    starts = starts_of(source.bounds[:, 1] - source.bounds[:, 0])
    anchors = np.empty((starts[-1], 2), np.int64)
    for i in np.flatnonzero(np.diff(starts)).tolist():
        traversed = source.ranges[i]
        begin, end = (source.bounds[i] * (traversed.node_width + places.width)).tolist()
        words = np.empty((end >> 6) + 2 - (begin >> 6), np.int64)
        layout.folder.read_into(f"anchors-{traversed.number}", begin >> 6, words)
        part = anchors[starts[i] : starts[i + 1]]
        decode_anchors(words, begin & 63, traversed.node_width, places, part)
    return anchors, starts


def _by_tile(anchors: Int64s, starts: Int64s, first_reads: Int64s) -> Int64s:
    """Where each range's anchors for the first tile begin and end, then those for the next."""
    borders = np.empty((len(first_reads) + 1, len(starts) - 1), np.int64)
    borders[-1] = starts[1:]
    for i, (begin, end) in enumerate(pairwise(starts.tolist())):
        borders[:-1, i] = begin + anchors[begin:end, PLACE].searchsorted(first_reads << READ_SHIFT)
    return np.stack([borders[:-1].ravel(), borders[1:].ravel()], axis=1)


def _confirm(
    source: GroupAnchors, store: PackedReads, anchors: Int64s, starts: Int64s, numbers: Int64s
) -> NDArray[np.bool_]:
    layout, pivots, bounds = source.layout, anchors[numbers], np.searchsorted(numbers, starts)
    scratch, neighbours = room_for_neighbours(len(pivots))
    for i in np.flatnonzero(np.diff(bounds)).tolist():
        part, array = slice(*bounds[i : i + 2]), load_array(layout, source.ranges[i].number)
        find_neighbours(pivots[part], array, scratch, neighbours[part])
    return are_confirmed(store, pivots, neighbours)


def anchor_reads(
    source: GroupAnchors,
    first_read: int,
    index_words: Int64s,
    anchoring: Anchoring,
    room: float,
    clear_by: PackedReads | None = None,
    is_settled: NDArray[np.bool_] | None = None,
) -> Anchored | None:
    """None if repeats name more members than there is room for. One range is mapped at a time.

    A read that its neighbours in `clear_by` confirm is not a target, nor one that `is_settled`.
    """
    anchors, starts = load_anchors(source, first_read)
    confirm = partial(_confirm, source, clear_by, anchors, starts) if clear_by else None
    tiles = first_read + np.arange(0, len(index_words), source.layout.tile_reads)
    pieces = _by_tile(anchors, starts, tiles)
    anchored, chosen_by = choose_anchors(
        anchors, first_read, index_words, anchoring, confirm, pieces, is_settled
    )
    if len(anchored.members) > room:
        return None
    count = 0
    for i, traversed in enumerate(source.ranges):
        part = slice(starts[i], starts[i + 1])
        if chosen_by[part].max(initial=-1) >= 0:
            array = load_array(source.layout, traversed.number)
            count = gather_members(
                anchors[part], chosen_by[part], array, anchored, anchoring, count
            )
    return anchored
