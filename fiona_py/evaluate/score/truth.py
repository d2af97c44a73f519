"""What the names of simulated reads say, as columns."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, fields

import numpy as np

from fiona_py.arrays import Int32s, Int64s
from fiona_py.errors import InputError
from fiona_py.evaluate.read_index import ReadIndex, named_batches
from fiona_py.seqio.reads.batch import MAX_READ_BASES
from fiona_py.seqio.reads.names import CURESIM_LABEL_LENGTH, label_of, parse_names
from fiona_py.seqio.reads.reader import open_reads, read_name
from fiona_py.seqio.sam.header import sam_contig_name
from fiona_py.seqio.spans import distinct, hashes
from fiona_py.seqio.streams.paths import FilePath, input_name

CONTIG_SHIFT = 40  # a locus is its contig's number, shifted by this, plus its position


class ContigNumbers:
    """Numbers contigs as they are met, by their spelling in read names."""

    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}
        self.labels_of_reads: set[bytes] = set()

    def label(self, name: str) -> bytes:
        """Cut short if that is how the reads have it."""
        whole = label_of(sam_contig_name(name))
        cut = whole[:CURESIM_LABEL_LENGTH]
        return cut if whole not in self.labels_of_reads and cut in self.labels_of_reads else whole

    def add_origins(self, labels: Sequence[bytes]) -> Int64s:
        """The first loci of contigs that reads name. All must be added before any other use."""
        names = [label.decode(errors="replace") for label in labels]
        self.labels_of_reads.update(label_of(sam_contig_name(name)) for name in names)
        return self.first_loci(names)

    def first_loci(self, names: Sequence[str]) -> Int64s:
        numbers = (self._numbers.setdefault(self.label(name), len(self._numbers)) for name in names)
        return np.fromiter(numbers, np.int64, len(names)) << CONTIG_SHIFT


@dataclass(frozen=True)
class Alignments:
    """True or reported. Begins and ends are loci, so other contigs are always far away."""

    begins: Int64s
    ends: Int64s
    reverse: np.ndarray
    substitutions: Int32s
    insertions: Int32s
    deletions: Int32s
    clipped: Int32s  # soft-clipped bases after the end

    def __getitem__(self, chosen: np.ndarray) -> "Alignments":
        return Alignments(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True)
class Truth:
    name: str
    index: ReadIndex
    contigs: ContigNumbers
    origins: Alignments
    is_random: np.ndarray


def read_truth(paths: Sequence[FilePath]) -> Truth:
    """`paths` is one file, or one for each mate."""
    contigs, keys, all_mates, rows = ContigNumbers(), [], [], []
    with ExitStack() as stack:
        readers = [stack.enter_context(open_reads(p, quality_encoding="phred33")) for p in paths]
        for reader, batch, names, mates in named_batches(readers):
            origins, is_simulated = parse_names(names, mates)
            if not is_simulated.all():
                raise InputError(
                    f"{reader.name}: read {read_name(batch.header(int(is_simulated.argmin())))} is"
                    " not named contig_position_strand_random_ins_del_sub_serial, as reads from"
                    " fiona-py simulate or CuReSim are"
                )
            labels, numbers = distinct(origins.labels)
            loci = contigs.add_origins(labels)[numbers]
            places = loci + origins.begins, loci + origins.ends(np.diff(batch.starts))
            counts = origins.substitutions, origins.insertions, origins.deletions
            if max(count.max() for count in counts) > MAX_READ_BASES:
                raise InputError(f"{reader.name}: a name states more errors than a read can have")
            narrow = (count.astype(np.int32) for count in counts)
            rows.append((origins.is_random, *places, origins.reverse, *narrow))
            keys.append(hashes(names))
            all_mates.append(mates.astype(np.uint8))
    if not rows:
        raise InputError(f"{input_name(paths[0])}: there are no reads")
    is_random, *columns = map(np.concatenate, zip(*rows, strict=True))
    index = ReadIndex(keys, all_mates)
    columns.append(np.broadcast_to(np.int32(0), len(is_random)))  # no origin is clipped
    return Truth(input_name(paths[0]), index, contigs, Alignments(*columns), is_random)
