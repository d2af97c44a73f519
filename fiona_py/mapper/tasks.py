"""A worker's task: map some blocks of reads, and leave their part of each stream in a file."""

import operator
import secrets
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import BinaryIO

from fiona_py.errors import FionaError
from fiona_py.mapper.best.genome_index import GenomeIndex, IndexShape
from fiona_py.mapper.best.index_file import IndexFile
from fiona_py.mapper.blocks import StoredBatch, load_bases
from fiona_py.mapper.engine import Mapper
from fiona_py.mapper.filter.sensitivity import ErrorProfile
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.output.sorting import write_for_sorting
from fiona_py.mapper.output.streams import MappedReads, Members, Stream
from fiona_py.mapper.parts import search_in_parts
from fiona_py.mapper.plan import MapPlan
from fiona_py.mapper.search import Source
from fiona_py.mapper.target import Target
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.sam.hits import NO_MATE, Hits


@dataclass(frozen=True, kw_only=True)
class MapJob:
    """What all tasks of a run share. The target is in the workspace."""

    workspace: Workspace
    options: MapOptions
    profile: ErrorProfile
    plan: MapPlan
    paired: bool
    streams: Sequence[Stream]
    source: Source | None
    index: IndexShape | None
    index_file: IndexFile | None = None  # holds it, in place of the workspace

    def load_index(self) -> GenomeIndex | None:
        if self.index_file is not None:
            return self.index_file.load()
        return None if self.index is None else GenomeIndex.load(self.workspace, self.index)

    def part_paths(self, blocks: Sequence[StoredBatch]) -> list[Path]:
        names = (f"hits-{stream}-{blocks[0].first_read}" for stream in range(len(self.streams)))
        return [self.workspace.path / name for name in names]


@dataclass(frozen=True)
class MapResult:
    """Mates count as two reads."""

    reads: int
    mapped_reads: int
    properly_paired_reads: int
    hits: int

    def __add__(self, other: "MapResult") -> "MapResult":
        return MapResult(*map(operator.add, astuple(self), astuple(other)))


NOTHING_MAPPED = MapResult(0, 0, 0, 0)


@dataclass(frozen=True)
class MapTask:
    job: MapJob
    blocks: Sequence[StoredBatch]


def map_blocks(task: MapTask) -> tuple[Sequence[StoredBatch], MapResult]:
    """The blocks come back too, to say which part of the output is ready."""
    job, blocks = task.job, task.blocks
    # A task may run twice.
    partials = [job.workspace.path / f".{secrets.token_hex(8)}.partial" for _ in job.streams]
    try:
        with ExitStack() as stack:
            files = [stack.enter_context(open(partial, "wb")) for partial in partials]
            counts = _write_hits(job, blocks, list(map(_Part, job.streams, files)))
        for partial, path in zip(partials, job.part_paths(blocks), strict=True):
            partial.replace(path)
    except OSError as error:
        raise FionaError(
            f"{job.workspace.path}: cannot use the work folder: {error.strerror}."
            " Choose another place with --tmp-dir"
        ) from error
    return blocks, counts


class _Part:
    def __init__(self, stream: Stream, file: BinaryIO) -> None:
        self._stream, self._file = stream, file
        self.members = Members(file.write, stream.codec)

    def write(self, mapped: MappedReads) -> None:
        for records, rows in self._stream.render(mapped):
            if self._stream.by_position:
                write_for_sorting(self._file, records, mapped.places(rows))
            else:
                self.members.write(records.data)


def _write_hits(job: MapJob, blocks: Sequence[StoredBatch], parts: list[_Part]) -> MapResult:
    target, batch = Target.load(job.workspace), load_bases(job.workspace, blocks)
    counts, unwritten = NOTHING_MAPPED, list(blocks)
    for first, stop, hits in map_in_parts(job, target.genome, batch, blocks[0].first_read):
        primary = hits.primary
        proper = int((hits.mate[primary] != NO_MATE).sum())
        counts += MapResult(stop - first, int(primary.sum()), proper, len(hits))
        at = first
        while at < stop:
            block = unwritten[0]
            end = min(stop, block.first_read + block.reads)
            reads = block.load(job.workspace).part(at - block.first_read, end - block.first_read)
            own_hits = hits.of_reads(at - first, end - first)
            for part in parts:
                part.write(MappedReads(reads, own_hits, at, target, job.options, job.paired))
            if end == block.first_read + block.reads:
                for part in parts:
                    part.members.end_member()
                del unwritten[0]
            at = end
        del hits, own_hits, primary
    return counts


def map_in_parts(
    job: MapJob, genome: Genome, batch: ReadBatch, first_read: int
) -> Iterator[tuple[int, int, Hits]]:
    """The whole batch at once, unless it is too much for the memory."""

    def search(mapper: Mapper, part: ReadBatch) -> Hits:
        return mapper.map(part, job.paired, job.source)

    mapper = Mapper(genome, job.options, job.profile, index=job.load_index())
    return search_in_parts(search, mapper, job.plan, batch, first_read, job.paired)
