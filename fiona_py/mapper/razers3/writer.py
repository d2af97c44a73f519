"""The files of one run of `fiona-razers3`."""

import logging
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fiona_py.arrays import Bytes
from fiona_py.errors import OptionError
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.output.hit_file import extension_and_codec
from fiona_py.mapper.output.sorting import PositionSorter
from fiona_py.mapper.output.streams import Members, Run, Sink, Stream, Writer, copy_part
from fiona_py.mapper.razers3 import amos, formats
from fiona_py.mapper.razers3.matches import ReadNaming, Style
from fiona_py.seqio.reads.batch import ReadBatch, starts_of
from fiona_py.seqio.sam.header import format_header
from fiona_py.seqio.spans import Spans, gather
from fiona_py.seqio.streams.outputs import Output, open_outputs
from fiona_py.seqio.streams.paths import FilePath, is_standard_stream, output_name

logger = logging.getLogger(__name__)

_RENDERERS = {
    ".razers": formats.render_razers,
    ".fa": formats.render_fasta,
    ".fasta": formats.render_fasta,
    ".eland": formats.render_eland,
    ".gff": formats.render_gff,
    ".afg": amos.render_reads,
}
_SAM_EXTENSIONS = (".sam", ".bam")
_FIXED_ORDERS = {".eland": False, ".gff": True, ".afg": False}  # whether it is by position


class Razers3Files(Writer):
    def __init__(
        self,
        path: FilePath,
        style: Style,
        *,
        trim: int | None = None,
        mismatch_file: FilePath | None = None,
        error_file: FilePath | None = None,
    ) -> None:
        self._path, self._trim = path, trim
        self._mismatch_file, self._error_file = mismatch_file, error_file
        self._errors = _ErrorDistribution()
        extension, self._codec = extension_and_codec(path)
        self._extension = ".razers" if is_standard_stream(path) else extension
        if self._extension not in (*_RENDERERS, *_SAM_EXTENSIONS):
            raise OptionError(
                f"{output_name(path)}: the extension chooses the format, and must be one of"
                f" {', '.join([*_RENDERERS, *_SAM_EXTENSIONS])}"
            )
        is_renamed = style.read_naming in (ReadNaming.NUMBER, ReadNaming.SEQUENCE)
        if self.is_sam and (is_renamed or style.numbers_contigs or style.whole_headers):
            logger.warning("-rn, -gn and --full-readid do not change the names in SAM or BAM")
        by_position = _FIXED_ORDERS.get(self._extension, style.by_position)
        self._style = replace(style, by_position=by_position)

    @property
    def paths(self) -> Sequence[FilePath]:
        return [self._path, *filter(None, [self._mismatch_file, self._error_file])]

    @property
    def is_sam(self) -> bool:
        return self._extension in _SAM_EXTENSIONS

    @property
    def streams(self) -> Sequence[Stream]:
        style = self._style
        if self.is_sam:
            render = partial(formats.render_sam, self._extension == ".bam")
        else:
            render = partial(_RENDERERS[self._extension], style)
        streams = [Stream(render, self._codec, style.by_position)]
        if self._extension == ".afg":
            streams.append(Stream(partial(amos.render_tiles, style), by_position=True))
        if self._mismatch_file:
            streams.append(Stream(partial(formats.render_mismatches, style)))
        if self._error_file:
            streams.append(Stream(partial(formats.render_substitutions, style)))
        return streams

    def prepare(self, batch: ReadBatch) -> ReadBatch:
        """RazerS 3 shows nothing of a read's trimmed end."""
        begins, lengths = batch.starts[:-1], np.diff(batch.starts).clip(0, self._trim)
        self._errors.widen(int(lengths.max(initial=0)))
        if self._trim is None:
            return batch

        def cut(column: Bytes) -> Bytes:
            return gather(Spans(column, begins, begins + lengths)).data

        qualities = None if batch.qualities is None else cut(batch.qualities)
        return replace(
            batch, bases=cut(batch.bases), starts=starts_of(lengths), qualities=qualities
        )

    @contextmanager
    def open(self, run: Run) -> Iterator[Sequence[Sink]]:
        with open_outputs(self.paths, run.workspace.path) as (output, *others):
            output.codec = self._codec
            output.write(self._header(run))
            sorter = PositionSorter(run.workspace, run.sorting_bytes)
            sinks: list[Sink] = [] if self._style.by_position else [partial(copy_part, output)]
            if self._style.by_position or self._extension == ".afg":
                sinks.append(sorter.add_part)
            if self._mismatch_file:
                sinks.append(partial(_copy_text, others[0]))
            if self._error_file:
                sinks.append(self._errors.add_part)
            yield sinks

            if self._extension == ".afg":
                genome = Genome.load(run.workspace)
                _write_all(output, amos.contig_messages(run.contigs, genome, sorter))
            else:
                _write_all(output, (records.data for records in sorter.records()))
            if self._error_file:
                others[-1].write(self._errors.line())

    def _header(self, run: Run) -> bytes:
        if not self.is_sam:
            return amos.HEADER * (self._extension == ".afg")
        is_sorted = self._style.by_position
        command = shlex.join(["fiona-razers3", *["-so", "1"] * is_sorted, *run.arguments])
        return format_header(run.contigs, command, None, self._extension == ".bam", is_sorted)


def _write_all(output: Output, texts: Iterable[Bytes | bytes]) -> None:
    members = Members(output.write_compressed, output.codec)
    for text in texts:
        members.write(text)
    members.end_member()


def _copy_text(output: Output, path: Path) -> None:
    with open(path, "rb") as part:
        while text := part.read(1 << 20):
            output.write(text)


class _ErrorDistribution:
    """Counts lines of 0s and 1s by position in the read."""

    def __init__(self) -> None:
        self._wrong, self._hits = np.zeros(0, np.int64), 0

    def widen(self, read_length: int) -> None:
        self._wrong = np.pad(self._wrong, (0, max(read_length - len(self._wrong), 0)))

    def add_part(self, path: Path) -> None:
        with open(path, "rb") as part:
            for line in part:
                marks = np.frombuffer(line, np.uint8)[::2] == ord("1")
                self._wrong[: len(marks)] += marks
                self._hits += 1

    def line(self) -> bytes:
        rates = self._wrong / max(self._hits, 1)
        return b"\t".join(b"%g" % rate for rate in rates.tolist()) + b"\n"
