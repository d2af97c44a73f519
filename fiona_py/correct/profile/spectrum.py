"""What the counts of a sample of seeds say of depth, error rate and genome length."""

from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Floats, Int64s

_REPEAT_FACTOR = 3  # a seed this many times as frequent as is typical lies in a repeat
_ABUNDANT_FACTOR = 20
_LOW_COVERAGE = 10
_GENOME_SHARE, _MOST_COPIES = 0.15, 20  # of a lower peak that is the genome's own


@dataclass(frozen=True)
class Spectrum:
    k: int
    seed_coverage: float  # how often a correct seed typically occurs
    error_rate: float
    genome_share: float  # the genome's length over the number of seeds on one strand of the reads


def read_spectrum(seeds: Int64s, k: int) -> Spectrum:
    """`seeds[c]` distinct seeds occur c times."""
    counts = np.arange(len(seeds), dtype=float)
    suffixes = seeds * counts
    valley, repeats = _single_copy_counts(suffixes)
    solid = suffixes * (counts >= valley)
    if not solid.any():
        return Spectrum(k, 0.0, 0.01, 1.0)
    coverage, correct = float(_median(solid[:repeats])), solid.sum()
    if coverage < _LOW_COVERAGE:
        # Correct seeds that occur once hide among the errors; a Poisson's moments bring them out.
        single_copy = counts <= _REPEAT_FACTOR * coverage
        pairs = suffixes * (counts - 1) * single_copy
        coverage = max((pairs * (counts - 2)).sum() / pairs.sum(), 0.1)
        correct = min(pairs.sum() / coverage + suffixes[~single_copy].sum(), suffixes.sum())
    correct_share = correct / suffixes.sum()
    return Spectrum(k, coverage, 1 - correct_share ** (1 / k), correct_share / coverage)


def abundant_count(seeds: Int64s, seed_coverage: float, repeat_ratio: float) -> int:
    """Seeds more frequent than this hold at most `repeat_ratio` of all suffixes.

    It is never near the typical depth, at which a small, deep genome has all its seeds.
    """
    suffixes = np.cumsum(seeds * np.arange(len(seeds)))
    share_limit = np.searchsorted(suffixes, (1 - repeat_ratio) * suffixes[-1])
    return int(max(share_limit, _ABUNDANT_FACTOR * max(seed_coverage, 1)))


def _median(weights: Floats) -> int:
    return int(np.searchsorted(np.cumsum(weights), weights.sum() / 2))


def _single_copy_counts(suffixes: Floats) -> tuple[int, int]:
    """The counts that bound the single-copy seeds: from the valley after the errors, to any
    valley before a peak of repeats or plasmids that outweighs them."""
    edges = np.unique(np.round(1.4 ** np.arange(2, 33)).astype(int))
    edges = edges[edges < len(suffixes)]
    masses = np.add.reduceat(suffixes, edges)
    heights = masses / np.log(np.append(edges[1:], len(suffixes)) / edges)
    peak = int(np.argmax(heights))
    valley = int(np.argmin(heights[: peak + 1]))
    for lower in range(1, peak):
        before = int(np.argmin(heights[: lower + 1]))
        after = lower + int(np.argmin(heights[lower : peak + 1]))
        is_peak = heights[lower] > 2 * max(heights[before], heights[after])
        is_heavy = masses[before:after].sum() > _GENOME_SHARE * suffixes.sum()
        # Among very deep reads, errors have a peak of their own, but far lower.
        if is_peak and is_heavy and _MOST_COPIES * edges[lower] >= edges[peak]:
            return int(edges[before]), int(edges[after])
    return int(edges[valley]), len(suffixes)
