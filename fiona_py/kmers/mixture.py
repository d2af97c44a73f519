"""A k-mer spectrum as a mixture of Poisson distributions, and the peaks of that mixture.

Pick any k-mer of any read. If the reads cover its sequence λ times, it occurs 1 + Poisson(λ) times.
So the spectrum, weighted by count, is a mixture over λ, and fitting it takes out the noise of
sampling: errors gather near λ = 0, and a genome at its coverage, even where the two overlap.
"""

import math
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Floats, Int64s

# The fit's resolution.
_LOWEST_COVERAGE, _COVERAGE_STEP, _BIN_STEP, _ITERATIONS = 0.02, 1.1, 1.05, 500
_PEAK_WIDTH = 0.27  # in log coverage; so a diploid genome's two peaks have no valley between them


@dataclass(frozen=True)
class Mixture:
    """`shares[i]` of the reads' k-mers are of sequence that is covered `coverages[i]` times."""

    coverages: Floats
    shares: Floats

    @property
    def share(self) -> float:
        return float(self.shares.sum())

    @property
    def median(self) -> float:
        """Of the k-mers that occur more than once: the others may all be errors."""
        weights = self.shares * -np.expm1(-self.coverages)
        middles = np.cumsum(weights) - weights / 2
        return float(np.interp(weights.sum() / 2, middles, self.coverages))

    def between(self, lowest: float, highest: float = math.inf) -> "Mixture":
        inside = (self.coverages >= lowest) & (self.coverages < highest)
        return Mixture(self.coverages[inside], self.shares[inside])

    def _heights(self) -> Floats:
        apart = np.log(self.coverages[:, None] / self.coverages) / _PEAK_WIDTH
        return (np.exp(-(apart**2) / 2) * self.shares).sum(axis=1)

    def valley(self, lowest: float, highest: float) -> float:
        """The coverage in this range at which it is lowest."""
        inside = (self.coverages >= lowest) & (self.coverages < highest)
        return float(self.coverages[inside][np.argmin(self._heights()[inside])])

    def cuts(self, valley: float) -> list[float]:
        """Its ends, and the coverages at which it falls to this share of the peaks beside them."""
        heights, cuts = self._heights(), [0.0]
        top, bottom = heights[0], 0
        for at, height in enumerate(heights):
            if heights[bottom] < valley * min(top, height):
                cuts.append(float(self.coverages[bottom]))
                top, bottom = height, at
            elif height > top or height < heights[bottom]:
                top, bottom = max(top, height), at
        return [*cuts, math.inf]


def fit_mixture(spectrum: Int64s) -> Mixture:
    """`spectrum[c]` distinct k-mers occur c times. The fit is by expectation-maximisation."""
    counts = np.flatnonzero(spectrum[1:]) + 1
    coverages = _geometric(_LOWEST_COVERAGE, 2 * counts[-1] + 2, _COVERAGE_STEP)
    edges = np.unique(np.round(_geometric(1, 4 * counts[-1] + 30, _BIN_STEP)))
    bins = np.searchsorted(edges, counts, "right") - 1
    found = np.bincount(bins, spectrum[counts] * counts, len(edges) - 1)
    chances = _bin_chances(coverages, edges)[:, found > 0]
    found = found[found > 0] / found.sum()
    shares = np.ones(len(coverages))
    for _ in range(_ITERATIONS):
        expected = np.einsum("i,ij->j", shares, chances)
        shares = shares * np.einsum("ij,j->i", chances, found / expected) + 1e-30
    return Mixture(coverages, shares)


def _geometric(first: float, limit: float, step: float) -> Floats:
    return first * step ** np.arange(math.ceil(math.log(limit / first, step)))


def _bin_chances(coverages: Floats, edges: Floats) -> Floats:
    """By coverage and bin of counts. Each coverage is a gamma distribution as wide as its step."""
    others, shape = (edges[:-1] + edges[1:] - 1) / 2 - 1, (_COVERAGE_STEP - 1) ** -2
    logs = np.array([math.lgamma(n + shape) - math.lgamma(n + 1) for n in others])
    logs = logs + others * np.log(coverages / (coverages + shape))[:, None]
    chances = np.exp(logs - logs.max(axis=1, keepdims=True)) * np.diff(edges) + 1e-100
    return chances / chances.sum(axis=1, keepdims=True)
