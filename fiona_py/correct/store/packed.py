"""The packed reads of a round, which all workers map from one pair of files."""

from collections.abc import Sequence

import numpy as np

from fiona_py.correct.store.blocks import Block
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.packed import CHUNK_SHIFT, PLANES, PackedReads


def save_part(folder: Workspace, rounds: int, block: Block, reads: PackedReads) -> int:
    """Returns the number of its words, for `join_parts`."""
    folder.save(f"part-{rounds}-{block.number}", np.concatenate([reads.index_words, reads.words]))
    return len(reads.words)


def join_parts(folder: Workspace, rounds: int, blocks: Sequence[Block], words: int) -> None:
    """Make the store of the reads after so many rounds. Each part keeps its empty first chunk."""
    reads = sum(block.reads for block in blocks)
    with (
        folder.writing(f"index-{rounds}", reads, np.int64) as write_index,
        folder.writing(f"words-{rounds}", words, np.int64) as write_words,
    ):
        chunks = 0
        for block in blocks:
            part = folder.load(f"part-{rounds}-{block.number}")
            write_index(part[: block.reads] + (chunks << CHUNK_SHIFT))
            write_words(part[block.reads :])
            chunks += (len(part) - block.reads) // PLANES


def load_store(folder: Workspace, rounds: int) -> PackedReads:
    return PackedReads(folder.load(f"words-{rounds}"), folder.load(f"index-{rounds}"))
