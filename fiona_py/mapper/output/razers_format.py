"""Hits in razers3's own format: a line a hit, and no line for a read without a hit or a pair.

name  0  length  F|R  contig  begin  end  identity  [pair ID  -pair errors  ±outer distance]
"""

from collections.abc import Iterator

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import inline_helper, kernel
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.output.selection import leaders_of
from fiona_py.seqio.bytes_ops import copy_bytes
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.sam.hits import NO_MATE, Hits
from fiona_py.seqio.sam.record_fields import ContigNames, name_lengths, put_byte
from fiona_py.seqio.sam.writer import PIECE_BYTES, put_column, put_contig

_READ, _LENGTH, _REVERSE, _CONTIG, _BEGIN, _END, _IDENTITY, _PAIR_COLUMNS = range(8)
_TAB, _NEWLINE, _SLASH, _POINT, _ZERO, _FORWARD, _RIGHT, _LEFT = b"\t\n/.0FRL"
_MOST_IDS_PER_FRAGMENT = 10**8
_FIXED_BYTES = 200


def format_razers(
    batch: ReadBatch,
    hits: Hits,
    contigs: ContigNames,
    options: MapOptions,
    *,
    paired: bool,
    reads_before: int,
) -> Iterator[Bytes]:
    """Pieces of the lines, each overwritten by the next."""
    rows, pair_columns = np.arange(len(hits)), []
    if paired:
        first = np.flatnonzero((hits.mate != NO_MATE) & (hits.read % 2 == 0))
        rows = np.column_stack([first, hits.mate[first]]).ravel()
        fragments = (reads_before + hits.read[first].astype(np.int64)) // 2
        ranks = np.arange(len(first)) - leaders_of(fragments)
        ids = fragments * min(options.max_hits, _MOST_IDS_PER_FRAGMENT) + ranks
        outer = np.where(hits.reverse, hits.end, hits.begin)
        mates = hits.mate[rows]
        scores = -(hits.errors[rows] + hits.errors[mates])
        pair_columns = [np.repeat(ids, 2), scores, outer[mates] - outer[rows]]
    lengths = np.minimum(np.diff(batch.starts)[hits.read[rows]], options.trim or len(batch.bases))
    thousandths = np.rint(100_000 * (lengths - hits.errors[rows]) / lengths).astype(np.int64)
    places = (column[rows] for column in (hits.reverse, hits.contig, hits.begin, hits.end))
    table = np.column_stack([hits.read[rows], lengths, *places, thousandths, *pair_columns])

    names = name_lengths(batch, paired=False)
    longest_line = _FIXED_BYTES + names.max(initial=0) + np.diff(contigs.starts).max()
    text = np.empty(PIECE_BYTES + longest_line, np.uint8)
    labels = (batch.headers, batch.header_starts, names, *contigs)
    done = 0
    while done < len(table):
        done, size = _format(table, done, *labels, text)
        yield text[:size]


@kernel
def _format(
    table: Int64s,
    done: int,
    headers: Bytes,
    header_starts: Int64s,
    name_sizes: Int64s,
    contig_names: Bytes,
    name_starts: Int64s,
    text: Bytes,
) -> tuple[int, int]:
    at = 0
    while done < len(table) and at < PIECE_BYTES:
        row = table[done]
        done += 1
        at = copy_bytes(text, at, headers, header_starts[row[_READ]], name_sizes[row[_READ]])
        if len(row) > _PAIR_COLUMNS:
            at = put_byte(text, put_byte(text, at, _SLASH), _RIGHT if row[_READ] & 1 else _LEFT)
        at = put_column(text, put_column(text, at, 0), row[_LENGTH])
        at = put_byte(text, put_byte(text, at, _TAB), _RIGHT if row[_REVERSE] else _FORWARD)
        at = put_contig(text, put_byte(text, at, _TAB), row[_CONTIG], contig_names, name_starts)
        at = put_column(text, put_column(text, at, row[_BEGIN]), row[_END])
        at = _put_thousandths(text, at, row[_IDENTITY])
        for column in range(_PAIR_COLUMNS, len(row)):
            at = put_column(text, at, row[column])
        at = put_byte(text, at, _NEWLINE)
    return done, at


@inline_helper
def _put_thousandths(text: Bytes, at: int, thousandths: int) -> int:
    """A column, without trailing zeros."""
    at, fraction = put_column(text, at, thousandths // 1000), thousandths % 1000
    if fraction:
        at = put_byte(text, at, _POINT)
    while fraction:
        at, fraction = put_byte(text, at, _ZERO + fraction // 100), fraction % 100 * 10
    return at
