"""Reads before their errors: where they lie, and how many errors each is to get."""

from dataclasses import dataclass, fields

import numpy as np

from fiona_py.align.edit_scripts import DELETION, INSERTION
from fiona_py.arrays import Bytes, Floats, Int64s
from fiona_py.errors import InputError
from fiona_py.jit import kernel
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import MAX_READ_BASES, starts_of
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.spans import Spans, gather, join_columns
from fiona_py.simulate.genome import IS_AMBIGUOUS, Donor
from fiona_py.simulate.options import ReadModel

FLANK = 10  # shows errors at a read's ends that the neighbouring bases would hide
_NO_SIGNAL = "G"  # follows the adapter, as on two-colour instruments
_MOST_REDRAWS = 200
_FRAGMENTS_TO_TRY = 200  # if none of so many finds a place, the genome is refused
_LONGEST_LONG_TEMPLATE = MAX_READ_BASES * 9 // 10  # leaves room for insertions


@dataclass(frozen=True)
class Templates:
    """Read i is made from `begins[i]:ends[i]` of window i, which is on the read's strand."""

    windows: Spans
    begins: Int64s
    ends: Int64s
    counts: Int64s  # a row for each read, by kind of edit
    adapter_begins: Int64s  # as `ends`, unless the read goes on beyond its fragment

    @property
    def read_lengths(self) -> Int64s:
        return self.ends - self.begins + self.counts[:, INSERTION] - self.counts[:, DELETION]


@dataclass(frozen=True)
class Stretches:
    """Stretches of a genome, as indices into all its bases."""

    contigs: Int64s
    begins: Int64s
    ends: Int64s
    reverse: np.ndarray

    def widened(self, contig_starts: Int64s) -> "Stretches":
        first, stop = contig_starts[self.contigs], contig_starts[self.contigs + 1]
        begins, ends = np.clip([self.begins - FLANK, self.ends + FLANK], first, stop)
        return Stretches(self.contigs, begins, ends, self.reverse)

    def spell(self, bases: Bytes) -> Spans:
        return gather(Spans(bases, self.begins, self.ends), reverse=self.reverse)


@dataclass(frozen=True)
class DonorArrays:
    """The arrays that workers draw reads from. Segments have no long run of N; longest first."""

    bases: Bytes
    contig_starts: Int64s
    segment_begins: Int64s
    segment_lengths: Int64s
    borders: Int64s  # as in Donor
    shifts: Int64s

    @classmethod
    def of(cls, donor: Donor, max_ns: int) -> "DonorArrays":
        begins, lengths = _segments(donor.genome, max_ns)
        genome = donor.genome
        return cls(genome.bases, genome.starts, begins, lengths, donor.borders, donor.shifts)

    @classmethod
    def load(cls, workspace: Workspace) -> "DonorArrays":
        return cls(*(workspace.load(f"donor-{field.name}") for field in fields(cls)))

    def save(self, workspace: Workspace) -> None:
        for field in fields(self):
            workspace.save(f"donor-{field.name}", getattr(self, field.name))

    def lifted(self, places: Stretches, reference_starts: Int64s) -> Stretches:
        """The same stretches on the reference."""
        haplotypes, contigs = np.divmod(places.contigs, len(reference_starts) - 1)
        both = np.array([places.begins, places.ends])
        both += self.shifts[np.searchsorted(self.borders, both, side="right") - 1]
        begins, ends = both - haplotypes * reference_starts[-1]
        return Stretches(contigs, begins, np.maximum(begins, ends), places.reverse)


def draw_lengths(model: ReadModel, count: int, longest: int, rng: np.random.RandomState) -> Int64s:
    if model.platform and model.length_sd:  # a gamma distribution has their long tail
        shape = (model.mean_length / model.length_sd) ** 2
        lengths = np.rint(rng.gamma(shape, model.mean_length / shape, count))
    else:
        lengths = np.rint(rng.normal(model.mean_length, model.length_sd, count))
    if model.platform:
        longest = min(longest, _LONGEST_LONG_TEMPLATE)
    return np.clip(lengths, 1, min(longest, MAX_READ_BASES)).astype(np.int64)


