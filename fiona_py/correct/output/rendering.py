"""The task that turns a block and its edits into the text of the output files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.store.blocks import Block, load_block, load_edits
from fiona_py.correct.store.edits import (
    DELETE,
    EDIT_READ_SHIFT,
    LETTERS,
    SUBSTITUTE,
    apply_edits,
    edit_base,
    edit_kind,
    edit_position,
    edit_run,
)
from fiona_py.correct.tally import CORRECTION_OF_KIND
from fiona_py.jit import kernel
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reads.pairs import split_mates
from fiona_py.seqio.reads.writer import Format, format_records
from fiona_py.seqio.spans import put_number
from fiona_py.seqio.streams.compression import compress

POSITION_BINS = 250
LONGEST_SHOWN_RUN = 12
_NOTE_START = np.frombuffer(b" fix", np.uint8)
_MOST_NOTE_BYTES = 32  # for one edit


@dataclass(frozen=True)
class Rendering:
    rounds: int
    bin_width: int
    correction_infos: bool


@dataclass(frozen=True)
class BlockCounts:
    by_file: Int64s  # reads, bases in, changed reads; then substituted, inserted and deleted
    by_position: Int64s
    by_homopolymer: Int64s


def output_name(block: Block, file: int) -> str:
    return f"output-{block.number}-{file}"


def render_block(
    folder: Workspace, block: Block, rendering: Rendering, files: Sequence[tuple[Format, str]]
) -> BlockCounts:
    """Save the text for each (format, codec). With two, the block's reads are mates in turn."""
    reads = load_block(folder, block, 0)
    lengths, rounds_edits = np.diff(reads.starts), [np.empty(0, np.int64)]
    for round_number in range(1, rendering.rounds + 1):
        rounds_edits.append(load_edits(folder, block, round_number))
        reads = apply_edits(reads, rounds_edits[-1])
        if rendering.correction_infos:
            reads = _with_notes(reads, rounds_edits[-1], round_number)
    for file, part in enumerate(split_mates(reads) if len(files) == 2 else [reads]):
        text = compress(format_records(part, files[file][0]), files[file][1])
        folder.save(output_name(block, file), np.frombuffer(text, np.uint8))
    return _count(np.concatenate(rounds_edits), lengths, len(files), rendering.bin_width)


def _count(edits: Int64s, lengths: Int64s, files: int, bin_width: int) -> BlockCounts:
    def by_correction(rows: Int64s, size: int) -> Int64s:
        cells = 3 * np.minimum(rows, size - 1) + CORRECTION_OF_KIND[edit_kind(edits)]
        return np.bincount(cells, minlength=3 * size).reshape(size, 3)

    edited = edits >> EDIT_READ_SHIFT
    is_changed = np.bincount(edited, minlength=len(lengths)) > 0
    totals = [
        (len(lengths[file::files]), lengths[file::files].sum(), is_changed[file::files].sum())
        for file in range(files)
    ]
    return BlockCounts(
        np.hstack([totals, by_correction(edited % files, files)]),
        by_correction(edit_position(edits) // bin_width, POSITION_BINS),
        by_correction(edit_run(edits) - 1, LONGEST_SHOWN_RUN),
    )


def _with_notes(reads: ReadBatch, edits: Int64s, round_number: int) -> ReadBatch:
    """Append a round's edits to the headers, as in ` fix1:12=T,40+A,55-`."""
    headers = np.empty(len(reads.headers) + _MOST_NOTE_BYTES * len(edits), np.uint8)
    starts = np.zeros_like(reads.header_starts)
    _append_notes(reads.headers, reads.header_starts, edits, round_number, headers, starts)
    return replace(reads, headers=headers[: starts[-1]], header_starts=starts)


@kernel
def _append_notes(
    old: Bytes, old_starts: Int64s, edits: Int64s, round_number: int, text: Bytes, starts: Int64s
) -> None:
    at = i = 0
    for read in range(len(starts) - 1):
        for letter in old[old_starts[read] : old_starts[read + 1]]:
            text[at] = letter
            at += 1
        first = i
        while i < len(edits) and edits[i] >> EDIT_READ_SHIFT == read:
            if i == first:
                for letter in _NOTE_START:
                    text[at] = letter
                    at += 1
                at = put_number(text, at, round_number)
            text[at] = ord(":") if i == first else ord(",")
            at = put_number(text, at + 1, edit_position(edits[i]) + 1)
            kind = edit_kind(edits[i])
            text[at] = ord("=") if kind == SUBSTITUTE else ord("-") if kind == DELETE else ord("+")
            text[at + 1] = LETTERS[edit_base(edits[i])]
            at += 1 + (kind != DELETE)
            i += 1
        starts[read + 1] = at
