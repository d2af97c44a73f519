"""Splits the work into tasks that are even, and that together fit the memory and the disk."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.correct.store.blocks import BLOCK_BASES, Block, Sample
from fiona_py.errors import FionaError
from fiona_py.report.console import format_bytes

# Measured: the interpreter with numba and the kernels, and what a worker adds to it.
_PROCESS_BYTES = 190 << 20
FORKED_WORKER_BYTES, DASK_WORKER_BYTES = 25 << 20, 170 << 20
# One block's text, before and after its edits: by base, and by byte of tags and long headers.
_TEXT_BASE_BYTES, _LABEL_COPIES = 14, 10
_BLOCK_BYTES = _TEXT_BASE_BYTES * BLOCK_BASES
# By suffix: in a range, its pieces, place and anchor; in a group, its anchor and who chose it.
_RANGE_SUFFIX_BYTES = 16 + 8 + 16 + 8
_GROUP_SUFFIX_BYTES = 32
# On disk, by suffix and as a rule: its anchor's run, and its unsorted form or its own anchor.
_RUN_BITS, _PASSING_BYTES = 6, 9
# The work folder aims at this many bytes per base, or at its text and this many more. Where the
# suffix array alone takes that, a wave gets this many on top, or its part of so many waves: each
# wave reads the whole array again.
_AIMED_DISK, _AIMED_BESIDE_TEXT, _LEAST_WAVE_DISK, _USUAL_WAVES = 3.3, 2.2, 0.6, 14
_FREELY_USED_DISK = 64 << 20
_MOST_WAVES = 64  # where the disk is small
_USABLE_DISK = 0.95
_SMALLEST_RANGE = 1 << 16
# Tasks of this size stay near the caches; they grow so that there are never many more than this.
_GROUP_BASES, _RANGE_SUFFIXES, _MOST_TASKS = 4.2 * BLOCK_BASES, 1 << 20, 64
_TASKS_PER_WORKER = 4


@dataclass(frozen=True)
class Budget:
    memory: int  # of one machine
    workers: int  # that share it
    all_workers: int
    worker_bytes: int = FORKED_WORKER_BYTES
    holds_store: bool = True  # a cluster's workers share their node's one mapping of it
    block_bases: int = BLOCK_BASES  # of the largest
    block_bytes: int = _BLOCK_BYTES

    def for_blocks(self, bases: int, label_bytes: int) -> "Budget":
        """A read of megabases makes a block larger than usual, and so do flow signals."""
        size = _BLOCK_BYTES + _TEXT_BASE_BYTES * max(bases - BLOCK_BASES, 0)
        size += _LABEL_COPIES * max(label_bytes - BLOCK_BASES, 0)
        return replace(self, block_bases=max(bases, BLOCK_BASES), block_bytes=size)

    def shared_bytes(self, bases: int, reads: int) -> int:
        return _PROCESS_BYTES + self.holds_store * store_bytes(bases, reads)

    @property
    def reading_workers(self) -> int:
        """As many as fit before there is a store."""
        room = (self.memory - _PROCESS_BYTES) // (FORKED_WORKER_BYTES + self.block_bytes)
        return max(min(self.workers, room), 1)

    def check(self, bases: int, reads: int, bytes_per_base: float = 0) -> None:
        """Refuse what cannot fit even with the smallest tasks, and say what would."""
        worker = (
            self.worker_bytes + self.block_bytes + min(bases, self.block_bases) * bytes_per_base
        )
        worker += _SMALLEST_RANGE * _RANGE_SUFFIX_BYTES
        shared = self.shared_bytes(bases, reads)
        needed = shared + self.workers * worker
        if needed <= self.memory:
            return
        advice = f"--memory {math.ceil(needed / 2**20 * 1.02)}M or more"
        if (workers := int((self.memory - shared) // worker)) >= 1:
            advice += f", or -nt {workers}"
        raise FionaError(
            f"{format_bytes(self.memory)} of memory is too little for {bases:,} bases and"
            f" {self.workers} workers: use {advice}"
        )


def store_bytes(bases: int, reads: int) -> int:
    """At most: a read's last chunk is on average half full, and it has an index word."""
    return bases // 2 + reads * (24 + 8)


def even_ranges(sizes: Int64s, target: float) -> list[range]:
    """Consecutive runs of items of up to `target` in total, or of one larger item."""
    ends = np.cumsum(sizes)
    bounds = [0]
    while bounds[-1] < len(sizes):
        done = ends[bounds[-1] - 1] if bounds[-1] else 0
        bounds.append(max(bounds[-1] + 1, int(np.searchsorted(ends, done + target, "right"))))
    return [range(*pair) for pair in pairwise(bounds)]


