"""Takes the inputs into the work folder, and stops early where they can never fit."""

import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from fiona_py.correct.output.formats import FileFormat
from fiona_py.correct.pipeline.block_saver import BlockSaver, SavedBlock
from fiona_py.correct.pipeline.plan import Budget, store_bytes
from fiona_py.correct.store.blocks import BLOCK_BASES, Sample
from fiona_py.errors import FionaError, InputError, OptionError
from fiona_py.file_status import is_file
from fiona_py.report.console import format_bytes
from fiona_py.report.progress import progress
from fiona_py.seqio.reads.bam.decoding import BamOptions
from fiona_py.seqio.reads.bam.header import BamHeader
from fiona_py.seqio.reads.folders import files_of_input, merged_header, would_be_read_from
from fiona_py.seqio.reads.mate_files import holds_mates_of
from fiona_py.seqio.reads.pairs import PairReader, open_pairs
from fiona_py.seqio.reads.reader import Reader, open_reads
from fiona_py.seqio.reads.splitting import Pairing
from fiona_py.seqio.streams.paths import FilePath, input_name, is_standard_stream
from fiona_py.seqio.streams.pipes import reading_together

FilePair = tuple[FilePath, FilePath]  # an input and its output

# A smaller input is read in a moment, and then checked exactly by the plan.
FORECAST_BLOCKS = 32
_FORECAST_ERROR = 0.2
_GENEROUS_TASK_BYTES_PER_BASE = 64
_WITHOUT_INTERLEAVED = "To go on without this check, leave out --interleaved"
_WITHOUT_PAIRED = "To go on without this check, give --lane in place of --paired"


@dataclass
class Source:
    """One input, or two inputs of mates. An input is a file, or a folder of them."""

    files: list[FilePair]
    first_file: int
    parts: list[list[FilePath]]  # what is read together: its inputs, or a file from each folder
    is_evidence: bool = False  # it has no output
    # Known once it is read:
    encoding: str | None = None
    formats: list[FileFormat] = field(default_factory=list)
    bam_headers: list[BamHeader | None] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def inputs(self) -> list[FilePath]:
        """Without folders."""
        return [path for part in self.parts for path in part]


@dataclass(frozen=True)
class Reading:
    """What the user has said about the inputs, and about who may read them."""

    interleaved: bool = False
    encoding: str | None = None
    comment_tags: tuple[str, ...] = ()
    cluster: Any = None
    bam: BamOptions = field(default_factory=BamOptions)


def group_sources(
    files: Sequence[FilePair], paired: Sequence[FilePair], interleaved: bool
) -> list[Source]:
    if any(isinstance(pair, str | os.PathLike) or len(pair) != 2 for pair in (*files, *paired)):
        raise OptionError("lanes and paired are lists of (input, output) pairs")
    if paired and interleaved:
        raise OptionError("--paired and --interleaved exclude each other")
    if paired and len(paired) != len(files):
        raise OptionError("give --paired once for the first input, and once for each --lane")
    if paired:
        return [_source([*mates], 2 * i) for i, mates in enumerate(zip(files, paired, strict=True))]
    return [_source([pair], i) for i, pair in enumerate(files)]


def evidence_sources(paths: FilePath | Sequence[FilePath]) -> list[Source]:
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [replace(_source([(path, os.devnull)], 0), is_evidence=True) for path in paths]


def _source(files: list[FilePair], first_file: int) -> Source:
    found = [files_of_input(path) for path, _ in files]
    if len(found[0]) != len(found[-1]):
        raise InputError(
            f"{files[0][0]} and {files[1][0]}: these inputs of mates hold {len(found[0])} and"
            f" {len(found[1])} files"
        )
    return Source(files, first_file, [[*part] for part in zip(*found, strict=True)])


