"""Runs the tasks of a round's index, in as many waves as its share of the disk asks for.

Only the suffix array stays for the whole round. Unsorted suffixes exist for one wave of prefixes
at a time, and anchors for one wave of groups.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.correct.index.suffixes import (
    ALL_SEEDS,
    FILTER_SLICES,
    PREFIX_BASES,
    PREFIXES,
    PlaceCode,
    Seeding,
)
from fiona_py.correct.index.tasks import (
    WANTED,
    GroupAnchors,
    Layout,
    Traversal,
    Traversed,
    count_prefixes,
    list_suffixes,
    mark_wanted,
    scatter_range,
    traverse_range,
)
from fiona_py.correct.index.traversal import SPECTRUM_SIZE, Walk
from fiona_py.correct.pipeline.plan import Plan
from fiona_py.correct.store.blocks import Block, Sample, reads_of
from fiona_py.correct.store.packed import longest_read
from fiona_py.parallel.runner import Runner

_BUCKET_SUFFIXES, _SMALLEST_Q, _LARGEST_Q = 8192, 2, 7
_FILTER_BITS = 16  # for each suffix of an open read, but at most one per base; up to twice that
_SAMPLED_BASES, _SAMPLED_GROUPS = 100_000, 8  # to forecast how common each prefix is
_TILE_BASES, _MOST_TILES = 1_000_000, 2048
_LISTING_SHARE = 0.4  # of the index's time
_RUN_BITS = 6  # per suffix, as a rule

Group = Sequence[Block]
Wave = list[tuple[Group, GroupAnchors]]


class Mapper(Protocol):
    def __call__(
        self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], share: float = 0
    ) -> list[Any]:
        """Run the tasks, which are `share` of a round's work."""


