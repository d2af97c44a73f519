"""What the decoders of all formats share: their error, their batch size and their checks."""

from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import kernel
from fiona_py.seqio.reads.batch import MAX_READ_BASES, ReadBatch

# IUPAC codes, X for a masked base, and the signs that old pipelines put for no call.
BASE_LETTERS = b"ACGTUNRYSWKMBDHVXacgtunryswkmbdhvx.-"
LOWEST_QUALITY, HIGHEST_QUALITY = b"!~"
TOO_LONG = f"the read is longer than the limit of {MAX_READ_BASES:,} bases"
CUT_OFF = "the file is cut off within this record"
COLOUR_SPACE = "these are SOLiD colour-space reads, which are not supported"

_IS_NOT_BASE = np.ones(256, np.uint8)
_IS_NOT_BASE[list(BASE_LETTERS)] = 0
_CHECK_BLOCK = 1024
_A, _C, _G, _T, _N = b"ACGTN"


class RecordError(Exception):
    """The record after those that a decoder has yielded is bad. The reader says where that is."""

    def __init__(self, cause: str, header: bytes = b"") -> None:
        self.cause, self.header = cause, header


class Columns(NamedTuple):
    """Room for a batch that ends with the record that takes bases or headers to `batch_bytes`."""

    headers: Bytes
    header_starts: Int64s
    bases: Bytes
    starts: Int64s
    qualities: Bytes  # empty if there are none
    offsets: Int64s  # of the records, in the text that each was parsed from
    batch_bytes: int

    @classmethod
    def new(cls, batch_bytes: int, has_qualities: bool, record_bytes: int) -> "Columns":
        """No record that is to come has more than `record_bytes` of header or bases."""
        room, rows = batch_bytes + record_bytes, most_records(batch_bytes) + 1
        header_starts, starts, offsets = (np.empty(rows, np.int64) for _ in range(3))
        header_starts[0] = starts[0] = 0
        headers = np.empty(room, np.uint8)
        bases, qualities = np.empty(room, np.uint8), np.empty(room * has_qualities, np.uint8)
        return cls(headers, header_starts, bases, starts, qualities, offsets, batch_bytes)

    def with_room_for(self, record_bytes: int) -> "Columns":
        def widened(column: Bytes) -> Bytes:
            missing = self.batch_bytes + record_bytes - len(column)
            return np.pad(column, (0, missing)) if len(column) and missing > 0 else column

        headers, bases, qualities = map(widened, (self.headers, self.bases, self.qualities))
        return self._replace(headers=headers, bases=bases, qualities=qualities)

    def batch(self, count: int) -> ReadBatch:
        header_starts, starts = self.header_starts[: count + 1], self.starts[: count + 1]
        return ReadBatch(
            self.headers[: header_starts[-1]],
            header_starts,
            self.bases[: starts[-1]],
            starts,
            self.qualities[: starts[-1]] if len(self.qualities) else None,
        )


class Decoded(NamedTuple):
    """The whole records in a piece of text."""

    reads: ReadBatch
    offsets: Int64s  # where each read's record begins


def most_records(batch_bytes: int) -> int:
    """Bounds a batch of empty or very short reads."""
    return batch_bytes // 16 + 64


def batch_end(starts: Int64s, header_starts: Int64s, first: int, batch_bytes: int) -> int:
    """Where a batch from record `first` on is full, as with `Columns`; it may be past the last."""
    ends = (
        np.searchsorted(column, column[first] + batch_bytes) for column in (starts, header_starts)
    )
    return int(min(*ends, first + most_records(batch_bytes)))


def first_fault(batch: ReadBatch, lowest_quality: int = LOWEST_QUALITY) -> tuple[int, str] | None:
    """The first read that holds a character that it should not, and the cause."""
    faults = []
    at = _first_non_base(batch.bases, _IS_NOT_BASE)
    if at < len(batch.bases):
        read, place = _locate(batch, at)
        letters = batch.bases[batch.starts[read] : batch.starts[read + 1]].tobytes()
        if len(letters) > 1 and not letters[1:].strip(b"0123."):
            faults.append((read, COLOUR_SPACE))
        else:
            found = describe_byte(int(batch.bases[at]))
            faults.append((read, f"{found} at base {place} is not a nucleotide code"))
    scores = batch.qualities
    if scores is None or not len(scores):
        return min(faults, default=None)
    if scores.min() < lowest_quality or scores.max() > HIGHEST_QUALITY:
        at = int(np.argmax((scores < lowest_quality) | (scores > HIGHEST_QUALITY)))
        read, place = _locate(batch, at)
        found = f"{describe_byte(scores[at])} at base {place}"
        if LOWEST_QUALITY <= scores[at] < lowest_quality:
            advice = "give the right one with --quality-encoding"
            faults.append((read, f"quality {found} is too low for the encoding in use: {advice}"))
        else:
            faults.append((read, f"{found} is not a quality character"))
    return min(faults, key=lambda fault: fault[0], default=None)


def describe_byte(byte: int) -> str:
    return repr(chr(byte)) if 32 <= byte < 127 else f"byte 0x{byte:02x}"


def _locate(batch: ReadBatch, at: int) -> tuple[int, int]:
    read = int(np.searchsorted(batch.starts, at, side="right")) - 1
    return read, at - int(batch.starts[read]) + 1


@kernel
def _first_non_base(bases: Bytes, is_not_base: Bytes) -> int:
    for start in range(0, len(bases), _CHECK_BLOCK):
        block = bases[start : start + _CHECK_BLOCK]
        is_plain = True
        for at in range(len(block)):  # no branch and no table, so that it is vectorised
            base = block[at]
            is_plain &= (base == _A) | (base == _C) | (base == _G) | (base == _T) | (base == _N)
        if not is_plain:
            for at in range(len(block)):
                if is_not_base[block[at]]:
                    return start + at
    return len(bases)
