"""What each tag says of its read, by SAMtags and the specifications of vendors and tools.

Lower-case names are free for anyone, so a tag has its role only if its type and size fit too.
"""

from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import inline_helper
from fiona_py.seqio.reads.bam.layout import (
    ARRAY,
    IS_INTEGER,
    TAG_CODES,
    TEXT,
    TYPE_AT,
    get_unsigned,
    items_of,
    tag_code,
)

UNLISTED, PLAIN, PER_BASE, RUN_LENGTHS, BY_POSITION, OF_ALIGNMENT = range(6)
MODIFICATIONS, PROBABILITIES, STATED_LENGTH, QUERY_END = range(6, 10)
# Values per base run like SEQ, which an aligner may have turned, or like the read, or against it.
LIKE_SEQ, LIKE_READ, AGAINST_READ = range(3)
# An inserted base gets 0, a neighbour's value or N. Another call makes sense only beside the first,
# so a replaced base loses it too. A length error belongs to the whole homopolymer.
ZERO, NEIGHBOUR, NO_CALL, NO_OTHER_CALL, NO_LENGTH_ERROR = range(5)

NOTE = tag_code("fx")  # our list of a read's edits
OTHER_TEXT, SEPARATOR = range(2)  # codes for what a FASTQ header holds beside its tags

# In a longer read, an unlisted tag with as many values as there are bases is no accident.
_SHORTEST_TELLING_LENGTH = 20


def codes_of(names: str) -> list[int]:
    return [tag_code(name) for name in names.split()]


_ROLES, DIRECTIONS, FILLERS = np.zeros((3, TAG_CODES), np.uint8)
for _role, _names in {
    PLAIN: "RG LB PU PG CO BC QT RX QX OX BZ MI CB CR CY UB UR UY R2 Q2 MC OA SA XA FZ ZM fx",
    RUN_LENGTHS: "sa",  # PacBio's coverage by subreads
    BY_POSITION: "PT mv ns nl as al",  # annotations, Nanopore's moves, and fibertools' ranges
    OF_ALIGNMENT: "MD NM BQ",
    MODIFICATIONS: "MM Mm",
    PROBABILITIES: "ML Ml",
    STATED_LENGTH: "MN",
    QUERY_END: "qe",  # PacBio's; qe - qs is the read's length
}.items():
    _ROLES[codes_of(_names)] = _role
_ROLES[[OTHER_TEXT, SEPARATOR]] = PLAIN
for _names, _direction, _filler in [
    ("OQ BI BD", LIKE_SEQ, NEIGHBOUR),  # qualities, of SAMtags and GATK
    ("E2", LIKE_SEQ, NO_OTHER_CALL),
    ("U2", LIKE_SEQ, ZERO),
    ("ip pw fi fp", LIKE_READ, NEIGHBOUR),  # PacBio's kinetics: pbbam discards a read with a 0
    ("ri rp", AGAINST_READ, NEIGHBOUR),
    ("sm sx", LIKE_READ, ZERO),  # PacBio's counts of subreads
    ("dq iq mq sq", LIKE_READ, NEIGHBOUR),  # PacBio's older qualities and other calls
    ("dt st", LIKE_READ, NO_OTHER_CALL),
    ("tp", LIKE_SEQ, NO_LENGTH_ERROR),  # Ultima's
    ("t0", LIKE_SEQ, NEIGHBOUR),
    ("cd ce ad ae bd be aq bq", LIKE_SEQ, ZERO),  # fgbio's consensus reads
    ("ac bc", LIKE_SEQ, NO_CALL),
]:
    _codes = codes_of(_names)
    _ROLES[_codes], DIRECTIONS[_codes], FILLERS[_codes] = PER_BASE, _direction, _filler
# As arrays, these are PacBio's counts of adapters and barcodes, and fibertools' scores of ranges.
_ARRAY_ROLES = _ROLES.copy()
_ARRAY_ROLES[codes_of("ac bc")], _ARRAY_ROLES[codes_of("aq")] = PLAIN, BY_POSITION

# What an aligner wrote, and will write again.
ALIGNERS_TAGS = codes_of("AS CC CG CP H0 H1 H2 HI IH MC MD MQ NH NM SA TS XA XS")


class EditedRead(NamedTuple):
    """Both forms of a read, as it was sequenced."""

    old: Bytes
    new: Bytes
    qualities: Bytes  # of the new form; empty if there are none
    sources: Int64s  # of each new base in the old read, or -1 if it was inserted
    places: Int64s  # of each old base in the new read, or -1 if it is gone or replaced
    has_moved: bool
    is_reverse: bool  # its record holds the other strand


@inline_helper
def is_new(read: EditedRead, base: int) -> bool:
    return read.sources[base] < 0 or read.places[read.sources[base]] < 0


@inline_helper
def role_of(record: Bytes, tag: int, end: int, length: int) -> int:
    code, kind = get_unsigned(record, tag, 2), record[tag + TYPE_AT]
    role = int(_ARRAY_ROLES[code] if kind == ARRAY else _ROLES[code])
    if role in (STATED_LENGTH, QUERY_END):
        return role if IS_INTEGER[kind] else PLAIN
    if kind != TEXT and kind != ARRAY:
        return role if role == OF_ALIGNMENT else PLAIN
    values = items_of(record, tag, end)[1]
    if role == UNLISTED:
        return BY_POSITION if values == length >= _SHORTEST_TELLING_LENGTH else PLAIN
    if role == PER_BASE and not 0 < values == length:
        return PLAIN  # missing kinetics, or another tool's tag, such as Nanopore's start time
    return PLAIN if role == RUN_LENGTHS and kind == TEXT else role
