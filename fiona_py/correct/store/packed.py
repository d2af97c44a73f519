"""The packed reads of a round: one pair of files, which the workers fill and then all map.

A store follows from the text, the edits and which reads are open. So the last one can go before
the next is made, and a resumed run can make it again. Where the disk holds both, the reads that a
round left alone are copied from the last.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.store.blocks import Block, Sample, load_block, load_edits, load_roles
from fiona_py.correct.store.edits import EDIT_READ_SHIFT
from fiona_py.parallel.runner import Runner
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.packed import (
    CHUNK_SHIFT,
    LENGTH_MASK,
    PLANES,
    PackedReads,
    chunks_of,
    pack_reads,
)
from fiona_py.seqio.reads.batch import ReadBatch, starts_of
from fiona_py.seqio.reads.mate_roles import MATE_FOLLOWS, MATE_NUMBER

Scoring = Callable[[Block, ReadBatch, Bytes], Bytes]  # Phred scores, from reads and mate roles

_NEW_WORDS, _NEW_INDEX = "new-words", "new-index"
_COUNT_BYTES = 8


@dataclass(frozen=True)
class _Packing:
    folder: Workspace
    rounds: int
    blocks: Sequence[Block]
    first_chunks: Int64s  # by block
    scoring: Scoring
    copies_last: bool


def save_open_reads(
    folder: Workspace, block: Block, rounds: int, is_open: NDArray[Any], lengths: Int64s
) -> None:
    """What the store after so many rounds needs of a block, beside its edits."""
    chunks = np.array([chunks_of(lengths).sum()]).view(np.uint8)
    folder.save(f"open-{rounds}-{block.number}", np.concatenate([chunks, np.packbits(is_open)]))


def load_open_reads(folder: Workspace, block: Block, rounds: int) -> NDArray[np.bool_]:
    if not rounds:
        return np.ones(block.reads, bool)
    bits = folder.read(f"open-{rounds}-{block.number}", _COUNT_BYTES)
    return np.unpackbits(bits, count=block.reads).view(bool)


def has_open_reads(folder: Workspace, block: Block, rounds: int) -> bool:
    return folder.exists(f"open-{rounds}-{block.number}")


def has_store(folder: Workspace, rounds: int) -> bool:
    return folder.exists(f"words-{rounds}")


def make_store(
    sample: Sample,
    rounds: int,
    groups: Sequence[Sequence[Block]],
    scoring: Scoring,
    runner: Runner,
    is_scored_as_last: bool = False,
) -> None:
    """Of the reads after so many rounds, in place of any other.

    `is_scored_as_last`: the folder has the last round's store, which was made with this scoring.
    """
    folder, chunks = sample.folder, np.array(sample.chunks)
    if rounds:
        chunks = np.concatenate([*runner.map(_count_chunks, [(folder, rounds, g) for g in groups])])
    first_chunks = 1 + starts_of(chunks)
    size = 8 * (PLANES * first_chunks[-1] + sample.reads)
    copies_last = is_scored_as_last and folder.free_bytes() > 2 * size
    if not copies_last:
        remove_store(folder, runner)
    folder.reserve(_NEW_WORDS, PLANES * first_chunks[-1])
    folder.reserve(_NEW_INDEX, sample.reads)
    firsts = (first_chunks[[block.number for block in group]] for group in groups)
    tasks = [
        (_Packing(folder, rounds, group, first, scoring, copies_last),)
        for group, first in zip(groups, firsts, strict=True)
    ]
    longest = max(runner.map(_pack_group, tasks, look_ahead=len(tasks)))
    remove_store(folder, runner)
    folder.save(f"longest-{rounds}", np.array([longest]))
    folder.rename(_NEW_INDEX, f"index-{rounds}")
    folder.rename(_NEW_WORDS, f"words-{rounds}")


def remove_store(folder: Workspace, runner: Runner) -> None:
    for pattern in ("words-*", "index-*"):  # in turn, since the words stand for both
        folder.sweep(runner, pattern)


def load_store(folder: Workspace, rounds: int, at_random: bool = True) -> PackedReads:
    names = f"words-{rounds}", f"index-{rounds}"
    if at_random:
        for name in names:
            folder.fetch(name)
    return PackedReads(*map(folder.load, names))


def load_index_words(folder: Workspace, block: Block, rounds: int) -> Int64s:
    return folder.read(f"index-{rounds}", block.first_read, block.first_read + block.reads)


def longest_read(folder: Workspace, rounds: int) -> int:
    return int(folder.read(f"longest-{rounds}")[0])


def _count_chunks(folder: Workspace, rounds: int, blocks: Sequence[Block]) -> Int64s:
    counts = [folder.read(f"open-{rounds}-{block.number}", 0, _COUNT_BYTES) for block in blocks]
    return np.concatenate(counts).view(np.int64)


def _with_mates(is_open: NDArray[np.bool_], roles: Bytes) -> NDArray[np.bool_]:
    """An open read's vote may need its mate's seeds."""
    of_pair = (is_open[:-1] | is_open[1:]) & (roles[:-1] & MATE_NUMBER == MATE_FOLLOWS)
    is_open[:-1] |= of_pair
    is_open[1:] |= of_pair
    return is_open


def _load_packed_block(folder: Workspace, block: Block, rounds: int) -> PackedReads:
    """As a store of its own, but for the empty first chunk."""
    index = load_index_words(folder, block, rounds)
    first = index[0] >> CHUNK_SHIFT
    end = (index[-1] >> CHUNK_SHIFT) + chunks_of(index[-1] & LENGTH_MASK)
    words = folder.read(f"words-{rounds}", PLANES * first, PLANES * end)
    return PackedReads(words, index - (first << CHUNK_SHIFT))


def _with_missing_reads(new: PackedReads, last: PackedReads) -> PackedReads:
    """The reads that are empty in `new` get their bases from `last`."""
    is_new = new.index_words & LENGTH_MASK > 0
    flags = new.index_words & (1 << CHUNK_SHIFT) - 1 & ~LENGTH_MASK
    after_new = last.index_words + (len(new.words) // PLANES << CHUNK_SHIFT)
    sources = np.where(is_new, new.index_words, after_new)
    lengths = sources & LENGTH_MASK
    chunks = chunks_of(lengths)
    first_chunks = 1 + starts_of(chunks)
    taken = np.arange(first_chunks[-1])
    taken[1:] += np.repeat((sources >> CHUNK_SHIFT) - first_chunks[:-1], chunks)
    words = np.concatenate([new.words, last.words]).reshape(-1, PLANES).take(taken, axis=0)
    return PackedReads(words.ravel(), first_chunks[:-1] << CHUNK_SHIFT | flags | lengths)


def _pack_group(task: _Packing) -> int:
    """Returns the length of its longest read."""
    folder, longest = task.folder, 0
    for block, first_chunk in zip(task.blocks, task.first_chunks.tolist(), strict=True):
        is_changed = None
        if task.copies_last:
            edited = load_edits(folder, block, task.rounds) >> EDIT_READ_SHIFT
            is_changed = np.bincount(edited, minlength=block.reads) > 0
        reads, roles = load_block(folder, block, task.rounds, is_changed), load_roles(folder, block)
        is_open = _with_mates(load_open_reads(folder, block, task.rounds), roles)
        phred = task.scoring(block, reads, roles)
        packed = pack_reads(reads.bases, phred, reads.starts, is_open, roles)
        if task.copies_last:
            packed = _with_missing_reads(packed, _load_packed_block(folder, block, task.rounds - 1))
        words, index = packed
        folder.fill(_NEW_WORDS, PLANES * first_chunk, words[PLANES:])
        folder.fill(_NEW_INDEX, block.first_read, index + (first_chunk - 1 << CHUNK_SHIFT))
        longest = max(longest, int((index & LENGTH_MASK).max()))
    return longest