class Plan:
    def __init__(
        self, sample: Sample, budget: Budget, density: float, members: float, shared: float = 0
    ) -> None:
        """Each strand has `density` suffixes per base, and anchors name `members` places per base.

        `shared` is the share of the suffixes whose seed occurs more than once.
        """
        budget = budget.for_blocks(sample.most_block_bases, sample.most_label_bytes)
        self._sample, self._budget = sample, budget
        self._suffixes = 2 * density * sample.bases
        self._plan_disk(shared)
        self._base_bytes = 2 * density * _GROUP_SUFFIX_BYTES + 8 * members + 4
        budget.check(sample.bases, sample.reads, self._base_bytes)
        self._shared_bytes = budget.shared_bytes(sample.bases, sample.reads)
        self._shared_bytes += budget.workers * (budget.worker_bytes + budget.block_bytes)
        room = (budget.memory - self._shared_bytes) / budget.workers
        # A vote holds its group, of one block at the least, and maps one range's places.
        beside_block = room - sample.most_block_bases * self._base_bytes
        self._range_room = max(_SMALLEST_RANGE, min(room / _RANGE_SUFFIX_BYTES, beside_block / 8))
        group_room = (room - 8 * self._range_suffixes(self._suffixes)) / self._base_bytes
        sizes = np.array([block.bases for block in sample.blocks])
        one_wave = sample.bases / self._waves / budget.all_workers
        usual = self._task_size(sample.bases, _GROUP_BASES)
        runs = even_ranges(sizes, min(group_room, usual, one_wave))
        self.groups: list[Sequence[Block]] = [sample.blocks[run.start : run.stop] for run in runs]
        self._group_bases = max(sum(block.bases for block in group) for group in self.groups)
        self._members, self._group_room = members, group_room

    @property
    def most_members(self) -> float:
        """That one group's anchors may name: the usual number, and what fits in the room left."""
        spare_bytes = (self._group_room - self._group_bases) * self._base_bytes
        return self._members * self._group_bases + spare_bytes / 8

    def _task_size(self, total: float, usual: float) -> float:
        even = total / (_TASKS_PER_WORKER * self._budget.all_workers)
        return min(even, max(usual, total / _MOST_TASKS))

    def _range_suffixes(self, suffixes: float) -> float:
        return max(
            _SMALLEST_RANGE, min(self._range_room, self._task_size(suffixes, _RANGE_SUFFIXES))
        )

    def ranges(self, bucket_sizes: Int64s) -> list[range]:
        return even_ranges(bucket_sizes, self._range_suffixes(bucket_sizes.sum()))

    def _plan_disk(self, shared: float) -> None:
        sample, folder = self._sample, self._sample.folder
        place_bits = sample.reads.bit_length() + sample.longest.bit_length() + 2
        array = self._suffixes * shared * (place_bits + _RUN_BITS) / 8
        lasting = sample.text_bytes + store_bytes(sample.bases, sample.reads) + array
        passing = self._suffixes * _PASSING_BYTES
        aim = max(
            _AIMED_DISK * sample.bases,
            sample.text_bytes + _AIMED_BESIDE_TEXT * sample.bases,
            lasting + max(_LEAST_WAVE_DISK * sample.bases, passing / _USUAL_WAVES),
            _FREELY_USED_DISK,
        )
        self._free_bytes = folder.free_bytes() + folder.used_bytes()
        self._least_disk = (lasting + passing / _MOST_WAVES) / _USABLE_DISK
        self._disk_bytes = min(aim, _USABLE_DISK * self._free_bytes)
        self._expected_disk = min(self._disk_bytes, lasting + passing)
        self._waves = math.ceil(passing / max(self._disk_bytes - lasting, passing / _MOST_WAVES))

    def wave_bytes(self, used: int, all_waves: float) -> float:
        """The disk for one wave, beside what is `used`."""
        wanted = max(self._disk_bytes - used, all_waves / (2 * _USUAL_WAVES))
        return max(min(wanted, _USABLE_DISK * self._free_bytes - used), all_waves / _MOST_WAVES)

    def group_waves(
        self, groups: Sequence[Sequence[Block]], used: int, anchor_bytes: float
    ) -> list[Sequence[Sequence[Block]]]:
        """`anchor_bytes` is for all groups. No worker stays idle for the sake of the aim alone."""
        workers, group_bytes = (
            self._budget.all_workers,
            anchor_bytes * self._group_bases / self._sample.bases + 1,
        )
        size = max(int(self.wave_bytes(used, anchor_bytes) / group_bytes) // workers, 1) * workers
        size = min(size, max(int((_USABLE_DISK * self._free_bytes - used) / group_bytes), 1))
        return [groups[first : first + size] for first in range(0, len(groups), size)]

    def check_disk(self) -> None:
        if self._free_bytes < self._least_disk:
            raise FionaError(
                f"{self._sample.folder.path.parent}: the work files need"
                f" {format_bytes(self._least_disk)}, and {format_bytes(self._free_bytes)} are free."
                " Choose another place with --tmp-dir"
            )

    def describe(self) -> str:
        range_suffixes = self._range_suffixes(self._suffixes)
        task_bytes = max(
            range_suffixes * _RANGE_SUFFIX_BYTES,
            self._group_bases * self._base_bytes + 8 * range_suffixes,
        )
        memory = self._shared_bytes + self._budget.workers * task_bytes
        return (
            f"plan: prefix ranges {math.ceil(self._suffixes / range_suffixes)},"
            f" groups of reads {len(self.groups)}, waves {self._waves},"
            f" workers {self._budget.all_workers};"
            f" memory about {format_bytes(memory)} of {format_bytes(self._budget.memory)};"
            f" disk about {format_bytes(self._expected_disk)},"
            f" in {self._sample.folder.path}"
        )
