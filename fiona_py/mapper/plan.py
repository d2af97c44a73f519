"""Fits a run into its memory budget. The plan changes the speed, and never the output."""

import math
from dataclasses import dataclass, replace

from fiona_py.errors import FionaError
from fiona_py.mapper.filter.qgram_index import BYTES_PER_ENTRY
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.search import LEAST_BYTES_PER_MATCH, Capacity
from fiona_py.mapper.verify.islands import MOST_READS
from fiona_py.report.console import format_bytes
from fiona_py.seqio.reference import Reference, ReferenceTooLarge, read_reference
from fiona_py.seqio.streams.paths import FilePath

_MEGABYTE = 1 << 20
_PROGRAM_BYTES = 170 * _MEGABYTE  # Python, numba and the reader
_FORKED_WORKER_BYTES = 30 * _MEGABYTE
_DASK_WORKER_BYTES = 170 * _MEGABYTE
_DASK_SCHEDULER_BYTES = 100 * _MEGABYTE
_LEAST_TASK_BYTES = 32 * _MEGABYTE
_PLANE_BYTES_PER_BASE = 0.75  # three bits on each strand
_LOADING_BYTES_PER_BASE = 2  # the planes, the letter, and work space
_BYTES_PER_CONTIG = 400
_BYTES_PER_READ, _BYTES_PER_READ_BASE, _BYTES_PER_SWIFT_COUNTER = 200, 2.5, 8
_BYTES_PER_MATCH = 320  # held twice over between merges, and copied by each
_DISK_BYTES_PER_BASE = 6  # the reads and about one record each
_LEAST_BATCH_BASES = 2_000_000
_GENOME_BASES_PER_BATCH_BASE = 8  # from here on, the scan costs less than the rest
_MOST_INDEX_ENTRIES = 1 << 30


