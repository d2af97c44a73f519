"""A worker's tasks: each makes one batch of reads, as compressed text for every output."""

from dataclasses import dataclass

import numpy as np

from fiona_py.align.edit_scripts import EditScripts, align_within
from fiona_py.arrays import Int64s
from fiona_py.errors import InputError
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.contigs import Contigs
from fiona_py.seqio.reads.batch import MAX_READ_BASES, ReadBatch, starts_of
from fiona_py.seqio.reads.names import Origins, format_names, headers_of, parse_names, split_names
from fiona_py.seqio.reads.pairs import split_mates
from fiona_py.seqio.reads.writer import Format, format_records
from fiona_py.seqio.sam.record_fields import LONGEST_NAME, ContigNames
from fiona_py.seqio.sam.writer import format_hits
from fiona_py.seqio.spans import UNCHANGED, UPPER_CASE, Spans, gather
from fiona_py.seqio.streams.compression import Codec, compress
from fiona_py.simulate.errors import plant_errors
from fiona_py.simulate.options import ReadModel
from fiona_py.simulate.qualities import draw_qualities
from fiona_py.simulate.randomness import Purpose, random_bases, stream
from fiona_py.simulate.summary import Tally
from fiona_py.simulate.templates import Source, Templates, draw_counts, draw_lengths, draw_templates
from fiona_py.simulate.truth import true_differences, true_hits

_LABEL_LETTERS = np.where(np.isin(UNCHANGED, list(b"_@")), ord("."), UNCHANGED).astype(np.uint8)
_NO_CONTIGS = np.empty(0, np.int64)


@dataclass(frozen=True)
class Job:
    workspace: Workspace  # holds the donor's Source and the reference's Contigs
    model: ReadModel
    seed: int
    read_files: tuple[tuple[Format, Codec], ...]  # two, if mates go to a file each
    truth_codec: Codec | None
    truth_is_bam: bool


@dataclass(frozen=True)
class Made:
    members: list[bytes]  # for the read files, and then for the truth
    reads: int
    tally: Tally


def reads_from_genome(job: Job, batch: int, first_serial: int, fragments: int) -> Made:
    rng, model = stream(job.seed, Purpose.READS, batch), job.model
    source, reference = Source.load(job.workspace), Contigs.load(job.workspace)
    templates, places = draw_templates(source, model, fragments, rng)
    reads, planted = plant_errors(templates, model, rng)
    scripts = planted if model.skip_correction else align_within(reads, templates.windows)
    tally = Tally.of(templates, planted, scripts)
    if len(source.borders) > 1:  # names and truth are to refer to the reference, not the donor
        places = source.lifted(places).widened(reference.starts)
        scripts = align_within(reads, places.spell(reference.bases))

    names = Spans.between(reference.names, reference.name_starts)[places.contigs]
    window_begins = places.begins - reference.starts[places.contigs]
    window_ends = window_begins + places.ends - places.begins
    origins = _origins(names, window_begins, window_ends, places.reverse, scripts)
    records = _records(origins, first_serial, reads, planted, job, rng)
    return Made(_format(job, records, origins, places.contigs, scripts), len(reads), tally)


def reads_from_reads(job: Job, batch: int, first_serial: int, given: ReadBatch) -> Made:
    """A read's origin is the given read, or that one's own origin if we made it without errors."""
    rng, model = stream(job.seed, Purpose.READS, batch), job.model
    windows = gather(Spans.between(given.bases, given.starts), UPPER_CASE)
    lengths = windows.lengths
    templates = Templates(windows, 0 * lengths, lengths, draw_counts(model, lengths, rng))
    reads, planted = plant_errors(templates, model, rng)
    scripts = planted if model.skip_correction else align_within(reads, windows)

    names, mates = split_names(headers_of(given))
    stated, is_ours = parse_names(names, mates)
    is_ours &= ~stated.is_random & (
        stated.substitutions + stated.insertions + stated.deletions == 0
    )
    names = Spans(names.data, names.begins, np.where(is_ours, stated.labels.ends, names.ends))
    begins = stated.begins * is_ours
    origins = _origins(names, begins, begins + lengths, stated.reverse & is_ours, scripts)
    records = _records(origins, first_serial, reads, planted, job, rng)
    members = _format(job, records, origins, _NO_CONTIGS, scripts)
    return Made(members, len(reads), Tally.of(templates, planted, scripts))


def random_reads(job: Job, batch: int, first_serial: int, fragments: int) -> Made:
    rng = stream(job.seed, Purpose.RANDOM_READS, batch)
    starts = starts_of(draw_lengths(job.model, fragments * job.model.mates, MAX_READ_BASES, rng))
    reads = Spans.between(random_bases(rng, starts[-1]), starts)
    zeros = np.zeros(len(reads), np.int64)
    unedited = EditScripts(zeros, reads.lengths, 0 * starts, np.empty((0, 3), np.int64))
    labels = Spans.of([b"random"])[zeros]
    origins = Origins(labels, zeros - 1, zeros == 1, zeros == 0, zeros, zeros, zeros)
    records = _records(origins, first_serial, reads, unedited, job, rng)
    return Made(_format(job, records, origins, _NO_CONTIGS, unedited), len(reads), Tally.empty())


def _origins(
    names: Spans, begins: Int64s, ends: Int64s, reverse: np.ndarray, scripts: EditScripts
) -> Origins:
    """`begins` and `ends` are those of the windows that the scripts refer to."""
    leftmost = np.where(reverse, ends - scripts.ends, begins + scripts.begins)
    labels = gather(names, _LABEL_LETTERS)
    return Origins(labels, leftmost, reverse, np.zeros_like(reverse), *scripts.counts().T)


def _records(
    origins: Origins,
    first_serial: int,
    reads: Spans,
    planted: EditScripts,
    job: Job,
    rng: np.random.RandomState,
) -> ReadBatch:
    names = format_names(origins, first_serial, job.model.paired)
    qualities = draw_qualities(reads, planted, job.model, rng)
    name_starts, starts = starts_of(names.lengths), starts_of(reads.lengths)
    return ReadBatch(names.data, name_starts, reads.data, starts, qualities)


def _format(
    job: Job, records: ReadBatch, origins: Origins, contigs: Int64s, scripts: EditScripts
) -> list[bytes]:
    parts = split_mates(records) if len(job.read_files) == 2 else (records,)
    members = [
        compress(format_records(part, file_format), codec)
        for part, (file_format, codec) in zip(parts, job.read_files, strict=True)
    ]
    if job.truth_codec is not None:
        paired = job.model.paired
        if np.diff(records.header_starts).max() > LONGEST_NAME:
            raise InputError(
                f"SAM allows {LONGEST_NAME} characters in a read's name, which begins with its"
                " contig's: shorten the contigs' names"
            )
        hits = true_hits(origins, contigs, scripts, np.diff(records.starts), paired)
        reference = Contigs.load(job.workspace)
        described = hits, true_differences(hits, scripts, reference)
        names = ContigNames(reference.names, reference.name_starts)
        pieces = format_hits(records, *described, names, paired=paired, as_bam=job.truth_is_bam)
        members.append(compress(b"".join(piece.tobytes() for piece in pieces), job.truth_codec))
    return members
