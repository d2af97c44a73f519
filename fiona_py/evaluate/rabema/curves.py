"""Error curves, and the intervals under them that count as one match each.

A read's curve gives, for each position of a strand, the fewest errors of an alignment that puts
the read's last base there. It is computed by plain dynamic programming, so that it owes nothing
to the verifier that it checks. A cell is errors << 32 | begin: the least has the leftmost begin.
"""

from typing import NamedTuple

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import helper, inline_helper, kernel

# Columns of a table of intervals. FIRST and LAST count along the strand, from 0.
READ, CONTIG, REVERSE, FIRST, LAST, PERCENT, ERRORS = range(7)
COLUMNS = 7
OUT_OF_SCRATCH, OUT_OF_ROWS = -1, -2
_ERROR = 1 << 32
_UNKNOWN, _OUTSIDE = 4, 5


class Sequences(NamedTuple):
    codes: Bytes  # from a letter to 0 to 3, or 4
    reference: Bytes
    contig_starts: Int64s
    reads: Bytes
    read_starts: Int64s
    percent: int
    gaps: bool
    match_n: bool


@inline_helper
def _read_length(sequences: Sequences, read: int) -> int:
    return sequences.read_starts[read + 1] - sequences.read_starts[read]


@inline_helper
def _contig_length(sequences: Sequences, contig: int) -> int:
    return sequences.contig_starts[contig + 1] - sequences.contig_starts[contig]


