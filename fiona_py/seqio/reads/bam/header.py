"""The header of a BAM file."""

import io
import itertools
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

from fiona_py.seqio.reads.records import RecordError
from fiona_py.version import __version__

DAMAGED = "the BAM record or header is damaged or cut off"
SIGNATURE = b"BAM\x01"
_READ_BYTES = 1 << 20


@dataclass(frozen=True)
class BamHeader:
    text: bytes
    contigs: bytes  # as stored, with their count

    @classmethod
    def of(cls, text: bytes, contigs: Sequence[tuple[str, int]] = ()) -> "BamHeader":
        parts = [struct.pack("<i", len(contigs))]
        for name, length in contigs:
            ended = name.encode() + b"\0"
            parts += [struct.pack("<i", len(ended)), ended, struct.pack("<i", length)]
        return cls(text, b"".join(parts))

    @classmethod
    def read(cls, stream: BinaryIO) -> "BamHeader":
        read_exactly(stream, len(SIGNATURE))
        text = read_exactly(stream, _count(read_exactly(stream, 4)))
        contigs = [read_exactly(stream, 4)]
        for _ in range(_count(contigs[0])):
            name_bytes = read_exactly(stream, 4)
            contigs += [name_bytes, read_exactly(stream, _count(name_bytes) + 4)]
        return cls(text.rstrip(b"\0"), b"".join(contigs))

    def contig_lengths(self) -> list[tuple[str, int]]:
        stream, contigs = io.BytesIO(self.contigs), []
        for _ in range(_count(stream.read(4))):
            name = stream.read(_count(stream.read(4))).rstrip(b"\0").decode(errors="replace")
            contigs.append((name, int.from_bytes(stream.read(4), "little")))
        return contigs

    def encoded(self) -> bytes:
        return SIGNATURE + struct.pack("<i", len(self.text)) + self.text + self.contigs

    def with_our_program(self) -> "BamHeader":
        """The line has no command, so that the file does not depend on workers or paths."""
        lines = self.text.splitlines()
        programs = [line for line in lines if line.startswith(b"@PG\t")]
        taken = [name for line in programs for name in re.findall(rb"\tID:([^\t]*)", line)]
        names = (b"fiona-py.%d" % number if number else b"fiona-py" for number in itertools.count())
        fields = [
            b"@PG",
            b"ID:" + next(name for name in names if name not in taken),
            b"PN:fiona-py",
        ]
        fields += [b"PP:" + name for name in taken[-1:]] + [b"VN:" + __version__.encode()]
        return replace(self, text=b"\n".join([*lines, b"\t".join(fields), b""]))


def says_sorted_by_position(header_text: bytes) -> bool:
    return bool(re.match(rb"@HD.*\tSO:coordinate", header_text))


def _count(data: bytes) -> int:
    if (count := int.from_bytes(data, "little", signed=True)) < 0:
        raise RecordError(DAMAGED)
    return count


def read_exactly(stream: BinaryIO, size: int) -> bytes:
    """In pieces, since a damaged size must not claim its memory."""
    pieces = []
    while size:
        if not (piece := stream.read(min(size, _READ_BYTES))):
            raise RecordError(DAMAGED)
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)
