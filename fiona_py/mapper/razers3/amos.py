"""AMOS messages (.afg): every read, and then each contig with the reads laid along it.

A contig is padded with a gap column for each base that any read inserts:

    contig  ACG--TACG
    read 1  ACGTTTACG
    read 2   CG--T-CG    off:1, and gaps after 2, 2 and 3 bases
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from fiona_py.align.polish import DELETION, INSERTION
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.output.sorting import PositionSorter
from fiona_py.mapper.output.streams import MappedReads, Rendered
from fiona_py.mapper.razers3.matches import (
    GAP,
    Match,
    Style,
    render_matches,
    reported_rows,
    sequences,
)
from fiona_py.mapper.verify.differences import spell
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.spans import Spans

HEADER = b"{UNV\niid:1\neid:fiona-py\ncom:\nafg file created with fiona-razers3\n.\n}\n"

_LINE = 60
_BASES_AT_ONCE = _LINE << 14
_NO_QUALITY, _GAP_QUALITY = b"I0"


class _Tile(NamedTuple):
    contig: int
    begin: int
    read: int
    length: int
    reverse: int
    cigar: list[int]


def render_reads(style: Style, mapped: MappedReads) -> Iterator[Rendered]:
    batch, names, bases = mapped.batch, style.labels(mapped).reads, sequences(mapped)
    placed, messages = set(mapped.hits.read[reported_rows(mapped)].tolist()), []
    for read in range(len(batch)):
        number, letters = mapped.first_read + read + 1, bases.text(read)
        qualities = bytes([_NO_QUALITY]) * len(letters)
        if batch.qualities is not None:
            qualities = batch.qualities[batch.starts[read] : batch.starts[read + 1]].tobytes()
        fragment = (number + 1) // 2
        if mapped.paired and number % 2:
            messages.append(b"{FRG\niid:%d\nlib:0\nrds:%d,%d\n}\n" % (fragment, number, number + 1))
        messages.append(
            b"{RED\niid:%d\neid:%s\nseq:\n%s.\nqlt:\n%s.\n%s%s}\n"
            % (
                number,
                names.text(read),
                _wrapped(letters),
                _wrapped(qualities),
                b"frg:%d\n" % fragment * mapped.paired,
                b"clr:0,%d\n" % len(letters) * (read in placed),
            )
        )
    yield Rendered(Spans.of(messages), np.empty(0, np.int64))


def render_tiles(style: Style, mapped: MappedReads) -> Iterator[Rendered]:
    """Lines of numbers, for `contig_messages` to read once they are sorted."""

    def line(match: Match) -> bytes:
        fields = match.contig, match.begin, match.read, len(match.bases), match.reverse
        return b" ".join(b"%d" % number for number in (*fields, *match.cigar)) + b"\n"

    return render_matches(line, mapped, style.labels(mapped))


def contig_messages(contigs: Reference, genome: Genome, sorter: PositionSorter) -> Iterator[bytes]:
    columns: dict[int, dict[int, int]] = defaultdict(dict)
    for tile in _tiles(sorter):
        position, widths = tile.begin, columns[tile.contig]
        for operation in tile.cigar:
            if operation & 15 == INSERTION:
                widths[position] = max(widths.get(position, 0), operation >> 4)
            else:
                position += operation >> 4
    groups = groupby(_tiles(sorter), lambda tile: tile.contig)
    tiled, tiles = next(groups, (-1, iter(())))
    for contig, name in enumerate(contigs.names):
        padding = _Padding(columns.pop(contig, {}))
        yield b"{CTG\niid:%d\neid:%s\n" % (contig + 1, name.encode())
        for field in (b"seq", b"qlt"):
            yield field + b":\n"
            yield from _padded_lines(genome, contig, padding, as_qualities=field == b"qlt")
            yield b".\n"
        if tiled == contig:
            yield from map(padding.tile_message, tiles)
            tiled, tiles = next(groups, (-1, iter(())))
        yield b"}\n"


class _Padding:
    """The gap columns of one contig, each before the base at its position."""

    def __init__(self, widths: dict[int, int]) -> None:
        self.positions = sorted(widths)
        self.widths = [widths[position] for position in self.positions]
        self._totals = [0, *accumulate(self.widths)]

    def column(self, position: int) -> int:
        return position + self._totals[bisect_right(self.positions, position)]

    def tile_message(self, tile: _Tile) -> bytes:
        position, bases = tile.begin, 0
        gaps: list[int] = []
        offset = next_column = self.column(position)
        if tile.cigar[0] & 15 == INSERTION:
            offset = next_column = offset - (tile.cigar[0] >> 4)
        for operation in tile.cigar:
            length, kind = operation >> 4, operation & 15
            if kind == INSERTION:
                bases, next_column = bases + length, next_column + length
                continue
            stop = position + length
            while position < stop:  # up to the next gap column at a time
                gaps += [bases] * (self.column(position) - next_column)
                following = bisect_right(self.positions, position)
                step = min([stop, *self.positions[following : following + 1]]) - position
                if kind == DELETION:
                    gaps += [bases] * step
                else:
                    bases += step
                position, next_column = position + step, self.column(position) + step
        clear = (tile.length, 0) if tile.reverse else (0, tile.length)
        listed = b"gap:\n%s.\n" % b"".join(b"%d\n" % gap for gap in gaps) if gaps else b""
        return b"{TLE\nsrc:%d\noff:%d\nclr:%d,%d\n%s}\n" % (tile.read + 1, offset, *clear, listed)


def _tiles(sorter: PositionSorter) -> Iterator[_Tile]:
    for records in sorter.records():
        for line in records.data.tobytes().splitlines():
            contig, begin, read, length, reverse, *cigar = map(int, line.split())
            yield _Tile(contig, begin, read, length, reverse, cigar)


def _padded_lines(
    genome: Genome, contig: int, padding: _Padding, as_qualities: bool
) -> Iterator[bytes]:
    gaps = np.repeat(np.array(padding.positions, np.int64), padding.widths)
    begin, length, rest = genome.begins[contig], genome.ends[contig] - genome.begins[contig], b""
    for first in range(0, length + 1, _BASES_AT_ONCE):
        stop = min(first + _BASES_AT_ONCE, length)
        letters = spell(genome, np.array([begin + first]), np.array([begin + stop])).data
        low, high = np.searchsorted(gaps, [first, first + _BASES_AT_ONCE])
        letters = np.insert(letters, gaps[low:high] - first, GAP)
        if as_qualities:
            letters = np.where(letters == GAP, _GAP_QUALITY, _NO_QUALITY).astype(np.uint8)
        text = rest + letters.tobytes()
        whole = len(text) - len(text) % _LINE
        yield _wrapped(text[:whole])
        rest = text[whole:]
    yield _wrapped(rest)


def _wrapped(text: bytes) -> bytes:
    return b"".join(text[at : at + _LINE] + b"\n" for at in range(0, len(text), _LINE))
