"""Hits in razers3's own format: a line a hit, and no line for a read without a hit or a pair.

name  0  length  F|R  contig  begin  end  identity  [pair ID  -pair errors  ±outer distance]
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.mapper.output.selection import leaders_of
from fiona_py.mapper.output.streams import MappedReads, Rendered
from fiona_py.seqio.sam.hits import NO_MATE
from fiona_py.seqio.sam.record_fields import name_lengths
from fiona_py.seqio.spans import Spans, join_columns

_MOST_IDS_PER_FRAGMENT = 10**8
_BYTES_AT_ONCE = 1 << 20
_FIXED_BYTES = 60
_MATE_MARKS, _STRANDS = Spans.of([b"/L", b"/R"]), Spans.of([b"F", b"R"])


class Labels(NamedTuple):
    """What reads and contigs are called, and the number of a sequence's first base."""

    reads: Spans
    contigs: Spans
    first_position: int = 0


def first_words(mapped: MappedReads) -> Spans:
    batch = mapped.batch
    begins = batch.header_starts[:-1]
    return Spans(batch.headers, begins, begins + name_lengths(batch, paired=False))


def with_mate_marks(names: Spans) -> Spans:
    return join_columns(names, _MATE_MARKS[np.arange(len(names)) % 2])


def identity_text(errors: int, length: int) -> bytes:
    return b"%.5g" % (100 * (1 - errors / length))


def render_razers(mapped: MappedReads) -> Iterator[Rendered]:
    """Each pair's mates follow each other, and the best hit or pair comes first."""
    hits, names = mapped.hits, first_words(mapped)
    rows = np.arange(len(hits))
    if mapped.paired:
        first = _first_mates(mapped)
        rows, names = np.column_stack([first, hits.mate[first]]).ravel(), with_mate_marks(names)
    return razers_lines(mapped, rows, Labels(names, Spans.between(*mapped.target.names)))


def razers_lines(mapped: MappedReads, rows: Int64s, labels: Labels) -> Iterator[Rendered]:
    """For mates, the rows must all be in proper pairs."""
    hits, lengths = mapped.hits, np.diff(mapped.batch.starts)
    lengths = np.minimum(lengths, mapped.options.trim or lengths)
    pair_ids = _pair_ids(mapped) if mapped.paired else None
    longest = labels.reads.lengths.max(initial=0) + labels.contigs.lengths.max()
    step = _BYTES_AT_ONCE // (_FIXED_BYTES + int(longest)) + 1
    for first in range(0, len(rows), step):
        some = rows[first : first + step]
        reads = hits.read[some]
        kinds, numbers = np.unique(lengths[reads] << 32 | hits.errors[some], return_inverse=True)
        identities = [identity_text(kind & 0xFFFFFFFF, kind >> 32) for kind in kinds.tolist()]
        columns: list[Spans | bytes | np.ndarray] = [
            b"%d" % labels.first_position,
            lengths[reads],
            _STRANDS[hits.reverse[some].astype(np.int64)],
            labels.contigs[hits.contig[some]],
            hits.begin[some] + labels.first_position,
            hits.end[some],
            Spans.of(identities)[numbers],
        ]
        if pair_ids is not None:
            mates = hits.mate[some]
            own, other = (
                np.where(hits.reverse[r], hits.end[r], hits.begin[r]) for r in (some, mates)
            )
            columns += [pair_ids[some], -(hits.errors[some] + hits.errors[mates]), other - own]
        parted: list[Spans | bytes | np.ndarray] = []
        for column in columns:
            parted += [b"\t", column]
        yield Rendered(join_columns(labels.reads[reads], *parted, b"\n"), some)


def _first_mates(mapped: MappedReads) -> Int64s:
    return np.flatnonzero((mapped.hits.mate != NO_MATE) & (mapped.hits.read % 2 == 0))


def _pair_ids(mapped: MappedReads) -> Int64s:
    """For each row that is in a pair."""
    hits, first = mapped.hits, _first_mates(mapped)
    fragments = (mapped.first_read + hits.read[first].astype(np.int64)) // 2
    ranks = np.arange(len(first)) - leaders_of(fragments)
    ids = np.zeros(len(hits), np.int64)
    ids[first] = fragments * min(mapped.options.max_hits, _MOST_IDS_PER_FRAGMENT) + ranks
    ids[hits.mate[first]] = ids[first]
    return ids
