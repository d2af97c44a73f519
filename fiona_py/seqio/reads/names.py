"""What read names say: which mate a read is, and where a simulated read came from.

A simulated read is named as by CuReSim: contig_position_strand_random_ins_del_sub_serial. The
position counts from 1 and is leftmost on either strand. Mates share a name, in which the six
fields from position to sub stand twice.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.errors import InputError
from fiona_py.jit import kernel
from fiona_py.seqio.bytes_ops import find_byte
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.spans import Spans, distinct, join_columns, read_decimal

UNKNOWN_MATE = 0
CURESIM_LABEL_LENGTH = 20  # CuReSim cuts a contig's name to this
_FIELDS_PER_READ = 6
_SPACE, _SLASH, _COLON, _UNDERSCORE, _ONE, _TWO = b" /:_12"


@dataclass(frozen=True)
class Origins:
    labels: Spans  # contig names, as `label_of` changes them
    begins: Int64s  # from 0
    reverse: np.ndarray
    is_random: np.ndarray
    substitutions: Int64s
    insertions: Int64s
    deletions: Int64s

    def ends(self, read_lengths: Int64s) -> Int64s:
        return self.begins + read_lengths - self.insertions + self.deletions

    def contigs_by(self, numbers: dict[bytes, int]) -> Int64s:
        """Each read's contig by a numbering of labels, or -1 if that lacks it."""
        labels, indices = distinct(self.labels)
        if any(len(label) == CURESIM_LABEL_LENGTH and label not in numbers for label in labels):
            cut: dict[bytes, int] = {}
            for label, number in numbers.items():
                short = label[:CURESIM_LABEL_LENGTH]
                cut[short] = -1 if short in cut else number
            numbers = cut | numbers
        return np.array([numbers.get(label, -1) for label in labels], np.int64)[indices]


def label_of(contig: str) -> bytes:
    """The underscore parts the fields, and SAM allows no @ in a read's name."""
    return contig.replace("_", ".").replace("@", ".").encode()


def number_labels(source: str, contigs: Iterable[str]) -> dict[bytes, int]:
    numbers: dict[bytes, int] = {}
    for number, contig in enumerate(contigs):
        if numbers.setdefault(label_of(contig), number) != number:
            raise InputError(
                f"{source}: {contig!r} and an earlier contig are both {label_of(contig).decode()!r}"
                " in simulated reads' names, where _ becomes a dot: rename one"
            )
    return numbers


def headers_of(batch: ReadBatch) -> Spans:
    return Spans.between(batch.headers, batch.header_starts)


def split_names(headers: Spans) -> tuple[Spans, Int64s]:
    """First words less /1 or /2, and the mate by that mark or by a comment such as 2:N:0:1."""
    ends, mates = np.empty((2, len(headers)), np.int64)
    _split_names(*headers.arrays, ends, mates)
    return Spans(headers.data, headers.begins, ends), mates


def format_names(origins: Origins, first_serial: int, paired: bool) -> Spans:
    """Mates must be interleaved."""
    reads = np.arange(len(origins.begins))
    fields = [origins.begins + 1, origins.reverse, origins.is_random]
    fields += [origins.insertions, origins.deletions, origins.substitutions]
    if paired:
        fields = [field[mate] for mate in (reads & ~1, reads | 1) for field in fields]
    fields.append(first_serial + reads // (1 + paired))
    mate_marks = (b"/", 1 + reads % 2) if paired else ()
    separated = (column for field in fields for column in (b"_", field))
    return join_columns(origins.labels, *separated, *mate_marks)


def parse_names(names: Spans, mates: Int64s) -> tuple[Origins, np.ndarray]:
    """The origins that the results of `split_names` state, and which names are of our form."""
    label_ends, is_simulated = np.empty(len(names), np.int64), np.zeros(len(names), np.bool_)
    fields = np.zeros((_FIELDS_PER_READ, len(names)), np.int64)
    _parse_names(*names.arrays, mates, label_ends, fields, is_simulated)
    positions, strands, randoms, insertions, deletions, substitutions = fields
    origins = Origins(
        Spans(names.data, names.begins, label_ends),
        positions - 1,
        strands == 1,
        randoms == 1,
        substitutions,
        insertions,
        deletions,
    )
    return origins, is_simulated & (strands <= 1) & (randoms <= 1)


@kernel
def _split_names(
    text: Bytes, begins: Int64s, ends: Int64s, name_ends: Int64s, mates: Int64s
) -> None:
    for read in range(len(begins)):
        end, mate = begins[read], UNKNOWN_MATE
        while end < ends[read] and text[end] > _SPACE:
            end += 1
        if end - begins[read] > 2 and text[end - 2] == _SLASH and _ONE <= text[end - 1] <= _TWO:
            end, mate = end - 2, 1 if text[end - 1] == _ONE else 2
        elif end + 4 < ends[read] and text[end + 2] == _COLON and text[end + 4] == _COLON:
            mate = 1 if text[end + 1] == _ONE else 2 if text[end + 1] == _TWO else UNKNOWN_MATE
        name_ends[read], mates[read] = end, mate


@kernel
def _parse_names(
    text: Bytes,
    begins: Int64s,
    ends: Int64s,
    mates: Int64s,
    label_ends: Int64s,
    fields: Int64s,
    is_simulated: np.ndarray,
) -> None:
    for read in range(len(begins)):
        at = label_ends[read] = find_byte(text, _UNDERSCORE, begins[read], ends[read])
        underscores = 0
        for index in range(at, ends[read]):
            underscores += text[index] == _UNDERSCORE
        is_pair = underscores == 2 * _FIELDS_PER_READ + 1
        if not is_pair and underscores != _FIELDS_PER_READ + 1:
            continue
        skipped = _FIELDS_PER_READ if is_pair and mates[read] == 2 else 0
        number = 0
        for field in range(-skipped, underscores - skipped):
            number, at = read_decimal(text, at + 1, ends[read])
            if number < 0 or (at < ends[read] and text[at] != _UNDERSCORE):
                number = -1
                break
            if 0 <= field < _FIELDS_PER_READ:
                fields[field, read] = number
        is_simulated[read] = number >= 0
