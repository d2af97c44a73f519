"""bzip2 that is compressed in parts and written as one stream.

Some readers, such as FastQC 0.11, stop silently after a file's first stream. A stream is a
signature, blocks that are not aligned to bytes, an end mark, and a checksum of theirs.
"""

import bz2

_SIGNATURE = b"BZh9"
_STREAM_START = _SIGNATURE + bytes.fromhex("314159265359")  # with its first block's mark
_END_MARK, _END_MARK_BITS, _CHECKSUM_BITS = 0x177245385090, 48, 32
_CHECKSUM_MASK = (1 << _CHECKSUM_BITS) - 1
_ONE_BLOCK_BYTES = 700_000  # a block holds 900,000, after a run-length step that can add a quarter


def compress_by_block(data: bytes) -> bytes:
    """Streams of one block each, since joining needs to know how many blocks a checksum covers."""
    offsets = range(0, len(data), _ONE_BLOCK_BYTES)
    return b"".join(bz2.compress(data[at : at + _ONE_BLOCK_BYTES]) for at in offsets)


class StreamJoiner:
    """Turns what `compress_by_block` gave, cut anywhere, into one stream."""

    def __init__(self) -> None:
        self._unjoined = b""
        self._bits, self._bit_count = int.from_bytes(_SIGNATURE), 8 * len(_SIGNATURE)
        self._checksum = 0

    def join(self, streams: bytes | memoryview) -> bytes:
        *whole, last = (self._unjoined + streams).split(_STREAM_START)
        self._unjoined = _STREAM_START + last if whole else last
        return b"".join(self._block_of(_STREAM_START + rest) for rest in whole[1:])

    def finish(self) -> bytes:
        last = self._block_of(self._unjoined) if self._unjoined else b""
        last += self._append(_END_MARK, _END_MARK_BITS)
        last += self._append(self._checksum, _CHECKSUM_BITS)
        return last + self._append(0, -self._bit_count % 8)

    def _block_of(self, stream: bytes) -> bytes:
        ending = int.from_bytes(stream[-11:]) >> _CHECKSUM_BITS
        mask = (1 << _END_MARK_BITS) - 1
        padding = next(bits for bits in range(8) if ending >> bits & mask == _END_MARK)
        checksum = int.from_bytes(stream[len(_STREAM_START) :][:4])
        self._checksum = ((self._checksum << 1 | self._checksum >> 31) & _CHECKSUM_MASK) ^ checksum
        body, dropped = stream[len(_SIGNATURE) :], _END_MARK_BITS + _CHECKSUM_BITS + padding
        return self._append(int.from_bytes(body) >> dropped, 8 * len(body) - dropped)

    def _append(self, bits: int, count: int) -> bytes:
        """The bytes that these bits complete."""
        bits |= self._bits << count
        whole_bytes, self._bit_count = divmod(self._bit_count + count, 8)
        self._bits = bits & ((1 << self._bit_count) - 1)
        return (bits >> self._bit_count).to_bytes(whole_bytes)
