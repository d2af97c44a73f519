"""Maps files: reads go through the work folder in blocks, and hits come back in their order."""

import itertools
import logging
import os
import shlex
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from fiona_py.errors import FionaError, OptionError
from fiona_py.mapper import plan as planning
from fiona_py.mapper.blocks import BLOCK_BASES, StoredBatch
from fiona_py.mapper.engine import Mapper
from fiona_py.mapper.filter.sensitivity import ErrorProfile
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.search import Source
from fiona_py.mapper.tasks import (
    NOTHING_MAPPED,
    Job,
    MapResult,
    OutputFormat,
    Target,
    Task,
    map_blocks,
)
from fiona_py.parallel.resources import PeakMemory, memory_budget, worker_count
from fiona_py.parallel.runner import open_runner
from fiona_py.parallel.workspace import Workspace, open_workspace
from fiona_py.report.console import format_bytes, format_duration
from fiona_py.report.progress import progress
from fiona_py.seqio.reads.batch import ReadBatch, make_batch
from fiona_py.seqio.reads.pairs import PairReader, open_pairs
from fiona_py.seqio.reads.reader import Reader, open_reads, record_error
from fiona_py.seqio.reference import Reference, ReferenceTooLarge, read_reference
from fiona_py.seqio.sam.record_fields import LONGEST_NAME, name_lengths
from fiona_py.seqio.sam.writer import check_contigs, format_header, parse_read_group
from fiona_py.seqio.streams.compression import EXTENSIONS, Codec, codec_of_name
from fiona_py.seqio.streams.outputs import Output, check_outputs, open_output
from fiona_py.seqio.streams.paths import FilePath, check_distinct_inputs, input_name, output_name

logger = logging.getLogger(__name__)

_COPY_BYTES = 1 << 20
_FORMATS: dict[str, OutputFormat] = {".sam": "sam", ".bam": "bam", ".razers": "razers"}
_OTHER_FORMATS = {".cram", ".gff", ".eland", ".afg", ".paf", ".fa", ".fasta", ".fq", ".fastq"}


def map_file(
    reference: FilePath,
    reads: FilePath,
    output: FilePath,
    options: MapOptions | None = None,
    *,
    mates: FilePath | None = None,
    workers: int | None = None,
    memory: int | None = None,
    tmp_dir: FilePath | None = None,
    cluster: Any = None,
) -> MapResult:
    """Write the hits of `reads` as SAM, or as the output's extension asks: .bam or .razers.

    `memory` is in bytes, and `cluster` is "local", a scheduler's address or a Dask client.
    """
    resources: dict[str, Any] = {"workers": workers, "memory": memory, "tmp_dir": tmp_dir}
    return map_reads(reference, reads, output, options, mates=mates, cluster=cluster, **resources)


def map_reads(
    reference: FilePath,
    reads: FilePath,
    output: FilePath,
    options: MapOptions | None = None,
    *,
    mates: FilePath | None = None,
    interleaved: bool = False,
    read_group: str | None = None,
    quality_encoding: str | None = None,
    workers: int | None = None,
    memory: int | None = None,
    tmp_dir: FilePath | None = None,
    cluster: Any = None,
    source: Source | None = None,
    source_bytes: int = 0,
    source_flags: Sequence[str] = (),
    inspect_reference: Callable[[Reference], None] | None = None,
) -> MapResult:
    """`map_file`, with the settings and hooks that only our commands use.

    A `source` proposes candidates in place of the filters. It is given `source_bytes` of the
    memory, is named in the header by `source_flags`, and can refuse the reference
    through `inspect_reference`.
    """
    options, started = options or MapOptions(), time.monotonic()
    read_paths = [reads] if mates is None else [reads, mates]
    paired = interleaved or mates is not None
    output_format, codec = _format_of(output)
    group = None if read_group is None else parse_read_group(read_group)
    if interleaved and mates is not None:
        raise OptionError("--interleaved takes one file of reads, not two")
    if group and output_format == "razers":
        raise OptionError("a .razers file cannot hold a read group: write SAM or BAM")
    check_distinct_inputs([reference, *read_paths])
    check_outputs([output], [reference, *read_paths])
    budget = memory_budget(memory)
    on_dask = cluster is not None
    workers = worker_count(workers)
    if cluster not in (None, "local"):
        workers = 1  # on another's cluster, the budget is that of each worker

    with ExitStack() as stack:
        peak = stack.enter_context(PeakMemory())
        workspace = stack.enter_context(open_workspace(tmp_dir))
        opener: Any = open_pairs if paired else open_reads
        reader = stack.enter_context(
            opener(*read_paths, quality_encoding=quality_encoding, batch_bases=BLOCK_BASES)
        )
        genome = _read_within(reference, budget, on_dask, source_bytes)
        if inspect_reference is not None:
            inspect_reference(genome)
        header = b""
        if output_format != "razers":
            check_contigs(input_name(reference), genome)
            # Only what bears on the records, so that the file is the same however it was made.
            words = ["fiona-py", "map", *options.as_flags(), *["--interleaved"] * interleaved]
            command = shlex.join([*words, *source_flags, *map(str, [reference, *read_paths])])
            header = format_header(genome, command, group, output_format == "bam")
        sizes = (len(genome.bases), len(genome.names), on_dask, source_bytes)
        plan = planning.make_plan(budget, workers, *sizes, _guess_bases(read_paths))
        logger.info("%s", plan.describe(options, cluster in (None, "local")))
        _check_disk(workspace, plan)
        Target.of(genome, options.match_n).save(workspace)
        del genome

        batches = _checked_batches(reader, paired, output_format)
        profile = ErrorProfile()
        if options.recognition_rate < 100 and (first := next(batches, None)) is not None:
            profile, batches = ErrorProfile.from_qualities(first), itertools.chain([first], batches)
        group_id = group["ID"] if group else None
        job = Job(workspace, options, profile, plan, paired, output_format, codec, group_id, source)
        _load_kernels(job)
        runner = stack.enter_context(open_runner(plan.workers, cluster, work_folder=workspace.path))
        if runner.workers > plan.workers:
            job = replace(job, plan=plan.spread_over(runner.workers))
        out = stack.enter_context(open_output(output))
        out.codec = codec
        out.write(header)
        result = NOTHING_MAPPED
        with progress("mapping", None, "reads") as advance:
            for blocks, counts in runner.map(map_blocks, zip(_tasks(job, batches))):
                _collect(job, blocks, out)
                result += counts
                advance(counts.reads)
    _summarise(result, options, paired)
    elapsed = format_duration(time.monotonic() - started)
    logger.info("done in %s, with a peak of %s of memory", elapsed, format_bytes(peak.bytes))
    return result