class Index:
    def __init__(self, sample: Sample, plan: Plan, runner: Runner, run_tasks: Mapper) -> None:
        self._sample, self._folder, self._plan = sample, sample.folder, plan
        self._runner, self._map = runner, run_tasks
        self._groups = [reads_of(group) for group in plan.groups]
        self._ranges: list[Traversed] = []
        self._scattered: Wave = []
        self.spectrum = np.zeros(SPECTRUM_SIZE, np.int64)

    def build(
        self,
        rounds: int,
        seeding: Seeding,
        walk: Walk | None,
        wanted_share: float | None = None,
        share: float = 0,
    ) -> None:
        """With `wanted_share`, that of the open reads' bases, other seeds are left out.

        Without a walk, seeds are only counted. `share` is the index's part in the round's work.
        """
        suffixes = 2 * self._sample.bases * seeding.threshold / ALL_SEEDS
        self._layout = self._lay_out(rounds, seeding, suffixes, wanted_share is not None)
        if wanted_share is not None:
            self._mark_wanted(suffixes * wanted_share)
        self._used = self._folder.used_bytes()
        for prefixes in self._prefix_waves(suffixes):
            self._index_prefixes(prefixes, walk, share * len(prefixes) / PREFIXES)
        self._folder.remove(WANTED)

    def anchored(self, groups: Sequence[Group]) -> Iterator[Wave]:
        """Waves of these groups. The anchors of one last until the next is asked for.

        If those of all groups fit the disk at once, they are scattered once, for all votes.
        """
        width = self._layout.group_places.width
        all_bytes = sum(r.open_suffixes * (r.node_width + width) for r in self._ranges) / 8
        if len(self._plan.group_waves(self._plan.groups, self._used, all_bytes)) == 1:
            self._scattered = self._scattered or self._scatter(self._plan.groups)
            wanted = {reads_of(group) for group in groups}
            yield [each for each in self._scattered if reads_of(each[0]) in wanted]
            return
        for wave in self._plan.group_waves(groups, self._used, all_bytes):
            yield self._scatter(wave)
            self._folder.sweep(self._runner, "anchors-*")

    def remove(self) -> None:
        self._folder.sweep(self._runner, "array-*", "runs-*", "anchors-*")

    def _scatter(self, wave: Sequence[Group]) -> Wave:
        reads = [reads_of(group) for group in wave]
        tasks = [(self._layout, traversed, reads) for traversed in self._ranges]
        bounds = np.array(self._map(scatter_range, tasks), np.int64).reshape(-1, len(wave) + 1)
        return [
            (group, GroupAnchors(self._layout, self._ranges, bounds[:, g : g + 2]))
            for g, group in enumerate(wave)
        ]

    def _lay_out(self, rounds: int, seeding: Seeding, suffixes: float, is_filtered: bool) -> Layout:
        q = round(math.log(max(suffixes / _BUCKET_SUFFIXES, 1), 4))
        q = min(max(q, _SMALLEST_Q), _LARGEST_Q, seeding.k_min)
        longest = longest_read(self._folder, rounds)
        group_places = PlaceCode.of(range(max(map(len, self._groups))), longest)
        array_places = PlaceCode.of(range(self._sample.reads), longest)
        tiles = min(self._sample.bases / _TILE_BASES, _MOST_TILES)
        places, tile_reads = (group_places, array_places), math.ceil(self._sample.reads / tiles)
        return Layout(self._folder, rounds, seeding, q, is_filtered, *places, tile_reads)

    def _mark_wanted(self, suffixes: float) -> None:
        bits = min(_FILTER_BITS * suffixes, self._sample.bases)
        words = max(1 << int(bits / 64).bit_length(), FILTER_SLICES)
        self._folder.reserve(WANTED, words)
        step = -(-FILTER_SLICES // self._runner.workers)
        slices = [range(FILTER_SLICES)[at : at + step] for at in range(0, FILTER_SLICES, step)]
        self._map(mark_wanted, [(self._layout, words, some) for some in slices])

    def _prefix_waves(self, most_suffixes: float) -> Iterator[range]:
        """Each is sized once the one before it is in the array."""
        layout = self._layout
        suffix_bytes = (layout.suffix_width + layout.array_places.width + _RUN_BITS) / 8
        if most_suffixes * suffix_bytes <= self._plan.wave_bytes(self._used, 0):
            yield range(PREFIXES)
            return
        self._layout = replace(layout, q=max(layout.q, PREFIX_BASES))
        ends, first = np.cumsum(self._forecast_prefixes() * suffix_bytes), 0
        while first < PREFIXES:
            limit = (ends[first - 1] if first else 0) + self._plan.wave_bytes(self._used, ends[-1])
            end = max(int(np.searchsorted(ends, limit, "right")), first + 1)
            yield range(first, end)
            first = end

    def _forecast_prefixes(self) -> Int64s:
        """About how many suffixes begin with each prefix."""
        count = math.ceil(self._sample.reads * _SAMPLED_BASES / self._sample.bases)
        runs = [g[:count] for g in self._groups[:: -(-len(self._groups) // _SAMPLED_GROUPS)]]
        counts = np.sum(self._map(count_prefixes, [(self._layout, run) for run in runs]), axis=0)
        return counts * self._sample.reads // sum(map(len, runs))

    def _index_prefixes(self, prefixes: range, walk: Walk | None, share: float) -> None:
        seeding = self._layout.seeding._replace(
            first_prefix=prefixes.start, end_prefix=prefixes.stop
        )
        layout = replace(self._layout, seeding=seeding)
        listings = [(layout, g, reads) for g, reads in enumerate(self._groups)]
        bounds = np.array(self._map(list_suffixes, listings, share * _LISTING_SHARE))
        first_reads = np.array([reads.start for reads in self._groups])
        first_number = self._ranges[-1].number + 1 if self._ranges else 0
        ranges = self._plan.ranges(np.diff(bounds).sum(axis=0))
        traversals = [
            (
                Traversal(
                    layout, number, run, bounds[:, run.start : run.stop + 1], first_reads, walk
                ),
            )
            for number, run in enumerate(ranges, first_number)
        ]
        results = self._map(traverse_range, traversals, share * (1 - _LISTING_SHARE))
        for traversed, spectrum in results:
            self.spectrum[: len(spectrum)] += spectrum
            if traversed.suffixes:
                self._ranges.append(traversed)
                self._used += traversed.disk_bytes
        self._folder.sweep(self._runner, "suffixes-*")
