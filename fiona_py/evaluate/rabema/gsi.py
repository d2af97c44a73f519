"""Gold standard intervals in the original Rabema's text format."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.errors import InputError
from fiona_py.evaluate.rabema.curves import COLUMNS, CONTIG, FIRST, LAST, PERCENT, READ, REVERSE
from fiona_py.evaluate.rabema.samples import BenchmarkReads
from fiona_py.seqio.reads.names import UNKNOWN_MATE
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.spans import Spans, distinct, hashes, join_columns
from fiona_py.seqio.streams.inputs import open_input
from fiona_py.seqio.streams.outputs import Output
from fiona_py.seqio.streams.paths import FilePath, input_name

HEADER = b"@GSI\tVN:1.1\n@MATES\tSEP:/\tTYPE:01\n#QNAME\tSCORE\tRNAME\tRDIR\tSPOS\tEPOS\n"
_MATE_MARKS = Spans.of([b"", b"/0", b"/1"])
_STRANDS = Spans.of([b"F", b"R"])
_COMMENT = re.compile(rb"^(?:[@#].*|\r?)\n", re.MULTILINE)
_RECORD = rb"\S+\t\d{1,9}\t\S+\t[FR]\t\d{1,12}\t\d{1,12}\r?\n"
_SOUND_LINES = re.compile(rb"(?:%s|[@#].*\n|\r?\n)*+" % _RECORD)
_ROWS_AT_ONCE = 1 << 14
_BYTES_AT_ONCE = 1 << 20
_DIGITS = 20


class GsiOrder(NamedTuple):
    """That of `samtools sort -n`, which the original needs. Both are by read."""

    ranks: Int64s
    mates: Int64s

    @classmethod
    def of(cls, sample: BenchmarkReads) -> "GsiOrder":
        fragments, mates = _fragments_and_mates(sample)
        return cls(np.argsort(np.lexsort((mates, fragments, _name_ranks(sample.names)))), mates)


def write_gsi(
    output: Output,
    intervals: Int64s,
    sample: BenchmarkReads,
    reference: Reference,
    read_order: GsiOrder,
) -> None:
    """The lines of some reads. They follow the HEADER, and those of the reads before."""
    ranks, mates = read_order
    keys = [intervals[:, column] for column in (FIRST, REVERSE, CONTIG, PERCENT)]
    order = np.lexsort([*keys, ranks[intervals[:, READ]]])
    contigs = Spans.of([name.encode() for name in reference.names])
    for first in range(0, len(order), _ROWS_AT_ONCE):
        rows = intervals[order[first : first + _ROWS_AT_ONCE]].T
        fields = [
            rows[PERCENT],
            contigs[rows[CONTIG]],
            _STRANDS[rows[REVERSE]],
            *rows[[FIRST, LAST]],
        ]
        lines = join_columns(
            sample.names[rows[READ]],
            _MATE_MARKS[mates[rows[READ]]],
            *(column for field in fields for column in (b"\t", field)),
            b"\n",
        )
        output.write(lines.data.tobytes())


def read_gsi(
    path: FilePath, sample: BenchmarkReads, reference: Reference, percent: int
) -> Iterator[Int64s]:
    """The intervals of one error rate, without their errors, in lots."""
    source, index = input_name(path), sample.new_index()
    numbers = {name.encode(): number for number, name in enumerate(reference.names)}
    highest = -1
    for words in _words(path):
        reads, percents, places, strands, firsts, lasts = (words[at::6] for at in range(6))
        rows = np.zeros((len(reads), COLUMNS), np.int64)
        for column, field in ((PERCENT, percents), (FIRST, firsts), (LAST, lasts)):
            rows[:, column] = np.array(field).astype(np.int64)
        rows[:, REVERSE] = np.array(strands) == b"R"
        contig_names, contigs = distinct(Spans.of(places))
        if unknown := set(contig_names) - set(numbers):
            name = min(unknown).decode(errors="replace")
            raise InputError(f"{source}: the reference has no contig {name!r}")
        rows[:, CONTIG] = np.array([numbers[name] for name in contig_names])[contigs]
        names, mates = _split_mate_marks(Spans.of(reads))
        rows[:, READ] = index.find(hashes(names), mates)
        sample.check_found(source, names, rows[:, READ])
        if index.relied_on_order:
            raise InputError(f"{source}: reads that share a name must be marked /0 and /1")
        is_sound = (rows[:, FIRST] <= rows[:, LAST]) & (
            rows[:, LAST] < reference.lengths[rows[:, CONTIG]]
        )
        if not is_sound.all():
            name = names.text(int(is_sound.argmin())).decode(errors="replace")
            raise InputError(f"{source}: an interval of read {name!r} does not lie in its contig")
        highest = max(highest, int(rows[:, PERCENT].max()))
        yield rows[rows[:, PERCENT] == percent]
    if 0 <= highest < percent:
        raise InputError(
            f"{source}: it goes only up to {highest}% errors: score with -i {100 - highest}"
        )


def _words(path: FilePath) -> Iterator[list[bytes]]:
    """The six fields of each record, in one list for many lines."""
    with open_input(path) as stream:
        if stream.readline(100).split() != HEADER.split()[:2]:
            raise InputError(f"{input_name(path)}: not a .gsi file, which starts with @GSI VN:1.1")
        lines = 1
        while text := stream.read(_BYTES_AT_ONCE) + stream.readline():
            sound = _SOUND_LINES.match(text)
            assert sound is not None
            lines += text.count(b"\n", 0, sound.end())
            if sound.end() < len(text):
                raise InputError(
                    f"{input_name(path)}: line {lines + 1} is cut off, or not a read, an error"
                    " rate, a contig, F or R, and two positions, with tabs between them"
                )
            if words := _COMMENT.sub(b"", text).split():
                yield words


def _split_mate_marks(names: Spans) -> tuple[Spans, Int64s]:
    slashes, digits = names.data[np.maximum(names.ends - 2, 0)], names.data[names.ends - 1]
    is_marked = (names.lengths > 2) & (slashes == ord("/")) & np.isin(digits, list(b"01"))
    mates = np.where(is_marked, digits.astype(np.int64) - ord("0") + 1, UNKNOWN_MATE)
    return Spans(names.data, names.begins, names.ends - 2 * is_marked), mates


def _fragments_and_mates(sample: BenchmarkReads) -> tuple[Int64s, Int64s]:
    """Mates are numbered 1 and 2, by their order unless they are marked. A lone read has 0."""
    fragments = sample.new_index().fragments()
    _, firsts, sizes = np.unique(fragments, return_index=True, return_counts=True)
    if sizes.max() > 2:
        name = sample.names.text(firsts[sizes.argmax()]).decode(errors="replace")
        raise InputError(
            f"{sample.source}: {sizes.max()} reads are named {name!r}, and a .gsi file could not"
            " tell them apart"
        )
    by_order = np.where(firsts[fragments] == np.arange(len(fragments)), 1, 2)
    mates = np.where(sample.mates == UNKNOWN_MATE, by_order, sample.mates)
    return fragments, np.where(sizes[fragments] == 2, mates, 0)


def _name_ranks(names: Spans) -> Int64s:
    """Numbers within names compare by value, as they do once padded to one width."""
    text = join_columns(names, b"\n").data.tobytes()
    text = re.sub(rb"(?<!\d)(?=\d)", b"0" * _DIGITS, text)
    text = re.sub(rb"(?<!\d)0+(?=\d{%d}(?!\d))" % _DIGITS, b"", text)
    return np.unique(np.array(text.split(b"\n")[:-1]), return_inverse=True)[1]