@inline_helper
def _percent(cell: int, length: int) -> int:
    return -(-100 * (cell >> 32) // length)


@helper
def _load_strand(sequences: Sequences, contig: int, reverse: int, first: int, text: Int64s) -> None:
    start, length = sequences.contig_starts[contig], _contig_length(sequences, contig)
    for index in range(len(text)):
        position = first + index
        if 0 <= position < length:
            letter = sequences.reference[start + (length - 1 - position if reverse else position)]
            code = sequences.codes[letter]
            text[index] = 3 - code if reverse and code != _UNKNOWN else code
        else:
            text[index] = _OUTSIDE


@inline_helper
def _mismatch(base: int, letter: int, match_n: bool) -> int:
    unknown = (base == _UNKNOWN) | (letter == _UNKNOWN)
    alike = match_n & (letter != _OUTSIDE) if unknown else base == letter
    return 0 if alike else _ERROR


@helper
def _curve(sequences: Sequences, place: Int64s, first: int, last: int, scratch: Int64s) -> int:
    """Leave the cells of positions `first` to `last` at the start of `scratch`, and count them.

    They are exact up to the allowed errors.
    """
    length, start = _read_length(sequences, place[READ]), sequences.read_starts[place[READ]]
    slack = length * sequences.percent // 100 if sequences.gaps else 0
    lowest, width = first + 1 - length - slack, last + 1 - first + 2 * slack
    cells, text = scratch[:width], scratch[width : 2 * width + length]
    _load_strand(sequences, place[CONTIG], place[REVERSE], lowest, text)
    for diagonal in range(width):
        off_contig = lowest + diagonal < 0 and not sequences.gaps
        cells[diagonal] = (length + 1) * _ERROR if off_contig else max(lowest + diagonal, 0)
    for row in range(length):
        base, letters = sequences.codes[sequences.reads[start + row]], text[row:]
        if slack and row < length - 1:
            left = (length + 1) * _ERROR
            for diagonal in range(width):
                cell = cells[diagonal] + _mismatch(base, letters[diagonal], sequences.match_n)
                if diagonal + 1 < width:
                    cell = min(cell, cells[diagonal + 1] + _ERROR)
                left = cells[diagonal] = min(cell, left + _ERROR)
        else:
            for diagonal in range(width):
                cells[diagonal] += _mismatch(base, letters[diagonal], sequences.match_n)
    for index in range(last + 1 - first):
        cells[index] = cells[slack + index]
    return last + 1 - first


@helper
def _smooth(curve: Int64s, allowed: int) -> None:
    """Level any ridge between two alignments that share their begin, for they are one match."""
    for left in range(len(curve)):
        if curve[left] >> 32 > allowed:
            continue
        for right in range(left + 2, min(left + 2 * allowed + 1, len(curve))):
            if curve[right] >> 32 <= allowed and (curve[left] ^ curve[right]) % _ERROR == 0:
                for between in range(left + 1, right):
                    curve[between] = min(curve[between], max(curve[left], curve[right]))


@inline_helper
def _fewest_errors(curve: Int64s) -> int:
    fewest = curve[0]
    for cell in curve:
        fewest = min(fewest, cell)
    return fewest >> 32


@helper
def _whole_curve(
    sequences: Sequences, place: Int64s, leftmost: int, scratch: Int64s
) -> tuple[int, int]:
    """Leave in `scratch` the smoothed curve around `place`, out to where no match can go on.

    Returns its first position and its size, which is 0 if the scratch space is too small.
    """
    length = _read_length(sequences, place[READ])
    allowed = length * sequences.percent // 100
    margin = 2 * allowed + 1 if sequences.gaps else 1
    rightmost = _contig_length(sequences, place[CONTIG]) - 1
    reach_left = reach_right = margin + (allowed if sequences.gaps else 0)
    while True:
        first = max(place[LAST] - reach_left, leftmost)
        last = min(place[LAST] + reach_right, rightmost)
        if 2 * (last - first + margin) + length > len(scratch):
            return first, 0
        curve = scratch[: _curve(sequences, place, first, last, scratch)]
        open_left = first > leftmost and _fewest_errors(curve[:margin]) <= allowed
        open_right = last < rightmost and _fewest_errors(curve[-margin:]) <= allowed
        if not (open_left or open_right):
            _smooth(curve, allowed)
            return first, len(curve)
        reach_left *= 3 if open_left else 1
        reach_right *= 3 if open_right else 1


@inline_helper
def _run_end(curve: Int64s, index: int, step: int, percent: int, length: int) -> int:
    while 0 <= index + step < len(curve) and _percent(curve[index + step], length) <= percent:
        index += step
    return index


@inline_helper
def _set_interval(
    row: Int64s, place: Int64s, first: int, last: int, percent: int, errors: int
) -> None:
    row[READ], row[CONTIG], row[REVERSE] = place[READ], place[CONTIG], place[REVERSE]
    row[FIRST], row[LAST], row[PERCENT], row[ERRORS] = first, last, percent, errors


@kernel
def intervals_around(
    sequences: Sequences, places: Int64s, lowest_percent: int, scratch: Int64s, intervals: Int64s
) -> int:
    """The intervals of each error rate near sorted places. Returns their number."""
    count, leftmost = 0, 0
    for number in range(len(places)):
        place, before = places[number], places[max(number - 1, 0)]
        for column in (READ, CONTIG, REVERSE):
            if place[column] != before[column]:
                leftmost = 0
        if place[LAST] < leftmost:
            continue
        first, size = _whole_curve(sequences, place, leftmost, scratch)
        if not size:
            return OUT_OF_SCRATCH
        curve = scratch[:size]
        length, leftmost = _read_length(sequences, place[READ]), first + len(curve)
        for percent in range(lowest_percent, sequences.percent + 1):
            end = -1
            for start in range(len(curve)):
                if start > end and _percent(curve[start], length) <= percent:
                    if count == len(intervals):
                        return OUT_OF_ROWS
                    end = _run_end(curve, start, 1, percent, length)
                    errors = _fewest_errors(curve[start : end + 1])
                    _set_interval(
                        intervals[count], place, first + start, first + end, percent, errors
                    )
                    count += 1
    return count


@kernel
def intervals_of_origins(
    sequences: Sequences, origins: Int64s, scratch: Int64s, intervals: Int64s
) -> int:
    """For each origin within the error rate, the interval that is no worse than the origin."""
    count = 0
    for origin in origins:
        length = _read_length(sequences, origin[READ])
        _curve(sequences, origin, origin[LAST], origin[LAST], scratch)
        percent, errors = _percent(scratch[0], length), scratch[0] >> 32
        if percent <= sequences.percent:
            first, size = _whole_curve(sequences, origin, 0, scratch)
            if not size:
                return OUT_OF_SCRATCH
            curve = scratch[:size]
            start = _run_end(curve, origin[LAST] - first, -1, percent, length)
            end = _run_end(curve, origin[LAST] - first, 1, percent, length)
            _set_interval(intervals[count], origin, first + start, first + end, percent, errors)
            count += 1
    return count


@kernel
def fill_in_errors(sequences: Sequences, intervals: Int64s, scratch: Int64s) -> None:
    """Set the fewest errors within each interval, which .gsi files do not hold."""
    for interval in intervals:
        size = _curve(sequences, interval, interval[FIRST], interval[LAST], scratch)
        interval[ERRORS] = _fewest_errors(scratch[:size])
