"""Maps a batch of reads in memory. A read's hits do not depend on the rest of its batch."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Int32s, Int64s
from fiona_py.errors import InputError
from fiona_py.mapper.best.genome_index import GenomeIndex
from fiona_py.mapper.best.strata import find_best
from fiona_py.mapper.filter.qgram_index import LONGEST_READ
from fiona_py.mapper.filter.sensitivity import ErrorProfile
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.output.pairing import pair_up
from fiona_py.mapper.output.selection import select, select_rows
from fiona_py.mapper.search import LEAST_BYTES_PER_MATCH, Capacity, Search, Source
from fiona_py.mapper.verify.alignments import align_islands, traceback_bytes
from fiona_py.mapper.verify.islands import MOST_READS
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.sam.hits import Hits


class Places(NamedTuple):
    """Matches without alignments, ordered by read and best first."""

    read: Int32s
    end: Int64s  # in the genome's text, just past the read's last base
    errors: Int32s


@dataclass(frozen=True)
class Mapper:
    """The genome must have been made with the options' `match_n`."""

    genome: Genome
    options: MapOptions = field(default_factory=MapOptions)
    profile: ErrorProfile = field(default_factory=ErrorProfile)
    capacity: Capacity = field(default_factory=Capacity)
    index: GenomeIndex | None = None  # for options that suit it; the hits are the same without

    def map(self, batch: ReadBatch, paired: bool = False, source: Source | None = None) -> Hits:
        """A call may scan the genome, so batches should be large. Mates are interleaved."""
        search = self._search(batch, paired, source)
        islands, shrink = search.islands(), self.options.shrink
        search.check_room(traceback_bytes(islands, search.reads) // LEAST_BYTES_PER_MATCH)
        hits = align_islands(islands, self.genome, search.reads, batch.starts, shrink)
        del search, islands
        if paired:
            return pair_up(hits, self.genome, self.options, self.capacity.matches)
        return select(hits, self.options)

    def locate(self, batch: ReadBatch, source: Source | None = None) -> Places:
        """The matches of `map` for single reads, without the cost of aligning them."""
        islands = self._search(batch, False, source).islands()
        reads, errors = islands["read"], islands["errors"]
        rows, _ = select_rows(reads, errors, np.arange(len(islands)), self.options)
        return Places(reads[rows], islands["first_best"][rows], errors[rows])

    def _search(self, batch: ReadBatch, paired: bool, source: Source | None) -> Search:
        if len(batch) >= MOST_READS:
            raise ValueError(f"a batch must have fewer than {MOST_READS:,} reads")
        if np.diff(batch.starts).max(initial=0) >= LONGEST_READ:
            raise InputError(f"a read must have fewer than {LONGEST_READ:,} bases")
        search = Search(self.genome, batch, self.options, self.profile, paired, self.capacity)
        if source is not None:
            source(search)
        elif self.index is not None:
            find_best(search, self.index)
        else:
            search.filter()
        return search
