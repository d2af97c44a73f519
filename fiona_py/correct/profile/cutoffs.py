"""How often a seed must occur to be solid, and to be abundant."""

import math

import numpy as np

from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.options import CorrectionOptions

LOWEST_CUTOFF = 2
_LARGEST_COUNT = 1 << 20
_ABUNDANT_FACTOR = 20


def seed_cutoff(options: CorrectionOptions, k: int, correct_count: float, error_rate: float) -> int:
    """`correct_count` is how often a correct seed of k bases is expected: λ(1-ε)^k."""
    if options.method == "count":
        return max(LOWEST_CUTOFF, math.ceil(options.count))
    if options.method == "expected":
        cutoff = correct_count - options.expected * math.sqrt(correct_count)
        return max(LOWEST_CUTOFF, math.ceil(cutoff))
    counts = np.arange(min(math.ceil(correct_count), _LARGEST_COUNT) + 1)
    log_factorials = np.concatenate(([0.0], np.cumsum(np.log(counts[1:]))))

    def log_poisson(mean: float) -> Floats:
        return counts * math.log(max(mean, 1e-300)) - mean - log_factorials

    # Each correct seed has C(k, i) 3^i neighbours with i errors.
    misread = error_rate / 3 / (1 - error_rate)
    correct = log_poisson(correct_count)
    erroneous = np.logaddexp(
        *(
            math.log(math.comb(k, i) * 3**i) + log_poisson(correct_count * misread**i)
            for i in (1, 2)
        )
    )
    if options.method == "classifier":
        is_solid = correct > erroneous + math.log(max(options.odds_ratio, 1e-300))
    elif options.method == "control_fp":  # at most p of the correct seeds fall below it
        is_solid = np.cumsum(np.exp(correct)) > options.p_value
    else:  # control_fn: at most p of the erroneous seeds that occur reach it
        seen = np.exp(erroneous) * (counts > 0)
        is_solid = np.cumsum(seen[::-1])[::-1] <= options.p_value * seen.sum()
    is_solid[-1] = True
    return max(LOWEST_CUTOFF, int(np.argmax(is_solid)))


def abundant_count(seeds: Int64s, seed_coverage: float, repeat_ratio: float) -> int:
    """Seeds more frequent than this hold at most `repeat_ratio` of all suffixes.

    It is never near the typical count, at which a small, deep genome has all its seeds.
    """
    suffixes = np.cumsum(seeds * np.arange(len(seeds)))
    share_limit = np.searchsorted(suffixes, (1 - repeat_ratio) * suffixes[-1])
    return int(max(share_limit, _ABUNDANT_FACTOR * max(seed_coverage, 1)))
