"""Any input as a stream of plain bytes: decompressed by content, and UTF-16 turned into UTF-8."""

import codecs
import io
import os
import queue
import threading
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Any

from fiona_py.errors import InputError
from fiona_py.seqio.compression import (
    BGZF_END,
    BGZF_HEADER,
    DECODING_ERRORS,
    Codec,
    codec_of_content,
    decompress,
)
from fiona_py.seqio.paths import FilePath, input_name, is_standard_stream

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
        super().__init__(_PieceStream(pieces), HEAD_BYTES)
        self._file = file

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
            head, pieces = _peek(_read_ahead(_decompressed(pieces, codec, name)))
    if not head.startswith(BINARY_SIGNATURES):
        head, pieces = _peek(_as_utf8(head, pieces, name))
        if b"\r" in head[:-1] and b"\n" not in head:
            pieces = _with_line_feeds(pieces)
    return InputStream(pieces, file)


class _PieceStream(io.RawIOBase):
    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._rest:
            self._rest = memoryview(next(filter(None, self._pieces), b""))
        count = min(len(buffer), len(self._rest))
        memoryview(buffer).cast("B")[:count] = self._rest[:count]
        self._rest = self._rest[count:]
        return count

    def readall(self) -> bytes:
        rest, self._rest = self._rest, memoryview(b"")
        return b"".join([rest, *self._pieces])

    def close(self) -> None:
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

    def whole() -> Pieces:
        with closing(pieces):
            if first:
                yield first
            if failure:
                raise failure
            yield from pieces

    return first[:HEAD_BYTES], whole()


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


def _read_ahead(pieces: Pieces) -> Pieces:
    """Make the pieces on a thread. It is never waited for, since it may be blocked on a pipe."""
    made: queue.SimpleQueue[bytes | Exception | None] = queue.SimpleQueue()
    wanted: queue.SimpleQueue[bool] = queue.SimpleQueue()

    def produce() -> None:
        try:
            with closing(pieces):
                while wanted.get() and (piece := next(pieces, None)) is not None:
                    made.put(piece)
            made.put(None)
        except Exception as error:
            made.put(error)

    for _ in range(PIECES_AHEAD):
        wanted.put(True)
    threading.Thread(target=produce, daemon=True).start()
    try:
        while (item := made.get()) is not None:
            if isinstance(item, Exception):
                raise item
            wanted.put(True)
            yield item
    finally:
        wanted.put(False)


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
