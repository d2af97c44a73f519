"""Reads in memory: columns of bytes, so that kernels can take them as they are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Bytes, Int64s

MAX_READ_BASES = 1_000_000
MAX_HEADER_BYTES = 1_000_000


@dataclass(frozen=True)
class ReadBatch:
    """Consecutive records. Read i is `bases[starts[i]:starts[i + 1]]`, and so are its qualities.

    All arrays are contiguous and writable, and hold the file's own characters.
    """

    headers: Bytes  # whole header lines, without the leading @ or > and the line end
    header_starts: Int64s
    bases: Bytes
    starts: Int64s
    qualities: Bytes | None  # None for FASTA

    def __len__(self) -> int:
        return len(self.starts) - 1

    def header(self, read: int) -> bytes:
        return self.headers[self.header_starts[read] : self.header_starts[read + 1]].tobytes()

    def part(self, first: int, stop: int) -> "ReadBatch":
        """Reads `first` up to `stop`, sharing this batch's bytes."""
        header_starts, starts = self.header_starts[first : stop + 1], self.starts[first : stop + 1]
        letters = slice(starts[0], starts[-1])
        return ReadBatch(
            self.headers[header_starts[0] : header_starts[-1]],
            header_starts - header_starts[0],
            self.bases[letters],
            starts - starts[0],
            None if self.qualities is None else self.qualities[letters],
        )


def make_batch(
    headers: Sequence[bytes], bases: Sequence[bytes], qualities: Sequence[bytes] | None = None
) -> ReadBatch:
    def column(pieces: Sequence[bytes]) -> Bytes:
        return np.frombuffer(bytearray().join(pieces), np.uint8)

    def starts(pieces: Sequence[bytes]) -> Int64s:
        return starts_of(np.fromiter(map(len, pieces), np.int64, len(pieces)))

    quality_column = None if qualities is None else column(qualities)
    return ReadBatch(column(headers), starts(headers), column(bases), starts(bases), quality_column)


def concatenate(batches: Sequence[ReadBatch]) -> ReadBatch:
    if len(batches) == 1:
        return batches[0]
    qualities = [batch.qualities for batch in batches if batch.qualities is not None]
    return ReadBatch(
        np.concatenate([batch.headers for batch in batches]),
        starts_of(np.concatenate([np.diff(batch.header_starts) for batch in batches])),
        np.concatenate([batch.bases for batch in batches]),
        starts_of(np.concatenate([np.diff(batch.starts) for batch in batches])),
        np.concatenate(qualities) if len(qualities) == len(batches) else None,
    )


def starts_of(lengths: Int64s) -> Int64s:
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts
