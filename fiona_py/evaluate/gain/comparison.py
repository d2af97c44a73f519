"""A worker's task: align a batch of reads before and after correction, and count."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fiona_py.align.edit_scripts import (
    DELETION,
    IN_READ,
    IN_WINDOW,
    INSERTION,
    KIND,
    EditScripts,
    compare_in_place,
)
from fiona_py.arrays import Int64s
from fiona_py.evaluate.gain.alleles import Alleles, Sites
from fiona_py.evaluate.gain.corrected import StoredReads
from fiona_py.evaluate.gain.options import GainOptions
from fiona_py.evaluate.gain.pieces import align_in_pieces
from fiona_py.evaluate.gain.placements import UNPLACED, Placements
from fiona_py.evaluate.gain.result import Errors, ErrorTally
from fiona_py.parallel.workspace import Workspace
from fiona_py.report.tallies import histogram_rows
from fiona_py.seqio.contigs import Contigs
from fiona_py.seqio.spans import FIVE_LETTERS, Spans, gather, hashes, join_columns

LOG_HEADER = (
    b"#read\tcontig\tposition\tstrand\tfile\tcount_pre\tcount_post\terrors_pre\terrors_post\n"
)
SHORTEST_TRIM = 3  # fewer bases gone from an end look like a corrected insertion
MISPLACED_ERROR_PERCENT = 30  # with more, a read that we placed does not belong there
_SITE_BITS = 32


@dataclass(frozen=True)
class GainJob:
    workspace: Workspace  # holds the genome's Contigs, and any Alleles
    options: GainOptions
    needs_mapping: bool
    has_alleles: bool
    log_changes: bool
    log_all: bool


@dataclass(frozen=True)
class Windows:
    """The stretches of the genome that reads are aligned to, on the reads' strands."""

    bases: Spans
    begins: Int64s  # among all bases of the genome
    read_begins: Int64s | None  # where each read lies on its own, under Hamming distance

    def align(self, reads: Spans) -> EditScripts:
        if self.read_begins is None:
            return align_in_pieces(reads, self.bases)
        return compare_in_place(reads, self.bases, self.read_begins)

    def __getitem__(self, chosen: np.ndarray) -> "Windows":
        begins = None if self.read_begins is None else self.read_begins[chosen]
        return Windows(self.bases[chosen], self.begins[chosen], begins)


@dataclass(frozen=True)
class GainTask:
    job: GainJob
    batch: Placements
    corrections: Sequence[StoredReads]  # the batch's reads in each corrected file


def compare(task: GainTask) -> tuple[list[ErrorTally], bytes]:
    """A tally for each corrected file, and the batch's lines of the correction log."""
    job, batch, corrections = task.job, task.batch, task.corrections
    options, genome = job.options, Contigs.load(job.workspace)
    if job.needs_mapping:
        from fiona_py.evaluate.gain.mapping import place_by_mapping

        place_by_mapping(batch, job.workspace, options.max_error_rate)
    is_placed, lengths = batch.contigs != UNPLACED, batch.bases.lengths
    is_long_enough = lengths - batch.soft_clipped >= max(options.min_unclipped_bases, 1)
    rows = np.flatnonzero(is_placed & is_long_enough)
    windows = _windows(batch[rows], genome, options)
    before = windows.align(batch.bases[rows])
    kept = _within_limits(before.distances, lengths[rows], options)
    if job.needs_mapping:
        most = max(MISPLACED_ERROR_PERCENT, options.max_error_rate)
        is_placed[rows] = 100 * before.distances <= most * lengths[rows]
        kept &= is_placed[rows]
    rows, windows, before = rows[kept], windows[kept], before.of_reads(kept)
    reads = batch[rows]

    left_out = {"unmapped_reads": (~is_placed).sum(), "ignored_reads": is_placed.sum() - len(rows)}
    tallies, log = [], []
    for number, stored in enumerate(corrections, 1):
        fetched = stored.fetch(rows)
        is_dropped = fetched.lengths == 0
        stand_ins = np.where(is_dropped, reads.bases.ends, reads.bases.begins)
        corrected = join_columns(fetched, Spans(reads.bases.data, reads.bases.begins, stand_ins))
        aligned = _Aligned(reads, corrected, windows, before, windows.align(corrected))
        counts = left_out | {"dropped_reads": is_dropped.sum()}
        if job.has_alleles:
            aligned, erased = aligned.on_donor(Alleles.load(job.workspace))
            counts |= erased
        tallies.append(aligned.tally(counts))
        if job.log_changes:
            log.append(aligned.log(genome, number, job.log_all))
    return tallies, b"".join(log)


