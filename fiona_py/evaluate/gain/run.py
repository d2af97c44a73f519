"""compute-gain from its files to its results."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import chain

import numpy as np

from fiona_py.errors import InputError, OptionError
from fiona_py.evaluate.gain import placements
from fiona_py.evaluate.gain.alleles import Alleles
from fiona_py.evaluate.gain.comparison import LOG_HEADER, GainJob, GainTask, compare
from fiona_py.evaluate.gain.corrected import CorrectedReads
from fiona_py.evaluate.gain.options import GainOptions
from fiona_py.evaluate.gain.placements import Placements
from fiona_py.evaluate.gain.presentation import draw_comparison
from fiona_py.evaluate.gain.result import ErrorTally, GainResult
from fiona_py.evaluate.read_index import LOST_ORDER, named_batches
from fiona_py.parallel.runner import FIRST_TASK, open_runner
from fiona_py.parallel.workspace import Workspace, open_workspace
from fiona_py.report.figures import figure_format, render
from fiona_py.report.json_file import format_json
from fiona_py.report.progress import progress
from fiona_py.seqio.contigs import Contigs
from fiona_py.seqio.reads.names import label_of, number_labels, parse_names
from fiona_py.seqio.reads.reader import BATCH_BASES, Reader, open_reads
from fiona_py.seqio.reference import Reference, read_reference
from fiona_py.seqio.sam.alignments import AlignmentReader, holds_alignments
from fiona_py.seqio.streams.inputs import open_input
from fiona_py.seqio.streams.outputs import check_outputs, open_outputs
from fiona_py.seqio.streams.paths import (
    FilePath,
    check_distinct_inputs,
    input_name,
    is_standard_stream,
)

logger = logging.getLogger(__name__)

LARGEST_BATCH_BASES = 32_000_000

ReadFiles = FilePath | tuple[FilePath, FilePath]  # one file, or one for each mate


def compute_gain(
    genome: FilePath,
    pre: ReadFiles,
    post: ReadFiles,
    options: GainOptions | None = None,
    *,
    vcf: FilePath | None = None,
    workers: int | None = None,
    tmp_dir: FilePath | None = None,
) -> GainResult:
    """Count the errors in reads before and after correction.

    `pre` and `post` are each a file, or a pair of files with one for each mate. `vcf` holds the
    donor's alleles, which are then no errors.
    """
    (result,) = compare_corrections(
        genome, pre, [post], options, vcf=vcf, workers=workers, tmp_dir=tmp_dir
    )
    return result


def compare_corrections(
    genome: FilePath,
    pre: ReadFiles,
    posts: Sequence[ReadFiles],
    options: GainOptions | None = None,
    *,
    vcf: FilePath | None = None,
    correction_log: FilePath | None = None,
    log_all: bool = False,
    plot: FilePath | None = None,
    json: FilePath | None = None,
    workers: int | None = None,
    tmp_dir: FilePath | None = None,
) -> list[GainResult]:
    """A result for each of `posts`. `pre` is the uncorrected reads, mapped or not."""
    pre_paths, post_paths = paths_of(pre), list(map(paths_of, posts))
    named = {"log": correction_log, "plot": plot, "json": json}
    wanted = {kind: path for kind, path in named.items() if path is not None}
    options = options or GainOptions()
    if vcf is not None and options.metric != "edit":
        raise OptionError("--vcf needs --metric edit, since alleles may be indels")
    inputs = [genome, *pre_paths, *chain(*post_paths), *([] if vcf is None else [vcf])]
    check_request(inputs, len(posts), wanted)
    reference = read_reference(genome)
    with ExitStack() as stack:
        workspace = stack.enter_context(open_workspace(tmp_dir))
        outputs = dict(zip(wanted, stack.enter_context(open_outputs(wanted.values())), strict=True))
        Contigs.of(reference).save(workspace)
        if vcf is not None:
            Alleles.read(vcf, reference).save(workspace)
        source = _Uncorrected(stack, pre_paths, input_name(genome), reference, workspace)
        corrections = [
            CorrectedReads(paths, workspace.path / f"post-{number}")
            for number, paths in enumerate(post_paths)
        ]
        job = GainJob(
            workspace, options, source.needs_mapping, vcf is not None, "log" in wanted, log_all
        )
        tasks = (
            GainTask(job, batch, [one.counterparts(batch) for one in corrections])
            for batch in source
        )

        totals: list[ErrorTally] = []
        if job.log_changes:
            outputs["log"].write(LOG_HEADER)
        with open_runner(workers, warm_up=FIRST_TASK) as runner, progress("comparing") as advance:
            for tallies, log in runner.map(compare, zip(tasks)):
                totals = list(map(ErrorTally.__add__, totals, tallies)) if totals else tallies
                if job.log_changes:
                    outputs["log"].write(log)
                advance(int(tallies[0].before.per_read.sum()))

        _check_matches(source, corrections)
        results = list(map(GainResult.of, (one.name for one in corrections), totals))
        if not results[0].reads:
            logger.warning("%s: every read is unmapped or ignored", source.name)
        if json is not None:
            outputs["json"].write(format_json("gain", vars(results[0]) | {"others": results[1:]}))
        if plot is not None:
            outputs["plot"].write(render(draw_comparison(results), plot))
    return results


class _Uncorrected:
    """Iterates once over the uncorrected reads, placed unless they need mapping."""

    def __init__(
        self,
        stack: ExitStack,
        paths: Sequence[FilePath],
        genome_name: str,
        reference: Reference,
        workspace: Workspace,
    ) -> None:
        self.name = input_name(paths[0])
        self.reads = 0
        self.needs_mapping = self.is_sorted_by_position = False
        self._reference = reference
        stream = stack.enter_context(open_input(paths[0]))
        if holds_alignments(stream):
            alignments = AlignmentReader(self.name, stream)
            if len(paths) > 1:
                raise OptionError(f"--pre-mates goes with reads, and {self.name} is SAM or BAM")
            self.is_sorted_by_position = alignments.is_sorted_by_position
            self._batches = self._from_alignments(alignments)
            return
        # The mapper scans the genome once for each batch.
        size = min(max(BATCH_BASES, len(reference.bases) // 4), LARGEST_BATCH_BASES)
        readers = [stack.enter_context(closing(Reader(self.name, stream, "phred33", size)))]
        for path in paths[1:]:
            mates = open_reads(path, quality_encoding="phred33", batch_bases=size)
            readers.append(stack.enter_context(mates))
        self._batches = self._from_reads(readers, genome_name, workspace)

    def __iter__(self) -> Iterator[Placements]:
        for batch in self._batches:
            self.reads += len(batch)
            yield batch

    def _from_alignments(self, reader: AlignmentReader) -> Iterator[Placements]:
        placements.check_header(reader, self._reference)
        numbers = {name: number for number, name in enumerate(self._reference.names)}
        return (
            placements.placements_of_alignments(self.name, batch, self._reference, numbers)
            for batch in reader
        )

    def _from_reads(
        self, readers: Sequence[Reader], genome_name: str, workspace: Workspace
    ) -> Iterator[Placements]:
        batches: Iterator[tuple[str, Placements]] = (
            (reader.name, placements.unplaced_reads(batch, names, mates))
            for reader, batch, names, mates in named_batches(readers)
        )
        first = next(batches, None)
        if first is None:
            return iter(())
        batches = chain([first], batches)
        if self._names_place(first[1]):
            labels = number_labels(genome_name, self._reference.names)
            return (self._placed(name, batch, labels) for name, batch in batches)
        from fiona_py.evaluate.gain.mapping import prepare_mapping

        logger.info(
            "%s: the reads' names give no places in this genome, so mapping them", self.name
        )
        self.needs_mapping = True
        prepare_mapping(self._reference, workspace)
        return (batch for _, batch in batches)

    def _names_place(self, batch: Placements) -> bool:
        origins, is_simulated = parse_names(batch.names, batch.mates)
        if not is_simulated.all():
            return False
        contigs = origins.contigs_by(dict.fromkeys(map(label_of, self._reference.names), 0))
        return bool(np.all((contigs >= 0) | origins.is_random))

    def _placed(self, name: str, batch: Placements, labels: dict[bytes, int]) -> Placements:
        placements.place_by_names(name, batch, self._reference, labels)
        return batch


def paths_of(files: ReadFiles) -> tuple[FilePath, ...]:
    if not isinstance(files, tuple | list):
        return (files,)
    if len(files) != 2:
        raise OptionError(f"reads are one file, or one for each mate, and not {len(files)} files")
    return tuple(files)


def check_request(inputs: list[FilePath], posts: int, outputs: dict[str, FilePath]) -> None:
    if not posts:
        raise OptionError("give the corrected reads with --post or --post-sam")
    if "plot" in outputs:
        figure_format(outputs["plot"])
    # A file may serve twice, as when reads are compared with themselves. A pipe cannot.
    check_distinct_inputs(p for p in inputs if is_standard_stream(p) or not os.path.isfile(p))
    check_outputs(outputs.values(), inputs)


def _check_matches(source: _Uncorrected, corrections: Sequence[CorrectedReads]) -> None:
    if not source.reads:
        raise InputError(f"{source.name}: there are no reads")
    for corrected in corrections:
        if len(corrected.index) and not corrected.matched:
            raise InputError(f"{corrected.name}: no read here has the name of one in {source.name}")
        if source.is_sorted_by_position and corrected.index.relied_on_order:
            raise InputError(f"{source.name}: {LOST_ORDER}")
        if missing := source.reads - corrected.matched:
            logger.warning(
                "%s lacks %s of the reads; they count as uncorrected",
                corrected.name,
                f"{missing:,}",
            )