def _format_of(path: FilePath) -> tuple[OutputFormat, Codec]:
    stem, extension = os.path.splitext(os.fspath(path).lower())
    codec = codec_of_name(path)
    if extension in EXTENSIONS:
        extension = os.path.splitext(stem)[1]
    if extension in _OTHER_FORMATS or (extension == ".bam" and codec is not Codec.NONE):
        raise OptionError(f"{output_name(path)}: hits are written as .sam, .bam or .razers")
    return _FORMATS.get(extension, "sam"), Codec.BGZF if extension == ".bam" else codec


def _read_within(path: FilePath, budget: int, on_dask: bool, reserved: int) -> Reference:
    try:
        return read_reference(path, planning.most_genome_bases(budget, reserved))
    except ReferenceTooLarge as large:
        raise planning.refusal(budget, large.bases, large.contigs, on_dask, reserved) from None


def _guess_bases(paths: list[FilePath]) -> int | None:
    if not all(map(os.path.isfile, paths)):
        return None
    return sum(
        os.path.getsize(path) * (1 if codec_of_name(path) is Codec.NONE else 4) // 2
        for path in paths
    )


def _check_disk(workspace: Workspace, plan: planning.Plan) -> None:
    if (free := workspace.free_bytes()) < plan.genome_bytes:
        raise FionaError(
            f"{workspace.path.parent} has {format_bytes(free)} free, and the reference alone needs"
            f" {format_bytes(plan.genome_bytes)} there: choose another place with --tmp-dir"
        )


def _checked_batches(
    reader: Reader | PairReader, paired: bool, output_format: OutputFormat
) -> Iterator[ReadBatch]:
    """With qualities as Phred+33, and names that the output can hold."""
    files = reader.readers if isinstance(reader, PairReader) else [reader]
    reads = 0
    for batch in reader:
        too_long = np.flatnonzero(name_lengths(batch, paired) > LONGEST_NAME)
        if len(too_long) and output_format != "razers":
            read = int(too_long[0])
            cause = f"the name is longer than the {LONGEST_NAME} characters that SAM allows"
            raise record_error(
                files[0].name, (reads + read) // len(files), batch.header(read), cause
            )
        reads += len(batch)
        if batch.qualities is not None:
            batch = replace(batch, qualities=reader.quality_encoding.to_phred33(batch.qualities))
        yield batch


def _tasks(job: Job, batches: Iterable[ReadBatch]) -> Iterator[Task]:
    blocks: list[StoredBatch] = []
    first_read = reads = bases = 0
    for batch in batches:
        fits = job.plan.fits(reads + len(batch), bases + len(batch.bases), job.options)
        if blocks and (bases >= job.plan.batch_bases or not fits):
            yield Task(job, blocks)
            blocks, reads, bases = [], 0, 0
        blocks.append(StoredBatch.save(job.workspace, batch, first_read))
        first_read += len(batch)
        reads, bases = reads + len(batch), bases + len(batch.bases)
    if blocks:
        yield Task(job, blocks)


def _collect(job: Job, blocks: Sequence[StoredBatch], output: Output) -> None:
    with open(job.part_path(blocks), "rb") as part:
        while members := part.read(_COPY_BYTES):
            output.write_compressed(members)
    job.part_path(blocks).unlink()
    for block in blocks:
        job.workspace.remove(block.name)


def _load_kernels(job: Job) -> None:
    """Map a toy here, so that the workers inherit the kernels, or find them compiled."""
    bases = "".join(f"{number:b}".translate({48: "AC", 49: "GT"}) for number in range(64))
    target = Target.of(Reference.from_sequences({"toy": bases}), job.options.match_n)
    batch = make_batch([b"toy"] * 2, [bases[:100].encode()] * 2)
    hits = Mapper(target.genome, job.options, job.profile).map(batch, job.paired)
    list(job.format_hits(batch, hits, target, 0))


def _summarise(result: MapResult, options: MapOptions, paired: bool) -> None:
    def share(count: int) -> str:
        return f"{count:,} ({count / max(result.reads, 1):.2%})"

    pairs = f", {share(result.properly_paired_reads)} in proper pairs" if paired else ""
    mapped = f"{share(result.mapped_reads)} of {result.reads:,} reads"
    logger.info("mapped %s%s, with %s hits", mapped, pairs, f"{result.hits:,}")
    if paired and 2 * result.properly_paired_reads < result.mapped_reads:
        logger.warning(
            "most mapped reads are in no proper pair: does the library fit -ll %d -le %d?",
            options.library_length,
            options.library_error,
        )
