"""The task that turns a block and its edits into the text of the output files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.call.consensus_qualities import AS_READ, with_shared_errors
from fiona_py.correct.call.tally import CORRECTION_OF_KIND
from fiona_py.correct.output.formats import FileFormat
from fiona_py.correct.store.blocks import (
    Block,
    load_block,
    load_edits,
    load_phred,
    load_roles,
    phred_scores,
    with_names,
)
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
    edited_starts,
)
from fiona_py.correct.store.protection import Protection, protect_bases
from fiona_py.jit import kernel
from fiona_py.kmers.sampling import sample_kmers
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.bam.tags.following import follow_edits
from fiona_py.seqio.reads.bam.tags.headers import have_tags
from fiona_py.seqio.reads.batch import Column, ReadBatch
from fiona_py.seqio.reads.pairs import split_mates
from fiona_py.seqio.reads.qualities import QualityEncoding
from fiona_py.seqio.spans import put_number

POSITION_BINS = 250
LONGEST_SHOWN_RUN = 12
_NOTE_START = np.frombuffer(b" fix", np.uint8)
_MOST_NOTE_BYTES = 32  # for one edit


@dataclass(frozen=True)
class Rendering:
    rounds: int
    bin_width: int
    correction_infos: bool
    keep_qualities: bool = False
    protection: Protection = field(default_factory=Protection)
    kmer_sparseness: int = 0
    consensus_qualities: bool = False
    shared_error_rates: Sequence[float] = ()  # by source


@dataclass(frozen=True)
class BlockCounts:
    by_file: Int64s  # reads, bases in, changed reads; then substituted, inserted and deleted
    by_position: Int64s
    by_homopolymer: Int64s
    dropped_tags: Counter[str]  # from so many reads
    kmers_before: list[Int64s]  # a sample of each block
    kmers_after: list[Int64s]


@dataclass(frozen=True)
class RenderTask:
    folder: Workspace
    block: Block
    rendering: Rendering
    files: Sequence[FileFormat]  # with two, the block's reads are mates in turn


def output_name(block: Block, file: int) -> str:
    return f"output-{block.number}-{file}"


def render_block(task: RenderTask) -> BlockCounts:
    """Save the block's part of each file."""
    folder, block, rendering = task.folder, task.block, task.rendering
    edits = [load_edits(folder, block, 1 + done) for done in range(rendering.rounds)]
    reads = original = with_names(folder, block, load_block(folder, block, 0))
    reads = corrected_reads(folder, block, reads, edits, rendering)
    dropped: Counter[str] = Counter()
    if original.bam_fields or have_tags(original.headers):
        reads, dropped = follow_edits(original, reads, _origins(original.starts, edits))
    if original.bam_fields:
        written = (tag for tag in dropped if any(file.keeps_tag(tag) for file in task.files))
        dropped = Counter({tag: dropped[tag] for tag in written})
    files = len(task.files)
    for file, part in enumerate(split_mates(reads) if files == 2 else [reads]):
        notes = (
            _notes(edits, range(file, len(reads), files)) if rendering.correction_infos else None
        )
        text = task.files[file].encode(part, notes)
        folder.save(output_name(block, file), np.frombuffer(text, np.uint8))
    every_edit = np.concatenate([np.empty(0, np.int64), *edits])
    counts = _count(every_edit, np.diff(original.starts), files, rendering.bin_width)
    return BlockCounts(*counts, dropped, [_kmers(task, original)], [_kmers(task, reads)])


def _kmers(task: RenderTask, reads: ReadBatch) -> Int64s:
    """Without tags and adapters, which would count as errors."""
    roles = load_roles(task.folder, task.block)
    phred = phred_scores(task.block, reads)
    protect_bases(task.block, reads, roles, task.rendering.protection, phred)
    return sample_kmers(reads.bases, phred, reads.starts, task.rendering.kmer_sparseness)


def corrected_reads(
    folder: Workspace, block: Block, reads: ReadBatch, edits: Sequence[Int64s], rendering: Rendering
) -> ReadBatch:
    """After each round's edits, with the qualities that were asked for."""
    offset = QualityEncoding(block.encoding).offset if block.encoding else 0
    for round_number, round_edits in enumerate(edits, 1):
        if rendering.consensus_qualities and reads.qualities is not None and block.bases:
            phred = load_phred(folder, block, round_number)
            rated = np.where(phred == AS_READ, reads.qualities, phred + np.uint8(offset))
            reads = replace(reads, qualities=rated)
        if rates := rendering.shared_error_rates:
            round_edits = with_shared_errors(round_edits, rates[block.source])
        reads = apply_edits(reads, round_edits, 0 if rendering.keep_qualities else offset)
    return reads


def _origins(starts: Int64s, edits: Sequence[Int64s]) -> Int64s:
    """For each base after all rounds, its index before the first, or -1 if it was inserted."""
    origins = np.arange(starts[-1])
    for round_edits in edits:
        indels = round_edits[edit_kind(round_edits) != SUBSTITUTE]
        reads, is_deletion = indels >> EDIT_READ_SHIFT, edit_kind(indels) == DELETE
        places = starts[reads] + edit_position(indels)
        deleted, inserted = places[is_deletion], places[~is_deletion]
        inserted -= np.searchsorted(deleted, inserted)
        origins = np.insert(np.delete(origins, deleted), inserted, -1)
        starts = edited_starts(starts, indels)
    return origins


def _count(
    edits: Int64s, lengths: Int64s, files: int, bin_width: int
) -> tuple[Int64s, Int64s, Int64s]:
    def by_correction(rows: Int64s, size: int) -> Int64s:
        cells = 3 * np.minimum(rows, size - 1) + CORRECTION_OF_KIND[edit_kind(edits)]
        return np.bincount(cells, minlength=3 * size).reshape(size, 3)

    edited = edits >> EDIT_READ_SHIFT
    is_changed = np.bincount(edited, minlength=len(lengths)) > 0
    totals = [
        (len(lengths[file::files]), lengths[file::files].sum(), is_changed[file::files].sum())
        for file in range(files)
    ]
    return (
        np.hstack([totals, by_correction(edited % files, files)]),
        by_correction(edit_position(edits) // bin_width, POSITION_BINS),
        by_correction(edit_run(edits) - 1, LONGEST_SHOWN_RUN),
    )


def _notes(edits: Sequence[Int64s], reads: range) -> Column:
    """The edits of each of these reads, as in ` fix1:12=T,40+A,55- fix2:3=G`."""
    notes = Column(np.empty(0, np.uint8), np.zeros(len(reads) + 1, np.int64))
    for round_number, round_edits in enumerate(edits, 1):
        own = round_edits[(round_edits >> EDIT_READ_SHIFT) % reads.step == reads.start]
        text = np.empty(len(notes.data) + _MOST_NOTE_BYTES * len(own), np.uint8)
        starts = np.zeros_like(notes.starts)
        _append_notes(notes, own, reads.step, round_number, text, starts)
        notes = Column(text[: starts[-1]], starts)
    return notes


@kernel
def _append_notes(
    old: Column, edits: Int64s, files: int, round_number: int, text: Bytes, starts: Int64s
) -> None:
    at = i = 0
    for read in range(len(starts) - 1):
        for letter in old.data[old.starts[read] : old.starts[read + 1]]:
            text[at] = letter
            at += 1
        first = i
        while i < len(edits) and (edits[i] >> EDIT_READ_SHIFT) // files == read:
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
