"""Maps files: reads go through the work folder in blocks, and hits come back in their order."""

import itertools
import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from fiona_py.errors import FionaError, OptionError
from fiona_py.mapper import indexing, library
from fiona_py.mapper import plan as planning
from fiona_py.mapper.best.genome_index import GenomeIndex
from fiona_py.mapper.best.strata import choose_index
from fiona_py.mapper.blocks import BLOCK_BASES, StoredBatch
from fiona_py.mapper.engine import Mapper
from fiona_py.mapper.filter.sensitivity import ErrorProfile
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.output.hit_file import HitFile
from fiona_py.mapper.output.streams import MappedReads, Run, Sink, Writer
from fiona_py.mapper.search import Source
from fiona_py.mapper.target import Target
from fiona_py.mapper.tasks import (
    NOTHING_MAPPED,
    MapJob,
    MapResult,
    MapTask,
    map_blocks,
    map_in_parts,
)
from fiona_py.parallel.resources import PeakMemory, memory_budget, worker_count
from fiona_py.parallel.runner import Runner, open_runner
from fiona_py.parallel.workspace import Workspace, open_workspace
from fiona_py.report.console import format_bytes, format_duration
from fiona_py.report.progress import progress
from fiona_py.seqio.reads.batch import ReadBatch, make_batch
from fiona_py.seqio.reads.pairs import PairReader, open_pairs
from fiona_py.seqio.reads.reader import Reader, open_reads, record_error
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.sam.header import named_for_sam
from fiona_py.seqio.sam.hits import Hits
from fiona_py.seqio.sam.record_fields import LONGEST_NAME, name_lengths
from fiona_py.seqio.streams.compression import Codec, codec_of_name
from fiona_py.seqio.streams.outputs import check_outputs
from fiona_py.seqio.streams.paths import (
    FilePath,
    check_distinct_inputs,
    input_name,
    is_standard_stream,
)

logger = logging.getLogger(__name__)

_MOST_SORTING_BYTES = 256 << 20
_SORTING_SHARE = 16  # of the budget


def map_file(
    reference: FilePath,
    reads: FilePath,
    output: FilePath,
    options: MapOptions | None = None,
    *,
    mates: FilePath | None = None,
    estimate_library: bool = False,
    index: FilePath | None = None,
    workers: int | None = None,
    memory: int | None = None,
    tmp_dir: FilePath | None = None,
    cluster: Any = None,
) -> MapResult:
    """Write the hits of `reads` as SAM, or as the output's extension asks: .bam or .razers.

    With `estimate_library`, the first pairs set the options' library length and error. `index`
    is a file that keeps the genome's index for best hits: it is read if it exists, or else written.
    `memory` is in bytes, and `cluster` is "local", a scheduler's address or a Dask client.
    """
    return map_reads(
        reference,
        reads,
        output,
        options,
        mates=mates,
        estimate="length and error" if estimate_library else None,
        index=index,
        workers=workers,
        memory=memory,
        tmp_dir=tmp_dir,
        cluster=cluster,
    )


