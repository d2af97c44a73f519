"""Random sequence, its mutants and its fragments."""

import random
from collections.abc import Iterator

from evaluation.genomes import reverse_complement


def random_dna(rng: random.Random, length: float) -> str:
    return "".join(rng.choices("ACGT", k=round(length)))


def mutated(rng: random.Random, bases: str, rate: float) -> str:
    return "".join(rng.choice("ACGT".replace(b, "")) if rng.random() < rate else b for b in bases)


def shotgun(
    rng: random.Random, genome: str, coverage: float, length: int, reverse: float = 0.5
) -> Iterator[str]:
    """`reverse` is the share of fragments that are from the other strand."""
    for _ in range(round(coverage * len(genome) / length)):
        start = rng.randrange(len(genome) - length)
        bases = genome[start : start + length]
        yield reverse_complement(bases) if rng.random() < reverse else bases
