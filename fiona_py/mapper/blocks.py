"""Blocks of reads in the work folder. Their borders depend on the input alone."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import ReadBatch, starts_of

BLOCK_BASES = 500_000


class StoredBatch(NamedTuple):
    """Its file holds starts, bases, header starts, headers and qualities, in that order."""

    first_read: int
    reads: int
    bases: int
    header_bytes: int

    @property
    def name(self) -> str:
        return f"reads-{self.first_read}"

    @classmethod
    def save(cls, workspace: Workspace, batch: ReadBatch, first_read: int) -> "StoredBatch":
        block = cls(first_read, len(batch), len(batch.bases), len(batch.headers))
        columns: list[Any] = [
            batch.starts,
            batch.bases,
            batch.header_starts,
            batch.headers,
            batch.qualities,
        ]
        present = [column for column in columns if column is not None]
        with workspace.writing(block.name, sum(c.nbytes for c in present), np.uint8) as write:
            for column in present:
                write(column)
        return block

    def load(self, workspace: Workspace) -> ReadBatch:
        sizes = [8 * (self.reads + 1), self.bases, 8 * (self.reads + 1), self.header_bytes]
        starts, bases, header_starts, headers, qualities = np.split(
            workspace.read(self.name), np.cumsum(sizes)
        )
        return ReadBatch(
            headers,
            header_starts.copy().view(np.int64),  # the copy is aligned
            bases,
            starts.view(np.int64),
            qualities if len(qualities) else None,
        )


def load_bases(workspace: Workspace, blocks: Sequence[StoredBatch]) -> ReadBatch:
    """The blocks as one batch, without headers and qualities."""
    bases = np.empty(sum(block.bases for block in blocks), np.uint8)
    lengths, at = [], 0
    for block in blocks:
        starts = workspace.read(block.name, 0, 8 * (block.reads + 1))
        lengths.append(np.diff(starts.view(np.int64)))
        workspace.read_into(block.name, len(starts), bases[at : at + block.bases])
        at += block.bases
    starts = starts_of(np.concatenate(lengths))
    return ReadBatch(np.empty(0, np.uint8), np.zeros(len(starts), np.int64), bases, starts, None)
