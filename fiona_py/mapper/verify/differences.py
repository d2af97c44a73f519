"""The NM and MD of each hit.

As in samtools, equal letters match unless they are N, whatever the search took for a match.
"""

from typing import NamedTuple

import numpy as np

from fiona_py.align.planes import HIGH, LOW, PLANES, UNKNOWN, signed
from fiona_py.align.polish import DELETION, INSERTION, MATCH
from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import inline_helper, kernel
from fiona_py.mapper.genome import PADDING, Genome
from fiona_py.mapper.verify.runs import first_not_below
from fiona_py.seqio.reads.batch import ReadBatch, starts_of
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.sam.hits import HitArrays, Hits
from fiona_py.seqio.sam.record_fields import Differences, orient, put_byte
from fiona_py.seqio.spans import Spans, put_number

_N, _CARET = b"N^"
_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_IS_RARE = np.ones(256, np.bool_)
_IS_RARE[list(b"ACGTN")] = False
_BASES_AT_ONCE = 1 << 20


class RareLetters(NamedTuple):
    """The reference's letters that its planes cannot tell from N, at their places in the text."""

    positions: Int64s
    letters: Bytes

    @classmethod
    def of(cls, reference: Reference) -> "RareLetters":
        found = [np.empty(0, np.int64)]
        for start in range(0, len(reference.bases), _BASES_AT_ONCE):
            bases = reference.bases[start : start + _BASES_AT_ONCE]
            if bases.tobytes().translate(None, b"ACGTN"):  # far quicker than the look-up
                found.append(start + np.flatnonzero(_IS_RARE[bases]))
        places = np.concatenate(found)
        contigs = np.searchsorted(reference.starts, places, "right") - 1
        return cls(places + PADDING + contigs, reference.bases[places])


def describe(
    batch: ReadBatch, hits: Hits, genome: Genome, rare: RareLetters, match_n: bool
) -> Differences:
    letters = np.empty(np.diff(batch.starts).max(initial=0), np.uint8)
    # Each difference takes a letter, a number and at most one ^.
    most = hits.end - hits.begin if match_n else hits.errors
    digits = len(str(len(letters)))
    text = np.empty((int(most.sum()) + len(hits)) * (digits + 2), np.uint8)
    result = Differences(np.empty(len(hits), np.int32), text, np.zeros(len(hits) + 1, np.int64))
    _describe(hits.arrays, batch.bases, batch.starts, genome, rare, match_n, letters, result)
    return result


@kernel
def _describe(
    hits: HitArrays,
    bases: Bytes,
    starts: Int64s,
    genome: Genome,
    rare: RareLetters,
    match_n: bool,
    letters: Bytes,
    result: Differences,
) -> None:
    reads, cigars, planes, text = hits.read, hits.cigars, genome.planes, result.text
    at = 0
    for row in range(len(reads)):
        start, position = starts[reads[row]], genome.begins[hits.contig[row]] + hits.begin[row]
        is_exact = hits.errors[row] == 0 and not match_n
        if not is_exact:
            orient(letters, 0, bases, start, starts[reads[row] + 1] - start, hits.reverse[row])
        edits = matched = offset = 0
        for index in range(hits.cigar_start[row], hits.cigar_start[row] + hits.cigar_length[row]):
            length, kind = signed(cigars[index] >> 4), cigars[index] & 15
            if kind == MATCH:
                for step in range(0 if is_exact else length):
                    base = _letter(planes, position + step, rare)
                    if base != letters[np.uint64(offset + step)] or base == _N:
                        at = put_byte(text, put_number(text, at, matched + step), base)
                        matched, edits = -step - 1, edits + 1
                matched += length
            elif kind == DELETION:
                at = put_byte(text, put_number(text, at, matched), _CARET)
                for step in range(length):
                    base = _letter(planes, position + step, rare)
                    at = put_byte(text, at, base)
                matched = 0
            edits += length if kind in (INSERTION, DELETION) else 0
            position += length if kind in (MATCH, DELETION) else 0
            offset += length if kind != DELETION else 0
        at = put_number(text, at, matched)
        result.counts[row], result.starts[row + 1] = edits, at


def spell(genome: Genome, begins: Int64s, ends: Int64s) -> Spans:
    """Ranges of the text, with N for every unknown base."""
    starts = starts_of(ends - begins)
    letters = np.empty(starts[-1], np.uint8)
    _spell(genome.planes, begins, starts, RareLetters(starts[:0], letters[:0]), letters)
    return Spans.between(letters, starts)


@kernel
def _spell(
    planes: Int64s, begins: Int64s, starts: Int64s, rare: RareLetters, letters: Bytes
) -> None:
    for row in range(len(begins)):
        for at in range(starts[row], starts[row + 1]):
            letters[at] = _letter(planes, begins[row] + at - starts[row], rare)


@inline_helper
def _letter(planes: Int64s, position: int, rare: RareLetters) -> int:
    word, bit = PLANES * (position >> 6), position & 63
    if planes[np.uint64(word + UNKNOWN)] >> bit & 1:
        index = first_not_below(rare.positions, position)
        is_rare = index < len(rare.positions) and rare.positions[index] == position
        return signed(rare.letters[index]) if is_rare else _N
    low, high = planes[np.uint64(word + LOW)] >> bit & 1, planes[np.uint64(word + HIGH)] >> bit & 1
    return signed(_LETTERS[np.uint64(2 * high + low)])
