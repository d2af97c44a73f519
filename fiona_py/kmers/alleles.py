"""The true variants that k-mers' branches show, and those that a correction has erased."""

from dataclasses import dataclass

import numpy as np

from fiona_py.kmers.accuracy import RAREST_ALLELE, KmerAccuracy
from fiona_py.kmers.forks import Forks

_FEWEST_SITES = 5  # in the sample, to speak of
_SHARED = 3  # reads, for a branch to be an allele
_BEYOND_ERRORS = 20  # times the mean rate of a substitution, which few sites' errors reach
_TELLING_QUALITIES = 0.98  # with more of the bases well read, so are the errors


@dataclass(frozen=True)
class Alleles:
    """Substitutions outside repeats, per base of the genome."""

    heterozygosity: float = 0.0
    minor_rate: float = 0.0  # of those that clearly fewer than half of the reads have
    minor_fraction: float = 0.0  # of the reads, typically
    erased_rate: float = 0.0  # of those that reads shared before correction, and none has after


def find_alleles(before: Forks, after: Forks, accuracy: KmerAccuracy) -> Alleles:
    erased, coverage = _erased_rate(before, after, accuracy), accuracy.coverage
    # k-mers that both haplotypes have, once.
    branches, lowest, highest = after.branches, 0.75 * coverage, 1.5 * coverage
    sites = np.count_nonzero((after.solid_counts > lowest) & (after.solid_counts < highest))
    is_allele = (branches.all_reads > lowest) & (branches.all_reads < highest)
    is_allele &= branches.is_substitution
    is_allele &= branches.reads >= max(_SHARED, RAREST_ALLELE * coverage)
    own, both = branches.reads[is_allele], (branches.reads + branches.trunk_reads)[is_allele]
    # Where errors are commoner than such branches, those are errors too.
    if len(own) < max(_FEWEST_SITES, accuracy.errors_after * sites):
        return Alleles(erased_rate=erased)
    # Within two standard deviations of one half, or near it in very deep reads.
    is_balanced = both - 2 * own <= np.maximum(2 * np.sqrt(both), both / 5)
    rate = float(len(own) / sites)
    if 2 * is_balanced.sum() >= len(own):
        return Alleles(heterozygosity=rate, erased_rate=erased)
    return Alleles(minor_rate=rate, minor_fraction=float(np.median(own / both)), erased_rate=erased)


def _erased_rate(before: Forks, after: Forks, accuracy: KmerAccuracy) -> float:
    """An allele is too common for an error, or read too well."""
    branches = before.branches
    by_chance = branches.all_reads * accuracy.errors_before / 3
    is_allele = branches.reads > _BEYOND_ERRORS * by_chance
    if before.well_read_share < _TELLING_QUALITIES:
        is_allele |= (branches.well_read >= _SHARED) & (2 * branches.well_read > branches.reads)
    keys = branches.keys[is_allele & branches.is_substitution & (branches.reads >= _SHARED)]
    erased = np.count_nonzero(~np.isin(keys, np.append(after.branches.keys, after.trunk_keys)))
    # In deep reads the alleles' own k-mers are solid too, but they are no bases of the genome.
    counts = np.sort(before.solid_counts)
    typical = counts[np.searchsorted(np.cumsum(counts), counts.sum() / 2)]
    return (
        float(erased / np.count_nonzero(2 * counts > typical)) if erased >= _FEWEST_SITES else 0.0
    )
