"""Makes many libraries of one set, so that the model cannot know a set by its depth or its kind."""

import math
import random
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from evaluation.genomes import reverse_complement
from evaluation.train.alleles import with_alleles, with_junctions, with_variants
from evaluation.train.reads import UNSCORED, Reads, truth_positions

_WORD = 24
_MARGIN = 10  # of a piece's truth


def without_qualities(reads: Reads) -> Reads:
    return replace(reads, qualities=None)


def _with_binned_qualities(reads: Reads, step: int) -> Reads:
    table = {code: code - (code - 33) % step + step // 2 for code in range(33, 120)}
    return replace(
        reads, qualities=reads.qualities and [q.translate(table) for q in reads.qualities]
    )


def _only(reads: Reads, kept: list[int]) -> Reads:
    return replace(
        reads,
        bases=[reads.bases[i] for i in kept],
        qualities=reads.qualities and [reads.qualities[i] for i in kept],
        truths=[reads.truths[i] for i in kept],
    )


def thinned(reads: Reads, share: float, seed: int = 0) -> Reads:
    """A shallower run of the same library."""
    rng, step = random.Random(seed), 1 + reads.is_paired
    fragments = [at for at in range(0, len(reads.bases) - step + 1, step) if rng.random() < share]
    return _only(reads, [at + mate for at in fragments for mate in range(step)])


def _pieces(reads: Reads, borders: Iterable[tuple[int, Iterable[int]]]) -> Reads:
    """Of each read named, the parts between some places of its truth."""
    bases, qualities, truths = [], [], []
    for read, places in borders:
        positions = truth_positions(reads.bases[read], reads.truths[read])
        truth, reached = reads.truths[read].lstrip("="), np.flatnonzero(positions >= 0)
        cuts = reached[np.searchsorted(positions[reached], list(places)).clip(0, len(reached) - 1)]
        for begin, end in zip(cuts.tolist(), cuts[1:].tolist(), strict=False):
            if end - begin > 2 * _WORD:
                bases.append(reads.bases[read][begin:end])
                qualities += [reads.qualities[read][begin:end]] if reads.qualities else []
                truths.append(truth[max(positions[begin] - _MARGIN, 0) : positions[end] + _MARGIN])
    return Reads(bases, qualities or None, truths)


def _shortened(reads: Reads, length: int) -> Reads:
    """Long reads fall into pieces. Short ones lose their last cycles, if their truth allows it."""
    if reads.is_long:
        scored = [
            (read, len(truth)) for read, truth in enumerate(reads.truths) if truth != UNSCORED
        ]
        return _pieces(reads, ((read, range(0, end + length, length)) for read, end in scored))
    if any(truth[0] == "=" for truth in reads.truths):
        return reads
    qualities = reads.qualities and [scores[:length] for scores in reads.qualities]
    return replace(reads, bases=[bases[:length] for bases in reads.bases], qualities=qualities)


def cropped(reads: Reads, genome: str, share: float, start: float = 0.0) -> Reads:
    """The reads of a part of the genome, at their full coverage."""
    part = genome[round(start * len(genome)) :][: round(share * len(genome))]
    words = {
        text[at : at + _WORD]
        for text in (part, reverse_complement(part))
        for at in range(len(part) - _WORD)
    }

    def inside(truth: str, places: Iterable[int]) -> list[int]:
        return [at for at in places if truth[at : at + _WORD] in words]

    if reads.is_long:
        found = (inside(truth, range(0, len(truth), _WORD)) for truth in reads.truths)
        runs = (np.split(at, 1 + np.flatnonzero(np.diff(at) > 20 * _WORD)) for at in found)
        longest = (max(some, key=len) for some in runs)
        return _pieces(reads, ((i, run[[0, -1]]) for i, run in enumerate(longest) if len(run) > 20))
    step = 1 + reads.is_paired
    middles = [
        (at, len(reads.truths[at]) // 2) for at in range(0, len(reads.bases) - step + 1, step)
    ]
    firsts = [at for at, middle in middles if inside(reads.truths[at], (middle, middle + _WORD))]
    return _only(reads, [at + mate for at in firsts for mate in range(step)])


def with_rare_alleles(reads: Reads, seed: int = 0) -> Reads:
    return with_alleles(reads, 2000, (3, 3, 4, 5, 0.1, 0.2, 0.5), seed)


def random_form(reads: Reads, genome: str, most_bases: int, seed: int) -> Reads:
    """A part of the set, with its depth, length, pairing, qualities and variants drawn anew."""
    rng = random.Random(seed)

    def between(lowest: float, highest: float) -> float:
        return math.exp(rng.uniform(math.log(lowest), math.log(highest)))

    reads = thinned(reads, min(1.0, between(0.15, 2)), seed)
    if (share := most_bases / sum(map(len, reads.bases))) < 0.8:
        part = cropped(reads, genome, share, rng.uniform(0, 1 - share))
        reads = part if sum(map(len, part.bases)) > most_bases / 5 else thinned(reads, share, seed)
    if rng.random() < 0.25:
        reads = _shortened(reads, round(between(150, 500) if reads.is_long else between(45, 130)))
    reads = replace(reads, is_paired=reads.is_paired and rng.random() < 0.65)
    match rng.choice(["as it is", "diploid", "strain", "quasispecies", "few molecules"]):
        case "diploid":
            reads = with_variants(reads, between(3e-4, 1e-2), (0.5, 0.5), True, seed)
        case "strain":
            share = between(0.06, 0.4)
            reads = with_variants(reads, between(1e-3, 4e-2), (share, share), True, seed)
        case "quasispecies":
            reads = with_variants(reads, between(5e-4, 2e-2), (0.02, 0.3), False, seed)
        case "few molecules" if not reads.is_long:
            reads = with_rare_alleles(reads, seed)
    if rng.random() < 0.25 and not reads.is_long:
        reads = with_junctions(reads, between(2e-4, 2e-3), (0.03, 0.2), seed + 1)
    if rng.random() < 0.25:
        return without_qualities(reads)
    return _with_binned_qualities(reads, rng.choice([8, 12, 16])) if rng.random() < 0.2 else reads
