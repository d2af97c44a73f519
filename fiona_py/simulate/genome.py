"""Genomes to draw reads from: random, with a repeat planted, or with variants."""

from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.errors import OptionError
from fiona_py.seqio.annotations import RepeatCopy, Variant, shifted_left
from fiona_py.seqio.reads.batch import starts_of
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.spans import Spans, join_columns
from fiona_py.simulate.options import GenomeModel
from fiona_py.simulate.randomness import BASES, random_bases

LONGEST_INDEL = 5
FASTA_WIDTH = 80
HAPLOTYPES = ("-hap1", "-hap2")  # added to the contigs' names
_GENOTYPES = ((True, False), (False, True), (True, True))
IS_AMBIGUOUS = ~np.isin(np.arange(256), BASES)


@dataclass(frozen=True)
class Donor:
    """From `borders[i]` of its bases on, the reference's index is `shifts[i]` more."""

    genome: Reference
    borders: Int64s
    shifts: Int64s


def random_genome(length: int, rng: np.random.RandomState) -> Reference:
    return Reference(("genome",), np.array([0, length]), random_bases(rng, length))


def plant_repeat(
    reference: Reference, model: GenomeModel, rng: np.random.RandomState
) -> list[RepeatCopy]:
    """Overwrite stretches with copies of a random unit. Copies differ by substitutions only."""
    length = model.repeat_length
    slot_starts = starts_of(reference.lengths // (2 * length))  # a copy fills half a slot
    if model.repeat_copies > slot_starts[-1]:
        raise OptionError(
            f"the genome has room for {slot_starts[-1]:,} repeat copies of {length:,} bases,"
            f" not {model.repeat_copies:,}"
        )
    unit, copies = rng.randint(4, size=length), []
    for slot in _distinct_below(int(slot_starts[-1]), model.repeat_copies, rng):
        contig = int(np.searchsorted(slot_starts, slot, side="right")) - 1
        begin = int(2 * length * (slot - slot_starts[contig]) + rng.randint(length))
        changes = (rng.random_sample(length) < model.repeat_divergence) * rng.randint(1, 4, length)
        codes, reverse = (unit + changes) % 4, bool(rng.randint(2))
        reference.contig(contig)[begin : begin + length] = BASES[
            3 - codes[::-1] if reverse else codes
        ]
        copies.append(RepeatCopy(reference.names[contig], begin, begin + length, "repeat", reverse))
    return copies


def draw_variants(
    reference: Reference, model: GenomeModel, rng: np.random.RandomState
) -> list[Variant]:
    """In order. Indels are shifted left, and no two variants overlap or touch an indel."""
    rate = model.snp_rate + model.indel_rate
    variants: list[Variant] = []
    for index, name in enumerate(reference.names if rate else ()):
        contig, free_from = reference.contig(index), 0
        sites = _distinct_below(len(contig), rng.binomial(len(contig), rate), rng)
        for site in sites.tolist():
            variant = _draw_variant(name, contig, site, model.snp_rate / rate, rng)
            if variant and variant.position - (not variant.is_snp) >= free_from:
                variants.append(variant)
                free_from = variant.position + len(variant.old) + (not variant.is_snp)
    return variants


def _draw_variant(
    name: str, contig: Bytes, site: int, snp_share: float, rng: np.random.RandomState
) -> Variant | None:
    if rng.random_sample() < snp_share:
        old = chr(contig[site])
        new = "ACGT".replace(old, "")[rng.randint(3)]
        return None if IS_AMBIGUOUS[contig[site]] else Variant(name, site, old, new)
    length = min(rng.geometric(0.6), LONGEST_INDEL)
    if rng.randint(2):
        variant = Variant(name, site, "", random_bases(rng, length).tobytes().decode())
    else:
        variant = Variant(name, site, contig[site : site + length].tobytes().decode(), "")
    variant = shifted_left(variant, contig)
    touched = contig[max(variant.position - 1, 0) : site + length]
    return None if IS_AMBIGUOUS[touched].any() else variant


def apply_variants(reference: Reference, variants: list[Variant]) -> Donor:
    if not variants:
        return Donor(reference, np.zeros(1, np.int64), np.zeros(1, np.int64))
    offsets = dict(zip(reference.names, reference.starts.tolist(), strict=False))
    begins = np.array([offsets[variant.contig] + variant.position for variant in variants])
    ends = begins + [len(variant.old) for variant in variants]
    kept = Spans(reference.bases, np.append(0, ends), np.append(begins, len(reference.bases)))
    pieces = join_columns(kept, Spans.of([*(variant.new.encode() for variant in variants), b""]))
    shifts = kept.begins - pieces.begins
    starts = reference.starts - shifts[np.searchsorted(begins, reference.starts)]
    starts[-1] = len(pieces.data)
    return Donor(Reference(reference.names, starts, pieces.data), pieces.begins.copy(), shifts)


def draw_genotypes(count: int, rng: np.random.RandomState) -> list[tuple[bool, bool]]:
    """Which haplotypes have each variant. As in humans, about two in three are heterozygous."""
    return [_GENOTYPES[drawn] for drawn in rng.randint(len(_GENOTYPES), size=count)]


def apply_to_haplotypes(
    reference: Reference, variants: list[Variant], genotypes: list[tuple[bool, bool]]
) -> Donor:
    """A donor of the reference laid out twice: all contigs of one haplotype, then of the other."""
    names = tuple(name + suffix for suffix in HAPLOTYPES for name in reference.names)
    starts = starts_of(np.tile(reference.lengths, 2))
    placed = [
        variant._replace(contig=variant.contig + suffix)
        for haplotype, suffix in enumerate(HAPLOTYPES)
        for variant, genotype in zip(variants, genotypes, strict=True)
        if genotype[haplotype]
    ]
    return apply_variants(Reference(names, starts, np.tile(reference.bases, 2)), placed)


def format_fasta(name: str, bases: Bytes) -> bytes:
    begins = np.arange(0, len(bases), FASTA_WIDTH)
    lines = Spans(bases, begins, np.minimum(begins + FASTA_WIDTH, len(bases)))
    return f">{name}\n".encode() + join_columns(lines, b"\n").data.tobytes()


def _distinct_below(bound: int, count: int, rng: np.random.RandomState) -> Int64s:
    """Sorted. Unlike `choice`, it does not list all the candidates."""
    return np.sort(rng.randint(bound - count + 1, size=count)) + np.arange(count)
