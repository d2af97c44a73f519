"""Places reads: short ones at a best match by our mapper, and the rest by chains of seeds."""

import math

import numpy as np

from fiona_py.align.planes import HIGH, LOW, UNKNOWN, first_bits, pack, window
from fiona_py.arrays import Bytes, Int64s
from fiona_py.evaluate.gain.chaining import Anchors, best_chain
from fiona_py.evaluate.gain.placements import UNPLACED, Placements
from fiona_py.jit import kernel
from fiona_py.mapper.best.genome_index import GenomeIndex, IndexShape, bucket_and_tag
from fiona_py.mapper.engine import Mapper
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.batch import ReadBatch, starts_of
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.spans import gather

QUICK_ERROR_PERCENT = 4  # places most reads, with far longer seeds than the limit needs
DEFAULT_ERROR_PERCENT = 10
HIGHEST_ERROR_PERCENT = 50
LONGEST_SHORT_READ = 1000  # the mapper takes time by the square of a read's length
_SHORTEST_PIECE = 19  # gives seeds of 15 bases, of which one in four is right at 9% errors
_MOST_COPIES = 32  # of a seed, among the index's samples
_HITS_PER_BASE, _SPARE_HITS = 4, 1 << 16  # a read has room for


def prepare_mapping(reference: Reference, workspace: Workspace) -> None:
    genome = Genome.from_reference(reference)
    genome.save(workspace)
    if shape := _index_shape(genome):
        GenomeIndex.build(genome, shape).save(workspace)


def place_by_mapping(reads: Placements, workspace: Workspace, max_error_rate: float) -> None:
    genome = Genome.load(workspace)
    shape = _index_shape(genome)
    is_for_mapper = (reads.bases.lengths <= LONGEST_SHORT_READ) | (shape is None)
    limit = min(max_error_rate or DEFAULT_ERROR_PERCENT, HIGHEST_ERROR_PERCENT)
    for percent in sorted({min(QUICK_ERROR_PERCENT, limit), limit}):
        pending = np.flatnonzero((reads.contigs == UNPLACED) & is_for_mapper)
        if len(pending):
            _place_at_best_matches(reads, pending, genome, percent)
    if shape:
        index = GenomeIndex.load(workspace, shape)
        for row in np.flatnonzero(reads.contigs == UNPLACED).tolist():
            _place_by_chain(reads, row, genome, index)


def _index_shape(genome: Genome) -> IndexShape | None:
    """None for a genome too large to index."""
    return IndexShape.choose(genome, max(math.ceil(math.log(genome.size, 4)) + 4, _SHORTEST_PIECE))


def _place_at_best_matches(reads: Placements, rows: Int64s, genome: Genome, percent: float) -> None:
    bases = gather(reads.bases[rows])
    starts = starts_of(bases.lengths)
    nameless = ReadBatch(np.empty(0, np.uint8), 0 * starts, bases.data, starts, None)
    hits = Mapper(genome, MapOptions(identity=100 - percent, max_hits=1)).map(nameless)
    placed = rows[hits.read]
    reads.contigs[placed], reads.reverse[placed] = hits.contig, hits.reverse
    reads.begins[placed], reads.ends[placed] = hits.begin, hits.end


def _place_by_chain(reads: Placements, row: int, genome: Genome, index: GenomeIndex) -> None:
    bases = reads.bases.data[reads.bases.begins[row] : reads.bases.ends[row]]
    chain = best_chain(_seed_hits(bases, genome, index), index.shape.q)
    if not len(chain):
        return
    pieces = np.searchsorted(genome.ends, chain.in_text, "right")
    chain = chain[pieces == pieces[len(chain) // 2]]
    (first, last), (begin, end) = chain.in_read[[0, -1]], chain.in_text[[0, -1]]
    if last - first < index.shape.q:  # one match may be chance
        return
    [contig], [begin], [end], [reverse] = genome.locate(np.array([begin]), np.array([end]))
    overhangs = (first, len(bases) - last)
    left, right = overhangs[::-1] if reverse else overhangs
    reads.contigs[row], reads.reverse[row] = contig, reverse
    reads.begins[row], reads.ends[row] = begin - left, end + right


def _seed_hits(bases: Bytes, genome: Genome, index: GenomeIndex) -> Anchors:
    """Sorted by their place in the genome's text."""
    in_read, in_text = np.empty((2, _HITS_PER_BASE * len(bases) + _SPARE_HITS), np.int64)
    count = _look_up(pack(bases), len(bases), genome.planes, genome.size, index, in_read, in_text)
    return Anchors(in_read, in_text)[np.argsort(in_text[:count], kind="stable")]


@kernel
def _look_up(
    read: Int64s,
    length: int,
    text: Int64s,
    text_size: int,
    index: GenomeIndex,
    in_read: Int64s,
    in_text: Int64s,
) -> int:
    shape, count = index.shape, 0
    mask, tag_mask = first_bits(shape.q), first_bits(shape.tag_bits)
    for at in range(length - shape.q + 1):
        if window(read, UNKNOWN, at) & mask:
            continue
        low, high = window(read, LOW, at), window(read, HIGH, at)
        bucket, tag = bucket_and_tag(shape, low, high)
        before = count
        for place in range(index.starts[bucket], index.starts[bucket + 1]):
            entry = np.int64(index.entries[place])
            if (entry ^ tag) & tag_mask > 1:
                continue
            position = (entry >> shape.tag_bits) * shape.stride
            if (entry ^ tag) & 1:
                position = text_size - position - shape.q
            if (window(text, LOW, position) ^ low | window(text, HIGH, position) ^ high) & mask:
                continue
            if count - before == _MOST_COPIES or count == len(in_read):
                count = before
                break
            in_read[count], in_text[count] = at, position
            count += 1
    return count
