"""Libraries in which many true molecules are read only once, beside common ones that are alike."""

import random
import re
from collections.abc import Callable, Iterator
from functools import partial

from evaluation.corrector.libraries import Library, Molecule
from evaluation.genomes import region
from evaluation.read_sets import KB, MB
from evaluation.sequences import mutated, random_dna, shotgun
from evaluation.train.forms import without_qualities
from evaluation.train.reads import Reads
from evaluation.train.simulated import of_library

_BASES, _LIBRARIES = 1500 * KB, 5  # of a library, and of a kind


def _repertoire(rng: random.Random, _: float, is_long: bool = False) -> Iterator[Molecule]:
    """Amplicons of a gene family, as of antibodies or a soil's 16S. Most clones are rare."""
    length, mutations = rng.randint(150, 300), rng.uniform(0.02, 0.08)
    if is_long:
        length, mutations = 6 * length, mutations / 4
    ancestor, primer, joint = random_dna(rng, length), random_dna(rng, 25), rng.choice([0, 30])
    genes = [mutated(rng, ancestor, rng.uniform(0.02, 0.1)) for _ in range(rng.randint(5, 40))]
    clones = [
        mutated(rng, rng.choice(genes), rng.choice([0, 0.3, 1]) * mutations)
        + random_dna(rng, rng.randint(joint // 2, joint))
        + primer
        for _ in range(rng.randint(500, 4000) // (1 + 9 * is_long))
    ]
    shares = [1 / (rank + 3) for rank in range(len(clones))]
    return map(Molecule, rng.choices(clones, shares, k=_BASES // length))


def _edited_amplicons(rng: random.Random, _: float) -> Iterator[Molecule]:
    """A nuclease has cut each at one place, and the cells have mended it in many ways."""
    length, share, usual = rng.randint(120, 220), rng.uniform(0.1, 0.8), rng.uniform(3, 10)
    amplicons = [random_dna(rng, 2 * length) for _ in range(rng.randint(1, 12))]
    cut = rng.randint(40, length - 40)
    for bases in rng.choices(amplicons, k=_BASES // length):
        lost = 1 + int(rng.expovariate(1 / usual))
        first = max(cut - rng.randint(0, lost), 0)
        inserted = bases[:cut] + random_dna(rng, rng.choice([1, 1, 1, 2, 3])) + bases[cut:]
        edited = inserted if rng.random() < 0.3 else bases[:first] + bases[first + lost :]
        yield Molecule((edited if rng.random() < share else bases)[:length])


def _shallow_bisulfite(rng: random.Random, _: float) -> Iterator[Molecule]:
    length, coverage = rng.choice([75, 100, 150]), rng.uniform(0.5, 5)
    genome = region("human", rng.randrange(25 * MB, 35 * MB), round(_BASES / coverage))

    def converted(found: re.Match[str]) -> str:
        stays = rng.random() < (0.75 if found[0] == "CG" else 0.01)
        return found[0] if stays else "T" + found[0][1:]

    for bases in shotgun(rng, genome, coverage, length):
        yield Molecule(re.sub("CG?", converted, bases))


def _captured(rng: random.Random, _: float) -> Iterator[Molecule]:
    """Deep targets, and as many reads from all over the genome."""
    genome, length = region("human", 20 * MB, 20 * MB), rng.choice([75, 100, 150])
    targets, size = rng.randint(10, 40), 600
    yield from map(Molecule, shotgun(rng, genome, _BASES / len(genome), length))
    for start in rng.sample(range(len(genome) - KB), targets):
        target = genome[start : start + size]
        yield from map(Molecule, shotgun(rng, target, _BASES / targets / size, length))


def _sequenced(library: Library, seed: int, has_qualities: bool) -> Reads:
    reads = of_library(library, seed=seed)
    return reads if has_qualities else without_qualities(reads)


def lone_molecule_sets() -> dict[str, Callable[[], Reads]]:
    kinds: dict[str, Library] = {
        "repertoire": _repertoire,
        "long repertoire": partial(_repertoire, is_long=True),
        "edited amplicons": _edited_amplicons,
        "shallow bisulfite": _shallow_bisulfite,
        "captured": _captured,
    }
    return {
        f"{name} {seed}": partial(_sequenced, library, seed, seed < _LIBRARIES)
        for name, library in kinds.items()
        for seed in range(1, _LIBRARIES + 1)
    }
