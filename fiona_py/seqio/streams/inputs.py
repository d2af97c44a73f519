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
    PADDING,
    Codec,
    codec_of_content,
    decompress,
)
from fiona_py.seqio.streams.paths import FilePath, input_name, is_standard_stream
from fiona_py.seqio.streams.pipes import InputPipe
from fiona_py.seqio.streams.read_ahead import read_ahead

PIECE_BYTES = 1 << 19
PIECES_AHEAD = 8
HEAD_BYTES = 4096
_TAIL_BYTES = 1 << 17  # the last BGZF block, and some padding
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


class MissingEndMarker(StreamError):
    """BGZF that ends after a whole block. Its writer may have died, or never writes the marker."""


class InputStream(io.BufferedReader):
    def __init__(self, pieces: Pieces, file: "_File") -> None:
        self._file = file
        super().__init__(_PieceStream(pieces), HEAD_BYTES)

    @property
    def file_bytes_read(self) -> int:
        """Before decompression, and a few pieces ahead of what has been read from here."""
        return self._file.bytes_read


def open_input(path: FilePath) -> InputStream:
    """Open a file, a pipe or `-`. `peek` on the new stream shows its first few thousand bytes.

    Line ends are LF or CRLF, and there is no leading byte-order mark.
    """
    name = input_name(path)
    file = _File(path, name)
    head, pieces = _peek(file.pieces())
    for _ in range(MAX_COMPRESSION_LAYERS):
        if (codec := codec_of_content(head)) is not Codec.NONE:
            head, pieces = _peek(read_ahead(_decompressed(pieces, codec, name), PIECES_AHEAD))
    if not head.startswith(BINARY_SIGNATURES):
        head, pieces = _peek(_as_utf8(head, pieces, name))
        if b"\r" in head[:-1] and b"\n" not in head:
            pieces = _with_line_feeds(pieces)
    return InputStream(pieces, file)


def skip_comments(stream: io.BufferedReader) -> None:
    """Blank lines, and those that begin with `#` or `;`, as some FASTA has before its records."""
    while (first := stream.peek()[:1]) and (first.isspace() or first in b"#;"):
        if first.isspace():
            stream.read(1)
            continue
        while (line := stream.readline(PIECE_BYTES)) and not line.endswith(b"\n"):
            pass


class _PieceStream(io.RawIOBase):
    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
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

    def close(self) -> None:
        self._pieces.close()
        super().close()


class _File:
    def __init__(self, path: FilePath, name: str) -> None:
        self._name, self.bytes_read = name, 0
        if is_standard_stream(path) and os.isatty(0):
            raise StreamError(name, "it is a terminal, and not a file or a pipe")
        self._pieces = path.pieces() if isinstance(path, InputPipe) else self._read(path)

    def pieces(self) -> Pieces:
        try:
            with closing(self._pieces):
                for piece in self._pieces:
                    self.bytes_read += len(piece)
                    yield piece
        except OSError as error:
            raise StreamError(self._name, f"cannot read: {error.strerror}") from error

    def _read(self, path: FilePath) -> Pieces:
        try:
            file = io.FileIO(0, closefd=False) if is_standard_stream(path) else io.FileIO(path)
        except OSError as error:
            raise InputError(f"{self._name}: cannot read: {error.strerror}") from error
        with file:
            while piece := os.read(file.fileno(), PIECE_BYTES):
                yield piece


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
        tail = (tail + piece[-_TAIL_BYTES:])[-_TAIL_BYTES:]
        return piece

    try:
        with closing(pieces):
            yield from decompress(map(keeping_tail, pieces), codec, PIECE_BYTES)
    except EOFError as error:
        raise StreamError(name, f"the {codec} stream is cut off before its end") from error
    except DECODING_ERRORS as error:
        raise StreamError(name, f"the {codec} stream is damaged ({error})") from error
    if codec is Codec.BGZF and _lacks_bgzf_end(tail):
        raise MissingEndMarker(name, f"the {codec} stream is cut off before its end")


def _lacks_bgzf_end(tail: bytes) -> bool:
    """A writer that dies leaves whole blocks, and only the missing empty one shows it."""
    last_block = tail[max(tail.rfind(BGZF_HEADER), 0) :]
    stated_size = int.from_bytes(last_block[len(BGZF_HEADER) :][:2], "little") + 1
    last_block, rest = last_block[:stated_size], last_block[stated_size:]
    holds_text = last_block[-4:] != BGZF_END[-4:]
    return last_block.startswith(BGZF_HEADER) and holds_text and not rest.strip(PADDING)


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
