"""Banded Myers search of a pattern in a text, for bands of any width.

The band's vector runs along the text and moves one pattern base a step. After i bases, cell j
holds the least edit distance of those bases to a piece of text that ends at `left + i + j`.
Text outside [begin, end) matches nothing, which clips the band to a contig.
"""

from typing import NamedTuple

import numpy as np

from fiona_py.align.band import slide_band
from fiona_py.align.planes import first_bits, matches_of_base, signed
from fiona_py.arrays import Int64s, UInt64s
from fiona_py.intrinsics import reverse_bits
from fiona_py.jit import helper, inline_helper

Span = tuple[int, int]  # begin and end

_ROWS_BETWEEN_CHECKS = 32
_ONE, _TOP = np.uint64(1), np.uint64(63)


class BandScratch(NamedTuple):
    plus: UInt64s  # the band, as in `slide_band`, 64 cells to a word
    minus: UInt64s
    row: Int64s  # its cells


def band_scratch(width: int) -> BandScratch:
    """For bands up to this width."""
    plus, minus = np.empty((2, width // 64 + 1), np.uint64)
    return BandScratch(plus, minus, np.empty(width + 1, np.int64))


class _Course(NamedTuple):
    origin: int
    direction: int
    width: int


@helper
def search_band(
    text: Int64s,
    contig: Span,
    left: int,
    width: int,
    pattern: Int64s,
    bases: Span,
    limit: int,
    scratch: BandScratch,
) -> bool:
    """Put the cells after the pattern's `bases` in `scratch.row`. False if all exceed `limit`."""
    for word in range((width + 63) >> 6):
        scratch.plus[word] = scratch.minus[word] = 0
    return _sweep(text, contig, _Course(left, 1, width), pattern, bases, 0, limit, scratch)


@helper
def leftmost_begin(
    text: Int64s,
    contig: Span,
    end: int,
    pattern: Int64s,
    bases: Span,
    errors: int,
    scratch: BandScratch,
) -> int:
    """Where the longest of the best alignments that end at `end` begins, by searching backwards.

    One of them must have at most `errors` errors.
    """
    width, length = 2 * errors + 1, bases[1] - bases[0]
    for word in range((width + 63) >> 6):
        falling = first_bits(errors - 64 * word)  # towards the cell of the fixed end
        scratch.plus[word], scratch.minus[word] = ~falling, falling
    reach = (contig[0], end)
    _sweep(text, reach, _Course(end + errors, -1, width), pattern, bases, errors, errors, scratch)
    row, best = scratch.row, 0
    for cell in range(width):
        if row[cell] <= row[best] and end + errors - length - cell >= contig[0]:
            best = cell
    return max(contig[0], end + errors - length - best)


@helper
def _sweep(
    text: Int64s,
    contig: Span,
    course: _Course,
    pattern: Int64s,
    bases: Span,
    score: int,
    limit: int,
    scratch: BandScratch,
) -> bool:
    """`score` follows cell 0. Backwards, text and pattern are both read from right to left."""
    origin, direction, width = course
    for step in range(bases[1] - bases[0]):
        index = bases[0] + step if direction > 0 else bases[1] - 1 - step
        carry = rose = np.uint64(0)
        for word in range((width + 63) >> 6):
            ahead = step + 64 * word
            position = origin + ahead if direction > 0 else origin - ahead - 64
            matches = matches_of_base(text, position, contig[0], contig[1], pattern, index)
            if direction < 0:
                matches = reverse_bits(matches)
            inside = np.uint64(matches & first_bits(width - 64 * word))
            # A cell that fell at the top of the last word acts like a match at the foot of this.
            plus, minus, same, above_left, below_left = slide_band(
                inside | carry, scratch.plus[word], scratch.minus[word], _ONE
            )
            scratch.plus[word], scratch.minus[word] = plus, minus
            if word == 0:
                score += 1 - signed(same & _ONE)
            elif same & _ONE:  # the bit that the last word's shift should have brought in
                scratch.plus[word - 1] = scratch.plus[word - 1] & ~(_ONE << _TOP) | carry << _TOP
                scratch.minus[word - 1] |= rose << _TOP
            carry, rose = below_left >> _TOP, above_left >> _TOP
        is_checked = (step + 1) % _ROWS_BETWEEN_CHECKS == 0
        if is_checked and _fill_row(score, width, scratch) > limit:
            return False
    return _fill_row(score, width, scratch) <= limit


@inline_helper
def _fill_row(score: int, width: int, scratch: BandScratch) -> int:
    least = score
    for cell in range(width):
        scratch.row[cell] = score
        least = min(least, score)
        score += signed(scratch.plus[cell >> 6]) >> (cell & 63) & 1
        score -= signed(scratch.minus[cell >> 6]) >> (cell & 63) & 1
    return least
