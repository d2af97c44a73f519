"""A reference genome in memory: its contigs' names, and all their bases in one array."""

import hashlib
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.errors import InputError
from fiona_py.seqio.streams.inputs import open_input, skip_comments
from fiona_py.seqio.streams.paths import FilePath, input_name

_CHUNK_BYTES = 1 << 20
_BASES = b"ACGTNRYKMSWBDHVX"  # some maskers write X
_BLANKS = b" \t\r\n"
_TO_UPPER_CASE = bytes.maketrans(_BASES.lower() + b"uU", _BASES + b"TT")
_PRINTABLE_WORD = re.compile(rb"[!-~]+")


@dataclass(frozen=True)
class Reference:
    """Contig i is `bases[starts[i]:starts[i + 1]]`. No contig is empty, and no name repeats."""

    names: tuple[str, ...]  # each header's first word
    starts: Int64s
    bases: Bytes  # upper-case IUPAC letters

    @classmethod
    def from_sequences(cls, sequences: Mapping[str, str]) -> "Reference":
        records = (f">{name}\n{bases}\n".encode() for name, bases in sequences.items())
        return _parse("reference", records)

    @property
    def lengths(self) -> Int64s:
        return np.diff(self.starts)

    def contig(self, index: int) -> Bytes:
        return self.bases[self.starts[index] : self.starts[index + 1]]

    def checksum(self) -> str:
        """SHA-256 of names, lengths and bases: case, line width and compression do not count."""
        digest = hashlib.sha256("\n".join(self.names).encode())
        digest.update(self.starts.astype("<i8").tobytes())
        digest.update(self.bases.data)
        return digest.hexdigest()


class ReferenceTooLarge(Exception):
    def __init__(self, bases: int, contigs: int) -> None:
        self.bases, self.contigs = bases, contigs


def read_reference(path: FilePath, most_bases: int | None = None) -> Reference:
    """Read a FASTA file, compressed or not. Soft-masked bases count like any others.

    Bases past `most_bases` are only counted, for the ReferenceTooLarge that follows.
    """
    with open_input(path) as stream:
        return parse_reference(input_name(path), stream, most_bases)


def parse_reference(
    source: str, stream: io.BufferedReader, most_bases: int | None = None
) -> Reference:
    skip_comments(stream)
    return _parse(source, iter(partial(stream.read, _CHUNK_BYTES), b""), most_bases)


def _headers_and_bases(chunks: Iterable[bytes]) -> Iterator[tuple[bool, bytes]]:
    """Whole header lines (True), and the text between them in pieces (False)."""
    header: bytes | None = None
    for chunk in chunks:
        at = 0
        while at < len(chunk):
            border = chunk.find(b">" if header is None else b"\n", at)
            piece = chunk[at:] if border < 0 else chunk[at:border]
            if header is None:
                yield False, piece
            else:
                header += piece
            if border < 0:
                break
            if header is not None:
                yield True, header
            header = b"" if header is None else None
            at = border + 1
    if header is not None:
        yield True, header


def _parse(source: str, chunks: Iterable[bytes], most_bases: int | None = None) -> Reference:
    starts: dict[str, int] = {}
    bases, total = bytearray(), 0
    for is_header, text in _headers_and_bases(chunks):
        if is_header:
            name = _contig_name(source, text, len(starts) + 1)
            if name in starts:
                raise InputError(
                    f"{source}: contigs {list(starts).index(name) + 1} and {len(starts) + 1} are"
                    f" both named {name!r}; the first word of each header must be unique"
                )
            starts[name] = total
            continue
        letters = text.translate(_TO_UPPER_CASE, _BLANKS)
        if letters and not starts:
            raise InputError(f"{source}: a reference must be FASTA, which starts with '>'")
        if unknown := letters.translate(None, _BASES):
            name, start = starts.popitem()
            position = total - start + letters.index(unknown[0]) + 1
            raise InputError(
                f"{source}: contig {name!r} has {chr(unknown[0])!a} at position {position},"
                " which is no IUPAC code for a base"
            )
        total += len(letters)
        if most_bases is None or total <= most_bases:
            bases += letters
    if total > len(bases):
        raise ReferenceTooLarge(total, len(starts))
    if not starts:
        raise InputError(f"{source}: the reference is empty")
    borders = np.array([*starts.values(), len(bases)], np.int64)
    reference = Reference(tuple(starts), borders, np.frombuffer(bases, np.uint8))
    if not reference.lengths.all():
        name = reference.names[int(reference.lengths.argmin())]
        raise InputError(f"{source}: contig {name!r} has no bases")
    return reference


def _contig_name(source: str, header: bytes, number: int) -> str:
    words = header.split(maxsplit=1)
    if not words:
        raise InputError(f"{source}: contig {number} has no name")
    if not _PRINTABLE_WORD.fullmatch(words[0]):
        raise InputError(
            f"{source}: the name of contig {number}, {words[0][:60]!r}, is not printable ASCII"
        )
    return words[0].decode()
