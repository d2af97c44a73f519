"""A worker's tasks: each makes one batch of reads, as compressed text for every output."""

from dataclasses import dataclass, replace

import numpy as np

from fiona_py.align.edit_scripts import EditScripts, align_through, align_within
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
from fiona_py.simulate import long_reads
from fiona_py.simulate.errors import plant_errors
from fiona_py.simulate.long_reads import Sequenced
from fiona_py.simulate.options import ReadModel
from fiona_py.simulate.qualities import draw_qualities
from fiona_py.simulate.randomness import Purpose, random_bases, stream
from fiona_py.simulate.summary import ReadTally
from fiona_py.simulate.templates import (
    DonorArrays,
    Stretches,
    Templates,
    draw_counts,
    draw_lengths,
    draw_templates,
)
from fiona_py.simulate.truth import true_differences, true_hits

_LABEL_LETTERS = np.where(np.isin(UNCHANGED, list(b"_@")), ord("."), UNCHANGED).astype(np.uint8)
_NO_CONTIGS = np.empty(0, np.int64)


@dataclass(frozen=True)
class SimulationJob:
    workspace: Workspace  # holds the donor's DonorArrays and the reference's Contigs
    model: ReadModel
    seed: int
    read_files: tuple[tuple[Format, Codec], ...]  # two, if mates go to a file each
    truth_codec: Codec | None
    truth_is_bam: bool


@dataclass(frozen=True)
class Made:
    members: list[bytes]  # for the read files, and then for the truth
    reads: int
    tally: ReadTally


@dataclass(frozen=True)
class SimulationTask:
    job: SimulationJob
    batch: int  # chooses the random numbers
    first_serial: int
    fragments: int
    is_random: bool = False
    given: ReadBatch | None = None  # reads to add errors to, in place of a genome


def make_batch(task: SimulationTask) -> Made:
    if task.is_random:
        return _random_reads(task)
    return _reads_from_genome(task) if task.given is None else _reads_from_reads(task, task.given)


def _reads_from_genome(task: SimulationTask) -> Made:
    job, model = task.job, task.job.model
    rng = stream(job.seed, Purpose.READS, task.batch)
    source, reference = DonorArrays.load(job.workspace), Contigs.load(job.workspace)
    templates, places = draw_templates(source, model, task.fragments, rng)
    sequenced, scripts = _sequence(templates, model, rng)
    tally = ReadTally.of(templates, sequenced.reads, sequenced.planted, scripts)
    inserts = _without_adapters(templates, sequenced)
    if len(source.borders) > 1:  # names and truth are to refer to the reference, not the donor
        on_donor = sequenced._replace(reads=inserts)
        places, scripts = _on_reference(source, reference, places, on_donor, model)
    else:
        if model.adapter:
            scripts = align_within(inserts, places.spell(source.bases))
        places = source.lifted(places, reference.starts)

    names = Spans.between(reference.names, reference.name_starts)[places.contigs]
    window_begins = places.begins - reference.starts[places.contigs]
    window_ends = window_begins + places.ends - places.begins
    origins = _origins(names, window_begins, window_ends, places.reverse, scripts)
    # A name gives its origin's span only through its counts, so an adapter is so many insertions.
    adapters = sequenced.reads.lengths - inserts.lengths
    origins = replace(origins, insertions=origins.insertions + adapters)
    records = _records(origins, task, sequenced)
    return Made(_format(job, records, origins, places.contigs, scripts), len(records), tally)


def _reads_from_reads(task: SimulationTask, given: ReadBatch) -> Made:
    """A read's origin is the given read, or that one's own origin if we made it without errors."""
    job, model = task.job, task.job.model
    rng = stream(job.seed, Purpose.READS, task.batch)
    windows = gather(Spans.between(given.bases, given.starts), UPPER_CASE)
    lengths = windows.lengths
    templates = Templates(windows, 0 * lengths, lengths, draw_counts(model, lengths, rng), lengths)
    sequenced, scripts = _sequence(templates, model, rng)

    names, mates = split_names(headers_of(given))
    stated, is_ours = parse_names(names, mates)
    is_ours &= ~stated.is_random & (
        stated.substitutions + stated.insertions + stated.deletions == 0
    )
    names = Spans(names.data, names.begins, np.where(is_ours, stated.labels.ends, names.ends))
    begins = stated.begins * is_ours
    origins = _origins(names, begins, begins + lengths, stated.reverse & is_ours, scripts)
    members = _format(job, _records(origins, task, sequenced), origins, _NO_CONTIGS, scripts)
    tally = ReadTally.of(templates, sequenced.reads, sequenced.planted, scripts)
    return Made(members, len(given), tally)