@dataclass(frozen=True)
class _Aligned:
    """Reads before and after correction, on the same windows."""

    reads: Placements
    corrected: Spans
    windows: Windows
    before: EditScripts
    after: EditScripts

    def on_donor(self, alleles: Alleles) -> tuple["_Aligned", dict[str, np.integer]]:
        """Aligned anew to each read's own haplotype; and what became of the alleles."""
        reads = self.reads
        sites = Sites.within(self.windows.bases, self.windows.begins, reads.reverse, alleles)
        margins = sites.margins(reads.bases, self.before), sites.margins(self.corrected, self.after)
        windows = replace(self.windows, bases=sites.donor_windows(*margins))
        scripts = windows.align(reads.bases), windows.align(self.corrected)
        return _Aligned(reads, self.corrected, windows, *scripts), sites.tally(*margins, self.after)

    def tally(self, counts: dict[str, np.integer]) -> ErrorTally:
        before, after, bases = self.before, self.after, self.reads.bases
        counts = counts | _confusion(before, after)
        counts |= _trimming(before, after, bases.lengths - self.corrected.lengths)
        removed = before.distances - after.distances
        changes = histogram_rows((removed < 0).astype(np.int64), np.abs(removed), 2)
        totals = {name: int(count) for name, count in counts.items()}
        return ErrorTally(_errors(before, bases), _errors(after, self.corrected), changes, totals)

    def log(self, genome: Contigs, number: int, log_all: bool) -> bytes:
        described = (
            _describe(self.before, self.reads.bases, self.windows.bases),
            _describe(self.after, self.corrected, self.windows.bases),
        )
        lines = _log_lines(self.reads, genome, number, self.before, self.after, *described)
        is_changed = hashes(described[0]) != hashes(described[1])
        return gather(lines[is_changed | log_all]).data.tobytes()


