"""A homology table on disk, and the question it answers: where else is this locus?"""

import functools
import os
from typing import NamedTuple

import numpy as np

from fiona_py.errors import OptionError
from fiona_py.mapper.array_file import map_array_file
from fiona_py.mapper.compressive.homology.table_file import TABLE_FILE
from fiona_py.mapper.compressive.homology.traversal import (
    TableArrays,
    list_homologs,
    unpack_homolog,
)
from fiona_py.seqio.streams.paths import FilePath


class Homolog(NamedTuple):
    contig: str
    position: int  # 0-based and leftmost, on either strand
    reverse: bool
    mismatches: int


class HomologyTable:
    """A file made by `build_homology_table`, mapped into memory.

    Opening reads the whole file once to check it, unless `verify` is false.
    """

    def __init__(self, path: FilePath, *, verify: bool = True) -> None:
        self._name = os.fspath(path)
        description, arrays = map_array_file(path, TABLE_FILE, verify)
        self.k: int = description["k"]
        self.mismatches: int = description["mismatches"]
        self._checksum = description["reference_sha256"]
        self._names: list[str] = description["contig_names"]
        self._contigs = {name: index for index, name in enumerate(self._names)}
        self._starts = np.array(description["contig_starts"], np.int64)
        self._lengths = np.diff(self._starts)
        self._arrays = TableArrays(
            self.k,
            self.mismatches,
            int(self._starts[-1]),
            description["homes"],
            self._starts,
            **arrays,
        )

    def homologs(self, contig: str, position: int) -> list[Homolog]:
        """Where else the k bases from a 0-based position occur, within the table's mismatches.

        The list is in the reference's order, and empty if the bases are not all A, C, G or T.
        """
        if contig not in self._contigs:
            raise OptionError(f"{self._name}: the reference has no contig {contig!r}")
        index = self._contigs[contig]
        if not 0 <= position <= self._lengths[index] - self.k:
            raise OptionError(
                f"{self._name}: no {self.k} bases start at position {position} of {contig},"
                f" which has {self._lengths[index]}"
            )
        anchor = int(self._starts[index] + position)
        found = np.empty(list_homologs(self._arrays, anchor, np.empty(0, np.int64)), np.int64)
        list_homologs(self._arrays, anchor, found)
        homologs = []
        for there, distance, reverse in map(unpack_homolog, np.unique(found).tolist()):
            if there != anchor or reverse:
                index = int(np.searchsorted(self._starts, there, "right")) - 1
                offset = there - int(self._starts[index])
                homologs.append(Homolog(self._names[index], offset, bool(reverse), distance))
        return homologs


def reopen_table(path: FilePath) -> TableArrays:
    """For workers: a table that has been checked already, kept mapped from task to task."""
    status = os.stat(path)
    return _mapped_table(os.fspath(path), (status.st_ino, status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=1)
def _mapped_table(path: str, version: tuple[int, ...]) -> TableArrays:
    return HomologyTable(path, verify=False)._arrays
