"""A plain mapper to hold the real one against, and inputs that are hard on both."""

import re
from typing import NamedTuple

import numpy as np

from fiona_py.align.planes import pack
from fiona_py.mapper.engine import Mapper
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.seqio.reads.batch import make_batch
from fiona_py.seqio.reference import Reference
from tests.support import reverse_complement


class Hit(NamedTuple):
    contig: int
    reverse: bool
    begin: int
    end: int
    errors: int
    cigar: str
    mapq: int


class Island(NamedTuple):
    contig: int
    reverse: bool
    errors: int
    ends: range  # counted along the strand


def packed(bases, match_n=False):
    return pack(np.frombuffer(bytearray(bases.encode()), np.uint8), match_n)


def batch_of(reads):
    return make_batch([b"r%d" % i for i in range(len(reads))], [read.encode() for read in reads])


def mapper_for(contigs, *settings, **options):
    options = MapOptions(**{"max_hits": 10**9} | options)
    reference = Reference.from_sequences({f"c{i}": bases for i, bases in enumerate(contigs)})
    return Mapper(Genome.from_reference(reference, options.match_n), options, *settings)


def listed(hits, reads):
    """A list of Hit for each read."""
    lists = [[] for _ in range(reads)]
    columns = (hits.read, hits.contig, hits.reverse, hits.begin, hits.end, hits.errors, hits.mapq)
    for row, (read, *fields, mapq) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
        lists[read].append(Hit(*fields, hits.cigar(row), mapq))
    return lists


def map_all(contigs, reads, **options):
    return listed(mapper_for(contigs, **options).map(batch_of(reads)), len(reads))


def mismatch_table(read, text, match_n=False):
    """Row i says which text bases do not match read base i."""
    read, text = (np.frombuffer(s.upper().encode(), np.uint8) for s in (read, text))
    known = np.isin(read, list(b"ACGT"))[:, None] & np.isin(text, list(b"ACGT"))
    unequal = read[:, None] != text
    return (unequal & known if match_n else unequal | ~known).astype(np.int64)


def last_row(mismatches, anchored=False):
    """For each end, the edit distance from a free begin, or from 0 if `anchored`."""
    steps = np.arange(mismatches.shape[1] + 1)
    row = steps * anchored
    for costs in mismatches:
        row = np.minimum(row + 1, np.append(row[0] + 1, row[:-1] + costs))
        row = np.minimum.accumulate(row - steps) + steps
    return row


def strands(contigs):
    for index, contig in enumerate(contigs):
        yield index, False, contig
        yield index, True, reverse_complement(contig)


def islands(contigs, read, allowed, gaps=True, match_n=False):
    found = []
    for index, reverse, text in strands(contigs) if read else ():
        table = mismatch_table(read, text, match_n)
        search = _edit_islands if gaps else _hamming_matches
        found += [Island(index, reverse, *island) for island in search(table, allowed)]
    return found


def _hamming_matches(table, allowed):
    length, starts = len(table), max(0, table.shape[1] - len(table) + 1)
    distances = sum(table[i, i : i + starts] for i in range(length))
    for begin in np.flatnonzero(distances <= allowed):
        yield distances[begin], range(begin + length, begin + length + 1)


def _edit_islands(table, allowed):
    size, before = table.shape[1], last_row(table[:-1])
    curve = np.append(allowed + 1, before[:-1] + table[-1])
    curve[size] = min(curve[size], before[size] + 1)
    borders = np.flatnonzero(np.diff(np.append(curve <= allowed, False), prepend=False))
    by_begin = {}
    for first, stop in borders.reshape(-1, 2):
        end = first + curve[first:stop].argmin()
        fixed = int(end < size)
        piece = table[: len(table) - fixed, max(0, end - 2 * len(table)) : end - fixed]
        backwards = last_row(piece[::-1, ::-1], anchored=True)
        begin = end - fixed - np.flatnonzero(backwards == backwards.min())[-1]
        if begin not in by_begin or curve[end] < by_begin[begin][0]:
            by_begin[begin] = (curve[end], range(first, stop))
    return by_begin.values()


def strand_end(hit, contigs):
    return len(contigs[hit.contig]) - hit.begin if hit.reverse else hit.end


