"""The reads of a benchmark, held in memory, and the places that SAM files and names give them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.errors import FionaError, InputError
from fiona_py.evaluate.rabema.gold import make_places
from fiona_py.evaluate.read_index import (
    ABSENT,
    LOST_ORDER,
    ReadIndex,
    named_batches,
    names_of_alignments,
)
from fiona_py.seqio.reads.batch import ReadBatch, concatenate
from fiona_py.seqio.reads.names import (
    headers_of,
    label_of,
    parse_names,
    split_names,
)
from fiona_py.seqio.reads.reader import open_reads
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.sam.alignments import open_alignments
from fiona_py.seqio.sam.flags import REVERSE, SECONDARY, SUPPLEMENTARY, UNMAPPED
from fiona_py.seqio.spans import Spans, hashes
from fiona_py.seqio.streams.paths import FilePath, input_name

_BYTES_PER_READ = 400
_BYTES_PER_NAME_BYTE = 12  # names are padded and copied, to be sorted


@dataclass(frozen=True)
class BenchmarkReads:
    source: str
    reads: ReadBatch
    names: Spans
    mates: Int64s
    bytes: int  # the most that they take, with their indices and tallies

    @classmethod
    def load(cls, paths: Sequence[FilePath], most_bytes: int) -> "BenchmarkReads":
        source = " and ".join(map(input_name, paths))
        batches, mates, size = [], [], 0
        with ExitStack() as stack:
            readers = [stack.enter_context(open_reads(path)) for path in paths]
            for _, batch, _, numbers in named_batches(readers):
                size += 2 * len(batch.bases) + _BYTES_PER_NAME_BYTE * len(batch.headers)
                size += _BYTES_PER_READ * len(batch)
                if size > most_bytes:
                    raise FionaError(
                        f"{source}: the reads are held in memory, and do not fit: give a sample"
                        " of them, or raise --memory"
                    )
                batches.append(replace(batch, qualities=None))
                mates.append(numbers)
        if not batches:
            raise InputError(f"{source}: there are no reads")
        reads = concatenate(batches)
        return cls(source, reads, split_names(headers_of(reads))[0], np.concatenate(mates), size)

    def new_index(self) -> ReadIndex:
        """An index remembers the records that it has met, so each file needs its own."""
        return ReadIndex([hashes(self.names)], [self.mates.astype(np.uint8)])

    def check_found(self, source: str, names: Spans, reads: Int64s) -> None:
        if (reads == ABSENT).any():
            name = names.text(int(reads.argmin())).decode(errors="replace")
            raise InputError(f"{source}: read {name!r} is not in {self.source}")


def places_of_alignments(
    path: FilePath, sample: BenchmarkReads, reference: Reference, primary_only: bool = False
) -> Iterator[Int64s]:
    """Where the mapped records end, batch by batch. Clipped bases do not count."""
    numbers = {name: number for number, name in enumerate(reference.names)}
    index, lengths = sample.new_index(), reference.lengths
    with open_alignments(path) as reader:
        for name, length in reader.contig_lengths.items():
            if name in numbers and length != lengths[numbers[name]]:
                raise InputError(
                    f"{reader.name}: contig {name!r} has {length:,} bases here,"
                    f" but {lengths[numbers[name]]:,} in the reference"
                )
        for batch in reader:
            names, mates = names_of_alignments(batch)
            is_primary = ~batch.has(SECONDARY | SUPPLEMENTARY)
            reads = index.find(hashes(names), mates, is_primary)
            if index.relied_on_order and reader.is_sorted_by_position:
                raise InputError(f"{reader.name}: {LOST_ORDER}")
            sample.check_found(reader.name, names, reads)
            rows = np.flatnonzero(~batch.has(UNMAPPED) & (is_primary | (not primary_only)))
            if not len(rows):
                continue
            contigs = batch.contigs_by(numbers)[rows]
            if (contigs < 0).any():
                name = batch.contig_names[batch.contigs[rows[contigs.argmin()]]]
                raise InputError(f"{reader.name}: the reference has no contig {name!r}")
            reverse, begins, ends = batch.has(REVERSE)[rows], batch.begins[rows], batch.ends[rows]
            yield _places(reference, reads[rows], contigs, reverse, begins, ends)


def places_in_names(sample: BenchmarkReads, reference: Reference) -> Int64s | None:
    """The origins that the names of simulated reads state, if all are of that kind."""
    origins, is_simulated = parse_names(sample.names, sample.mates)
    if not is_simulated.all():
        return None
    contigs = origins.contigs_by({label_of(name): at for at, name in enumerate(reference.names)})
    reads = np.flatnonzero(~origins.is_random)
    if (contigs[reads] < 0).any():
        return None
    begins, ends = origins.begins[reads], origins.ends(np.diff(sample.reads.starts))[reads]
    return _places(reference, reads, contigs[reads], origins.reverse[reads], begins, ends)


def _places(
    reference: Reference,
    reads: Int64s,
    contigs: Int64s,
    reverse: np.ndarray,
    begins: Int64s,
    ends: Int64s,
) -> Int64s:
    lengths = reference.lengths[contigs]
    lasts = np.where(reverse, lengths - 1 - begins, ends - 1)
    return make_places(reads, contigs, reverse, np.clip(lasts, 0, lengths - 1))
