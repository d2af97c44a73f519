"""The text that the mapper searches: the reference followed by its reverse complement.

    padding  contig 1 | contig 2  padding  padding  2 gitnoc | 1 gitnoc  padding

With both strands in the text, reads are only ever aligned forwards. Padding and the one base
between contigs are blocked, so that no seed spans them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.align import planes as bits
from fiona_py.arrays import Int32s, Int64s
from fiona_py.mapper.options import LONGEST_SEED
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reference import Reference

PADDING = 128
ASSEMBLY_GAP = 1000  # a run of so many unknown bases matches nothing, even under -mN
MOST_WILDCARDS = 3  # in a q-gram that the filters look up in all its spellings


class Genome(NamedTuple):
    """Of n contigs, text piece i is contig i, and piece 2n - 1 - i its reverse complement."""

    planes: Int64s
    begins: Int64s  # of each piece
    ends: Int64s
    thickets: Int64s  # rows of begin and end: where wildcards lie too close for the filters

    @classmethod
    def from_reference(cls, reference: Reference, match_n: bool = False) -> "Genome":
        begins = reference.starts[:-1] + PADDING + np.arange(len(reference.names))
        ends = begins + reference.lengths
        words = (int(ends[-1]) + PADDING) // 64 + 1
        planes = bits.empty_planes(2 * 64 * words)
        letter_bits = bits.letter_bits(match_n)
        bits.pack_letters(reference.bases, reference.starts, begins, letter_bits, planes)
        bits.block_ranges(planes, np.append(0, ends), np.append(begins, 64 * words))
        thickets = _close_gaps(planes, words) if match_n else np.empty((0, 2), np.int64)
        bits.append_reverse_complement(planes, words)
        size = 2 * 64 * words
        return cls(
            planes,
            np.concatenate([begins, size - ends[::-1]]),
            np.concatenate([ends, size - begins[::-1]]),
            np.concatenate([thickets, size - thickets[::-1, ::-1]]),
        )

    def save(self, workspace: Workspace) -> None:
        for name, array in self._asdict().items():
            workspace.save(f"genome-{name}", array)

    @classmethod
    def load(cls, workspace: Workspace) -> "Genome":
        return cls(*(workspace.load(f"genome-{name}") for name in cls._fields))

    @property
    def size(self) -> int:
        return int(self.ends[-1]) + PADDING

    def diagonals(self, positions: Int64s, reverse: NDArray[np.bool_], lengths: Int64s) -> Int64s:
        """Where reads start in the text, given their leftmost index into `Reference.bases`."""
        contigs = len(self.begins) // 2
        starts = self.begins[:contigs] - PADDING - np.arange(contigs)
        # A read may hang over its contig's start, so its middle decides which contig is meant.
        contig = np.searchsorted(starts[1:], positions + lengths // 2, "right")
        forward = positions + PADDING + contig
        return np.where(reverse, self.size - forward - lengths, forward)

    def locate(
        self, begins: Int64s, ends: Int64s
    ) -> tuple[Int32s, Int64s, Int64s, NDArray[np.bool_]]:
        """Contig, begin and end on its forward strand, and strand, of ranges in the text."""
        reverse = ends > self.size // 2
        piece = np.searchsorted(self.ends, ends)
        contig = np.where(reverse, len(self.ends) - 1 - piece, piece)
        begin = np.where(reverse, self.ends[piece] - ends, begins - self.begins[piece])
        return contig.astype(np.int32), begin, begin + (ends - begins), reverse


def _close_gaps(planes: Int64s, words: int) -> Int64s:
    """Block the assembly gaps, and return the thickets among the wildcards that remain."""
    by_word = planes.view(np.uint64).reshape(-1, bits.PLANES)[:words]
    wild = by_word[:, bits.UNKNOWN] & ~by_word[:, bits.LOW]
    changes = wild << np.uint64(1)
    changes[1:] |= wild[:-1] >> np.uint64(63)
    changes ^= wild
    changed_words = np.flatnonzero(changes)
    change_bytes = changes[changed_words].astype("<u8").view(np.uint8)
    places = np.flatnonzero(np.unpackbits(change_bytes, bitorder="little"))
    borders = 64 * changed_words[places >> 6] + (places & 63)
    begins, ends = borders[::2], borders[1::2]
    is_gap = ends - begins >= ASSEMBLY_GAP
    bits.block_ranges(planes, begins[is_gap], ends[is_gap])

    begins, lengths = begins[~is_gap], (ends - begins)[~is_gap]
    wildcards = np.repeat(begins - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
    firsts, lasts = wildcards[:-MOST_WILDCARDS], wildcards[MOST_WILDCARDS:]
    is_close = lasts - firsts < LONGEST_SEED
    firsts, lasts = firsts[is_close], lasts[is_close]
    opens = np.flatnonzero(firsts - np.append(-PADDING, lasts[:-1]) > LONGEST_SEED)
    return np.column_stack([firsts[opens], lasts[np.roll(opens, -1) - 1] + 1])
