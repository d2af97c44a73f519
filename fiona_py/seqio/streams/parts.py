"""The text of a plain or BGZF file from any point on, so that workers can share the reading.

A position in a plain file is an offset. In BGZF it is `block's offset << 16 | offset in its text`.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from isal import igzip_lib

from fiona_py.arrays import Int64s
from fiona_py.seqio.streams.compression import (
    BGZF_HEADER,
    DECODING_ERRORS,
    PADDING,
    Codec,
    codec_of_content,
)
from fiona_py.seqio.streams.inputs import HEAD_BYTES, open_input
from fiona_py.seqio.streams.paths import FilePath, is_standard_stream

PLAIN_PART_BYTES, BGZF_PART_BYTES = 6 << 20, 2 << 20
_BLOCK_SHIFT = 16
_MOST_BLOCK_BYTES = 1 << _BLOCK_SHIFT
_MOST_PART_TEXT = 64 << 20
_HEADER_BYTES = len(BGZF_HEADER) + 2
_SIGNATURE, _SIZE_FIELD = BGZF_HEADER[:4], BGZF_HEADER[10:]  # between them, writers differ


class Unsplittable(Exception):
    """This cannot be read in parts. Reading from the start will succeed, or say what is wrong."""


@dataclass(frozen=True)
class PartText:
    text: bytearray
    own_bytes: int  # the rest belongs to later parts
    is_last: bool  # the text reaches the end of the file
    lacks_end_marker: bool
    text_starts: Int64s  # by block; a plain part is one
    block_positions: Int64s

    def positions(self, offsets: Int64s) -> Int64s:
        blocks = np.searchsorted(self.text_starts, offsets, "right") - 1
        return offsets + (self.block_positions - self.text_starts)[blocks]


@dataclass(frozen=True)
class PartedFile:
    path: str
    size: int
    modified_ns: int  # another node may have another file of this name
    is_bgzf: bool

    @classmethod
    def of(cls, path: FilePath) -> "PartedFile":
        """Refuses pipes, other codecs, and text that `open_input` converts."""
        if is_standard_stream(path) or not os.path.isfile(path):
            raise Unsplittable
        status, real_path = os.stat(path), os.path.realpath(path)
        with cls(real_path, status.st_size, status.st_mtime_ns, False)._opened() as raw:
            codec = codec_of_content(raw.read(_HEADER_BYTES))
        if codec not in (Codec.NONE, Codec.BGZF):
            raise Unsplittable
        file = cls(real_path, status.st_size, status.st_mtime_ns, codec is Codec.BGZF)
        with open_input(real_path) as stream:
            if not file.read_part(range(1), HEAD_BYTES).text.startswith(stream.peek()):
                raise Unsplittable
        return file

    @property
    def end(self) -> int:
        return self.size << _BLOCK_SHIFT * self.is_bgzf

    def bytes_before(self, position: int) -> int:
        return position >> _BLOCK_SHIFT * self.is_bgzf

    def parts(self) -> list[range]:
        step = BGZF_PART_BYTES if self.is_bgzf else PLAIN_PART_BYTES
        return [range(at, min(at + step, self.size)) for at in range(0, self.size, step)]

    def read_part(self, part: range, extra: int) -> PartText:
        """The text of these bytes, or of the blocks that begin in them, and `extra` more."""
        if not self.is_bgzf:
            stop = min(part.stop + extra, self.size)
            text, start = self.read(range(part.start, stop)), np.array([part.start])
            return PartText(text, len(part), stop == self.size, False, 0 * start, start)
        text, own_bytes, is_last, piece = bytearray(), 0, False, b""
        text_starts, positions = [], []
        with self._opened() as file:
            for offset, piece in _blocks(file, _next_block(file, part.start)):
                text_starts.append(len(text))
                positions.append(offset << _BLOCK_SHIFT)
                text += piece
                if len(text) > _MOST_PART_TEXT:
                    raise Unsplittable
                if offset < part.stop:
                    own_bytes = len(text)
                elif len(text) >= own_bytes + extra:
                    break
            else:
                is_last = True
        tables = np.array(text_starts, np.int64), np.array(positions, np.int64)
        return PartText(text, own_bytes, is_last, is_last and bool(piece), *tables)

    def read(self, positions: range) -> bytearray:
        with self._opened() as file:
            if not self.is_bgzf:
                text = bytearray(len(positions))
                file.seek(positions.start)
                if file.readinto(text) < len(text):  # type: ignore[attr-defined]
                    raise Unsplittable
                return text
            text = bytearray()
            for offset, piece in _blocks(file, self.bytes_before(positions.start)):
                position = offset << _BLOCK_SHIFT
                if position >= positions.stop:
                    break
                start, stop = max(positions.start - position, 0), positions.stop - position
                text += memoryview(piece)[start:stop]
            return text

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        try:
            with open(self.path, "rb") as file:
                status = os.fstat(file.fileno())
                if (status.st_size, status.st_mtime_ns) != (self.size, self.modified_ns):
                    raise Unsplittable
                yield file
        except DECODING_ERRORS as error:
            raise Unsplittable from error


def _is_header(data: bytes, at: int = 0) -> bool:
    return data.startswith(_SIGNATURE, at) and data.startswith(_SIZE_FIELD, at + 10)


def _next_block(file: BinaryIO, offset: int) -> int:
    """A guess, which the caller must confirm from the part before. The file's end for none."""
    file.seek(offset)
    data, at = file.read(_MOST_BLOCK_BYTES + _HEADER_BYTES), -1
    while (at := data.find(_SIGNATURE, at + 1)) >= 0:
        if _is_header(data, at):
            return offset + at
    return file.seek(0, os.SEEK_END)


def _blocks(file: BinaryIO, offset: int) -> Iterator[tuple[int, bytes]]:
    """Each block's offset and text."""
    file.seek(offset)
    while _is_header(header := file.read(_HEADER_BYTES)):
        size = int.from_bytes(header[-2:], "little") + 1
        block = header + file.read(max(size - _HEADER_BYTES, 0))
        member = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP)  # checks the CRC and size
        text = member.decompress(block, _MOST_BLOCK_BYTES + 1)
        if len(block) != size or not member.eof or member.unused_data:
            raise Unsplittable
        if len(text) > _MOST_BLOCK_BYTES:
            raise Unsplittable
        yield offset, text
        offset += size
    if (header + file.read(_MOST_BLOCK_BYTES)).strip(PADDING) or file.read(1):
        raise Unsplittable
