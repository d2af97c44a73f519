"""The true alignments of simulated reads, in the form that the SAM writer takes."""

import numpy as np

from fiona_py.align.edit_scripts import (
    DELETION,
    IN_READ,
    IN_WINDOW,
    INSERTION,
    KIND,
    SUBSTITUTION,
    EditScripts,
)
from fiona_py.arrays import Int64s
from fiona_py.seqio.contigs import Contigs
from fiona_py.seqio.reads.names import Origins
from fiona_py.seqio.sam.hits import NO_MATE, Hits
from fiona_py.seqio.sam.record_fields import Differences
from fiona_py.seqio.spans import Spans, join_columns

TRUE_MAPQ = 60
_END = -1
_MATCH, _SOFT_CLIP = (
    0,
    4,
)  # insertions and deletions have the same numbers in BAM as in edit scripts


def true_hits(
    origins: Origins, contigs: Int64s, scripts: EditScripts, lengths: Int64s, paired: bool
) -> Hits:
    """A row for each entry of `contigs`, which is empty for random reads.

    Bases that a read has beyond its script are an adapter, and are soft-clipped.
    """
    reads = np.arange(len(contigs))
    aligned = scripts.bases_before(np.arange(len(lengths)), scripts.ends + 1)
    owners, kinds, sizes = _operations(scripts, aligned, lengths - aligned)
    order = np.lexsort((np.where(origins.reverse[owners], -1, 1) * np.arange(len(owners)), owners))
    cigar_starts = np.searchsorted(owners, np.arange(len(contigs) + 1))
    return Hits(
        read=reads.astype(np.int32),
        contig=contigs.astype(np.int32),
        begin=origins.begins[reads],
        end=origins.ends(lengths)[reads],
        reverse=origins.reverse[reads],
        errors=scripts.distances[reads].astype(np.int32),
        mapq=np.full(len(reads), TRUE_MAPQ, np.uint8),
        mate=reads ^ 1 if paired else np.full(len(reads), NO_MATE),
        cigar_start=cigar_starts[:-1],
        cigar_length=np.diff(cigar_starts).astype(np.int32),
        cigars=(sizes << 4 | kinds)[order].astype(np.uint32),
    )


def true_differences(hits: Hits, scripts: EditScripts, reference: Contigs) -> Differences:
    """NM and MD."""
    is_shown = scripts.edits[:, KIND] != INSERTION
    edits, owners = scripts.edits[is_shown], scripts.owners[is_shown]
    offsets = edits[:, IN_WINDOW] - scripts.begins[owners]
    places = np.where(
        hits.reverse[owners], hits.end[owners] - 1 - offsets, hits.begin[owners] + offsets
    )
    # The end of each hit joins its differences, to get the last number.
    owners, places = np.append(owners, hits.read), np.append(places, hits.end)
    kinds = np.append(edits[:, KIND], np.full(len(hits), _END))
    order = np.lexsort((places, owners))
    owners, places, kinds = owners[order], places[order], kinds[order]

    is_first = np.roll(kinds, 1) == _END
    matched = places - np.where(is_first, hits.begin[owners], np.roll(places, 1) + 1)
    is_deleted = kinds == DELETION
    goes_on = is_deleted & np.roll(is_deleted, 1) & (matched == 0)
    leads = join_columns(matched, Spans.of([b"", b"^"])[is_deleted.astype(np.int64)])
    bases = reference.starts[hits.contig[owners]] + places
    text = join_columns(
        Spans(leads.data, leads.begins, np.where(goes_on, leads.begins, leads.ends)),
        Spans(reference.bases, bases, bases + (kinds != _END)),
    )
    return Differences(hits.errors, text.data, np.append(0, text.ends[kinds == _END]))


def _operations(
    scripts: EditScripts, lengths: Int64s, clips: Int64s
) -> tuple[Int64s, Int64s, Int64s]:
    """Each CIGAR operation's read, kind and size, in the read's direction."""
    is_gap = scripts.edits[:, KIND] != SUBSTITUTION
    gaps, gap_owners = scripts.edits[is_gap], scripts.owners[is_gap]
    # A clip, mostly empty, closes each read, so that every stretch of matches has a gap after it.
    reads = np.arange(len(lengths))
    closing = np.searchsorted(gap_owners, reads, side="right")
    owners = np.insert(gap_owners, closing, reads)
    kinds = np.insert(gaps[:, KIND], closing, _SOFT_CLIP)
    places = np.insert(gaps[:, IN_READ], closing, lengths)
    resumed = np.where(kinds == _SOFT_CLIP, 0, places + (kinds == INSERTION))

    gap_sizes = np.where(kinds == _SOFT_CLIP, clips[owners], 1)
    sizes = np.column_stack([places - np.roll(resumed, 1), gap_sizes]).ravel()
    kinds = np.column_stack([np.full_like(kinds, _MATCH), kinds]).ravel()
    owners, kinds, sizes = (column[sizes > 0] for column in (owners.repeat(2), kinds, sizes))
    firsts = np.flatnonzero(np.diff(owners << 4 | kinds, prepend=-1))
    return owners[firsts], kinds[firsts], np.add.reduceat(sizes, firsts)