def _random_reads(task: SimulationTask) -> Made:
    job, model = task.job, task.job.model
    rng = stream(job.seed, Purpose.RANDOM_READS, task.batch)
    starts = starts_of(draw_lengths(model, task.fragments * model.mates, MAX_READ_BASES, rng))
    reads = Spans.between(random_bases(rng, starts[-1]), starts)
    zeros = np.zeros(len(reads), np.int64)
    unedited = EditScripts(zeros, reads.lengths, 0 * starts, np.empty((0, 3), np.int64))
    labels = Spans.of([b"random"])[zeros]
    origins = Origins(labels, zeros - 1, zeros == 1, zeros == 0, zeros, zeros, zeros)
    qualities = draw_qualities(reads, unedited, model, rng)
    records = _records(origins, task, Sequenced(reads, unedited, qualities))
    return Made(
        _format(job, records, origins, _NO_CONTIGS, unedited), len(reads), ReadTally.empty()
    )


def _sequence(
    templates: Templates, model: ReadModel, rng: np.random.RandomState
) -> tuple[Sequenced, EditScripts]:
    """The reads, and the edits that their names are to count."""
    if model.platform:
        sequenced = long_reads.sequence(templates, model, rng)
    else:
        reads, planted = plant_errors(templates, model, rng)
        sequenced = Sequenced(reads, planted, draw_qualities(reads, planted, model, rng))
    if model.skip_correction:
        return sequenced, sequenced.planted
    if not model.platform:
        return sequenced, align_within(sequenced.reads, templates.windows)
    cuts = long_reads.cuts_between_errors(sequenced.planted)
    return sequenced, align_through(sequenced.reads, templates.windows, cuts)


def _without_adapters(templates: Templates, sequenced: Sequenced) -> Spans:
    reads, rows = sequenced.reads, np.flatnonzero(templates.adapter_begins < templates.ends)
    ends = reads.ends.copy()
    before = sequenced.planted.bases_before(rows, templates.adapter_begins[rows])
    ends[rows] = reads.begins[rows] + before
    return Spans(reads.data, reads.begins, ends)


def _on_reference(
    source: DonorArrays,
    reference: Contigs,
    places: Stretches,
    sequenced: Sequenced,
    model: ReadModel,
) -> tuple[Stretches, EditScripts]:
    """The reads' windows and alignments there, given their windows on the donor."""
    lifted = source.lifted(places, reference.starts).widened(reference.starts)
    windows = lifted.spell(reference.bases)
    if not model.platform:
        return lifted, align_within(sequenced.reads, windows)
    cuts = long_reads.cuts_between_errors(sequenced.planted)
    owners, reverse = cuts.owners, places.reverse[cuts.owners]
    points = np.where(
        reverse, places.ends[owners] - cuts.in_window, places.begins[owners] + cuts.in_window
    )
    points = source.lifted(
        Stretches(places.contigs[owners], points, points, reverse), reference.starts
    ).begins
    in_window = np.where(reverse, lifted.ends[owners] - points, points - lifted.begins[owners])
    return lifted, align_through(sequenced.reads, windows, cuts._replace(in_window=in_window))


def _origins(
    names: Spans, begins: Int64s, ends: Int64s, reverse: np.ndarray, scripts: EditScripts
) -> Origins:
    """`begins` and `ends` are those of the windows that the scripts refer to."""
    leftmost = np.where(reverse, ends - scripts.ends, begins + scripts.begins)
    labels = gather(names, _LABEL_LETTERS)
    return Origins(labels, leftmost, reverse, np.zeros_like(reverse), *scripts.counts().T)


def _records(origins: Origins, task: SimulationTask, sequenced: Sequenced) -> ReadBatch:
    names, reads = format_names(origins, task.first_serial, task.job.model.paired), sequenced.reads
    name_starts, starts = starts_of(names.lengths), starts_of(reads.lengths)
    return ReadBatch(names.data, name_starts, reads.data, starts, sequenced.qualities)


def _format(
    job: SimulationJob, records: ReadBatch, origins: Origins, contigs: Int64s, scripts: EditScripts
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
