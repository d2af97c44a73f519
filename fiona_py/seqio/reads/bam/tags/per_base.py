"""Tags with a value for each base: a value stays on its base, and an inserted one gets a filler."""

from fiona_py.arrays import Bytes
from fiona_py.jit import helper, inline_helper
from fiona_py.seqio.bytes_ops import copy_bytes
from fiona_py.seqio.reads.bam.layout import (
    COUNT_AT,
    ITEMS_AT,
    TEXT,
    TYPE_AT,
    get_unsigned,
    items_of,
    put_unsigned,
)
from fiona_py.seqio.reads.bam.tags.roles import (
    AGAINST_READ,
    DIRECTIONS,
    FILLERS,
    LIKE_SEQ,
    NEIGHBOUR,
    NO_CALL,
    NO_LENGTH_ERROR,
    NO_OTHER_CALL,
    EditedRead,
    is_new,
)

_N, _LOWEST_QUALITY = b"N!"
_NUMBER_BYTES = 4
_RUN_BYTES = 2 * _NUMBER_BYTES


@helper
def put_values(record: Bytes, tag: int, end: int, read: EditedRead, out: Bytes, at: int) -> int:
    code, is_text = get_unsigned(record, tag, 2), record[tag + TYPE_AT] == TEXT
    items, old_length, width = items_of(record, tag, end)
    filler, length = FILLERS[code], len(read.new)
    direction = DIRECTIONS[code]
    runs_back = direction == AGAINST_READ or (direction == LIKE_SEQ and read.is_reverse)
    blank = (_N if filler in (NO_CALL, NO_OTHER_CALL) else _LOWEST_QUALITY) if is_text else 0
    values = copy_bytes(out, at, record, tag, items - tag)
    if not is_text:
        put_unsigned(out, at + COUNT_AT, 4, length)
    last_source = run_end = 0
    is_run_intact = True
    for base in range(length):
        source = read.sources[base]
        if filler == NO_LENGTH_ERROR:
            if base == run_end:
                run_end, is_run_intact = _visit_homopolymer(read, base)
            source = source if is_run_intact else -1
        elif filler == NO_OTHER_CALL and is_new(read, base):
            source = -1
        elif filler == NEIGHBOUR and source < 0:
            lengthens_next = base + 1 < length and read.new[base + 1] == read.new[base]
            source = max(read.sources[base + 1], last_source) if lengthens_next else last_source
        last_source = max(read.sources[base], last_source)
        value = blank
        if source >= 0:
            item = old_length - 1 - source if runs_back else source
            value = get_unsigned(record, items + width * item, width)
        put_unsigned(out, values + width * (length - 1 - base if runs_back else base), width, value)
    return put_unsigned(out, values + width * length, int(is_text), 0)


@helper
def _visit_homopolymer(read: EditedRead, first: int) -> tuple[int, bool]:
    """Its end, and whether it is as it was read. If not, its qualities all become its lowest.

    Ultima's qualities are the chances of other lengths, and must be symmetric within it.
    """
    letter, source = read.new[first], read.sources[first]
    end, is_intact = first, source == 0 or (source > 0 and read.old[source - 1] != letter)
    while end < len(read.new) and read.new[end] == letter:
        is_intact = is_intact and read.sources[end] == source and not is_new(read, end)
        end, source = end + 1, source + 1
    if is_intact and (source == len(read.old) or read.old[source] != letter):
        return end, True
    qualities = read.qualities[first:end]
    for base in range(1, len(qualities)):
        qualities[0] = min(qualities[0], qualities[base])
    for base in range(1, len(qualities)):
        qualities[base] = qualities[0]
    return end, False


@inline_helper
def holds_runs(record: Bytes, tag: int, end: int, length: int) -> bool:
    """Whether an array is pairs of a length and a value, which cover the read."""
    items, count, width = items_of(record, tag, end)
    if width != _NUMBER_BYTES or count % 2:
        return False
    for run in range(items, end, _RUN_BYTES):
        length -= get_unsigned(record, run, _NUMBER_BYTES)
    return length == 0


@helper
def put_runs(record: Bytes, tag: int, end: int, read: EditedRead, out: Bytes, at: int) -> int:
    """An inserted base joins the run before it."""
    put = copy_bytes(out, at, record, tag, ITEMS_AT)
    old_end = base = 0
    for run in range(tag + ITEMS_AT, end, _RUN_BYTES):
        old_end, first = old_end + get_unsigned(record, run, _NUMBER_BYTES), base
        while base < len(read.new) and read.sources[base] < old_end:
            base += 1
        if base > first:
            put = put_unsigned(out, put, _NUMBER_BYTES, base - first)
            put = copy_bytes(out, put, record, run + _NUMBER_BYTES, _NUMBER_BYTES)
    put_unsigned(out, at + COUNT_AT, 4, (put - at - ITEMS_AT) // _NUMBER_BYTES)
    return put
