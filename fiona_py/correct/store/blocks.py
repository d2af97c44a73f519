"""The reads in the work folder: blocks of text as they came in, and each round's edits to them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from isal import isal_zlib

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.store.edits import apply_edits
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import Column, ReadBatch
from fiona_py.seqio.reads.qualities import QualityEncoding

BLOCK_BASES = 1 << 20
_PHRED_WITHOUT_QUALITIES = 30


@dataclass(frozen=True)
class Block:
    number: int
    source: int  # which input, or pair of inputs, it is from
    first_read: int
    reads: int
    bases: int
    encoding: str | None  # of its qualities, if it has any
    is_paired: bool = False  # its reads 2i and 2i + 1 are mates
    has_bam_fields: bool = False


def reads_of(group: Sequence[Block]) -> range:
    return range(group[0].first_read, group[-1].first_read + group[-1].reads)


@dataclass(frozen=True)
class Lengths:
    """`reads[i]` reads have `lengths[i]` bases."""

    lengths: Int64s
    reads: Int64s

    def seeds(self, k: int) -> int:
        return int((np.maximum(self.lengths - k + 1, 0) * self.reads).sum())


class Sample:
    """All the reads that are corrected together."""

    def __init__(self, folder: Workspace, finds_pairs: bool = True) -> None:
        """`finds_pairs`: pairs in a single file are recognised, which moves block borders."""
        self.folder, self.finds_pairs = folder, finds_pairs
        self.blocks: list[Block] = []
        self.reads = self.bases = self.checksum = self.text_bytes = 0
        self._lengths: Counter[int] = Counter()

    def add(
        self, reads: ReadBatch, source: int, encoding: str | None, is_paired: bool = False
    ) -> None:
        encoding = None if reads.qualities is None else encoding
        sizes = self.reads, len(reads), len(reads.bases)
        block = Block(len(self.blocks), source, *sizes, encoding, is_paired, bool(reads.bam_fields))
        _save_block(self.folder, block, reads)
        self.blocks.append(block)
        self.reads += block.reads
        self.bases += block.bases
        lengths, counts = np.unique(np.diff(reads.starts), return_counts=True)
        self._lengths.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
        for column in (reads.starts, reads.headers, reads.bases, reads.qualities):
            if column is not None:
                self.checksum = isal_zlib.crc32(column.data, self.checksum)
                self.text_bytes += column.nbytes
        self.checksum = isal_zlib.crc32(f"{source} {encoding}".encode(), self.checksum)

    @property
    def lengths(self) -> Lengths:
        return Lengths(*np.array(sorted(self._lengths.items()), np.int64).reshape(-1, 2).T)


def _save_block(folder: Workspace, block: Block, reads: ReadBatch) -> None:
    folder.save(f"starts-{block.number}", np.stack([reads.starts, reads.header_starts]))
    folder.save(f"headers-{block.number}", reads.headers)
    folder.save(f"bases-{block.number}", reads.bases)
    if reads.qualities is not None:
        folder.save(f"qualities-{block.number}", reads.qualities)
    if reads.bam_fields:
        folder.save(f"fields-{block.number}", reads.bam_fields.data)
        folder.save(f"field-starts-{block.number}", reads.bam_fields.starts)


def load_bam_fields(folder: Workspace, block: Block) -> Column:
    return Column(
        folder.load(f"fields-{block.number}"), folder.read(f"field-starts-{block.number}")
    )


def save_edits(folder: Workspace, block: Block, round_number: int, edits: Int64s) -> None:
    folder.save(f"edits-{round_number}-{block.number}", edits)


def load_edits(folder: Workspace, block: Block, round_number: int) -> Int64s:
    return folder.read(f"edits-{round_number}-{block.number}")


def load_block(folder: Workspace, block: Block, rounds: int) -> ReadBatch:
    """The block's reads as so many rounds have left them."""
    starts, header_starts = folder.read(f"starts-{block.number}")
    headers, bases = (folder.load(f"{part}-{block.number}") for part in ("headers", "bases"))
    qualities = folder.load(f"qualities-{block.number}") if block.encoding else None
    reads = ReadBatch(headers, header_starts, bases, starts, qualities)
    for round_number in range(1, rounds + 1):
        reads = apply_edits(reads, load_edits(folder, block, round_number))
    return reads


def phred_scores(block: Block, reads: ReadBatch) -> Bytes:
    if reads.qualities is None or block.encoding is None:
        return np.full(len(reads.bases), _PHRED_WITHOUT_QUALITIES, np.uint8)
    table = QualityEncoding(block.encoding).phred_table()
    return np.frombuffer(bytearray(reads.qualities.data).translate(table.tobytes()), np.uint8)
