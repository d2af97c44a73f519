"""The start of a CRAM file: its definition, and the container that holds its SAM header."""

import io
import re
import struct
import zlib
from dataclasses import dataclass, replace
from typing import BinaryIO

from fiona_py.seqio.reads.bam.header import read_exactly
from fiona_py.seqio.reads.records import RecordError

DAMAGED = "the CRAM file is damaged or cut off"
_DEFINITION_BYTES = 26
_VERSIONS = ((2, 1), (3, 0), (3, 1))
_RAW, _GZIP = range(2)
_CONTAINER_NUMBERS = 6  # before its number of blocks; all are 0 here
_CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class CramHeader:
    definition: bytes
    text: bytes

    @classmethod
    def read(cls, stream: BinaryIO) -> "CramHeader":
        try:
            definition = read_exactly(stream, _DEFINITION_BYTES)
            major, minor = definition[4:6]
            text = _read_container(stream, major > 2) if (major, minor) in _VERSIONS else None
        except (RecordError, zlib.error):
            raise RecordError(DAMAGED) from None
        if text is None:
            raise RecordError(f"CRAM {major}.{minor} is not supported: make BAM with samtools view")
        return cls(definition, text)

    def contigs(self) -> list[dict[str, str]]:
        """The fields of each @SQ line."""
        lines = self.text.decode(errors="surrogateescape").splitlines()
        fields = (line.split("\t")[1:] for line in lines if line.startswith("@SQ\t"))
        return [{"SN": ""} | {field[:2]: field[3:] for field in line} for line in fields]

    def without_addresses(self) -> "CramHeader":
        return replace(self, text=re.sub(rb"\tUR[^\t\n]*", b"", self.text))

    def encoded(self) -> bytes:
        def checked(data: bytes) -> bytes:
            return data + struct.pack("<I", zlib.crc32(data)) if self.definition[4] > 2 else data

        content = struct.pack("<i", len(self.text)) + self.text
        block = checked(bytes([_RAW, 0, 0]) + 2 * _encoded_number(len(content)) + content)
        # One block, and no landmarks.
        container = struct.pack("<i", len(block)) + bytes(_CONTAINER_NUMBERS) + b"\1\0"
        return self.definition + checked(container) + block


def _read_container(stream: BinaryIO, has_checksums: bool) -> bytes:
    size = int.from_bytes(read_exactly(stream, 4), "little")
    for _ in range(_CONTAINER_NUMBERS + 1):
        _read_number(stream)
    for _ in range(_read_number(stream)):
        _read_number(stream)
    read_exactly(stream, _CHECKSUM_BYTES * has_checksums)
    blocks = io.BytesIO(read_exactly(stream, size))
    method, _ = read_exactly(blocks, 2)
    _, stored_bytes, _ = (_read_number(blocks) for _ in range(3))
    content = read_exactly(blocks, stored_bytes)
    checksum = struct.pack("<I", zlib.crc32(blocks.getvalue()[: blocks.tell()]))
    if method > _GZIP or (has_checksums and blocks.read(_CHECKSUM_BYTES) != checksum):
        raise RecordError(DAMAGED)
    text = io.BytesIO(zlib.decompress(content, zlib.MAX_WBITS | 32) if method else content)
    return read_exactly(text, int.from_bytes(text.read(4), "little")).rstrip(b"\0")


def _read_number(stream: BinaryIO) -> int:
    """ITF-8: the leading ones count the bytes that follow, and a fifth byte has only four bits."""
    (first,) = read_exactly(stream, 1)
    more = min(8 - (first ^ 0xFF).bit_length(), 4)
    rest = int.from_bytes(read_exactly(stream, more), "big")
    if more == 4:
        return (first & 15) << 28 | rest >> 8 << 4 | rest & 15
    return (first & 0x7F >> more) << 8 * more | rest


def _encoded_number(number: int) -> bytes:
    """In its shortest form, which htslib counts on."""
    more = max(number.bit_length() - 1, 0) // 7
    if more >= 4:
        return (0xF0 << 24 | number >> 4).to_bytes(4, "big") + bytes([number & 15])
    return ((0xFF00 >> more & 0xFF) << 8 * more | number).to_bytes(1 + more, "big")
