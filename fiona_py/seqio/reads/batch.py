"""Reads in memory: columns of bytes, so that kernels can take them as they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Bytes, Int64s

MAX_READ_BASES = 16_000_000
MAX_HEADER_BYTES = 64_000_000  # base modifications take several bytes for each base


class Column(NamedTuple):
    """Row i is `data[starts[i]:starts[i + 1]]`."""

    data: Bytes
    starts: Int64s

    def part(self, first: int, stop: int) -> "Column":
        starts = self.starts[first : stop + 1]
        return Column(self.data[starts[0] : starts[-1]], starts - starts[0])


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
    # From SAM or BAM, on request: each BAM record without its size, bases and qualities.
    bam_fields: Column | None = None

    def __len__(self) -> int:
        return len(self.starts) - 1

    def header(self, read: int) -> bytes:
        return self.headers[self.header_starts[read] : self.header_starts[read + 1]].tobytes()

    def part(self, first: int, stop: int) -> "ReadBatch":
        """Reads `first` up to `stop`, sharing this batch's bytes."""
        return ReadBatch(
            *Column(self.headers, self.header_starts).part(first, stop),
            *Column(self.bases, self.starts).part(first, stop),
            None
            if self.qualities is None
            else Column(self.qualities, self.starts).part(first, stop).data,
            self.bam_fields and self.bam_fields.part(first, stop),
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
    bam_fields = [batch.bam_fields for batch in batches if batch.bam_fields]
    return ReadBatch(
        *_joined([Column(batch.headers, batch.header_starts) for batch in batches]),
        *_joined([Column(batch.bases, batch.starts) for batch in batches]),
        np.concatenate(qualities) if len(qualities) == len(batches) else None,
        _joined(bam_fields) if len(bam_fields) == len(batches) else None,
    )


def _joined(columns: Sequence[Column]) -> Column:
    lengths = np.concatenate([np.diff(column.starts) for column in columns])
    return Column(np.concatenate([column.data for column in columns]), starts_of(lengths))


def starts_of(lengths: Int64s) -> Int64s:
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts
