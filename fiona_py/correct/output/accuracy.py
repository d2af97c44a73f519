"""How accurate the reads were and are, by their k-mers and by the calls' posteriors."""

import math
from dataclasses import replace

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.correct.output.rendering import BlockCounts
from fiona_py.correct.output.result import Accuracy
from fiona_py.correct.profile.history import History
from fiona_py.correct.profile.settings import Settings
from fiona_py.correct.store.blocks import Sample
from fiona_py.kmers.accuracy import LOWEST_COVERAGE, kmer_accuracy, qv, spectrum_points
from fiona_py.kmers.alleles import Alleles, find_alleles
from fiona_py.kmers.forks import find_forks


def assess(
    counts: BlockCounts, sample: Sample, run: tuple[Settings, History] | None
) -> tuple[Accuracy, Alleles]:
    """Empties the samples of k-mers in `counts`, to free their memory."""
    before, after = find_forks(_taken(counts.kmers_before)), find_forks(_taken(counts.kmers_after))
    tallies, bases = run[1].tallies if run else [], max(sample.own_bases, 1)
    accuracy = Accuracy(
        shared_changes=sum(tally.shared_changes for tally in tallies),
        spectrum_before=spectrum_points(before),
        spectrum_after=spectrum_points(after),
    )
    # By the posteriors. An earlier release's work folder has none.
    left = sum(tally.expected_errors_left for tally in tallies) / bases
    left += sum(tally.expected_errors_open for tally in tallies[-1:]) / bases
    alleles, by_kmers = Alleles(), kmer_accuracy(before, after)
    if by_kmers is not None:
        # k-mers miss errors that reads share, and posteriors those that no pileup showed.
        left = math.sqrt(by_kmers.errors_after * (left or by_kmers.errors_after))
        alleles = find_alleles(before, after, by_kmers)
        accuracy = replace(
            accuracy,
            kmer_qv_before=qv(by_kmers.errors_before),
            kmer_qv_after=qv(by_kmers.errors_after),
        )
    elif not (left and run and _has_deep_evidence(sample, run[0])):
        return accuracy, alleles
    left = max(left, 0.5 / bases)  # so few bases can show no more
    changed = sum(tally.corrections.total for tally in tallies) / bases
    return replace(accuracy, qv_before=qv(changed + left), qv_after=qv(left)), alleles


def _has_deep_evidence(sample: Sample, settings: Settings) -> bool:
    return sample.first_evidence is not None and settings.seed_coverage >= LOWEST_COVERAGE


def _taken(parts: list[Int64s]) -> Int64s:
    rows = np.concatenate([np.empty(0, np.int64), *parts])
    parts.clear()
    return rows
