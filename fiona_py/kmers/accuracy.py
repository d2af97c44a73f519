"""The accuracy of reads before and after correction, from their k-mers alone."""

import math
from dataclasses import dataclass

import numpy as np

from fiona_py.kmers.forks import Forks
from fiona_py.kmers.sampling import K
from fiona_py.kmers.spectrum import read_spectrum

LOWEST_COVERAGE = 5  # of a k-mer; below it, too few bases can be checked to speak for all
RAREST_ALLELE = 0.05  # of the coverage; a rarer branch counts as an error
_MOST_ERRORS = 3  # in one branch; more differences are likelier a junction

SpectrumPoints = tuple[tuple[int, int], ...]  # (occurrences, distinct k-mers), ascending


@dataclass(frozen=True)
class KmerAccuracy:
    coverage: float  # of a k-mer of the genome, after correction
    errors_before: float  # per base
    errors_after: float


def qv(error_rate: float) -> float:
    return abs(round(10 * math.log10(min(error_rate, 1)), 1))


def spectrum_points(forks: Forks) -> SpectrumPoints:
    counts = np.flatnonzero(forks.spectrum)
    return tuple(zip(counts.tolist(), forks.spectrum[counts].tolist(), strict=True))


def kmer_accuracy(before: Forks, after: Forks) -> KmerAccuracy | None:
    """Of two samples that are equally sparse. None where the coverage is too low to say."""
    coverage = read_spectrum(after.spectrum, K).seed_coverage
    if coverage < LOWEST_COVERAGE or not (len(before.solid_counts) and len(after.solid_counts)):
        return None
    raw, left = _branch_rate(before, coverage), _branch_rate(after, coverage)
    # Reads that overlap no other show no branches, and no corrector can have mended them.
    lone = after.spectrum[1] / (after.spectrum * np.arange(len(after.spectrum))).sum()
    unchecked = max(0.0, float(lone) - (1 - (1 - left) ** K))
    return KmerAccuracy(coverage, raw, left + unchecked * max(raw - left, 0))


def _branch_rate(forks: Forks, coverage: float) -> float:
    branches = forks.branches
    is_error = branches.reads <= np.maximum(
        1, RAREST_ALLELE * np.minimum(branches.all_reads, coverage)
    )
    errors = (branches.reads * np.minimum(branches.differences, _MOST_ERRORS))[is_error].sum()
    # Half an error, so that a sample with none claims no more than its size can show.
    return min(1.0, float((errors + 0.5) / forks.solid_counts.sum()))
