"""A worker's task: map some blocks of reads, and leave their part of the output in a file."""

import operator
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple

from fiona_py.arrays import Bytes
from fiona_py.errors import FionaError
from fiona_py.mapper.blocks import StoredBatch, load_bases
from fiona_py.mapper.engine import Mapper
from fiona_py.mapper.filter.sensitivity import ErrorProfile
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.output.razers_format import format_razers
from fiona_py.mapper.plan import Plan
from fiona_py.mapper.search import Source, TooManyMatches
from fiona_py.mapper.verify.differences import RareLetters, describe
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.sam.hits import NO_MATE, Hits
from fiona_py.seqio.sam.record_fields import ContigNames
from fiona_py.seqio.sam.writer import format_hits
from fiona_py.seqio.streams.compression import BGZF_TEXT_BYTES, Codec, compress

OutputFormat = Literal["sam", "bam", "razers"]

_MEMBER_BYTES = 16 * BGZF_TEXT_BYTES
_PARTS_PER_SPLIT = 4


class Target(NamedTuple):
    """All that tasks need of the reference."""

    genome: Genome
    names: ContigNames
    rare_letters: RareLetters

    @classmethod
    def of(cls, reference: Reference, match_n: bool) -> "Target":
        genome = Genome.from_reference(reference, match_n)
        return cls(genome, ContigNames.of(reference), RareLetters.of(reference))

    def save(self, workspace: Workspace) -> None:
        self.genome.save(workspace)
        arrays: list[Any] = [*self.names, *self.rare_letters]
        for number, array in enumerate(arrays):
            workspace.save(f"target-{number}", array)

    @classmethod
    def load(cls, workspace: Workspace) -> "Target":
        arrays = [workspace.load(f"target-{number}") for number in range(4)]
        return cls(Genome.load(workspace), ContigNames(*arrays[:2]), RareLetters(*arrays[2:]))


@dataclass(frozen=True)
class Job:
    """What all tasks of a run share. The target is in the workspace."""

    workspace: Workspace
    options: MapOptions
    profile: ErrorProfile
    plan: Plan
    paired: bool
    format: OutputFormat
    codec: Codec
    read_group: str | None
    source: Source | None

    def part_path(self, blocks: Sequence[StoredBatch]) -> Path:
        return self.workspace.path / f"hits-{blocks[0].first_read}"

    def format_hits(
        self, batch: ReadBatch, hits: Hits, target: Target, reads_before: int
    ) -> Iterator[Bytes]:
        if self.format == "razers":
            return format_razers(
                batch,
                hits,
                target.names,
                self.options,
                paired=self.paired,
                reads_before=reads_before,
            )
        differences = describe(
            batch, hits, target.genome, target.rare_letters, self.options.match_n
        )
        as_bam = self.format == "bam"
        return format_hits(
            batch,
            hits,
            differences,
            target.names,
            paired=self.paired,
            as_bam=as_bam,
            read_group=self.read_group,
        )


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
class Task:
    job: Job
    blocks: Sequence[StoredBatch]


def map_blocks(task: Task) -> tuple[Sequence[StoredBatch], MapResult]:
    """The blocks come back too, to say which part of the output is ready."""
    job, blocks = task.job, task.blocks
    partial = job.workspace.path / f".{secrets.token_hex(8)}.partial"  # a task may run twice
    try:
        with open(partial, "wb") as file:
            counts = _write_hits(job, blocks, _Members(file, job.codec))
        partial.replace(job.part_path(blocks))
    except OSError as error:
        raise FionaError(
            f"{job.workspace.path}: cannot use the work folder: {error.strerror}."
            " Choose another place with --tmp-dir"
        ) from error
    return blocks, counts


def _write_hits(job: Job, blocks: Sequence[StoredBatch], output: "_Members") -> MapResult:
    target = Target.load(job.workspace)
    mapper = Mapper(target.genome, job.options, job.profile, job.plan.capacity)
    counts, unwritten = NOTHING_MAPPED, list(blocks)
    for first, stop, hits in _map_in_parts(
        job, mapper, load_bases(job.workspace, blocks), blocks[0].first_read
    ):
        primary = hits.primary
        proper = int((hits.mate[primary] != NO_MATE).sum())
        counts += MapResult(stop - first, int(primary.sum()), proper, len(hits))
        at = first
        while at < stop:
            block = unwritten[0]
            end = min(stop, block.first_read + block.reads)
            reads = block.load(job.workspace).part(at - block.first_read, end - block.first_read)
            for text in job.format_hits(reads, hits.of_reads(at - first, end - first), target, at):
                output.write(text)
            if end == block.first_read + block.reads:
                output.end_member()
                del unwritten[0]
            at = end
        del hits, primary
    return counts


def _map_in_parts(
    job: Job, mapper: Mapper, batch: ReadBatch, first_read: int
) -> Iterator[tuple[int, int, Hits]]:
    """Ranges of reads with their hits: the whole batch, unless it is too much for the memory."""
    mates = 2 if job.paired else 1
    pending = [(0, len(batch))]
    while pending:
        first, stop = pending.pop()
        part, fragments = batch.part(first, stop), (stop - first) // mates
        if fragments == 1:  # it cannot be split, so it gets what it takes
            unbounded = replace(mapper, capacity=mapper.capacity._replace(matches=None))
            yield first_read + first, first_read + stop, unbounded.map(part, job.paired, job.source)
            continue
        pieces = 2
        if job.plan.fits(len(part), len(part.bases), job.options):
            try:
                yield (
                    first_read + first,
                    first_read + stop,
                    mapper.map(part, job.paired, job.source),
                )
                continue
            except TooManyMatches:
                pieces = min(_PARTS_PER_SPLIT, fragments)
        borders = [first + fragments * piece // pieces * mates for piece in range(pieces + 1)]
        pending += reversed(list(pairwise(borders)))


class _Members:
    """Compresses text in members whose borders do not depend on how it was handed over."""

    def __init__(self, file: BinaryIO, codec: Codec) -> None:
        self._file, self._codec, self._text = file, codec, bytearray()

    def write(self, text: Bytes) -> None:
        if self._codec is Codec.NONE:
            self._file.write(text.data)
            return
        self._text += text.data
        while len(self._text) >= _MEMBER_BYTES:
            self.end_member()

    def end_member(self) -> None:
        if self._text:
            self._file.write(compress(bytes(self._text[:_MEMBER_BYTES]), self._codec))
            del self._text[:_MEMBER_BYTES]
