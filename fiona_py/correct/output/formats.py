"""What goes into each output file: FASTQ, FASTA, SAM or BAM, and which tags."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fiona_py.errors import OptionError
from fiona_py.seqio.reads.bam.encoding import format_bam, format_sam, with_tags_as_comments
from fiona_py.seqio.reads.bam.header import BamHeader
from fiona_py.seqio.reads.bam.layout import TAG_CODES, tag_code
from fiona_py.seqio.reads.bam.tags.choosing import choose_tags
from fiona_py.seqio.reads.bam.tags.headers import with_notes
from fiona_py.seqio.reads.bam.tags.roles import ALIGNERS_TAGS
from fiona_py.seqio.reads.batch import Column, ReadBatch
from fiona_py.seqio.reads.writer import format_of_name, format_records
from fiona_py.seqio.streams.compression import EXTENSIONS, Codec, codec_of_name, compress
from fiona_py.seqio.streams.paths import FilePath

ALL_TAGS = ("all",)
_TAG_NAME = re.compile("[A-Za-z][A-Za-z0-9]")


@dataclass(frozen=True)
class FileFormat:
    name: str  # fastq, fasta, sam or bam
    codec: Codec = Codec.NONE
    tags: tuple[str, ...] = ()  # to keep from SAM or BAM
    contigs: BamHeader | None = None  # a header that names them, where SAM text is needed

    @classmethod
    def of(cls, path: FilePath, has_qualities: bool, comment_tags: tuple[str, ...]) -> "FileFormat":
        stem, extension = os.path.splitext(os.fspath(path).lower())
        if extension in (".bam", ".ubam"):
            return cls("bam", Codec.BGZF, ALL_TAGS)
        if (os.path.splitext(stem)[1] if extension in EXTENSIONS else extension) == ".sam":
            return cls("sam", codec_of_name(path), ALL_TAGS)
        name = format_of_name(path, "fastq" if has_qualities else "fasta")
        return cls(name, codec_of_name(path), comment_tags)

    @property
    def holds_records(self) -> bool:
        return self.name in ("sam", "bam")

    def keeps_tag(self, name: str) -> bool:
        """Of SAM or BAM input."""
        if self.tags != ALL_TAGS:
            return name in self.tags
        return self.holds_records or tag_code(name) not in ALIGNERS_TAGS

    def opening(self, header: BamHeader | None) -> bytes:
        """The text before the first read."""
        if header is None or not self.holds_records:
            return b""
        header = header.with_our_program()
        return header.encoded() if self.name == "bam" else header.text

    def encode(self, reads: ReadBatch, notes: Column | None) -> bytes:
        """Compressed. `notes` are appended to the headers, or become a tag among tags."""
        if self.tags and reads.bam_fields:
            reads = replace(reads, bam_fields=self._chosen_tags(reads.bam_fields, notes))
            if not self.holds_records:
                reads = with_tags_as_comments(reads)
        elif notes:
            headers = with_notes(Column(reads.headers, reads.header_starts), notes)
            reads = replace(reads, headers=headers.data, header_starts=headers.starts)
        return compress(self._text(reads), self.codec)

    def _chosen_tags(self, fields: Column, notes: Column | None) -> Column:
        if self.holds_records and not notes:
            return fields
        is_chosen = np.full(TAG_CODES, self.tags == ALL_TAGS)
        is_chosen[[tag_code(name) for name in self.tags if self.tags != ALL_TAGS]] = True
        if self.tags == ALL_TAGS and not self.holds_records:
            is_chosen[ALIGNERS_TAGS] = False
        no_notes = Column(np.empty(0, np.uint8), np.zeros_like(fields.starts))
        return choose_tags(fields, is_chosen, notes or no_notes)

    def _text(self, reads: ReadBatch) -> bytes:
        if self.name == "bam":
            return format_bam(reads)
        if self.name == "sam":
            assert self.contigs is not None
            return format_sam(reads, self.contigs)
        return format_records(reads, "fastq" if self.name == "fastq" else "fasta")


def parse_tag_names(given: str | Sequence[str]) -> tuple[str, ...]:
    names = tuple(given.split(",") if isinstance(given, str) else given)
    if names != ALL_TAGS and not all(map(_TAG_NAME.fullmatch, names)):
        raise OptionError(f"--comment-tags takes 'all' or names such as RG,RX, not {given!r}")
    return names
