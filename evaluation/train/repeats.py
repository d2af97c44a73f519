"""A small genome whose repeat families have as many copies as a large one's."""

import random
from collections.abc import Iterator

from evaluation.genomes import reverse_complement
from evaluation.read_sets import KB

_TRANSITIONS = {"A": "G", "G": "A", "C": "T", "T": "C"}
_AT_CPG = 8  # times as many mutations, so that copies share many by chance
_SUBFAMILIES, _BETWEEN_SUBFAMILIES = 8, 0.007


def _aged(rng: random.Random, bases: str, divergence: float) -> str:
    letters = list(bases)
    chances = [_AT_CPG if "CG" in bases[max(at - 1, 0) : at + 2] else 1 for at in range(len(bases))]
    count = int(divergence * len(bases) + rng.random())
    for at in rng.choices(range(len(bases)), chances, k=count):
        base, kind = bases[at], rng.random()
        if kind < 0.08:
            letters[at] = rng.choice(["", 2 * base])
        elif kind < 0.6 or chances[at] > 1:
            letters[at] = _TRANSITIONS[base]
        else:
            letters[at] = rng.choice("ACGT".replace(base, ""))
    return "".join(letters)


def _family(
    rng: random.Random, length: int, gc: float, ages: tuple[float, float], copies: int
) -> Iterator[str]:
    """Copies of a source that changed over time. Long ones lack its start, and all end in As."""
    source = "".join(rng.choices("ACGT", [1 - gc, gc, gc, 1 - gc], k=length))
    source = "".join(part + rng.choice(["CG", "CA", "TG"]) for part in source.split("CG"))
    for subfamily in range(_SUBFAMILIES):
        source = _aged(rng, source, _BETWEEN_SUBFAMILIES)
        age = ages[1] * (ages[0] / ages[1]) ** (subfamily / (_SUBFAMILIES - 1))
        for _ in range(copies // _SUBFAMILIES):
            copy = source[-300 - int(rng.expovariate(1 / (1.2 * KB))) :]
            yield _aged(rng, copy, age * rng.uniform(0.6, 1.4)) + "A" * rng.randint(6, 25)


def with_repeat_families(genome: str, seed: int) -> str:
    """Like the young Alu and L1 elements of a tenth of a human genome, and a few duplications."""
    rng = random.Random(seed)
    copies = [
        *_family(rng, 290, 0.58, (0.015, 0.11), 900),
        *_family(rng, 5 * KB, 0.4, (0.005, 0.05), 240),
    ]
    for start in rng.sample(range(len(genome) - 5 * KB), 8):
        copies.append(_aged(rng, genome[start : start + 5 * KB], rng.uniform(0.002, 0.03)))
    rng.shuffle(copies)
    cuts = [0, *sorted(rng.sample(range(len(genome)), len(copies) - 1)), len(genome)]
    return "".join(
        genome[begin:end] + rng.choice([copy, reverse_complement(copy)])
        for begin, end, copy in zip(cuts, cuts[1:], copies, strict=False)
    )
