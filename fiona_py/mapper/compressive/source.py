"""Compressive mapping as a source of candidates, in place of the mapper's filters."""

import functools
import logging
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.mapper.compressive.coarse import CoarseCommand, map_with_own_mapper
from fiona_py.mapper.compressive.homology.table import reopen_table
from fiona_py.mapper.compressive.homology.traversal import TableArrays
from fiona_py.mapper.compressive.joining import placements_of
from fiona_py.mapper.compressive.linking import (
    UNLINKED,
    ReadKmers,
    collapse,
    has_unknown_bases,
    link_kmers,
)
from fiona_py.mapper.search import Search

logger = logging.getLogger(__name__)

_READS_TO_INSPECT = 100


@dataclass(frozen=True)
class CompressiveSource:
    table_path: str
    command: CoarseCommand | None = None

    def __call__(self, search: Search) -> None:
        table, planes = reopen_table(self.table_path), search.reads.planes
        starts, lengths, allowed = (
            search.reads.records[field].astype(np.int64) for field in ("start", "length", "allowed")
        )
        limits = _mismatches_in_best_kmer(lengths, allowed, table.k)
        is_direct = (limits > table.mismatches) | has_unknown_bases(planes, starts, lengths)
        if 2 * is_direct.sum() > len(is_direct) >= _READS_TO_INSPECT:
            _warn_once(self.table_path, table.k, table.mismatches)
        reads = np.flatnonzero(~is_direct)
        lengths, allowed, limits = lengths[reads], allowed[reads], limits[reads]
        kmers = ReadKmers.cut(planes, starts[reads], lengths, table.k)
        anchors = self._anchors(table, kmers, search)
        if self.command is not None and len(reads):
            # Unlike ours, an outside mapper may have missed a place that exists.
            is_missed = np.logical_or.reduceat(anchors == UNLINKED, kmers.firsts[:-1])
            anchors[np.repeat(is_missed, np.diff(kmers.firsts))] = UNLINKED
            is_direct[reads[is_missed]] = True

        if search.options.gaps:  # an indel may spoil the k-mer with the fewest errors
            limits = np.maximum(limits, np.minimum(allowed - 1, table.mismatches))
        for some, placements in placements_of(table, kmers, anchors, limits, search.options.gaps):
            reverse = (placements & 1).astype(np.bool_)
            search.add(
                reads[some], search.genome.diagonals(placements >> 1, reverse, lengths[some])
            )
        if is_direct.any():
            search.filter(np.flatnonzero(is_direct))

    def _anchors(self, table: TableArrays, kmers: ReadKmers, search: Search) -> Int64s:
        anchors = link_kmers(table, kmers)
        rest = np.flatnonzero(anchors == UNLINKED)
        if len(rest):
            collapsed = collapse(kmers.planes, kmers.places[rest], table.k)
            if self.command is None:
                found = map_with_own_mapper(table, collapsed, search.genome, search.options)
            else:
                found = self.command.map(table, collapsed)
            anchors[rest] = collapsed.expand(found)
        return anchors


@functools.cache
def _warn_once(table_path: str, k: int, mismatches: int) -> None:
    logger.warning(
        f"most reads are mapped directly, since {table_path} serves only reads without N that are"
        f" allowed fewer than {mismatches + 1} errors for each full {k} bases: raise -i, or build"
        " the table with a lower -k or a higher -s"
    )


def _mismatches_in_best_kmer(lengths: Int64s, allowed: Int64s, k: int) -> Int64s:
    """Every match of a read has a k-mer with at most so many errors; k if the read has none."""
    disjoint = np.maximum(lengths // k, 1)
    counted_twice = np.minimum(-lengths % k, allowed)  # where the last k-mer overlaps another
    with_last = (allowed + counted_twice) // (disjoint + (lengths % k > 0))
    return np.where(lengths < k, k, np.minimum(allowed // disjoint, with_last))
