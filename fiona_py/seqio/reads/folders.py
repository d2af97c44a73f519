"""A folder of read files as one input, as a Nanopore run leaves its reads."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

from fiona_py.errors import InputError
from fiona_py.file_status import is_folder
from fiona_py.seqio.reads.bam.header import BamHeader
from fiona_py.seqio.reads.writer import FASTA_EXTENSIONS, FASTQ_EXTENSIONS
from fiona_py.seqio.streams.compression import EXTENSIONS
from fiona_py.seqio.streams.paths import FilePath, is_standard_stream, unreadable

_READ_EXTENSIONS = (*FASTQ_EXTENSIONS, *FASTA_EXTENSIONS, ".bam", ".ubam", ".sam")


def files_of_input(path: FilePath) -> list[FilePath]:
    """The input itself, or a folder's read files, with `run_9` before `run_10`."""
    try:
        if is_standard_stream(path) or not is_folder(path):
            return [path]
        paths = [os.path.join(path, name) for name in sorted(os.listdir(path), key=_by_numbers)]
        files: list[FilePath] = [*filter(_is_read_file_name, paths)]
        inner = [] if files else [*filter(is_folder, paths)]
    except OSError as error:
        raise unreadable(path, error) from error
    if not files:
        # Those within are barcodes, or the reads that passed and failed: not one sample.
        advice = f": name a folder within it, such as {inner[0]}" if inner else ""
        raise InputError(f"{path}: this folder holds no FASTQ, FASTA, SAM or BAM file{advice}")
    return files


def would_be_read_from(folder: FilePath, output: FilePath) -> bool:
    """Whether the next run on this input would take the output for one of its files."""
    place = os.path.dirname(os.path.abspath(output))
    return _is_read_file_name(output) and os.path.realpath(place) == os.path.realpath(folder)


def merged_header(headers: Sequence[BamHeader]) -> BamHeader:
    """Of lines with one ID, such as a read group's, the first is kept."""
    lines: dict[bytes, bytes] = {}
    for line in (line for header in headers for line in header.text.splitlines()):
        name = re.match(rb"@HD|(@RG|@PG)(?=\t).*?(\tID:[^\t]*)", line)
        lines.setdefault(b"".join(name.groups(b"")) if name else line, line + b"\n")
    first = lines.pop(b"", b"")  # @HD, whose claim to an order does not hold across files
    first = re.sub(rb"\tSO:[^\t\n]*", b"\tSO:unknown", re.sub(rb"\tSS:[^\t\n]*", b"", first))
    return replace(headers[0], text=first + b"".join(lines.values()))


def _is_read_file_name(path: FilePath) -> bool:
    stem, extension = os.path.splitext(os.path.basename(path).lower())
    if extension in EXTENSIONS:
        extension = os.path.splitext(stem)[1]
    return extension in _READ_EXTENSIONS and not stem.startswith(".")


def _by_numbers(name: str) -> tuple[list[str | int], str]:
    pieces = re.split("([0-9]+)", name)
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], name