def draw_counts(model: ReadModel, lengths: Int64s, rng: np.random.RandomState) -> Int64s:
    """Errors by kind. They never take more than half of the bases between a read's ends."""
    if model.platform:  # its errors are drawn base by base
        return np.zeros((len(lengths), 3), np.int64)
    counts = rng.binomial(lengths[:, np.newaxis], model.rates)
    while (crowded := counts.sum(axis=1) > np.maximum(lengths - 2, 0) // 2).any():
        counts[crowded] //= 2
    return counts


def draw_templates(
    source: DonorArrays, model: ReadModel, fragments: int, rng: np.random.RandomState
) -> tuple[Templates, Stretches]:
    """The templates, with mates interleaved, and the places of their windows on the donor."""
    for _ in range(0, _FRAGMENTS_TO_TRY, max(fragments, 1)):
        if drawn := _draw_templates(source, model, fragments, rng):
            return drawn
    raise InputError(f"hardly any read of this genome has at most {model.max_ns} Ns: raise -N")


def _draw_templates(
    source: DonorArrays, model: ReadModel, fragments: int, rng: np.random.RandomState
) -> tuple[Templates, Stretches] | None:
    """None if no fragment finds a place."""
    room = int(source.segment_lengths[0])
    longest = MAX_READ_BASES if model.adapter else room  # an amplicon may be shorter than a read
    lengths = draw_lengths(model, fragments * model.mates, longest, rng)
    counts = draw_counts(model, lengths, rng)
    spans = lengths - counts[:, INSERTION] + counts[:, DELETION]
    counts[:, DELETION] -= np.maximum(spans - longest, 0)
    spans = np.minimum(spans, longest).reshape(fragments, model.mates)

    sizes = spans.max(axis=1)
    if model.has_fragments:
        drawn = np.rint(rng.normal(model.fragment_length, model.fragment_sd, fragments))
        sizes = np.clip(drawn.astype(np.int64), 1 if model.adapter else sizes, room)
    inserts = np.minimum(spans, sizes[:, np.newaxis])
    reverse = rng.randint(2, size=(fragments, 1)) != np.arange(model.mates)
    offsets = np.where(reverse, sizes[:, np.newaxis] - inserts, 0)
    begins, is_placed = _draw_begins(source, sizes, offsets, inserts, model.max_ns, rng)
    while not is_placed.all():
        if not is_placed.any():
            return None
        # No place suits these lengths, so the fragments take those of others, and are placed anew.
        lost = np.flatnonzero(~is_placed)
        others = rng.choice(np.flatnonzero(is_placed), len(lost))
        for column in (counts.reshape(fragments, -1), spans, inserts, sizes, reverse, offsets):
            column[lost] = column[others]
        begins[lost], is_placed[lost] = _draw_begins(
            source, sizes[lost], offsets[lost], inserts[lost], model.max_ns, rng
        )
    begins = begins.ravel()

    contigs = np.searchsorted(source.contig_starts, begins, side="right") - 1
    places = Stretches(contigs, begins, begins + inserts.ravel(), reverse.ravel())
    windows = places.widened(source.contig_starts)
    leading = np.where(places.reverse, windows.ends - places.ends, places.begins - windows.begins)
    ends, adapter_begins = leading + spans.ravel(), leading + inserts.ravel()
    bases = windows.spell(source.bases)
    if model.adapter:
        bases = _with_adapters(bases, adapter_begins, ends, model)
    return Templates(bases, leading, ends, counts, adapter_begins), windows


def _with_adapters(windows: Spans, begins: Int64s, ends: Int64s, model: ReadModel) -> Spans:
    """Where a template goes on beyond `begins`, the rest of its window is the mate's adapter."""
    is_read_through = ends > begins
    lengths = (ends - begins + FLANK) * is_read_through
    texts = [adapter.ljust(lengths.max(), _NO_SIGNAL).encode() for adapter in model.adapters]
    tails = Spans.of(texts)[np.arange(len(windows)) % model.mates]
    kept = np.where(is_read_through, windows.begins + begins, windows.ends)
    return join_columns(
        Spans(windows.data, windows.begins, kept),
        Spans(tails.data, tails.begins, tails.begins + lengths),
    )


def _draw_begins(
    source: DonorArrays,
    sizes: Int64s,
    offsets: Int64s,
    spans: Int64s,
    max_ns: int,
    rng: np.random.RandomState,
) -> tuple[Int64s, np.ndarray]:
    """Place each fragment anywhere that it fits, again while a read of it has too many Ns.

    Also returns which fragments found a place.
    """
    begins, pending = np.empty_like(offsets), np.arange(len(sizes))
    totals = starts_of(source.segment_lengths)
    for _ in range(_MOST_REDRAWS):
        starts, fractions = np.empty(len(pending), np.int64), rng.random_sample(len(pending))
        _place(source.segment_begins, totals, sizes[pending], fractions, starts)
        begins[pending] = starts[:, np.newaxis] + offsets[pending]
        if not max_ns:
            return begins, np.ones(len(sizes), np.bool_)
        firsts = begins[pending].ravel()
        reads = gather(Spans(source.bases, firsts, firsts + spans[pending].ravel()))
        ns = np.add.reduceat(IS_AMBIGUOUS[reads.data], reads.begins, dtype=np.int64)
        pending = pending[ns.reshape(len(pending), -1).max(axis=1) > max_ns]
        if not len(pending):
            break
    return begins, ~np.isin(np.arange(len(sizes)), pending)


@kernel
def _place(
    segment_begins: Int64s, totals: Int64s, sizes: Int64s, fractions: Floats, starts: Int64s
) -> None:
    """The first k segments, if all are long enough, offer totals[k] - k * (size - 1) starts."""
    for fragment in range(len(sizes)):
        lost = sizes[fragment] - 1
        fitting, too_short = 1, len(totals)
        while too_short - fitting > 1:
            middle = (fitting + too_short) // 2
            if totals[middle] - totals[middle - 1] > lost:
                fitting = middle
            else:
                too_short = middle
        rank = int(fractions[fragment] * (totals[fitting] - fitting * lost))
        segment, beyond = 0, fitting
        while beyond - segment > 1:
            middle = (segment + beyond) // 2
            if totals[middle] - middle * lost <= rank:
                segment = middle
            else:
                beyond = middle
        starts[fragment] = segment_begins[segment] + rank - (totals[segment] - segment * lost)


def _segments(genome: Reference, max_ns: int) -> tuple[Int64s, Int64s]:
    begins, ends = [], []
    for index, offset in enumerate(genome.starts[:-1]):
        contig = genome.contig(index)
        runs = np.flatnonzero(np.diff(IS_AMBIGUOUS[contig], prepend=False, append=False))
        gaps = runs.reshape(-1, 2)[np.diff(runs)[::2] > max_ns]
        gap_begins, gap_ends = gaps.T
        begins.append(offset + np.append(0, gap_ends))
        ends.append(offset + np.append(gap_begins, len(contig)))
    all_begins = np.concatenate(begins)
    lengths = np.concatenate(ends) - all_begins
    order = np.argsort(-lengths, kind="stable")
    return all_begins[order], lengths[order]
