"""Libraries that hold something rare but true, and how much of it a correction rewrites.

Each is a function of a random source and a size, where 1 gives about two million bases.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from evaluation.genomes import reverse_complement
from evaluation.sequences import mutated, random_dna

NEXTERA = "CTGTCTCTTATACACATCTCCGAGCCCACGAGACTAAGGCGAATCTCGTATGCCGTCTTCTGCTTG"
TRUSEQ = "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGTAGATCTCGGTGGTCGCCGTATCATTAAAAAA"
READ_LENGTH = 125
# A four-level instrument that is honest about its qualities: 0.35% errors in all.
_PHREDS, _PHRED_SHARES = (38, 30, 22, 12), (0.80, 0.11, 0.055, 0.035)


class Molecule(NamedTuple):
    bases: str
    is_rare: bool = True


class Harm(NamedTuple):
    harmed: float  # of the rare molecules that were read without an error, the share that changed
    mended: float  # of all reads with errors, the share that are now right


Library = Callable[[random.Random, float], Iterator[Molecule]]


def _fragments(
    rng: random.Random, genome: str, depth: float, length: int = READ_LENGTH
) -> Iterator[tuple[range, str]]:
    for _ in range(round(depth * len(genome) / length)):
        start = rng.randrange(len(genome) - length + 1)
        bases = genome[start : start + length]
        yield range(start, start + length), rng.choice([bases, reverse_complement(bases)])


def _two_versions(
    rng: random.Random, common: str, rare: str, depths: tuple[float, float]
) -> Iterator[Molecule]:
    """`rare` starts with its version of `common`."""
    yield from (Molecule(bases, False) for _, bases in _fragments(rng, common, depths[0]))
    for span, bases in _fragments(rng, rare, depths[1]):
        own = common[span.start : span.stop]
        yield Molecule(bases, own != rare[span.start : span.start + len(own)])


def tagged(rng: random.Random, size: float, tag: int, at_end: bool = False) -> Iterator[Molecule]:
    for _, bases in _fragments(rng, random_dna(rng, 80_000 * size), 25):
        yield Molecule(bases + random_dna(rng, tag) if at_end else random_dna(rng, tag) + bases)


def barcoded(rng: random.Random, size: float, barcode: int, samples: int) -> Iterator[Molecule]:
    barcodes = [random_dna(rng, barcode) for _ in range(samples)]
    loci = [random_dna(rng, READ_LENGTH) for _ in range(round(80 * size))]
    for _ in range(200 * len(loci)):
        yield Molecule(rng.choice(barcodes) + rng.choice(loci))


def short_inserts(rng: random.Random, size: float, adapter: str) -> Iterator[Molecule]:
    for _, bases in _fragments(rng, random_dna(rng, 80_000 * size), 25):
        insert = round(rng.triangular(70, 260, 140))
        yield Molecule((bases[:insert] + adapter)[:READ_LENGTH], insert <= READ_LENGTH - 3)


def plasmid(rng: random.Random, size: float, copies: int, divergence: float) -> Iterator[Molecule]:
    element = random_dna(rng, 2000)
    chromosome = mutated(rng, element, divergence) + random_dna(rng, 40_000 * size)
    return _two_versions(rng, element, chromosome, (25 * copies, 25))


def strains(
    rng: random.Random, size: float, depths: tuple[int, int], divergence: float
) -> Iterator[Molecule]:
    common = random_dna(rng, 2e6 * size / depths[0])
    return _two_versions(rng, common, mutated(rng, common, divergence), depths)


def amplicons(rng: random.Random, size: float, reads: int, divergence: float) -> Iterator[Molecule]:
    dominant = random_dna(rng, 2 * READ_LENGTH)
    yield from [Molecule(dominant, False)] * round(8000 * size)
    for _ in range(12):
        yield from [Molecule(mutated(rng, dominant, divergence))] * reads


def spliced(rng: random.Random, size: float, minor_depth: int) -> Iterator[Molecule]:
    """Reads that reach 8 bases or more across the minor junction are the rare ones."""
    for _ in range(round(30 * size)):
        before, skipped, after = random_dna(rng, 350), random_dna(rng, 90), random_dna(rng, 350)
        major = _fragments(rng, before + skipped + after, 80)
        yield from (Molecule(bases, False) for _, bases in major)
        for span, bases in _fragments(rng, before + after, minor_depth):
            yield Molecule(bases, span.start + 8 <= len(before) <= span.stop - 8)


def skim(rng: random.Random, size: float, depth: float, divergence: float) -> Iterator[Molecule]:
    families = [random_dna(rng, 1500) for _ in range(4)]
    copies = (mutated(rng, rng.choice(families), divergence) for _ in range(round(300 * size)))
    genome = "".join(random_dna(rng, 2500) + copy for copy in copies)
    return (Molecule(bases) for _, bases in _fragments(rng, genome, depth))


def sparse_skim(rng: random.Random, size: float, divergence: float) -> Iterator[Molecule]:
    """So shallow that no two reads are from one place. Two fifths of the genome are repeats."""
    families = [
        random_dna(rng, 2 * READ_LENGTH + 500) for _ in range(round(3000 * size / READ_LENGTH) + 1)
    ]

    def part() -> str:
        if rng.random() < 0.6:
            return random_dna(rng, len(families[0]))
        return mutated(rng, rng.choice(families), divergence * rng.uniform(0.5, 1.5))

    for _ in range(round(2e6 * size / READ_LENGTH)):
        stretch = part() + part()
        yield Molecule(next(_fragments(rng, stretch, 1))[1])


def bisulfite(rng: random.Random, size: float) -> Iterator[Molecule]:
    """A CpG is methylated in 70% of the molecules, and 1% of the other Cs escape."""
    for _, bases in _fragments(rng, random_dna(rng, 50_000 * size), 40):
        stays = (0.7 if following == "G" else 0.01 for following in bases[1:] + "N")
        pairs = zip(bases, stays, strict=True)
        yield Molecule("".join("T" if b == "C" and rng.random() > p else b for b, p in pairs))


def ancient(rng: random.Random, size: float, decay: float) -> Iterator[Molecule]:
    for _, bases in _fragments(rng, random_dna(rng, 90_000 * size), 30, 80):
        whole = strand = bases[: rng.randint(40, 80)]
        for _ in range(2):
            marks = (rng.random() < 0.25 * decay**cycle for cycle in range(len(strand)))
            pairs = zip(strand, marks, strict=True)
            strand = reverse_complement("".join("T" if b == "C" and m else b for b, m in pairs))
        yield Molecule(strand, strand != whole)


LIBRARIES: dict[str, Library] = {
    "UMI of 5 bases": partial(tagged, tag=5),
    "UMI of 16 bases": partial(tagged, tag=16),
    "UMI of 10 bases at the end": partial(tagged, tag=10, at_end=True),
    "24 inline barcodes of 7 bases": partial(barcoded, barcode=7, samples=24),
    "TruSeq adapter": partial(short_inserts, adapter=TRUSEQ),
    "Nextera adapter": partial(short_inserts, adapter=NEXTERA),
    "chromosomal copy beside a 20-copy plasmid": partial(plasmid, copies=20, divergence=0.015),
    "the same beside a 200-copy plasmid": partial(plasmid, copies=200, divergence=0.015),
    "6x strain beside an 80x one, 1.5% apart": partial(strains, depths=(80, 6), divergence=0.015),
    "10x strain beside a 400x one, 0.5% apart": partial(
        strains, depths=(400, 10), divergence=0.005
    ),
    "amplicons of 100 reads, 2% from the dominant": partial(amplicons, reads=100, divergence=0.02),
    "4x splice junction beside an 80x one": partial(spliced, minor_depth=4),
    "0.7x skim, repeats 3% diverged": partial(skim, depth=0.7, divergence=0.03),
    "2x skim, repeats 1% diverged": partial(skim, depth=2, divergence=0.01),
    "sparse skim, repeats 8% diverged": partial(sparse_skim, divergence=0.08),
    "bisulfite": bisulfite,
    "ancient DNA": partial(ancient, decay=0.65),
    "ancient DNA, damaged at its last bases only": partial(ancient, decay=0),
}


class Sequenced(NamedTuple):
    molecules: list[Molecule]
    reads: list[str]
    qualities: list[str]


def sequence(library: Library, size: float = 1, seed: int = 0, shuffle: bool = True) -> Sequenced:
    rng, draws = random.Random(seed), np.random.default_rng(seed)
    molecules = list(library(rng, size))
    if shuffle:
        rng.shuffle(molecules)
    reads, qualities = [], []
    for molecule in molecules:
        phred = draws.choice(_PHREDS, len(molecule.bases), p=_PHRED_SHARES)
        bases = list(molecule.bases)
        for at in np.flatnonzero(draws.random(len(bases)) < 10 ** (phred / -10)):
            bases[at] = rng.choice("ACGT".replace(bases[at], ""))
        reads.append("".join(bases))
        qualities.append((phred + 33).astype(np.uint8).tobytes().decode())
    return Sequenced(molecules, reads, qualities)


def harm_of(run: Sequenced, corrected: Sequence[str]) -> Harm:
    rows = list(zip(run.molecules, run.reads, corrected, strict=True))
    harmed = [now != was for truth, was, now in rows if truth.is_rare and was == truth.bases]
    mended = [now == truth.bases for truth, was, now in rows if was != truth.bases]
    return Harm(sum(harmed) / len(harmed), sum(mended) / len(mended))
