"""Places reads with our own mapper, each at one of its best matches."""

import numpy as np

from fiona_py.evaluate.gain.placements import UNPLACED, Placements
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


def prepare_mapping(reference: Reference, workspace: Workspace) -> None:
    Genome.from_reference(reference).save(workspace)


def place_by_mapping(reads: Placements, workspace: Workspace, max_error_rate: float) -> None:
    genome = Genome.load(workspace)
    limit = min(max_error_rate or DEFAULT_ERROR_PERCENT, HIGHEST_ERROR_PERCENT)
    for percent in sorted({min(QUICK_ERROR_PERCENT, limit), limit}):
        pending = np.flatnonzero(reads.contigs == UNPLACED)
        if not len(pending):
            return
        bases = gather(reads.bases[pending])
        starts = starts_of(bases.lengths)
        nameless = ReadBatch(np.empty(0, np.uint8), 0 * starts, bases.data, starts, None)
        hits = Mapper(genome, MapOptions(identity=100 - percent, max_hits=1)).map(nameless)
        placed = pending[hits.read]
        reads.contigs[placed], reads.reverse[placed] = hits.contig, hits.reverse
        reads.begins[placed], reads.ends[placed] = hits.begin, hits.end
