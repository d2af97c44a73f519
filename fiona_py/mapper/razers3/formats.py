"""A record for each match, in the formats that RazerS 3 chooses by a file's extension."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from urllib.parse import quote_from_bytes

import numpy as np

from fiona_py.mapper.output.hit_file import render_records
from fiona_py.mapper.output.razers_format import identity_text, razers_lines
from fiona_py.mapper.output.streams import MappedReads, Rendered
from fiona_py.mapper.razers3.matches import (
    GAP,
    Match,
    ReadNaming,
    Style,
    render_matches,
    reported_rows,
)
from fiona_py.seqio.sam.flags import UNMAPPED
from fiona_py.seqio.sam.record_fields import make_records
from fiona_py.seqio.sam.writer import SamStyle
from fiona_py.seqio.spans import Spans, join_columns

_N = ord("N")
_PLAIN_IN_GFF = " !\"#$'()*+/:<>?@[\\]^`{|}"
_BRACKETED_FIELD = re.compile(rb"[\[, ](id|fragId)=([^\], ]+)(?=.*\])")


def render_sam(as_bam: bool, mapped: MappedReads) -> Iterator[Rendered]:
    """A read's primary record, which holds its bases, and then the others by position."""
    records = make_records(mapped.hits, len(mapped.batch), mapped.paired)
    rows = reported_rows(mapped)
    rows = rows[np.lexsort((~mapped.hits.primary[rows], mapped.hits.read[rows]))]
    return render_records(mapped, records[records["flag"] & UNMAPPED == 0][rows], SamStyle(as_bam))


def render_razers(style: Style, mapped: MappedReads) -> Iterator[Rendered]:
    labels = style.labels(mapped)
    if not style.shows_alignments:
        yield from razers_lines(mapped, reported_rows(mapped), labels)
        return
    alignments = render_matches(_alignment, mapped, labels)
    waiting = Spans.of([])
    for lines, rows in razers_lines(mapped, reported_rows(mapped), labels):
        while len(rows):  # the two come in lots of different sizes
            waiting = waiting if len(waiting) else next(alignments).records
            count = min(len(rows), len(waiting))
            yield Rendered(join_columns(lines[:count], waiting[:count]), rows[:count])
            lines, rows, waiting = lines[count:], rows[count:], waiting[count:]


def render_fasta(style: Style, mapped: MappedReads) -> Iterator[Rendered]:
    line = partial(_fasta, style.first_position, mapped.options.max_hits > 1)
    return render_matches(line, mapped, style.labels(mapped))


def render_eland(style: Style, mapped: MappedReads) -> Iterator[Rendered]:
    line = partial(_eland, style.read_naming, not mapped.options.gaps, mapped.options.match_n)
    return render_matches(line, mapped, style.labels(mapped))


def render_gff(style: Style, mapped: MappedReads) -> Iterator[Rendered]:
    return render_matches(partial(_gff, mapped.options.match_n), mapped, style.labels(mapped))


def render_mismatches(style: Style, mapped: MappedReads) -> Iterator[Rendered]:
    line = partial(_ungapped_pattern, mapped.options.match_n)
    return render_matches(line, mapped, style.labels(mapped))


def render_substitutions(style: Style, mapped: MappedReads) -> Iterator[Rendered]:
    line = partial(_substitution_pattern, mapped.options.match_n)
    return render_matches(line, mapped, style.labels(mapped))


def _alignment(match: Match) -> bytes:
    return b"#Read:   %s\n#Genome: %s\n" % match.aligned()


def _fasta(first_position: int, numbers_matches: bool, match: Match) -> bytes:
    """A read that is itself such a record keeps its id and fragId."""
    fields = {b"id": match.name, b"fragId": b"%d" % match.read}
    fields.update(_BRACKETED_FIELD.findall(match.name))
    left, right = match.begin + first_position, match.end
    return b">%d,%d[id=%s,fragId=%s,contigId=%s,errors=%d,percId=%s,ambiguity=%d]\n%s\n" % (
        right if match.reverse else left,
        left if match.reverse else right,
        fields[b"id"] + b"_%d" % match.rank * numbers_matches,
        fields[b"fragId"],
        match.contig_name,
        match.errors,
        identity_text(match.errors, len(match.bases)),
        match.better + match.equal,
        match.bases,
    )


def _eland(naming: ReadNaming, lists_mismatches: bool, match_n: bool, match: Match) -> bytes:
    """Only a match that has no equal is placed."""
    is_unique = match.equal == 1
    kind = b"%s%d" % (b"U" if is_unique else b"R", match.errors)
    name = match.name if naming is ReadNaming.NUMBER else b">" + match.name
    fields = [name] * (naming is not ReadNaming.SEQUENCE)
    fields += [match.bases, kind, *(b"%d" % n for n in match.by_errors)]
    if is_unique:
        start = b"%d\tR" % match.end if match.reverse else b"%d\tF" % (match.begin + 1)
        fields += [match.contig_name, start, b".."]
        if lists_mismatches:
            fields += [b"%d%c" % (at + 1, match.genome[at]) for at in _wrong(match, match_n)]
    return b"\t".join(fields) + b"\n"


def _gff(match_n: bool, match: Match) -> bytes:
    standing = b"suboptimal" if match.better else b"unique" if match.equal == 1 else b"multi"
    notes = [b"ID=" + quote_from_bytes(match.name, _PLAIN_IN_GFF).encode(), standing]
    if match.errors:
        cigar = (b"%d%c" % (length, b"MID"[kind]) for length, kind in match.operations())
        notes.append(b"cigar=" + b"".join(cigar))
        if changes := [b"%d%c" % (at + 1, match.bases[at]) for at in _wrong(match, match_n)]:
            notes.append(b"mutations=" + b",".join(changes))
    return b"%s\trazers\tread\t%d\t%d\t%g\t%s\t.\t%s\n" % (
        match.contig_name,
        match.begin + 1,
        match.end,
        100 * (1 - match.errors / len(match.bases)),
        b"-" if match.reverse else b"+",
        b";".join(notes),
    )


def _ungapped_pattern(match_n: bool, match: Match) -> bytes:
    """Column by column, even if the match has gaps. Bases beyond its end differ."""
    genome = match.genome.ljust(len(match.bases), bytes([GAP]))
    return _pattern(_differ(*pair, match_n) for pair in zip(match.bases, genome, strict=False))


def _substitution_pattern(match_n: bool, match: Match) -> bytes:
    return _pattern(other != GAP and _differ(own, other, match_n) for own, other in _columns(match))


def _pattern(marks: Iterable[bool]) -> bytes:
    return b"\t".join(b"1" if mark else b"0" for mark in marks) + b"\n"


def _wrong(match: Match, match_n: bool) -> list[int]:
    """The places in the read of substituted and inserted bases."""
    if not match.errors:
        return []
    return [at for at, pair in enumerate(_columns(match)) if _differ(*pair, match_n)]


def _columns(match: Match) -> Iterator[tuple[int, int]]:
    """Each base of the read, and what it is aligned to."""
    return (pair for pair in zip(*match.aligned(), strict=True) if pair[0] != GAP)


def _differ(own: int, other: int, match_n: bool) -> bool:
    return other == GAP or (not match_n if _N in (own, other) else own != other)
