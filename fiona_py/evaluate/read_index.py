"""Finds the reads of one file among those of another, by name and in any order."""

from collections.abc import Iterator, Sequence

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import kernel
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reads.names import UNKNOWN_MATE, headers_of, split_names
from fiona_py.seqio.reads.reader import Reader
from fiona_py.seqio.sam.alignments import AlignmentBatch
from fiona_py.seqio.sam.flags import FIRST_MATE, PAIRED, SECOND_MATE
from fiona_py.seqio.spans import Spans

ABSENT = -1
LOST_ORDER = (
    "reads share a name without being marked as mates, and sorting has lost their order:"
    " map them as pairs, or give the unsorted file"
)


class ReadIndex:
    """Reads are known by a hash of their name, so a read costs 21 bytes whatever its name."""

    def __init__(self, keys: Sequence[Int64s], mates: Sequence[Bytes]) -> None:
        """Both come batch by batch."""
        all_keys = np.concatenate([np.empty(0, np.int64), *keys])
        self._reads = np.argsort(all_keys, kind="stable")
        self._keys = all_keys[self._reads]
        self._mates = np.concatenate([np.empty(0, np.uint8), *mates])[self._reads]
        self._met = np.zeros(len(all_keys), np.int32)
        self.relied_on_order = False  # to tell apart reads of one name

    def __len__(self) -> int:
        return len(self._keys)

    def fragments(self) -> Int64s:
        """For each read, a number from 0 that it shares with its mate."""
        numbers = np.empty(len(self), np.int64)
        numbers[self._reads] = np.cumsum(np.diff(self._keys, prepend=self._keys[:1]) != 0)
        return numbers

    def find(self, keys: Int64s, mates: Int64s, is_primary: np.ndarray | None = None) -> Int64s:
        """Each record's read, or ABSENT. Calls must follow the order of the records' file.

        Reads of one name that no mate number tells apart go by their order in both files, and a
        secondary record then belongs to the primary one before it.
        """
        order = np.argsort(keys)  # sorted keys search the index several times as fast
        firsts = np.empty_like(order)
        firsts[order] = np.searchsorted(self._keys, keys[order])
        stops = np.empty_like(order)
        stops[order] = np.searchsorted(self._keys, keys[order], side="right")
        self.relied_on_order |= bool(((stops - firsts > 1) & (mates == UNKNOWN_MATE)).any())
        is_primary = np.ones(len(keys), np.bool_) if is_primary is None else is_primary
        reads = np.full(len(keys), ABSENT)
        _choose(firsts, stops, mates, is_primary, self._reads, self._mates, self._met, reads)
        return reads


def named_batches(readers: Sequence[Reader]) -> Iterator[tuple[Reader, ReadBatch, Spans, Int64s]]:
    """Batches with their names and mate numbers. Of two files, the second has the second mates."""
    for number, reader in enumerate(readers, 1):
        for batch in reader:
            names, mates = split_names(headers_of(batch))
            yield reader, batch, names, mates if len(readers) == 1 else np.full_like(mates, number)


def names_of_alignments(batch: AlignmentBatch) -> tuple[Spans, Int64s]:
    names, mates = split_names(batch.names)
    for mate, flag in ((1, FIRST_MATE), (2, SECOND_MATE)):
        mates[batch.flags & (PAIRED | FIRST_MATE | SECOND_MATE) == PAIRED | flag] = mate
    return names, mates


@kernel
def _choose(
    firsts: Int64s,
    stops: Int64s,
    mates: Int64s,
    is_primary: np.ndarray,
    indexed_reads: Int64s,
    indexed_mates: Bytes,
    met: np.ndarray,
    reads: Int64s,
) -> None:
    """Entries `firsts[i]:stops[i]` of the index have the name of record i."""
    for record in range(len(firsts)):
        first, namesakes, mate = firsts[record], stops[record] - firsts[record], mates[record]
        if not namesakes:
            continue
        met[first] += is_primary[record]
        entry = max(met[first] - 1, 0)
        if mate != UNKNOWN_MATE and namesakes <= 2:
            first_mate = indexed_mates[first]
            if first_mate != UNKNOWN_MATE:
                entry = int(first_mate != mate)
            elif namesakes == 2:
                entry = mate - 1
        elif namesakes == 1:
            entry = 0  # some mappers flag every hit of a read as primary
        if entry < namesakes:
            reads[record] = indexed_reads[first + entry]
