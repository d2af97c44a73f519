"""Kernels that move whole FASTQ and FASTA records from a buffer of text into a batch's columns.

A parser starts at text[at] with `count` records in the columns, and returns
(status, at, count, bases, qualities): why it stopped, where the first record that it did not take
begins, the records now held, and for UNEQUAL_LENGTHS the two lengths. It takes a record only when
all its lines end before `end`, so the caller can add text and call again. The columns have room
for one longest record beyond `batch_bytes`.
"""

from fiona_py.arrays import Bytes
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.bytes_ops import copy_bytes, find_byte
from fiona_py.seqio.reads.batch import MAX_HEADER_BYTES, MAX_READ_BASES
from fiona_py.seqio.reads.records import Columns

(
    BATCH_FULL,
    NEEDS_TEXT,
    BAD_START,
    LONG_HEADER,
    LONG_READ,
    NO_PLUS_LINE,
    OTHER_PLUS_TITLE,
    UNEQUAL_LENGTHS,
) = range(8)
TAB, LINE_FEED, RETURN, SPACE, PLUS, GREATER, AT_SIGN = b"\t\n\r +>@"

Outcome = tuple[int, int, int, int, int]


@inline_helper
def _is_blank(byte: int) -> bool:
    return (byte == SPACE) | (byte == LINE_FEED) | (byte == RETURN) | (byte == TAB)


@inline_helper
def _trimmed(text: Bytes, start: int, stop: int) -> int:
    while stop > start and _is_blank(text[stop - 1]):
        stop -= 1
    return stop


@inline_helper
def _next_record(text: Bytes, at: int, end: int) -> int:
    """Skip blank lines, and the byte-order marks of files that were joined with cat."""
    while at < end:
        if _is_blank(text[at]):
            at += 1
        elif text[at] == 0xEF and at + 2 < end and text[at + 1] == 0xBB and text[at + 2] == 0xBF:
            at += 3
        else:
            break
    return at


@inline_helper
def _header_stop(text: Bytes, line_end: int) -> int:
    while text[line_end - 1] == RETURN:
        line_end -= 1
    return line_end


@inline_helper
def _repeats_header(text: Bytes, title: int, title_stop: int, header: int, stop: int) -> bool:
    """Whether a + line holds the header, or its first words: tools often annotate only one."""
    length = title_stop - title
    if length > stop - header or not _is_blank(text[header + length]):
        return False
    differences = 0
    for offset in range(length):
        differences |= text[title + offset] ^ text[header + offset]
    return differences == 0


@kernel
def parse_fastq(
    text: Bytes, at: int, end: int, is_last: bool, columns: Columns, count: int
) -> Outcome:
    headers, header_starts, bases, starts, qualities, offsets, batch_bytes = columns
    while count + 1 < len(starts) and max(starts[count], header_starts[count]) < batch_bytes:
        at = _next_record(text, at, end)
        if at == end or (end - at < 3 and not is_last):
            return NEEDS_TEXT, at, count, 0, 0
        if text[at] != AT_SIGN:
            return BAD_START, at, count, 0, 0
        line_end = find_byte(text, LINE_FEED, at, end)
        header_stop = _header_stop(text, line_end)
        if header_stop - at - 1 > MAX_HEADER_BYTES:
            return LONG_HEADER, at, count, 0, 0

        first, length = starts[count], 0
        while line_end + 1 < end and text[line_end + 1] != PLUS:
            line = line_end + 1
            if text[line] == AT_SIGN:
                return NO_PLUS_LINE, at, count, 0, 0
            line_end = find_byte(text, LINE_FEED, line, end)
            letters = _trimmed(text, line, line_end) - line
            if length + letters > MAX_READ_BASES:
                return LONG_READ, at, count, 0, 0
            copy_bytes(bases, first + length, text, line, letters)
            length += letters
        if line_end + 2 >= end:
            return NEEDS_TEXT, at, count, 0, 0

        title = line_end + 2
        line_end = title if text[title] == LINE_FEED else find_byte(text, LINE_FEED, title, end)
        if line_end == end or (length > 0 and line_end + 1 == end):
            return NEEDS_TEXT, at, count, 0, 0
        title_stop = _trimmed(text, title, line_end)
        if title_stop > title and not _repeats_header(text, title, title_stop, at + 1, header_stop):
            return OTHER_PLUS_TITLE, at, count, 0, 0

        # A quality line may begin with @, so only the count tells where the record ends.
        first_line, scored, before_next_header = line_end + 1, 0, -1
        while scored < length:
            line = line_end + 1
            line_end = find_byte(text, LINE_FEED, line, end)
            if line_end == end:
                return NEEDS_TEXT, at, count, 0, 0
            letters = _trimmed(text, line, line_end) - line
            if (
                text[line] == AT_SIGN
                and before_next_header < 0
                and (line > first_line or letters < length)
            ):
                before_next_header = scored
            if scored + letters > length:
                found = scored + letters if before_next_header < 0 else before_next_header
                return UNEQUAL_LENGTHS, at, count, length, found
            copy_bytes(qualities, first + scored, text, line, letters)
            scored += letters
        if before_next_header >= 0:
            # The next header may have filled up short qualities by chance: see what follows.
            following = _next_record(text, line_end, end)
            if end - following < 3 and not is_last:
                return NEEDS_TEXT, at, count, 0, 0
            if following < end and text[following] != AT_SIGN:
                return UNEQUAL_LENGTHS, at, count, length, before_next_header

        header_at, header_bytes = header_starts[count], header_stop - at - 1
        offsets[count] = at
        count += 1
        header_starts[count] = copy_bytes(headers, header_at, text, at + 1, header_bytes)
        starts[count] = first + length
        at = line_end + 1
    return BATCH_FULL, at, count, 0, 0


@kernel
def parse_fasta(
    text: Bytes, at: int, end: int, is_last: bool, columns: Columns, count: int
) -> Outcome:
    headers, header_starts, bases, starts, _, offsets, batch_bytes = columns
    while count + 1 < len(starts) and max(starts[count], header_starts[count]) < batch_bytes:
        at = _next_record(text, at, end)
        if at == end:
            return NEEDS_TEXT, at, count, 0, 0
        if text[at] != GREATER:
            return BAD_START, at, count, 0, 0
        line_end = find_byte(text, LINE_FEED, at, end)
        header_bytes = _header_stop(text, line_end) - at - 1
        if header_bytes > MAX_HEADER_BYTES:
            return LONG_HEADER, at, count, 0, 0

        first, length = starts[count], 0
        line = _next_record(text, line_end, end)
        while line < end and text[line] != GREATER:
            line_end = find_byte(text, LINE_FEED, line, end)
            letters = _trimmed(text, line, line_end) - line
            if length + letters > MAX_READ_BASES:
                return LONG_READ, at, count, 0, 0
            copy_bytes(bases, first + length, text, line, letters)
            length += letters
            line = _next_record(text, line_end, end)
        if line == end and not is_last:
            return NEEDS_TEXT, at, count, 0, 0

        header_at = header_starts[count]
        offsets[count] = at
        count += 1
        header_starts[count] = copy_bytes(headers, header_at, text, at + 1, header_bytes)
        starts[count] = first + length
        at = line
    return BATCH_FULL, at, count, 0, 0