def check_raw_reads_stay(sources: Sequence[Source]) -> None:
    """Refuse the outputs that a shell's pattern or a slip has put among the raw reads."""
    files = [pair for source in sources for pair in source.files]
    for path, output in files:
        if holds_mates_of(output, path):
            raise FionaError(
                f"{output}: this output holds the mates of {path}, and would be overwritten. Give"
                " mates as IN1 OUT1 --paired IN2 OUT2, or insist with --force"
            )
        if folder := next((other for other, _ in files if would_be_read_from(other, output)), None):
            raise FionaError(
                f"{output}: this output is in the input folder {folder}, where the next run would"
                " read it. Choose another place, or insist with --force"
            )


def read_sources(sources: list[Source], reading: Reading, sample: Sample, budget: Budget) -> None:
    disk = sample.folder.free_bytes() + sample.folder.used_bytes()
    paths = [path for source in sources for path in source.inputs]
    with progress("reading") as advance, reading_together(paths, sample.folder.path) as inputs:
        unread_inputs = iter(inputs)
        for number, source in enumerate(sources):
            if source.is_evidence:
                reading = replace(reading, interleaved=False, encoding=None, comment_tags=())
            bases_before, file_bytes = sample.bases, _bytes_alike(sources[number:])
            with closing(_blocks(source, unread_inputs, reading, sample, budget)) as blocks:
                for saved in blocks:
                    sample.enter(saved.text, number, source.encoding)
                    advance(sample.blocks[-1].reads)
                    if len(sample.blocks) % FORECAST_BLOCKS == 0:
                        unread = max(file_bytes / saved.file_bytes_read - 1, 0)
                        to_come = unread * (sample.bases - bases_before) / max(sample.bases, 1)
                        _check_forecast(sample, to_come, file_bytes > 0, budget, disk)


def _blocks(
    source: Source, inputs: Iterator[FilePath], reading: Reading, sample: Sample, budget: Budget
) -> Generator[SavedBlock, None, None]:
    """Each must enter the sample before the next is asked for."""
    pairing = Pairing.INTERLEAVED if reading.interleaved else Pairing.NONE
    if sample.finds_pairs and not reading.interleaved and len(source.files) == 1:
        pairing = Pairing.BY_NAME
    bytes_before, tags = 0, [set[str]() for _ in source.files]
    for part in source.parts:
        saver = BlockSaver(sample.folder, len(sample.blocks), pairing)
        with (
            _opened(source, [next(inputs) for _ in part], reading) as (reader, files),
            closing(saver.save(part, reader, budget, reading.cluster)) as blocks,
        ):
            for saved in blocks:
                _check_unaligned(source, files)
                yield replace(saved, file_bytes_read=bytes_before + saved.file_bytes_read)
            _check_unaligned(source, files)
            for names, file in zip(tags, files, strict=True):
                names.update(file.bam.tag_names if file.bam else ())
        bytes_before += _file_bytes(part)
    source.warnings = list(_lost_tags(source, tags))


@contextmanager
def _opened(
    source: Source, inputs: Sequence[FilePath], reading: Reading
) -> Iterator[tuple[Reader | PairReader, list[Reader]]]:
    """The reader of a part, and that of each of its files. Sets what is known of the source."""

    def formats(has_qualities: bool) -> list[FileFormat]:
        return [
            FileFormat.of(path, has_qualities, reading.comment_tags) for _, path in source.files
        ]

    opener: Any = open_reads
    if reading.interleaved or len(source.files) == 2:
        advice = _WITHOUT_INTERLEAVED if reading.interleaved else _WITHOUT_PAIRED
        opener = partial(open_pairs, advice=advice)
    with opener(
        *inputs,
        quality_encoding=source.encoding or reading.encoding,
        batch_bases=BLOCK_BASES,
        bam_options=replace(reading.bam, keeps_fields=any(file.tags for file in formats(True))),
    ) as reader:
        files = reader.readers if isinstance(reader, PairReader) else [reader]
        if source.formats:
            _add_headers(source, files)
        else:
            source.encoding = str(reader.quality_encoding) if reader.has_qualities else None
            source.bam_headers = [file.bam.header if file.bam else None for file in files]
        source.formats = [
            replace(form, contigs=replace(header, text=b"")) if header and form.tags else form
            for form, header in zip(formats(reader.has_qualities), source.bam_headers, strict=True)
        ]
        other = next((file for file in files if not file.bam), None)
        if other and any(form.holds_records for form in source.formats):
            raise InputError(
                f"{other.name}: SAM and BAM are written only from SAM or BAM: write FASTQ, or"
                " convert this file with samtools import"
            )
        yield reader, files


