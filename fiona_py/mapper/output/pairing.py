"""Joins the hits of mates, which are reads 2i and 2i + 1, into pairs that face each other."""

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.output.selection import is_reported, leaders_of, mapping_qualities, select_rows
from fiona_py.mapper.search import TooManyMatches
from fiona_py.mapper.verify.islands import POSITION_BITS
from fiona_py.seqio.sam.hits import NO_MATE, Hits


def pair_up(hits: Hits, genome: Genome, options: MapOptions, most_pairs: int | None) -> Hits:
    """Pairs rank by their errors, then by how near they come to the library length.

    Mates that form no pair at all are reported like single reads.
    """
    forward, reverse = _proper_pairs(hits, genome, options, most_pairs)
    errors = hits.errors[forward] + hits.errors[reverse]
    deviation = np.abs(hits.end[reverse] - hits.begin[forward] - options.library_length)
    order = np.lexsort((deviation, errors, hits.read[forward] >> 1))
    # The hits are in order of read, so the first mate has the lower row.
    first, second = np.minimum(forward, reverse)[order], np.maximum(forward, reverse)[order]
    errors, fragments = errors[order], hits.read[first] >> 1
    leaders = leaders_of(fragments)
    kept = np.flatnonzero(is_reported(leaders, errors, options))
    pair_mapq = [mapping_qualities(leaders, errors, mate)[kept] for mate in (first, second)]

    is_paired = np.zeros(int(hits.read.max(initial=0)) // 2 + 1, np.bool_)
    is_paired[fragments] = True
    unpaired = np.flatnonzero(~is_paired[hits.read >> 1])
    singles, single_mapq = select_rows(hits.read, hits.errors, unpaired, options)

    rows = np.concatenate([first[kept], second[kept], singles])
    order = np.argsort(hits.read[rows], kind="stable")
    new_rows = np.empty_like(order)
    new_rows[order] = np.arange(len(order))
    mates = np.full(len(rows), NO_MATE, np.int64)
    mates[: 2 * len(kept)] = np.roll(new_rows[: 2 * len(kept)], len(kept))
    mapq = np.concatenate([*pair_mapq, single_mapq])
    return hits.take(rows[order], mapq=mapq[order], mate=mates[order])


def _proper_pairs(
    hits: Hits, genome: Genome, options: MapOptions, most_pairs: int | None
) -> tuple[Int64s, Int64s]:
    """The rows of each forward hit and each reverse hit of its mate at a fitting distance."""

    def keys(reads: Int64s, rows: Int64s, positions: Int64s) -> Int64s:
        return (reads << POSITION_BITS) + genome.begins[hits.contig[rows]] + positions

    reads = hits.read.astype(np.int64)
    forward, reverse = np.flatnonzero(~hits.reverse), np.flatnonzero(hits.reverse)
    outer_ends = keys(reads[reverse], reverse, hits.end[reverse])
    order = np.argsort(outer_ends, kind="stable")
    outer_ends, reverse = outer_ends[order], reverse[order]

    shortest, longest = options.outer_distances
    contig_lengths = (genome.ends - genome.begins)[hits.contig[forward]]
    nearest = hits.begin[forward] + shortest
    farthest = np.minimum(hits.begin[forward] + longest, contig_lengths)
    lows = np.searchsorted(outer_ends, keys(reads[forward] ^ 1, forward, nearest))
    highs = np.searchsorted(outer_ends, keys(reads[forward] ^ 1, forward, farthest), "right")
    counts = np.maximum(highs - lows, 0)
    total = int(counts.sum())
    if most_pairs is not None and total > most_pairs:
        raise TooManyMatches
    partners = np.repeat(lows - np.cumsum(counts) + counts, counts) + np.arange(total)
    return np.repeat(forward, counts), reverse[partners]
