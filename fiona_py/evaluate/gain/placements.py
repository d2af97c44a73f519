"""Where the uncorrected reads come from: by a SAM file, by their names or by our mapper."""

from dataclasses import dataclass, fields

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.errors import InputError
from fiona_py.evaluate.read_index import names_of_alignments
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reads.names import UNKNOWN_MATE, parse_names
from fiona_py.seqio.reads.reader import read_name
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.sam.alignments import AlignmentBatch, AlignmentReader
from fiona_py.seqio.sam.flags import REVERSE, SECONDARY, SUPPLEMENTARY, UNMAPPED
from fiona_py.seqio.spans import FIVE_LETTERS, Spans, gather, hashes

UNPLACED = -1
_SAME_AS_REFERENCE = ord("=")


@dataclass(frozen=True)
class Placements:
    """Reads as they were sequenced. The stretch of a contig includes soft-clipped bases."""

    names: Spans
    mates: Int64s
    bases: Spans  # A, C, G, T and N
    contigs: Int64s  # or UNPLACED
    begins: Int64s
    ends: Int64s
    reverse: np.ndarray
    soft_clipped: Int64s
    lost_at_start: Int64s  # to hard clipping
    lost_at_end: Int64s

    def __len__(self) -> int:
        return len(self.mates)

    def __getitem__(self, chosen: np.ndarray) -> "Placements":
        return Placements(*(getattr(self, field.name)[chosen] for field in fields(self)))


def unplaced_reads(batch: ReadBatch, names: Spans, mates: Int64s) -> Placements:
    bases = gather(Spans.between(batch.bases, batch.starts), FIVE_LETTERS)
    contigs, begins, ends, *clips = np.zeros((6, len(batch)), np.int64)
    return Placements(names, mates, bases, contigs + UNPLACED, begins, ends, begins != 0, *clips)


def place_by_names(
    source: str, reads: Placements, reference: Reference, labels: dict[bytes, int]
) -> None:
    origins, is_simulated = parse_names(reads.names, reads.mates)
    if not is_simulated.all():
        raise _refusal(source, reads.names, ~is_simulated, "unlike the first, it is not simulated")
    reads.contigs[:] = np.where(origins.is_random, UNPLACED, origins.contigs_by(labels))
    reads.begins[:], reads.ends[:] = origins.begins, origins.ends(reads.bases.lengths)
    reads.reverse[:] = origins.reverse
    is_lost = (reads.contigs == UNPLACED) | (reads.ends > reference.lengths[reads.contigs])
    if (is_lost := is_lost & ~origins.is_random).any():
        raise _refusal(source, reads.names, is_lost, "the genome has no such place")


def check_header(reader: AlignmentReader, reference: Reference) -> None:
    for name, length in zip(reference.names, reference.lengths.tolist(), strict=True):
        if (stated := reader.contig_lengths.get(name, length)) != length:
            raise InputError(
                f"{reader.name}: contig {name!r} has {stated:,} bases here and {length:,} in the"
                " genome: these reads were mapped to another one"
            )


def placements_of_alignments(
    source: str, batch: AlignmentBatch, reference: Reference, numbers: dict[str, int]
) -> Placements:
    """The primary records."""
    is_mapped, reverse = ~batch.has(UNMAPPED), batch.has(REVERSE)
    is_primary = ~batch.has(SECONDARY | SUPPLEMENTARY)
    contigs = np.where(is_mapped, batch.contigs_by(numbers), UNPLACED)
    is_lost = (contigs == UNPLACED) | (batch.begins >= reference.lengths[contigs])
    if (is_lost := is_lost & is_mapped & is_primary).any():
        first = is_lost.argmax()
        place = f"{batch.contig_names[batch.contigs[first]]}:{batch.begins[first] + 1}"
        raise _refusal(source, batch.names, is_lost, f"the genome has no {place}")
    letters = FIVE_LETTERS.copy()
    letters[_SAME_AS_REFERENCE] = _SAME_AS_REFERENCE
    bases = gather(batch.bases, letters, reverse)
    if (bases.data == _SAME_AS_REFERENCE).any():
        raise InputError(f"{source}: SEQ has = in place of bases, as from samtools calmd -e")
    names, mates = names_of_alignments(batch)
    left, right = batch.soft_clips
    lost = np.where(reverse, batch.hard_clips[::-1], batch.hard_clips)
    places = contigs, batch.begins - left, batch.ends + right, reverse
    reads = Placements(gather(names), mates, bases, *places, left + right, *lost)[is_primary]
    _number_adjacent_mates(reads)
    return reads


def _number_adjacent_mates(reads: Placements) -> None:
    """bwa drops /1 and /2 from interleaved reads even when it maps them one by one."""
    keys = hashes(reads.names)
    firsts = np.flatnonzero((keys[:-1] == keys[1:]) & (reads.mates[1:] == UNKNOWN_MATE))
    reads.mates[firsts], reads.mates[firsts + 1] = 1, 2


def _refusal(source: str, names: Spans, is_bad: np.ndarray, cause: str) -> InputError:
    return InputError(f"{source}: read {read_name(names.text(int(is_bad.argmax())))}: {cause}")
