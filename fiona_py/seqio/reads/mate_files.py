"""Whether a file holds another's mates, as the output does in `fiona-py correct s_R*.fq`."""

import os

from fiona_py.errors import InputError
from fiona_py.file_status import is_file
from fiona_py.seqio.reads.bam.decoding import BamOptions
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reads.mate_names import are_mates
from fiona_py.seqio.reads.mate_roles import read_marks
from fiona_py.seqio.reads.qualities import QualityEncoding
from fiona_py.seqio.reads.reader import open_reads
from fiona_py.seqio.streams.paths import FilePath, is_standard_stream

_SAMPLED_BASES, _SAMPLED_READS = 10_000, 20
_K, _COMPARED_BASES = 10, 300
_FILE_MARKS = set("123IRFfr")  # by which the names of a run's files differ


def holds_mates_of(other: FilePath, path: FilePath) -> bool:
    """Not so if it holds the same reads, corrected or not."""
    if (theirs := _first_reads(other)) is None or (own := _first_reads(path)) is None:
        return False
    count = min(len(own), len(theirs), _SAMPLED_READS)
    own, theirs = own.part(0, count), theirs.part(0, count)
    if not (are_mates(own, theirs) | are_mates(theirs, own)).all():
        return False
    marks = read_marks(own), read_marks(theirs)
    if all(some.all() for some in marks) and (marks[0] != marks[1]).all():
        return True
    # Archives give both mates one header. Then only the files' names and the bases tell.
    are_names_equal = all(_name(own, read) == _name(theirs, read) for read in range(count))
    if are_names_equal and not _are_named_as_mates(path, other):
        return False
    return 2 * sum(_are_alike(own, theirs, read) for read in range(count)) < count


def _first_reads(path: FilePath) -> ReadBatch | None:
    """A pipe would lose them, and CRAM may have to be copied first."""
    if is_standard_stream(path) or not is_file(path) or os.fspath(path).lower().endswith(".cram"):
        return None
    try:
        with open_reads(
            path,
            quality_encoding=QualityEncoding.PHRED33,
            batch_bases=_SAMPLED_BASES,
            bam_options=BamOptions(joins_mates=False),
        ) as reader:
            reads = next(iter(reader), None)
            reader.lacks_end_marker = False  # the run itself will say so
            return reads
    except InputError:
        return None


def _name(reads: ReadBatch, read: int) -> list[bytes]:
    return reads.header(read).split()[:1]


def _are_named_as_mates(path: FilePath, other: FilePath) -> bool:
    names = os.path.basename(path), os.path.basename(other)
    if len(names[0]) != len(names[1]):
        return False
    differing = [pair for pair in zip(*names, strict=True) if pair[0] != pair[1]]
    return len(differing) == 1 and _FILE_MARKS.issuperset(differing[0])


def _are_alike(reads: ReadBatch, others: ReadBatch, read: int) -> bool:
    def k_mers(batch: ReadBatch) -> set[bytes]:
        bases = batch.part(read, read + 1).bases[:_COMPARED_BASES].tobytes().upper()
        return {bases[at : at + _K] for at in range(max(len(bases) - _K + 1, 1))}

    own = k_mers(reads)
    return 10 * len(own & k_mers(others)) >= len(own)