@dataclass(frozen=True)
class MapPlan:
    workers: int
    genome_bases: int
    read_bases: int | None  # a guess
    task_bytes: int  # half for reads and their index, half for matches
    shared_bytes: int
    worker_bytes: int
    index_bytes: int = 0  # of the genome's index, if it has one; they are among the shared bytes

    @property
    def batch_bases(self) -> int:
        """What a task should take if its memory allows: enough to pay for its scan."""
        bases = self.genome_bases // _GENOME_BASES_PER_BATCH_BASE
        if self.read_bases is not None:
            # Two batches each keep all workers busy to the end, unless both are nearly all scan.
            share = self.read_bases // self.workers
            bases = min(bases, share // 2 if share > bases // 2 or self.index_bytes else share)
        return max(bases, _LEAST_BATCH_BASES)

    @property
    def genome_bytes(self) -> int:
        return math.ceil(self.genome_bases * _PLANE_BYTES_PER_BASE)

    @property
    def capacity(self) -> Capacity:
        entries = min(self.task_bytes // 4 // BYTES_PER_ENTRY, _MOST_INDEX_ENTRIES)
        return Capacity(matches=self.task_bytes // 2 // _BYTES_PER_MATCH, index_entries=entries)

    @property
    def capacity_for_one(self) -> Capacity:
        """For a read or a pair that could not be mapped with others."""
        matches = max(self.task_bytes, _LEAST_TASK_BYTES) // LEAST_BYTES_PER_MATCH
        return self.capacity._replace(matches=matches)

    def with_index(self, size: int) -> "MapPlan | None":
        """None if it does not fit. It is worth more than further workers."""
        spare = self.workers * (self.worker_bytes + self.task_bytes) - size
        workers = min(self.workers, spare // (self.worker_bytes + _LEAST_TASK_BYTES))
        if workers < 1:
            return None
        return replace(
            self,
            workers=workers,
            task_bytes=spare // workers - self.worker_bytes,
            shared_bytes=self.shared_bytes + size,
            index_bytes=size,
        )

    def fits(self, reads: int, bases: int, options: MapOptions) -> bool:
        """Whether one search can take so many reads, leaving room for a larger stride."""
        if options.filter == "swift":
            seeds, counters = bases, bases
        else:
            seeds, counters = reads + options.errors_allowed(bases), 0
        own = (
            _BYTES_PER_READ * reads
            + _BYTES_PER_READ_BASE * bases
            + _BYTES_PER_SWIFT_COUNTER * counters
        )
        entries = max(seeds, min(8 * seeds, self.capacity.index_entries or 0))
        return (
            own + BYTES_PER_ENTRY * entries <= self.task_bytes // 2
            and reads < MOST_READS
            and seeds <= _MOST_INDEX_ENTRIES
        )

    def spread_over(self, workers: int) -> "MapPlan":
        """For a cluster whose workers each have the memory of this plan's one."""
        return replace(self, workers=workers)

    def disk_bytes(self, batch_bases: int) -> int:
        batches = (2 * self.workers + 2) * batch_bases * _DISK_BYTES_PER_BASE
        return self.genome_bytes + self.index_bytes + batches

    def describe(self, options: MapOptions, is_local: bool) -> str:
        typical = self.batch_bases
        while typical > 1 and not self.fits(typical // 100, typical, options):
            typical = typical * 9 // 10
        memory = self.shared_bytes + self.workers * (self.worker_bytes + self.task_bytes)
        workers = f"{self.workers} worker{'s' * (self.workers > 1)}" if is_local else "each worker"
        search = f"one pass over the reference for every {typical / 1e6:.1f} Mb of reads"
        if self.index_bytes:
            search = f"best hits through an index of {format_bytes(self.index_bytes)}"
        return (
            f"plan for {workers}: {search}, at most {format_bytes(memory)} of memory,"
            f" about {format_bytes(self.disk_bytes(typical))} of disk"
        )


def most_genome_bases(budget: int, reserved: int) -> int:
    """Of a reference that can be loaded at all."""
    return max(0, int((budget - _PROGRAM_BYTES - reserved) / _LOADING_BYTES_PER_BASE))


def read_within(path: FilePath, budget: int, on_dask: bool, reserved: int) -> Reference:
    try:
        return read_reference(path, most_genome_bases(budget, reserved))
    except ReferenceTooLarge as large:
        raise refusal(budget, large.bases, large.contigs, on_dask, reserved) from None


def spare_bytes(budget: int, bases: int, contigs: int, reserved: int) -> int:
    """What a local run could reserve besides. It is refused if there is nothing."""
    if (spare := budget - _least_bytes(bases, contigs, False, reserved)) < 0:
        raise refusal(budget, bases, contigs, False, reserved)
    return spare


def refusal(budget: int, bases: int, contigs: int, on_dask: bool, reserved: int) -> FionaError:
    needed = math.ceil(_least_bytes(bases, contigs, on_dask, reserved) / _MEGABYTE)
    return FionaError(
        f"{format_bytes(budget)} of memory is too little to map to a reference of {bases:,} bases:"
        f" use --memory {needed}M or more"
    )


def make_plan(
    budget: int,
    workers: int,
    bases: int,
    contigs: int,
    on_dask: bool,
    reserved: int = 0,
    read_bases: int | None = None,
) -> MapPlan:
    """Takes fewer `workers` if they do not fit."""
    if budget < _least_bytes(bases, contigs, on_dask, reserved):
        raise refusal(budget, bases, contigs, on_dask, reserved)
    shared, each = _shared_bytes(bases, contigs, on_dask, reserved), _worker_bytes(on_dask)
    workers = min(workers, (budget - shared) // (each + _LEAST_TASK_BYTES))
    return MapPlan(workers, bases, read_bases, (budget - shared) // workers - each, shared, each)


def _worker_bytes(on_dask: bool) -> int:
    return _DASK_WORKER_BYTES if on_dask else _FORKED_WORKER_BYTES


def _shared_bytes(bases: int, contigs: int, on_dask: bool, reserved: int) -> int:
    genome = math.ceil(bases * _PLANE_BYTES_PER_BASE) + contigs * _BYTES_PER_CONTIG
    return _PROGRAM_BYTES + on_dask * _DASK_SCHEDULER_BYTES + genome + reserved


def _least_bytes(bases: int, contigs: int, on_dask: bool, reserved: int) -> int:
    loading = _shared_bytes(0, contigs, False, reserved) + math.ceil(
        bases * _LOADING_BYTES_PER_BASE
    )
    shared = _shared_bytes(bases, contigs, on_dask, reserved)
    return max(loading, shared + _worker_bytes(on_dask) + _LEAST_TASK_BYTES)
