"""The output of `fiona-py map`: SAM, BAM or .razers, in the order of the reads."""

import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from fiona_py.errors import OptionError
from fiona_py.mapper.output.razers_format import render_razers
from fiona_py.mapper.output.streams import (
    MappedReads,
    Rendered,
    Run,
    Sink,
    Stream,
    Writer,
    copy_part,
)
from fiona_py.mapper.verify.differences import describe
from fiona_py.seqio.sam.flags import UNMAPPED
from fiona_py.seqio.sam.header import format_header, parse_read_group
from fiona_py.seqio.sam.record_fields import ReadText, Records, make_records
from fiona_py.seqio.sam.writer import SamStyle, format_records
from fiona_py.seqio.streams.compression import EXTENSIONS, Codec, codec_of_name
from fiona_py.seqio.streams.outputs import open_output
from fiona_py.seqio.streams.paths import FilePath, output_name

_FORMATS_OF_RAZERS3 = {".gff", ".eland", ".afg", ".fa", ".fasta"}
_OTHER_FORMATS = {".cram", ".paf", ".fq", ".fastq"}


def extension_and_codec(path: FilePath) -> tuple[str, Codec]:
    """The extension is the one before that of any compression."""
    stem, extension = os.path.splitext(os.fspath(path).lower())
    if extension in EXTENSIONS:
        extension = os.path.splitext(stem)[1]
        if extension == ".bam":
            raise OptionError(f"{output_name(path)}: BAM is compressed already: end it in .bam")
    return extension, Codec.BGZF if extension == ".bam" else codec_of_name(path)


class HitFile(Writer):
    def __init__(
        self,
        path: FilePath,
        *,
        read_group: str | None = None,
        unmapped: bool = True,
        secondary_sequences: bool = False,
    ) -> None:
        self._path, self._unmapped = path, unmapped
        self._extension, self._codec = extension_and_codec(path)
        if self._extension in _FORMATS_OF_RAZERS3 | _OTHER_FORMATS:
            hint = "; fiona-razers3 writes this format" * (self._extension in _FORMATS_OF_RAZERS3)
            raise OptionError(
                f"{output_name(path)}: hits are written as .sam, .bam or .razers{hint}"
            )
        self._group = None if read_group is None else parse_read_group(read_group)
        if self._group and not self.is_sam:
            raise OptionError("a .razers file cannot hold a read group: write SAM or BAM")
        group_id = self._group["ID"] if self._group else None
        self._style = SamStyle(self._extension == ".bam", group_id, secondary_sequences)

    @property
    def paths(self) -> Sequence[FilePath]:
        return [self._path]

    @property
    def is_sam(self) -> bool:
        return self._extension != ".razers"

    @property
    def streams(self) -> Sequence[Stream]:
        if not self.is_sam:
            return [Stream(render_razers, self._codec)]
        return [Stream(partial(_render_sam, self._style, self._unmapped), self._codec)]

    @contextmanager
    def open(self, run: Run) -> Iterator[Sequence[Sink]]:
        with open_output(self._path) as output:
            output.codec = self._codec
            if self.is_sam:
                words = ["fiona-py", "map", *["--no-unmapped"] * (not self._unmapped)]
                words += ["--secondary-seq"] * self._style.secondary_sequences
                command = shlex.join([*words, *run.arguments])
                output.write(format_header(run.contigs, command, self._group, self._style.as_bam))
            yield [partial(copy_part, output)]


def _render_sam(style: SamStyle, unmapped: bool, mapped: MappedReads) -> Iterator[Rendered]:
    records = make_records(mapped.hits, len(mapped.batch), mapped.paired)
    if not unmapped:
        records = records[records["flag"] & UNMAPPED == 0]
    return render_records(mapped, records, style)


def render_records(mapped: MappedReads, records: Records, style: SamStyle) -> Iterator[Rendered]:
    batch, hits, target = mapped.batch, mapped.hits, mapped.target
    differences = describe(batch, hits, target.genome, target.rare_letters, mapped.options.match_n)
    reads, rows = ReadText.of(batch, mapped.paired), records["row"].astype(np.int64)
    for some in format_records(records, hits.cigars, differences, reads, target.names, style):
        yield Rendered(some, rows[: len(some)])
        rows = rows[len(some) :]
