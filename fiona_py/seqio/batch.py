"""Reads in memory: columns of bytes, so that kernels can take them as they are."""

from dataclasses import dataclass

from fiona_py.arrays import Bytes, Int64s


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
