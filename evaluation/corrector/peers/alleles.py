"""How many of the reads' minor alleles a corrector leaves alone.

The variant sites are found by comparing each read's truth with the reference, so any laid-out set
will do. At each site the minor allele is the one that fewer reads came from. A read shows its
allele if it is closer to its truth than to that truth with the other allele at the site.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from re import findall
from typing import NamedTuple

import dnaio
import edlib

from evaluation.corrector.peers.errors import distance
from evaluation.genomes import reverse_complement
from evaluation.read_sets import ReadSet

SEED_LENGTH = 24
UNSURE_EDGE = 8  # at the very ends of a truth, a substitution may as well be an indel


class Variant(NamedTuple):
    position: int
    replaced: int  # bases of the reference
    bases: str


class Origin(NamedTuple):
    start: int
    end: int
    reverse: bool
    variants: frozenset[Variant]


class Carrier(NamedTuple):
    """A read that shows a minor allele before correction."""

    own: str
    other: str


def count_minor_alleles(read_set: ReadSet, corrected: Path) -> dict[str, int]:
    carriers = _carriers(read_set)
    with dnaio.open(corrected) as reads:
        kept = [
            _shows(read.sequence.upper(), carrier)
            for number, read in enumerate(reads)
            for carrier in carriers.get(number, ())
        ]
    return {"minor_alleles": len(kept), "minor_alleles_kept": sum(kept)}


def _shows(read: str, carrier: Carrier) -> bool:
    return distance(read, carrier.own) < distance(read, carrier.other)


@cache
def _carriers(read_set: ReadSet) -> dict[int, list[Carrier]]:
    genome = read_set.genome
    seeds = defaultdict(list)
    for position in range(len(genome) - SEED_LENGTH + 1):
        seeds[genome[position : position + SEED_LENGTH]].append(position)
    origins = [_locate(truth, genome, seeds) for truth in read_set.truth.read_text().split()]
    sites = sorted({variant for origin in origins if origin for variant in origin.variants})

    showing = []
    with dnaio.open(read_set.reads) as reads:
        for number, (read, origin) in enumerate(zip(reads, origins, strict=True)):
            if origin is None:
                continue
            first, last = (bisect_left(sites, (edge,)) for edge in (origin.start, origin.end))
            for site in sites[first:last]:
                haplotypes = origin.variants, origin.variants ^ {site}
                carrier = Carrier(*(_spell(genome, origin, variants) for variants in haplotypes))
                if _shows(read.sequence, carrier):
                    showing.append((number, site, site in origin.variants, carrier))

    support = Counter((site, is_variant) for _, site, is_variant, _ in showing)
    carriers = defaultdict(list)
    for number, site, is_variant, carrier in showing:
        if is_variant == (support[site, True] <= support[site, False]):
            carriers[number].append(carrier)
    return carriers


def _locate(truth: str, genome: str, seeds: dict[str, list[int]]) -> Origin | None:
    """The truth's best place in the genome."""
    candidates = set()
    for reverse, forward in ((False, truth), (True, reverse_complement(truth))):
        for offset in range(0, len(forward) - SEED_LENGTH + 1, SEED_LENGTH):
            for position in seeds.get(forward[offset : offset + SEED_LENGTH], ()):
                start = max(0, position - offset)
                if genome.startswith(forward, start):
                    return Origin(start, start + len(forward), reverse, frozenset())
                candidates.add((max(0, start - UNSURE_EDGE), reverse, forward))

    def window(start: int) -> str:
        return genome[start : start + len(truth) + 2 * UNSURE_EDGE]

    if not candidates:
        return None
    offset, reverse, forward = min(
        sorted(candidates), key=lambda place: distance(place[2], window(place[0]))
    )
    alignment = edlib.align(forward, window(offset), mode="HW", task="path")
    first, last = alignment["locations"][0]
    start, end = offset + first, offset + last + 1
    variants = frozenset(
        variant
        for variant in _differences(forward, alignment["cigar"], genome, start)
        if start + UNSURE_EDGE <= variant.position < end - UNSURE_EDGE
    )
    return Origin(start, end, reverse, variants)


def _differences(truth: str, cigar: str, genome: str, position: int) -> Iterator[Variant]:
    bases = iter(truth)
    for operation in "".join(kind * int(run) for run, kind in findall(r"(\d+)(.)", cigar)):
        base = genome[position] if operation == "D" else next(bases)
        if operation == "X":
            yield Variant(position, 1, base)
        elif operation != "=":
            run_start = position
            while run_start and genome[run_start - 1] == base:
                run_start -= 1
            yield Variant(run_start, 1, "") if operation == "D" else Variant(run_start, 0, base)
        position += operation != "I"


def _spell(genome: str, origin: Origin, variants: Iterable[Variant]) -> str:
    sequence = genome[origin.start : origin.end]
    for position, replaced, bases in sorted(variants, reverse=True):
        offset = position - origin.start
        sequence = sequence[:offset] + bases + sequence[offset + replaced :]
    return reverse_complement(sequence) if origin.reverse else sequence
