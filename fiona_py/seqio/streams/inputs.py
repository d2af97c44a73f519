"""Any input as a stream of plain bytes: decompressed by content, and UTF-16 turned into UTF-8."""

import codecs
import io
import os
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Any

from fiona_py.errors import InputError
from fiona_py.seqio.streams.compression import (
    BGZF_END,
    BGZF_HEADER,
    DECODING_ERRORS,
    Codec,
    codec_of_content,
    decompress,
)
from fiona_py.seqio.streams.paths import FilePath, input_name, is_standard_stream
from fiona_py.seqio.streams.read_ahead import read_ahead

PIECE_BYTES = 1 << 19
PIECES_AHEAD = 8
HEAD_BYTES = 4096
BGZF_BLOCK_BYTES = 1 << 16
MAX_COMPRESSION_LAYERS = 3
BINARY_SIGNATURES = (b"BAM\x01", b".sff", b"CRAM")

Pieces = Generator[bytes, None, None]


class StreamError(InputError):
    """The bytes of a file cannot be had. A reader adds the record that it had reached."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(name, cause)
        self.cause = cause

    def __str__(self) -> str:
        return ": ".join(self.args)


class InputStream(io.BufferedReader):
    def __init__(self, pieces: Pieces, file: "_File") -> None:
        self._source, self._file = _PieceStream(pieces), file
        super().__init__(self._source, HEAD_BYTES)

    def hand_over(self) -> Pieces:
        """The rest, for another thread to read and close. Closing this stream then cannot block."""
        return _prefixed(self.read1() + self._source.rest, self._source.detach_pieces())

    @property
    def file_bytes_read(self) -> int:
        """Before decompression, and a few pieces ahead of what has been read from here."""
        return self._file.bytes_read


def open_input(path: FilePath) -> InputStream:
    """Open a file, a pipe or `-`. `peek` on the new stream shows its first few thousand bytes.

    Line ends are LF or CRLF, and there is no leading byte-order mark.
    """
    name = input_name(path)
    try:
        if is_standard_stream(path):
            if os.isatty(0):
                raise StreamError(name, "it is a terminal, and not a file or a pipe")
            file = _File(0, closefd=False)
        else:
            file = _File(path)
    except OSError as error:
        raise StreamError(name, f"cannot read: {error.strerror}") from error
    head, pieces = _peek(file.pieces(name))
    for _ in range(MAX_COMPRESSION_LAYERS):
        if (codec := codec_of_content(head)) is not Codec.NONE:
            head, pieces = _peek(read_ahead(_decompressed(pieces, codec, name), PIECES_AHEAD))
    if not head.startswith(BINARY_SIGNATURES):
        head, pieces = _peek(_as_utf8(head, pieces, name))
        if b"\r" in head[:-1] and b"\n" not in head:
            pieces = _with_line_feeds(pieces)
    return InputStream(pieces, file)


class _PieceStream(io.RawIOBase):
    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
        self._owns_pieces = True
        self.rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self.rest:
            self.rest = memoryview(next(filter(None, self._pieces), b""))
        count = min(len(buffer), len(self.rest))
        memoryview(buffer).cast("B")[:count] = self.rest[:count]
        self.rest = self.rest[count:]
        return count

    def readall(self) -> bytes:
        rest, self.rest = self.rest, memoryview(b"")
        return b"".join([rest, *self._pieces])

    def detach_pieces(self) -> Pieces:
        self._owns_pieces = False
        return self._pieces

    def close(self) -> None:
        if self._owns_pieces:
            self._pieces.close()
        super().close()


class _File(io.FileIO):
    bytes_read = 0

    def pieces(self, name: str) -> Pieces:
        with self:
            try:
                while piece := os.read(self.fileno(), PIECE_BYTES):
                    self.bytes_read += len(piece)
                    yield piece
            except OSError as error:
                raise StreamError(name, f"cannot read: {error.strerror}") from error


def _peek(pieces: Pieces) -> tuple[bytes, Pieces]:
    """The start of a stream, however a pipe has cut it up, and the whole stream again."""
    first, failure = b"", None
    try:
        while len(first) < HEAD_BYTES and (piece := next(pieces, None)) is not None:
            first += piece
    except StreamError as error:
        failure = error  # kept for its place in the stream

    return first[:HEAD_BYTES], _prefixed(first, pieces, failure)


def _prefixed(first: bytes, pieces: Pieces, failure: StreamError | None = None) -> Pieces:
    with closing(pieces):
        if first:
            yield first
        if failure:
            raise failure
        yield from pieces


def _decompressed(pieces: Pieces, codec: Codec, name: str) -> Pieces:
    tail = b""

    def keeping_tail(piece: bytes) -> bytes:
        nonlocal tail
        tail = (tail + piece[-BGZF_BLOCK_BYTES:])[-BGZF_BLOCK_BYTES:]
        return piece

    try:
        with closing(pieces):
            yield from decompress(map(keeping_tail, pieces), codec, PIECE_BYTES)
        if codec is Codec.BGZF and _lacks_bgzf_end(tail):
            raise EOFError
    except EOFError as error:
        raise StreamError(name, f"the {codec} stream is cut off before its end") from error
    except DECODING_ERRORS as error:
        raise StreamError(name, f"the {codec} stream is damaged ({error})") from error


def _lacks_bgzf_end(tail: bytes) -> bool:
    """A writer that dies leaves whole blocks, and only the missing empty one shows it."""
    last_block = tail[max(tail.rfind(BGZF_HEADER), 0) :]
    stated_size = int.from_bytes(last_block[len(BGZF_HEADER) :][:2], "little") + 1
    holds_text = last_block[-4:] != BGZF_END[-4:]
    return last_block.startswith(BGZF_HEADER) and stated_size == len(last_block) and holds_text


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero bytes within its first characters."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if head.startswith(tuple(start.encode(encoding) for start in "\ufeff@>\r\n")):
            return encoding
    return None


def _as_utf8(head: bytes, pieces: Pieces, name: str) -> Pieces:
    with closing(pieces):
        encoding = _wide_encoding(head)
        text = pieces if encoding is None else _transcoded(pieces, encoding, name)
        yield next(text, b"").removeprefix(codecs.BOM_UTF8)
        yield from text


def _transcoded(pieces: Pieces, encoding: str, name: str) -> Iterator[bytes]:
    try:
        yield from map(str.encode, codecs.iterdecode(pieces, encoding))
    except UnicodeError as error:
        raise StreamError(name, f"the {encoding.upper()} text is damaged or cut off") from error


def _with_line_feeds(pieces: Pieces) -> Pieces:
    with closing(pieces):
        for piece in pieces:
            yield piece.replace(b"\r", b"\n")
