"""Small plain libraries, each with many sites of a kind that whole runs hold too few of.

Each kind is planted with both of its outcomes, so the model learns odds and not a rule. Only the
planted reads are scored.
"""

import random
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

from evaluation.corrector.libraries import Molecule, sequence
from evaluation.genomes import reverse_complement
from evaluation.sequences import random_dna, shotgun
from evaluation.train.alleles import with_alleles
from evaluation.train.reads import UNSCORED, Reads
from evaluation.train.simulated import noisy_long_reads

_Row = tuple[str, str, str]  # a read's bases, qualities and truth
_Kind = Callable[[random.Random, str], Iterator[_Row]]

_GOOD, _POOR = "G", "-"
_SITES, _LIBRARIES = 10, 16  # in a library, and of a kind
_MARGIN = 10


def _substituted(rng: random.Random, bases: str, *places: int) -> str:
    for at in places:
        bases = bases[:at] + rng.choice("ACGT".replace(bases[at], "")) + bases[at + 1 :]
    return bases


def _lone_pair(rng: random.Random, _: str) -> Iterator[_Row]:
    """Two reads alone cover a place. Most errors have a poor quality."""
    truth, at, shift = random_dna(rng, 130), rng.randrange(35, 85), rng.choice([0, 0, 10, 30])
    quality = _POOR if rng.random() < 0.85 else _GOOD
    yield _substituted(rng, truth, at)[:100], _GOOD * at + quality + _GOOD * (99 - at), truth
    yield truth[shift:][:100], _GOOD * 100, truth


def _duplicates(rng: random.Random, _: str) -> Iterator[_Row]:
    """Two molecules alone cover a place. One is read often, and either has a polymerase's error."""
    truth = random_dna(rng, 130)
    molecules = rng.sample([truth, _substituted(rng, truth, rng.randrange(45, 85))], 2)
    yield molecules[0][30:], _GOOD * 100, truth
    yield from [(molecules[1][:100], _GOOD * 100, truth)] * rng.randint(3, 10)


def _two_alleles(rng: random.Random, _: str) -> Iterator[_Row]:
    """Each of two alleles has many reads. A poor quality there is mostly a false alarm."""
    first = random_dna(rng, 160)
    for allele in (first, _substituted(rng, first, 80)):
        for start in rng.choices(range(60), k=rng.randint(6, 20)):
            truth = read = allele[start : start + 100]
            at, quality = 80 - start, rng.choice([_POOR, _GOOD, _GOOD])
            if quality == _POOR and rng.random() < 0.15:
                read = _substituted(rng, truth, at)
            scores = _GOOD * at + quality + _GOOD * (99 - at)
            other_strand = reverse_complement(read), scores[::-1], reverse_complement(truth)
            yield rng.choice([(read, scores, truth), other_strand])


def _strands_disagree(rng: random.Random, _: str) -> Iterator[_Row]:
    """Each strand reads its own length of a homopolymer, and either may be right."""
    left, right, run = random_dna(rng, 79) + "C", "G" + random_dna(rng, 79), rng.randint(1, 5)
    alleles = rng.sample([left + "T" * length + right for length in (run, run + 1)], 2)
    truth = rng.choice(alleles)
    for allele, step in zip(alleles, (1, -1), strict=True):
        texts = (allele, truth) if step > 0 else map(reverse_complement, (allele, truth))
        bases, origin = texts
        quality = rng.choice([_POOR, _GOOD])
        for start in rng.choices(range(60), k=rng.choice([3, 4, 6, 12, 20])):
            scores = (_GOOD * 80 + quality * run + _GOOD * 80)[start : start + 100]
            yield bases[start : start + 100], scores, origin


