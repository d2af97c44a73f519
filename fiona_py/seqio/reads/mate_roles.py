"""Each read's place in a pair, as one byte: its mate number, and which end of its molecule it is.

The two are apart, since a read that has lost its mate is still read 1 or read 2.
"""

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import kernel
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reads.mate_names import precedes_its_mate

NO_MATE, MATE_FOLLOWS, MATE_PRECEDES = range(3)  # the mate numbers
MATE_NUMBER = 3  # their bits
READ_2, READ_1 = 4, 8  # neither, where nothing tells

_PAIR = np.array([MATE_FOLLOWS | READ_1, MATE_PRECEDES | READ_2], np.uint8)
_SPACE, _SLASH, _COLON, _ONE, _TWO, _NO, _YES = b" /:12NY"


def roles_in_turn(reads: int) -> Bytes:
    """Where reads 2i and 2i + 1 are known to be mates."""
    return np.tile(_PAIR, reads // 2)


def roles_by_name(reads: ReadBatch) -> Bytes:
    """Of pairs, single reads and reads that have lost their mates, in any mixture."""
    ends = read_marks(reads)
    firsts = _first_mates(precedes_its_mate(reads), ends)
    is_swapped = (ends[firsts] == READ_2) & (ends[firsts + 1] == READ_1)
    swap = is_swapped * np.uint8(READ_1 | READ_2)
    ends[firsts], ends[firsts + 1] = _PAIR[0] ^ swap, _PAIR[1] ^ swap
    return ends


def read_marks(reads: ReadBatch) -> Bytes:
    """READ_1 or READ_2 where a header says so, and else 0."""
    ends = np.zeros(len(reads), np.uint8)
    _find_marks(reads.headers, reads.header_starts, ends)
    return ends


def _first_mates(precedes: NDArray[np.bool_], ends: Bytes) -> Int64s:
    reads = len(ends)
    # Two pairs may share a name, but reads that all have one name are no pairs.
    if reads % 2 == 0 and precedes[::2].all() and 2 * precedes[1::2].sum() < reads // 2:
        return np.arange(0, reads, 2)
    padded = np.concatenate(([False], precedes, [False]))
    is_alone = precedes & ~padded[:-2] & ~padded[2:]
    is_marked = precedes & (ends[:-1] == READ_1) & (ends[1:] == READ_2)
    # Among single reads, a few neighbours pass for mates by chance: SRR1.1 and SRR1.2.
    are_pairs_usual = 4 * is_alone.sum() >= reads
    return np.flatnonzero(is_marked | is_alone & are_pairs_usual)


@kernel
def _find_marks(headers: Bytes, starts: Int64s, ends: Bytes) -> None:
    """A name ends in /1 or /2, or its comment begins as in Illumina's `2:N:0:ACGT`."""
    for read in range(len(ends)):
        at, stop, digit = starts[read], starts[read + 1], 0
        while at < stop and headers[np.uint64(at)] > _SPACE:
            at += 1
        if at - starts[read] >= 2 and headers[at - 2] == _SLASH:
            digit = headers[at - 1]
        elif at + 3 < stop and headers[at + 2] == _COLON and headers[at + 3] in (_NO, _YES):
            digit = headers[at + 1]
        ends[read] = READ_1 * (digit == _ONE) + READ_2 * (digit == _TWO)
