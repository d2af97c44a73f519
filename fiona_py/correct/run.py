"""Correct read files: from the inputs to the work folder, and from there to the outputs."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.correct.options import CorrectionOptions
from fiona_py.correct.output.accuracy import assess
from fiona_py.correct.output.figures import (
    allele_warnings,
    estimates_of,
    rounds_of,
    spectrum_of,
    warnings_of,
)
from fiona_py.correct.output.findings import findings_of
from fiona_py.correct.output.formats import FileFormat, parse_tag_names
from fiona_py.correct.output.multiqc import run_name
from fiona_py.correct.output.rendering import POSITION_BINS, BlockCounts, Rendering
from fiona_py.correct.output.report_files import ReportFiles
from fiona_py.correct.output.result import CorrectionResult, Corrections, FileResult
from fiona_py.correct.output.summary import log_summary
from fiona_py.correct.output.writing import Destination, write_blocks
from fiona_py.correct.pipeline.checkpoint import check_resumable, fits_run
from fiona_py.correct.pipeline.ingest import (
    FilePair,
    Reading,
    Source,
    check_raw_reads_stay,
    evidence_sources,
    group_sources,
    read_sources,
)
from fiona_py.correct.pipeline.rounds import Engine
from fiona_py.correct.pipeline.work_folder import open_work_folder, take_over_fitting_folder
from fiona_py.correct.pipeline.workers import compiling_vote, make_budget, open_workers
from fiona_py.correct.profile.vote_parameters import shared_error_rates
from fiona_py.correct.store.blocks import Sample
from fiona_py.correct.store.protection import Protection
from fiona_py.kmers.sampling import sparseness_for
from fiona_py.parallel.resources import PeakMemory
from fiona_py.parallel.runner import Runner, check_cluster
from fiona_py.seqio.reads.bam.decoding import BamOptions
from fiona_py.seqio.streams.outputs import Output, check_outputs, open_outputs
from fiona_py.seqio.streams.paths import FilePath, check_distinct_inputs


def correct_file(
    input: FilePath,
    output: FilePath,
    options: CorrectionOptions | None = None,
    *,
    lanes: Sequence[FilePair] = (),
    paired: Sequence[FilePair] = (),
    interleaved: bool = False,
    evidence: FilePath | Sequence[FilePath] = (),
    quality_encoding: str | None = None,
    correction_infos: bool = False,
    comment_tags: str | Sequence[str] = (),
    reference: FilePath | None = None,
    workers: int | None = None,
    memory: int | None = None,
    tmp_dir: FilePath | None = None,
    cluster: Any = None,
    resume: bool = False,
    force: bool = False,
    json: FilePath | None = None,
    report: FilePath | None = None,
    multiqc: FilePath | None = None,
    sample_name: str | None = None,
    command: str | None = None,
) -> CorrectionResult:
    """Correct the reads of `input` into `output`.

    `lanes` are more (input, output) pairs of the same sample. `paired` holds the mates of `input`,
    then those of each lane. `memory` is in bytes, and `cluster` is "local", a scheduler's address
    or a Dask client. `json` and `report` (HTML) are files to write, and `multiqc` is a folder.
    `comment_tags` names the tags of SAM or BAM input that go into FASTQ comments, or is "all".
    `evidence` names reads of the same sample that vote, but are not written.
    An input may be a folder. `force` allows an output that holds the input's mates.
    `reference` is the FASTA file that CRAM input was made with.
    The reports call the run `sample_name`, and record `command` as its command line.
    """
    start, options = time.perf_counter(), options or CorrectionOptions()
    sources = group_sources([(input, output), *lanes], paired, interleaved)
    voting = [*sources, *evidence_sources(evidence)]
    inputs = [path for source in voting for path in source.inputs]
    outputs = [path for source in sources for _, path in source.files]
    reports = ReportFiles(json, report, multiqc, run_name(sample_name, input, output))
    reading = Reading(interleaved, quality_encoding, parse_tag_names(comment_tags or ()), cluster)
    for path in outputs:
        FileFormat.of(path, True, ())
    read_files = [*inputs, reference] if reference else inputs
    check_distinct_inputs(read_files)
    check_outputs([*outputs, *reports.checkable_paths()], read_files)
    if not force:
        check_raw_reads_stay(sources)
    budget = make_budget(workers, memory, cluster)
    with (
        compiling_vote(budget),
        PeakMemory() as peak,
        open_work_folder(tmp_dir, inputs, outputs, resume) as folder,
        ExitStack() as publishing,
    ):
        saved = check_resumable(folder, options)
        check_cluster(cluster, folder.path)
        # Edits are saved by block, so a resumed run must order and cut its reads as before.
        sample = Sample(folder, finds_pairs=saved is None or saved.get("finds_pairs", False))
        joins_mates = saved is None or saved["format_version"] > 2
        bam = BamOptions(
            joins_mates=joins_mates, cram_reference=reference, spill_folder=folder.path
        )
        sample.first_evidence = len(sources) if evidence else None
        read_sources(voting, replace(reading, bam=bam), sample, budget)
        if resume and saved is None:
            take_over_fitting_folder(folder, lambda other: fits_run(other, sample, options))
        with open_workers(sample, budget, cluster) as (runner, budget):
            run = Engine(sample, options, runner, budget).run()
            tallies, protection = (run[1].tallies, run[1].protection) if run else ([], Protection())
            rendering = Rendering(
                len(tallies),
                _bin_width(sample),
                correction_infos,
                options.keep_qualities,
                protection,
                sparseness_for(sample.own_bases),
                options.consensus_qualities,
                shared_error_rates(run[1]) if run else (),
            )
            reports.make_folder()
            opened = publishing.enter_context(
                open_outputs([*outputs, *reports.paths()], folder.path)
            )
            counts = _write(sample, sources, rendering, runner, opened[: len(outputs)])
            folder.sweep(runner, "text-*", "names-*")
        accuracy, alleles = assess(counts, sample, run)
        result = CorrectionResult(
            files=tuple(
                _file_result(pair, source.encoding, counts.by_file[source.first_file + mate])
                for source in sources
                for mate, pair in enumerate(source.files)
            ),
            estimates=estimates_of(sample, *run) if run else None,
            rounds=rounds_of(run[1]) if run else (),
            spectrum=spectrum_of(run[1]) if run else (),
            by_position=_rows(counts.by_position, rendering.bin_width),
            by_homopolymer=_rows(counts.by_homopolymer, 1),
            warnings=(
                *warnings_of(sample, run),
                *allele_warnings(options, alleles),
                *_tag_warnings(sources, counts),
            ),
            seconds=time.perf_counter() - start,
            peak_memory_bytes=peak.bytes,
            findings=findings_of(sample, *run, alleles) if run else (),
            accuracy=accuracy,
            sample_name=sample_name,
            command=command,
        )
        for file, content in zip(opened[len(outputs) :], reports.contents(result), strict=True):
            file.write(content)
    log_summary(result)
    return result


def _bin_width(sample: Sample) -> int:
    """A few very long reads must not crowd all others into one bin."""
    if not sample.reads:
        return 1
    lengths = sample.lengths
    usual = lengths.lengths[np.searchsorted(np.cumsum(lengths.reads), 0.999 * sample.reads)]
    return max(1, -(-int(usual) // POSITION_BINS))


def _write(
    sample: Sample,
    sources: list[Source],
    rendering: Rendering,
    runner: Runner,
    opened: list[Output],
) -> BlockCounts:
    for source in sources:
        for mate, (form, header) in enumerate(zip(source.formats, source.bam_headers, strict=True)):
            opened[source.first_file + mate].codec = form.codec
            opened[source.first_file + mate].write(form.opening(header))
    destinations = [
        Destination(source.formats, range(source.first_file, source.first_file + len(source.files)))
        for source in sources
    ]
    return write_blocks(sample, destinations, rendering, runner, opened)


def _tag_warnings(sources: Sequence[Source], counts: BlockCounts) -> list[str]:
    warnings = [warning for source in sources for warning in source.warnings]
    dropped = [f"{tag} from {reads:,}" for tag, reads in sorted(counts.dropped_tags.items())]
    if dropped:
        warnings.append(
            f"tags that cannot follow the edits were dropped: {', '.join(dropped)} reads"
        )
    return warnings


def _file_result(pair: FilePair, encoding: str | None, row: Int64s) -> FileResult:
    reads, bases, changed, *kinds = row.tolist()
    corrections = Corrections(*kinds)
    bases_out = bases + corrections.inserted - corrections.deleted
    return FileResult(
        str(pair[0]), str(pair[1]), encoding, reads, bases, bases_out, changed, corrections
    )


def _rows(counts: Int64s, width: int) -> tuple[tuple[int, Corrections], ...]:
    used = len(np.trim_zeros(counts.sum(axis=1), "b"))
    return tuple((1 + width * i, Corrections(*counts[i].tolist())) for i in range(used))
