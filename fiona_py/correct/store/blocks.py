"""The reads in the work folder: blocks of text as they came in, and each round's edits to them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.store.bit_packing import (
    bit_pack,
    bit_unpack,
    bit_unpack_spans,
    join_arrays,
    split_arrays,
)
from fiona_py.correct.store.edits import EDIT_READ_SHIFT, apply_edits
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.packed import chunks_of
from fiona_py.seqio.reads.batch import Column, ReadBatch, starts_of
from fiona_py.seqio.reads.mate_roles import MATE_NUMBER, READ_2, roles_in_turn
from fiona_py.seqio.reads.qualities import QualityEncoding
from fiona_py.seqio.streams.compression import zstd

BLOCK_BASES = 1 << 20
_PHRED_WITHOUT_QUALITIES = 30
_FEW_WANTED = 0.25  # of the bases; with more, all are unpacked as fast


@dataclass(frozen=True)
class MateSummary:
    """Of the mate roles of a block's reads."""

    has_pairs: bool
    has_read_2: bool
    pattern: bytes  # that the roles repeat; if there is none, they are in a file


@dataclass(frozen=True)
class Block:
    number: int
    source: int  # which input, or pair of inputs, it is from
    first_read: int
    reads: int
    bases: int
    encoding: str | None  # of its qualities, if it has any
    mates: MateSummary


def reads_of(group: Sequence[Block]) -> range:
    return range(group[0].first_read, group[-1].first_read + group[-1].reads)


@dataclass(frozen=True)
class Lengths:
    """`reads[i]` reads have `lengths[i]` bases."""

    lengths: Int64s
    reads: Int64s

    def seeds(self, k: int) -> int:
        return int((np.maximum(self.lengths - k + 1, 0) * self.reads).sum())


@dataclass(frozen=True)
class SavedText:
    """What a sample needs to know of a block whose text is in the work folder."""

    lengths: Lengths
    has_qualities: bool
    mates: MateSummary
    checksum: int
    checked_bytes: int
    disk_bytes: int
    label_bytes: int  # of its headers and BAM fields, in memory

    @property
    def bases(self) -> int:
        return int(self.lengths.lengths @ self.lengths.reads)


class Sample:
    """All the reads that are corrected together."""

    def __init__(self, folder: Workspace, finds_pairs: bool = True) -> None:
        """`finds_pairs`: pairs in a single file are recognised, which moves block borders."""
        self.folder, self.finds_pairs = folder, finds_pairs
        self.blocks: list[Block] = []
        self.first_evidence: int | None = None  # sources from it on vote, but are not corrected
        self.chunks: list[int] = []  # that each block takes in the first packed store
        self.reads = self.bases = self.checksum = self.text_bytes = 0
        self.most_block_bases = self.most_label_bytes = 0
        self._lengths: Counter[int] = Counter()

    def add(
        self, reads: ReadBatch, source: int, encoding: str | None, is_paired: bool = False
    ) -> None:
        roles = roles_in_turn(len(reads)) if is_paired else np.zeros(len(reads), np.uint8)
        self.enter(save_text(self.folder, len(self.blocks), reads, roles), source, encoding)

    def enter(self, text: SavedText, source: int, encoding: str | None) -> None:
        """Take in the next block, which `save_text` has saved."""
        encoding = encoding if text.has_qualities else None
        lengths, counts = text.lengths.lengths, text.lengths.reads
        reads, bases = int(counts.sum()), text.bases
        self.blocks.append(
            Block(len(self.blocks), source, self.reads, reads, bases, encoding, text.mates)
        )
        self.chunks.append(int(chunks_of(lengths) @ counts))
        self.reads += reads
        self.bases += bases
        self.text_bytes += text.disk_bytes
        self.most_block_bases = max(self.most_block_bases, bases)
        self.most_label_bytes = max(self.most_label_bytes, text.label_bytes)
        self._lengths.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
        self.checksum = isal_zlib.crc32_combine(self.checksum, text.checksum, text.checked_bytes)
        self.checksum = isal_zlib.crc32(f"{source} {encoding}".encode(), self.checksum)

    @property
    def own_blocks(self) -> list[Block]:
        """Those that are corrected and written. Any others are evidence, and come after them."""
        end = self.first_evidence
        return [block for block in self.blocks if end is None or block.source < end]

    @property
    def own_bases(self) -> int:
        return sum(block.bases for block in self.own_blocks)

    def share_of_longer(self, length: int) -> float:
        """Of the bases, in inputs whose reads are longer on average. 0 if all such are evidence."""
        surplus: Counter[int] = Counter()
        for block in self.blocks:
            surplus[block.source] += block.bases - length * block.reads
        if not any(surplus[block.source] > 0 for block in self.own_blocks):
            return 0.0
        return sum(block.bases for block in self.blocks if surplus[block.source] > 0) / self.bases

    @property
    def longest(self) -> int:
        return max(self._lengths, default=0)

    @property
    def lengths(self) -> Lengths:
        return Lengths(*np.array(sorted(self._lengths.items()), np.int64).reshape(-1, 2).T)