def _add_headers(source: Source, files: Sequence[Reader]) -> None:
    """A folder's later files must be of one kind with its first."""
    for mate, (file, known) in enumerate(zip(files, source.bam_headers, strict=True)):
        header, first = file.bam.header if file.bam else None, source.parts[0][mate]
        if file.has_qualities != bool(source.encoding) or bool(header) != bool(known):
            raise InputError(
                f"{file.name}: this file is not of one kind with {first}: a folder must hold only"
                " FASTQ, only FASTA, or only SAM and BAM"
            )
        if header and known:
            if source.formats[mate].tags and header.contigs != known.contigs:
                raise InputError(f"{file.name}: its header names other contigs than {first}")
            source.bam_headers[mate] = merged_header([known, header])


def _check_unaligned(source: Source, files: Sequence[Reader]) -> None:
    for file, form in zip(files, source.formats, strict=True):
        if form.holds_records and file.bam and file.bam.has_alignments:
            raise InputError(
                f"{file.name}: it holds alignments, which would not fit the corrected reads: write"
                " FASTQ, or remove them first with samtools reset"
            )


def _lost_tags(source: Source, tags: Sequence[set[str]]) -> Iterator[str]:
    for (path, _), names, form in zip(source.files, tags, source.formats, strict=True):
        if names and not (form.tags and all(source.bam_headers)):
            yield (
                f"{input_name(path)}: its tags ({', '.join(sorted(names))}) are lost in"
                f" {form.name.upper()}: write .bam to keep them, or give --comment-tags"
            )


def _bytes_alike(sources: list[Source]) -> int:
    """The size of the first source, and of the others that seem to be packed like it."""
    extension = os.path.splitext(sources[0].inputs[0])[1]
    alike = [source for source in sources if os.path.splitext(source.inputs[0])[1] == extension]
    if not all(map(_is_file, sources[0].inputs)):
        return 0
    return sum(_file_bytes(source.inputs) for source in alike)


def _file_bytes(paths: Sequence[FilePath]) -> int:
    return sum(map(os.path.getsize, filter(_is_file, paths)))


def _is_file(path: FilePath) -> bool:
    return not is_standard_stream(path) and is_file(path)


def _check_forecast(
    sample: Sample, to_come: float, is_sized: bool, budget: Budget, disk: int
) -> None:
    """Refuse on a low forecast, and advise on a high one. `to_come` is relative to the sample."""
    budget = budget.for_blocks(sample.most_block_bases, sample.most_label_bytes)
    low, high = (1 + to_come * (1 + error) for error in (-_FORECAST_ERROR, _FORECAST_ERROR))
    if is_sized:
        basis = f"a forecast from the first {sample.reads:,} reads"
    else:
        basis = f"for the first {sample.reads:,} reads alone"
    try:
        budget.check(int(low * sample.bases), int(low * sample.reads))
    except FionaError:
        try:
            size = int(high * sample.bases), int(high * sample.reads)
            budget.check(*size, _GENEROUS_TASK_BYTES_PER_BASE)
        except FionaError as refusal:
            raise FionaError(f"{refusal} ({basis})") from None
    needed = sample.text_bytes + store_bytes(sample.bases, sample.reads)
    if low * needed > disk:
        raise FionaError(
            f"{sample.folder.path.parent}: the work files need over {format_bytes(low * needed)}"
            f" ({basis}), and {format_bytes(disk)} are free. Choose another place with --tmp-dir"
        )