def count_errors(hit, contigs, read, match_n=False):
    """Walk the CIGAR, which must cover the read and the hit's range exactly."""
    assert 0 <= hit.begin <= hit.end <= len(contigs[hit.contig])
    text = contigs[hit.contig][hit.begin : hit.end]
    table = mismatch_table(reverse_complement(read) if hit.reverse else read, text, match_n)
    row = column = errors = 0
    for length, kind in re.findall(r"(\d+)(\D)", hit.cigar):
        length = int(length)
        errors += np.trace(table[row : row + length, column : column + length]) * (kind == "M")
        errors += length * (kind in "ID")
        row, column = row + length * (kind != "D"), column + length * (kind in "MD")
    assert (row, column) == table.shape
    return errors


def assert_same_matches(contigs, reads, **options):
    """One valid hit in each island, with the island's errors, and no other hit."""
    settings = MapOptions(**options)
    total = 0
    for read, hits in zip(reads, map_all(contigs, reads, **options), strict=True):
        allowed = settings.errors_allowed(len(read))
        expected = islands(contigs, read, allowed, settings.gaps, settings.match_n)
        ordered = sorted(hits, key=lambda hit: (*hit[:2], strand_end(hit, contigs)))
        expected.sort(key=lambda island: (*island[:2], island.ends.start))
        assert len(ordered) == len(expected), (read, ordered, expected)
        for hit, island in zip(ordered, expected, strict=True):
            assert (hit.contig, hit.reverse, hit.errors) == island[:3], (read, hit, island)
            assert strand_end(hit, contigs) in island.ends, (read, hit, island)
            assert count_errors(hit, contigs, read, settings.match_n) == hit.errors, (read, hit)
        assert [hit.errors for hit in hits] == sorted(hit.errors for hit in hits)
        assert len({hit[:3] for hit in hits}) == len(hits), (read, hits)
        total += len(hits)
    return total


def random_text(rng, length, alphabet="ACGT"):
    return "".join(rng.choices(alphabet, k=length))


def mutate(rng, bases, errors, gaps=True):
    bases = list(bases)
    for _ in range(errors):
        at, kind = rng.randrange(len(bases)), rng.choice("SSID" if gaps else "S")
        if kind == "S":
            bases[at] = rng.choice("ACGT".replace(bases[at], ""))
        elif kind == "I":
            bases.insert(at, rng.choice("ACGT"))
        elif len(bases) > 1:
            del bases[at]
    return "".join(bases)


def repetitive_contigs(rng, pieces=14, unknown=""):
    """Diverged copies, tandem repeats and unique sequence, in contigs long and short."""
    family = random_text(rng, 160)

    def piece():
        kind = rng.randrange(4 + bool(unknown))
        if kind == 0:
            return random_text(rng, rng.randint(1, 200))
        if kind == 1:
            unit = random_text(rng, rng.choice([1, 2, 3, 5, 11, 23]))
            return mutate(rng, unit * (rng.randint(30, 200) // len(unit)), rng.randrange(5))
        if kind == 4:
            return random_text(rng, rng.choice([1, 1, 2, 3, 5, 40]), unknown)
        copy = mutate(rng, family, rng.randrange(9))
        return copy if kind == 2 else reverse_complement(copy).lower()

    return ["".join(piece() for _ in range(count)) for count in (pieces, 1, 3, 1)] + ["AC"]


def sample_reads(rng, contigs, count, lengths, error_rate, gaps=True):
    """From either strand, often at a contig's end or across a border between two."""
    text = "".join(contigs)
    borders = np.cumsum([0, *map(len, contigs)]).tolist()
    reads = []
    for _ in range(count):
        length = rng.choice(lengths)
        start = rng.randrange(len(text))
        if rng.random() < 0.3:
            start = rng.choice(borders) - rng.choice([0, length]) + rng.randint(-2, 2)
        start = max(0, min(start, len(text) - length))
        errors = rng.randint(0, int(length * error_rate) + 1)
        read = mutate(rng, text[start : start + length].upper(), errors, gaps)
        reads.append(reverse_complement(read) if rng.random() < 0.5 else read)
    return reads