def _tail(rng: random.Random, genome: str) -> Iterator[_Row]:
    """A poor tail is mostly misread, and a well-read one is other sequence."""
    for quality, misread in ((_POOR, 0.97), (_GOOD, 0.1)):
        start, length = rng.randrange(len(genome) - 100), rng.randint(8, 18)
        truth = genome[start : start + 100]
        read = _substituted(rng, truth, *rng.sample(range(100 - length, 100), length * 2 // 5))
        scores = _GOOD * (100 - length) + quality * length
        yield read, scores, truth if rng.random() < misread else read


def _reads_of(rows: list[_Row], is_paired: bool = False) -> Reads:
    bases, qualities, truths = map(list, zip(*rows, strict=True))
    return Reads(bases, qualities, truths, is_paired)


def _background(rng: random.Random, molecules: Iterable[str], marks_errors: bool) -> list[_Row]:
    if marks_errors:
        return [_marked(rng, molecule) for molecule in molecules]
    run = sequence(lambda *_: map(Molecule, molecules), seed=rng.randrange(1000), shuffle=False)
    return [(*read, UNSCORED) for read in zip(run.reads, run.qualities, strict=True)]


def _short_library(kind: _Kind, seed: int) -> Reads:
    rng = random.Random(seed)
    genome, coverage = random_dna(rng, 8000), rng.uniform(15, 50)
    rows = _background(rng, shotgun(rng, genome, coverage, 100), seed % 2 == 1)
    reads = _reads_of(rows + [row for _ in range(_SITES) for row in kind(rng, genome)])
    return reads if seed % 4 < 3 or kind is _tail else replace(reads, qualities=None)


def _between_copies(seed: int) -> Reads:
    """Some reads have a third base, or none, where two repeat copies differ. A mate may tell."""
    rng, genome, words = random.Random(seed), "", []
    for _ in range(_SITES // 2):
        first = random_dna(rng, 220)
        for copy in (first, _substituted(rng, first, 110)):
            genome += random_dna(rng, 500) + copy
            words += [copy[100:121], reverse_complement(copy[100:121])]
    fragments = shotgun(rng, genome + random_dna(rng, 500), rng.uniform(50, 120), 350)
    mates = [end[:100] for each in fragments for end in (each, reverse_complement(each))]
    rows = _background(rng, mates, False)
    for number, (mate, (bases, scores, _)) in enumerate(zip(mates, rows, strict=True)):
        at = max(mate.find(word) for word in words) + 10
        if at >= 10 and rng.random() < 0.06:
            new = rng.choice(["", *"ACGT".replace(mate[at], "")])
            scores = scores[:at] + _POOR * len(new) + scores[at + 1 :]
            rows[number] = bases[:at] + new + bases[at + 1 :], scores, mate
    return _reads_of(rows, seed % 2 == 1)


def _marked(rng: random.Random, truth: str) -> _Row:
    poor = [at for at in range(len(truth)) if rng.random() < 0.03]
    scores = "".join(_POOR if at in poor else _GOOD for at in range(len(truth)))
    return _substituted(rng, truth, *(at for at in poor if rng.random() < 0.3)), scores, UNSCORED


def _long_indels(seed: int) -> Reads:
    """Errors beside a long indel, which is the molecule's own."""
    rng = random.Random(seed)
    truths = list(shotgun(rng, random_dna(rng, 9000), 30, 3000))
    for number in range(_SITES):
        at, size, truth = rng.randrange(500, 2300), rng.randint(30, 150), truths[number]
        inserted = rng.choice(["", random_dna(rng, size)])
        truths[number] = truth[:at] + inserted + truth[at + rng.choice([size, len(inserted)]) :]

    def misread(base: str) -> str:
        return rng.choice(["", base + rng.choice("ACGT"), rng.choice("ACGT")])

    bases = ["".join(misread(b) if rng.random() < 0.012 else b for b in t) for t in truths]
    return Reads(bases, None, truths[:_SITES] + [UNSCORED] * (len(truths) - _SITES))


def _deep_alleles(seed: int) -> Reads:
    """A few of some hundred long reads share an allele, and by chance as many share an error."""
    rng = random.Random(seed)
    coverage, rate = rng.uniform(150, 400), rng.uniform(0.008, 0.02)
    reads = noisy_long_reads([random_dna(rng, 3100)], coverage, rate, seed, length=3000)
    return with_alleles(reads, 200, (3, 4, 5, 7))


def _scattered_lengths(is_long: bool, seed: int) -> Reads:
    """Half of the reads, or more, have a homopolymer too long or too short, as often either way."""
    rng = random.Random(seed)
    run = rng.randint(16, 26) if is_long else rng.randint(6, 9)
    length, spacing = (2500, 400) if is_long else (150, 150)
    genome = "".join(f"C{random_dna(rng, spacing)}C" + "A" * run for _ in range(30))
    reverse = 0.5 * (seed % 2 or not is_long)
    truths = list(shotgun(rng, genome, rng.uniform(25, 60), length + 2 * _MARGIN, reverse))
    deviation = rng.uniform(0.065, 0.09) * run if is_long else rng.uniform(0.55, 0.75)

    def scattered(found: re.Match[str]) -> str:
        return found[0][0] * round(rng.gauss(run, deviation))

    runs = f"A{{{run}}}|T{{{run}}}"
    return Reads([re.sub(runs, scattered, t[_MARGIN:-_MARGIN]) for t in truths], None, truths)


def scattered_sets() -> dict[str, Callable[[], Reads]]:
    return {
        f"scattered {'long ' * is_long}runs {seed}": partial(_scattered_lengths, is_long, seed)
        for is_long in (False, True)
        for seed in range(1, _LIBRARIES // 2 + 1)
    }


def rare_site_sets() -> dict[str, Callable[[], Reads]]:
    kinds: dict[str, Callable[[int], Reads]] = {
        "lone pairs": partial(_short_library, _lone_pair),
        "duplicates": partial(_short_library, _duplicates),
        "two alleles": partial(_short_library, _two_alleles),
        "strands disagree": partial(_short_library, _strands_disagree),
        "tails": partial(_short_library, _tail),
        "between copies": _between_copies,
        "long indels": _long_indels,
        "deep alleles": _deep_alleles,
    }
    return {
        f"{name} {seed}": partial(make, seed)
        for name, make in kinds.items()
        for seed in range(1, _LIBRARIES + 1)
    }
