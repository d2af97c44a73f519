"""How accurate the reads were and are, by their k-mers and by the calls' posteriors."""

import math
from collections.abc import Sequence

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.correct.call.tally import Tally
from fiona_py.correct.output.result import Accuracy
from fiona_py.kmers.accuracy import kmer_accuracy, qv, spectrum_points
from fiona_py.kmers.alleles import Alleles, find_alleles
from fiona_py.kmers.forks import find_forks


def assess(
    kmers_before: list[Int64s], kmers_after: list[Int64s], tallies: Sequence[Tally], bases: int
) -> tuple[Accuracy, Alleles]:
    """Takes the blocks' samples of k-mers, and empties both lists to free their memory."""
    before, after = (find_forks(_taken(parts)) for parts in (kmers_before, kmers_after))
    shared = sum(tally.shared_changes for tally in tallies)
    spectra = spectrum_points(before), spectrum_points(after)
    by_kmers = kmer_accuracy(before, after)
    if by_kmers is None:
        return Accuracy(None, None, None, None, shared, *spectra), Alleles()
    expected = sum(tally.expected_errors_left for tally in tallies)
    expected += sum(tally.expected_errors_open for tally in tallies[-1:])
    # k-mers miss errors that reads share, and posteriors those that no pileup showed. An earlier
    # release's work folder has no posteriors.
    left = math.sqrt(by_kmers.errors_after * (expected / bases or by_kmers.errors_after))
    changed = sum(tally.corrections.total for tally in tallies) / bases
    qvs = qv(changed + left), qv(left), qv(by_kmers.errors_before), qv(by_kmers.errors_after)
    return Accuracy(*qvs, shared, *spectra), find_alleles(before, after, by_kmers)


def _taken(parts: list[Int64s]) -> Int64s:
    rows = np.concatenate([np.empty(0, np.int64), *parts])
    parts.clear()
    return rows