def map_reads(
    reference: FilePath,
    reads: FilePath,
    output: FilePath | Writer,
    options: MapOptions | None = None,
    *,
    mates: FilePath | None = None,
    interleaved: bool = False,
    estimate: Literal["length", "length and error"] | None = None,
    quality_encoding: str | None = None,
    index: FilePath | None = None,
    workers: int | None = None,
    memory: int | None = None,
    tmp_dir: FilePath | None = None,
    cluster: Any = None,
    source: Source | None = None,
    source_bytes: int = 0,
    source_flags: Sequence[str] = (),
    source_warm_up: Callable[[], None] | None = None,
    inspect_reference: Callable[[Reference], None] | None = None,
) -> MapResult:
    """`map_file`, with the settings and hooks that only our commands use.

    A `source` proposes candidates in place of the filters. It is given `source_bytes` of the
    memory, is named in the header by `source_flags`, has its kernels called by `source_warm_up`,
    and can refuse the reference through `inspect_reference`.
    """
    options, started = options or MapOptions(), time.monotonic()
    read_paths = [reads] if mates is None else [reads, mates]
    paired = interleaved or mates is not None
    writer = output if isinstance(output, Writer) else HitFile(output)
    if interleaved and mates is not None:
        raise OptionError("--interleaved takes one file of reads, not two")
    _check_files(reference, read_paths, writer, index)
    budget = memory_budget(memory)
    on_dask = cluster is not None
    workers = worker_count(workers)
    if cluster not in (None, "local"):
        workers = 1  # on another's cluster, the budget is that of each worker

    is_sorting = any(stream.by_position for stream in writer.streams)
    sorting_bytes = min(budget // _SORTING_SHARE, _MOST_SORTING_BYTES) * is_sorting
    reserved = source_bytes + sorting_bytes

    with ExitStack() as stack:
        peak = stack.enter_context(PeakMemory())
        workspace = stack.enter_context(open_workspace(tmp_dir))
        opener: Any = open_pairs if paired else open_reads
        reader = stack.enter_context(
            opener(*read_paths, quality_encoding=quality_encoding, batch_bases=BLOCK_BASES)
        )
        contigs = planning.read_within(reference, budget, on_dask, reserved)
        if inspect_reference is not None:
            inspect_reference(contigs)
        if writer.is_sam:
            contigs = named_for_sam(input_name(reference), contigs)
        sizes = (len(contigs.bases), len(contigs.names), on_dask, reserved)
        plan = planning.make_plan(budget, workers, *sizes, _guess_bases(read_paths))
        _check_disk(workspace, plan)
        Target.of(contigs, options.match_n).save(workspace)
        contigs = replace(contigs, bases=np.empty(0, np.uint8))

        batches = map(writer.prepare, _checked_batches(reader, paired, writer.is_sam))
        head = list(itertools.islice(batches, library.MOST_BLOCKS if paired and estimate else 1))
        is_lossy = options.recognition_rate < 100 and head
        job = MapJob(
            workspace=workspace,
            options=options,
            profile=ErrorProfile.from_qualities(head[0]) if is_lossy else ErrorProfile(),
            plan=plan,
            paired=paired,
            streams=writer.streams,
            source=source,
            index=None,
        )
        if head and source is None:
            job = indexing.planned_with_index(job, head[0], index)
        logger.info("%s", job.plan.describe(options, cluster in (None, "local")))
        indexing.build_index(job)
        if paired and estimate and head:
            options = library.estimate_library(_best_hits(job, head), options, estimate != "length")
            job = replace(job, options=options)

        warm_up = partial(_warm_up_mapping, job, source_warm_up)
        runner = open_runner(job.plan.workers, cluster, work_folder=workspace.path, warm_up=warm_up)
        # Only what bears on the records, so that the file is the same however it was made.
        arguments = [*options.as_flags(paired), *["--interleaved"] * interleaved, *source_flags]
        arguments += map(str, [reference, *read_paths])
        run = Run(contigs, options, paired, arguments, workspace, sorting_bytes)
        result = _map_all(
            job,
            itertools.chain(head, batches),
            stack.enter_context(runner),
            stack.enter_context(writer.open(run)),
        )
    _summarise(result, options, paired)
    elapsed = format_duration(time.monotonic() - started)
    logger.info("done in %s, with a peak of %s of memory", elapsed, format_bytes(peak.bytes))
    return result


def _check_files(
    reference: FilePath, reads: list[FilePath], writer: Writer, index: FilePath | None
) -> None:
    """A file can be read twice, and so be mapped to itself. A pipe cannot."""
    is_file = os.path.isfile(reference) and not is_standard_stream(reference)
    for group in [[reference], reads] if is_file else [[reference, *reads]]:
        check_distinct_inputs(group)
    if index is not None and indexing.is_saved(index):
        check_outputs(writer.paths, [reference, *reads, index])
    else:
        check_outputs([*writer.paths, index], [reference, *reads])


def _best_hits(job: MapJob, batches: Iterable[ReadBatch]) -> Iterator[list[Hits]]:
    """For each batch, in one or more parts, with mates mapped like single reads."""
    options = replace(
        job.options, max_hits=1, distance_range=None, purge_ambiguous=False, strands="both"
    )
    singly, genome = replace(job, options=options, paired=False), Genome.load(job.workspace)
    for batch in batches:
        parts = map_in_parts(singly, genome, batch, 0)
        yield [hits.of_reads(0, stop - first, first) for first, stop, hits in parts]


def _map_all(
    job: MapJob, batches: Iterable[ReadBatch], runner: Runner, sinks: Sequence[Sink]
) -> MapResult:
    if runner.workers > job.plan.workers:
        job = replace(job, plan=job.plan.spread_over(runner.workers))
    result = NOTHING_MAPPED
    with progress("mapping", None, "reads") as advance:
        for blocks, counts in runner.map(map_blocks, zip(_tasks(job, batches))):
            for sink, path in zip(sinks, job.part_paths(blocks), strict=True):
                sink(path)
                path.unlink()
            job.workspace.remove(*(block.name for block in blocks))
            result += counts
            advance(counts.reads)
    return result


def _guess_bases(paths: list[FilePath]) -> int | None:
    if not all(map(os.path.isfile, paths)):
        return None
    return sum(
        os.path.getsize(path) * (1 if codec_of_name(path) is Codec.NONE else 4) // 2
        for path in paths
    )


def _check_disk(workspace: Workspace, plan: planning.MapPlan) -> None:
    if (free := workspace.free_bytes()) < plan.genome_bytes:
        raise FionaError(
            f"{workspace.path.parent} has {format_bytes(free)} free, and the reference alone needs"
            f" {format_bytes(plan.genome_bytes)} there: choose another place with --tmp-dir"
        )


def _checked_batches(
    reader: Reader | PairReader, paired: bool, is_sam: bool
) -> Iterator[ReadBatch]:
    """With qualities as Phred+33, and names that the output can hold."""
    files = reader.readers if isinstance(reader, PairReader) else [reader]
    reads = 0
    for batch in reader:
        too_long = np.flatnonzero(name_lengths(batch, paired) > LONGEST_NAME)
        if len(too_long) and is_sam:
            read = int(too_long[0])
            cause = f"the name is longer than the {LONGEST_NAME} characters that SAM allows"
            raise record_error(
                files[0].name, (reads + read) // len(files), batch.header(read), cause
            )
        reads += len(batch)
        if batch.qualities is not None:
            batch = replace(batch, qualities=reader.quality_encoding.to_phred33(batch.qualities))
        yield batch


def _tasks(job: MapJob, batches: Iterable[ReadBatch]) -> Iterator[MapTask]:
    blocks: list[StoredBatch] = []
    first_read = reads = bases = 0
    for batch in batches:
        fits = job.plan.fits(reads + len(batch), bases + len(batch.bases), job.options)
        if blocks and (bases >= job.plan.batch_bases or not fits):
            yield MapTask(job, blocks)
            blocks, reads, bases = [], 0, 0
        blocks.append(StoredBatch.save(job.workspace, batch, first_read))
        first_read += len(batch)
        reads, bases = reads + len(batch), bases + len(batch.bases)
    if blocks:
        yield MapTask(job, blocks)


def _warm_up_mapping(job: MapJob, source_warm_up: Callable[[], None] | None) -> None:
    bases = "".join(f"{number:b}".translate({48: "AC", 49: "GT"}) for number in range(64))
    target = Target.of(Reference.from_sequences({"warm-up": bases}), job.options.match_n)
    batch = make_batch([b"warm-up"] * 2, [bases[:100].encode()] * 2)
    mapper = Mapper(target.genome, job.options, job.profile)
    hits = mapper.map(batch, job.paired)
    if job.index is not None and (shape := choose_index(target.genome, batch, job.options)):
        replace(mapper, index=GenomeIndex.build(target.genome, shape)).map(batch, job.paired)
    for stream in job.streams:
        list(stream.render(MappedReads(batch, hits, 0, target, job.options, job.paired)))
    if source_warm_up is not None:
        source_warm_up()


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
