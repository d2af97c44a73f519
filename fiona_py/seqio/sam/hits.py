"""Where a batch's reads lie on a reference: columns with one row an alignment."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int32s, Int64s, UInt32s

NO_MATE = -1


class HitArrays(NamedTuple):
    """`Hits`, as a kernel takes them."""

    read: Int32s
    contig: Int32s
    begin: Int64s
    end: Int64s
    reverse: NDArray[np.bool_]
    errors: Int32s
    mapq: Bytes
    mate: Int64s
    cigar_start: Int64s
    cigar_length: Int32s
    cigars: UInt32s


@dataclass(frozen=True)
class Hits:
    """Ordered by read, and a read's best first. An unmapped read has no row."""

    read: Int32s  # index in the batch
    contig: Int32s
    begin: Int64s  # from 0, on the contig's forward strand
    end: Int64s  # exclusive
    reverse: NDArray[np.bool_]
    errors: Int32s
    mapq: Bytes
    mate: Int64s  # the row with which this one forms a proper pair, or NO_MATE
    cigar_start: Int64s
    cigar_length: Int32s
    cigars: UInt32s  # not a column: all operations, as in BAM (length << 4 | kind)

    def __len__(self) -> int:
        return len(self.read)

    @property
    def arrays(self) -> HitArrays:
        return HitArrays(**vars(self))

    @property
    def primary(self) -> NDArray[np.bool_]:
        return np.diff(self.read, prepend=-1) != 0

    def cigar(self, row: int) -> str:
        start = self.cigar_start[row]
        operations = self.cigars[start : start + self.cigar_length[row]].tolist()
        return "".join(f"{operation >> 4}{'MIDNS'[operation & 15]}" for operation in operations)

    def take(self, rows: Int64s | slice, **changed: Any) -> "Hits":
        """The given rows, with some columns replaced. `mate` is not renumbered."""
        names = (field.name for field in fields(self) if field.name not in {"cigars", *changed})
        return replace(self, **{name: getattr(self, name)[rows] for name in names}, **changed)

    def of_reads(self, first: int, stop: int, new_first: int = 0) -> "Hits":
        """The rows of a range of reads that splits no pair, numbered from `new_first`."""
        begin, end = np.searchsorted(self.read, np.array([first, stop], np.int32))
        mate = self.mate[begin:end]
        return self.take(
            slice(begin, end),
            read=self.read[begin:end] + np.int32(new_first - first),
            mate=np.where(mate == NO_MATE, NO_MATE, mate - begin),
        )