def _windows(reads: Placements, genome: Contigs, options: GainOptions) -> Windows:
    first, stop = genome.starts[reads.contigs], genome.starts[reads.contigs + 1]
    lengths = reads.bases.lengths
    padding = -(-options.padding * lengths // 100)
    begins, ends = first + reads.begins, first + reads.ends
    if options.metric == "hamming":
        ends = begins + lengths
    window_begins, window_ends = np.clip([begins - padding, ends + padding], first, stop)
    bases = gather(Spans(genome.bases, window_begins, window_ends), FIVE_LETTERS, reads.reverse)
    leading = np.where(reads.reverse, window_ends - ends, begins - window_begins)
    return Windows(bases, window_begins, leading if options.metric == "hamming" else None)


def _within_limits(errors: Int64s, lengths: Int64s, options: GainOptions) -> np.ndarray:
    kept = np.ones(len(errors), np.bool_)
    if options.max_error_rate:
        kept &= 100 * errors <= options.max_error_rate * lengths
    if options.max_error_count >= 0:
        kept &= errors <= options.max_error_count
    return kept


def _errors(scripts: EditScripts, reads: Spans) -> Errors:
    by_position = histogram_rows(scripts.edits[:, KIND], scripts.edits[:, IN_READ], 3)
    return Errors(np.bincount(reads.lengths), np.bincount(scripts.distances), by_position)


def _sites(scripts: EditScripts) -> Int64s:
    """A number for each error's read and place: even at a base, odd in the gap before it."""
    places = 2 * scripts.edits[:, IN_WINDOW] + (scripts.edits[:, KIND] == INSERTION)
    return (scripts.owners << _SITE_BITS) + places


def _confusion(before: EditScripts, after: EditScripts) -> dict[str, np.integer]:
    """An error that stays at its site is uncorrected, even if it has become another one."""
    (old, old_counts), (new, new_counts) = (
        np.unique(_sites(scripts), return_counts=True) for scripts in (before, after)
    )
    _, in_old, in_new = np.intersect1d(old, new, assume_unique=True, return_indices=True)
    uncorrected = np.minimum(old_counts[in_old], new_counts[in_new]).sum()

    places, owners = after.edits[:, IN_WINDOW], after.owners
    was_covered = (before.begins[owners] <= places) & (places < before.ends[owners])
    wrong_sites = np.union1d(old, _sites(after)[was_covered])
    return {
        "true_positives": old_counts.sum() - uncorrected,
        "false_positives": new_counts.sum() - uncorrected,
        "false_negatives": uncorrected,
        "true_negatives": (before.ends - before.begins).sum() - (wrong_sites % 2 == 0).sum(),
    }


def _trimming(before: EditScripts, after: EditScripts, shrinkage: Int64s) -> dict[str, np.integer]:
    cuts = np.array([after.begins - before.begins, before.ends - after.ends])
    cuts *= (cuts >= SHORTEST_TRIM) & (shrinkage > 0)
    places, owners = before.edits[:, IN_WINDOW], before.owners
    start_cuts, end_cuts = cuts
    at_start = (start_cuts[owners] > 0) & (places < after.begins[owners])
    at_end = (end_cuts[owners] > 0) & (places >= after.ends[owners])
    kinds = before.edits[at_start | at_end, KIND]
    return {
        "trimmed_reads": cuts.any(axis=0).sum(),
        "trimmed_bases": cuts.sum() + (kinds == INSERTION).sum() - (kinds == DELETION).sum(),
        "trimmed_errors": (at_start | at_end).sum(),
    }


def _describe(scripts: EditScripts, reads: Spans, windows: Spans) -> Spans:
    """Each read's errors, such as 12:A>C,40:>T,41:G> with the genome's base first."""
    kinds, in_read, in_window = scripts.edits.T
    owners = scripts.owners
    has_true = (kinds != INSERTION) & (in_window >= 0) & (in_window < windows.lengths[owners])
    true_at = (windows.begins[owners] + in_window) * has_true
    called_at = reads.begins[owners] + in_read
    true = Spans(windows.data, true_at, true_at + has_true)
    called = Spans(reads.data, called_at, called_at + (kinds != DELETION))
    errors = join_columns(in_read + 1, b":", true, b">", called, b",")
    borders = np.append(errors.begins, len(errors.data))[scripts.starts]
    return Spans(errors.data, borders[:-1], borders[1:] - (scripts.distances > 0))


def _log_lines(
    reads: Placements,
    genome: Contigs,
    number: int,
    before: EditScripts,
    after: EditScripts,
    *descriptions: Spans,
) -> Spans:
    columns = (
        join_columns(reads.names, Spans.of([b"", b"/1", b"/2"])[reads.mates]),
        Spans.between(genome.names, genome.name_starts)[reads.contigs],
        np.maximum(reads.begins, 0) + 1,
        Spans.of([b"+", b"-"])[reads.reverse.astype(np.int64)],
        b"%d" % number,
        before.distances,
        after.distances,
        *descriptions,
    )
    parted = [part for column in columns for part in (column, b"\t")]
    return join_columns(*parted[:-1], b"\n")  # type: ignore[arg-type]