def save_text(folder: Workspace, number: int, reads: ReadBatch, roles: Bytes) -> SavedText:
    """What only the output needs is saved apart from what each round reads."""
    lengths = np.diff(reads.starts)
    columns = [reads.bases] if reads.qualities is None else [reads.bases, reads.qualities]
    text = join_arrays([_compressed(lengths.astype(np.int32)), *map(bit_pack, columns)])
    labels = [Column(reads.headers, reads.header_starts), *filter(None, [reads.bam_fields])]
    parts = [part for data, starts in labels for part in (data, np.diff(starts).astype(np.int32))]
    names = join_arrays([_compressed(part) for part in parts])
    folder.save(f"text-{number}", text)
    folder.save(f"names-{number}", names)
    checked: list[NDArray[Any]] = [reads.starts, reads.headers, *columns]
    checksum = 0
    for column in checked:
        checksum = isal_zlib.crc32(column.data, checksum)
    return SavedText(
        Lengths(*np.unique(lengths, return_counts=True)),
        reads.qualities is not None,
        _save_roles(folder, number, roles),
        checksum,
        sum(column.nbytes for column in checked),
        text.nbytes + names.nbytes,
        sum(label.data.nbytes for label in labels),
    )


def _save_roles(folder: Workspace, number: int, roles: Bytes) -> MateSummary:
    is_regular = (roles[2:] == roles[:-2]).all()
    if not is_regular:
        folder.save(f"roles-{number}", roles)
    pattern = roles[:2].tobytes() if is_regular else b""
    return MateSummary(bool((roles & MATE_NUMBER).any()), bool((roles & READ_2).any()), pattern)


def load_roles(folder: Workspace, block: Block) -> Bytes:
    """Each read's mate role. `roles & MATE_NUMBER` are the mate numbers."""
    if not block.mates.pattern:
        return folder.read(f"roles-{block.number}")
    return np.frombuffer(bytearray(block.mates.pattern * block.reads), np.uint8, block.reads)


def _compressed(array: NDArray[Any]) -> Bytes:
    return np.frombuffer(zstd.compress(array.view(np.uint8).data, 1), np.uint8)


def _decompressed(data: Bytes) -> Bytes:
    return np.frombuffer(bytearray(zstd.decompress(data.data)), np.uint8)


def _starts(compressed_lengths: Bytes) -> Int64s:
    return starts_of(_decompressed(compressed_lengths).view(np.int32).astype(np.int64))


def with_names(folder: Workspace, block: Block, reads: ReadBatch) -> ReadBatch:
    """The block's reads with their headers and BAM fields."""
    parts = split_arrays(folder.read(f"names-{block.number}"))
    headers, *fields = (
        Column(_decompressed(data), _starts(lengths))
        for data, lengths in zip(parts[::2], parts[1::2], strict=True)
    )
    bam_fields = fields[0] if fields else None
    return replace(reads, headers=headers.data, header_starts=headers.starts, bam_fields=bam_fields)


def save_edits(folder: Workspace, block: Block, round_number: int, edits: Int64s) -> None:
    folder.save(f"round-{round_number}-edits-{block.number}", edits)


def load_edits(folder: Workspace, block: Block, round_number: int) -> Int64s:
    return folder.read(f"round-{round_number}-edits-{block.number}")


def save_phred(folder: Workspace, block: Block, round_number: int, phred: Bytes) -> None:
    """What a round's vote made of each base, before its edits."""
    folder.save(f"round-{round_number}-phred-{block.number}", _compressed(phred))


def load_phred(folder: Workspace, block: Block, round_number: int) -> Bytes:
    return _decompressed(folder.read(f"round-{round_number}-phred-{block.number}"))


def load_block(
    folder: Workspace, block: Block, rounds: int, wanted: NDArray[np.bool_] | None = None
) -> ReadBatch:
    """The block's reads as so many rounds have left them, with empty headers.

    If few are `wanted`, the others are left empty, and cost next to nothing.
    """
    lengths, *columns = split_arrays(folder.read(f"text-{block.number}"))
    starts = _starts(lengths)
    if wanted is None or np.diff(starts) @ wanted > _FEW_WANTED * block.bases:
        wanted = None
        bases, *qualities = (bit_unpack(column.view(np.int64)) for column in columns)
    else:
        spans = starts[:-1][wanted], starts[1:][wanted]
        bases, *qualities = (bit_unpack_spans(column.view(np.int64), *spans) for column in columns)
        starts = starts_of(np.diff(starts) * wanted)
    reads = ReadBatch(bases[:0], np.zeros_like(starts), bases, starts, next(iter(qualities), None))
    for round_number in range(1, rounds + 1):
        edits = load_edits(folder, block, round_number)
        reads = apply_edits(
            reads, edits if wanted is None else edits[wanted[edits >> EDIT_READ_SHIFT]]
        )
    return reads


def phred_scores(block: Block, reads: ReadBatch) -> Bytes:
    if reads.qualities is None or block.encoding is None:
        return np.full(len(reads.bases), _PHRED_WITHOUT_QUALITIES, np.uint8)
    encoding = QualityEncoding(block.encoding)
    if encoding is QualityEncoding.SOLEXA:
        return encoding.phred_table()[reads.qualities]
    return reads.qualities - np.uint8(encoding.offset)
