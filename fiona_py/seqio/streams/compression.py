"""The codecs: known by content on input, and by extension on output."""

import bz2
import lzma
import os
import struct
import sys
from collections.abc import Iterator
from enum import StrEnum
from functools import partial
from typing import Any

from isal import igzip_lib, isal_zlib

from fiona_py.seqio.streams.bzip2 import compress_by_block
from fiona_py.seqio.streams.paths import FilePath

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


class Codec(StrEnum):
    NONE = "none"
    GZIP = "gzip"
    BGZF = "bgzf"
    BZIP2 = "bzip2"
    XZ = "xz"
    ZSTD = "zstd"


EXTENSIONS = {
    ".gz": Codec.GZIP,
    ".gzip": Codec.GZIP,
    ".bgz": Codec.BGZF,
    ".bgzf": Codec.BGZF,
    ".bz2": Codec.BZIP2,
    ".xz": Codec.XZ,
    ".zst": Codec.ZSTD,
    ".zstd": Codec.ZSTD,
}
DECODING_ERRORS: tuple[Any, ...] = (
    OSError,
    isal_zlib.error,
    lzma.LZMAError,
    zstd.ZstdError,
)

# A BGZF block is a gzip member whose header ends with the block's size, less one.
BGZF_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
BGZF_END = BGZF_HEADER + bytes.fromhex("1b0003000000000000000000")
BGZF_TEXT_BYTES = 0xFF00
PADDING = b"\0\r\n \t"  # may follow a member, as left by tape blocks and by text transfers
_INDEXED_EXTENSIONS = (".vcf.gz", ".bed.gz")  # tabix and bcftools take only BGZF
_GZIP_LEVEL = 3  # of ISA-L, whose faster levels give other bytes from run to run
_FEED_BYTES = 1 << 17
_DECOMPRESSORS: dict[Codec, Any] = {
    Codec.GZIP: partial(igzip_lib.IgzipDecompressor, igzip_lib.DECOMP_GZIP),
    Codec.BGZF: partial(igzip_lib.IgzipDecompressor, igzip_lib.DECOMP_GZIP),
    Codec.BZIP2: bz2.BZ2Decompressor,
    Codec.XZ: partial(lzma.LZMADecompressor, lzma.FORMAT_XZ),
    Codec.ZSTD: partial(  # with room for the window of zstd --long=31
        zstd.ZstdDecompressor, options={zstd.DecompressionParameter.window_log_max: 31}
    ),
}


def codec_of_name(path: FilePath) -> Codec:
    if os.fspath(path).lower().endswith(_INDEXED_EXTENSIONS):
        return Codec.BGZF
    return EXTENSIONS.get(os.path.splitext(path)[1].lower(), Codec.NONE)


def codec_of_content(head: bytes) -> Codec:
    """`head` is the first 16 bytes or more."""
    if head.startswith(b"\x1f\x8b"):
        return Codec.BGZF if head[3:4] == b"\x04" and head[12:14] == b"BC" else Codec.GZIP
    if head.startswith(b"BZh"):
        return Codec.BZIP2
    if head.startswith(b"\xfd7zXZ\x00"):
        return Codec.XZ
    skippable_frame = head[1:4] == b"\x2a\x4d\x18" and head[0] >> 4 == 5  # pzstd starts with one
    if head.startswith(b"\x28\xb5\x2f\xfd") or skippable_frame:
        return Codec.ZSTD
    return Codec.NONE


def compress(data: bytes, codec: Codec | str) -> bytes:
    """Self-contained members, at a fast level. Members joined in order are a valid file."""
    match Codec(codec):
        case Codec.NONE:
            return data
        case Codec.GZIP:
            return igzip_lib.compress(data, _GZIP_LEVEL, igzip_lib.COMP_GZIP)
        case Codec.BGZF:
            view = memoryview(data)
            offsets = range(0, len(view), BGZF_TEXT_BYTES)
            return b"".join(_bgzf_block(view[at : at + BGZF_TEXT_BYTES]) for at in offsets)
        case Codec.BZIP2:
            return compress_by_block(data)
        case Codec.XZ:
            return lzma.compress(data, preset=1)
        case Codec.ZSTD:
            options = zstd.CompressionParameter
            return zstd.compress(
                data, options={options.compression_level: 1, options.checksum_flag: 1}
            )


def file_ending(codec: Codec, is_empty: bool) -> bytes:
    """What must follow the last member for other tools to take the file as complete."""
    if codec is Codec.BGZF:
        return BGZF_END
    return compress(b"", codec) if is_empty else b""


def decompress(pieces: Iterator[bytes], codec: Codec, piece_bytes: int) -> Iterator[bytes]:
    """The text of all members. Raises EOFError or one of DECODING_ERRORS after the good part.

    The standard bz2 and lzma files take a damaged later member for the end, and lose its reads.
    """
    unused = memoryview(b"")
    while True:
        # isal must see a member's header in one piece.
        while len(unused) < _FEED_BYTES and (more := next(pieces, b"")):
            unused = memoryview(b"".join([unused, more]))
        if not unused:
            return
        if unused[0] in PADDING:
            unused = memoryview(bytes(unused).lstrip(PADDING))
            continue
        member = _DECOMPRESSORS[codec]()
        while not member.eof:
            feed = unused[:0]
            if member.needs_input:
                unused = unused or memoryview(next(pieces, b""))
                feed, unused = unused[:_FEED_BYTES], unused[_FEED_BYTES:]
            is_starved = member.needs_input and not feed
            if text := member.decompress(feed, piece_bytes):
                yield text
            elif is_starved and not member.eof:
                raise EOFError
        unused = memoryview(member.unused_data + unused)


def _bgzf_block(text: memoryview) -> bytes:
    deflated = igzip_lib.compress(text, _GZIP_LEVEL, igzip_lib.COMP_DEFLATE)
    trailer = struct.pack("<II", isal_zlib.crc32(text), len(text))
    block_size = len(BGZF_HEADER) + 2 + len(deflated) + len(trailer)
    return BGZF_HEADER + struct.pack("<H", block_size - 1) + deflated + trailer
