"""The shortest seed: long enough to be unique, and short enough to fit between errors."""

import math

import numpy as np

from fiona_py.arrays import Floats, Int64s

SEED_RANGE = 10
SHORTEST, LONGEST = 8, 19
_LONGEST_MODELLED_READ = 1000
_NEGLIGIBLE_SHARE = 1e-9  # of all bases; in long reads, smaller losses are rounding errors


def seedless_chances(k: int, error_rate: float, longest: int) -> Floats:
    """By read length: the chance that every k-mer holds an error."""
    clean = (1 - error_rate) ** k
    chances = [1.0] * k + [1 - clean]
    # The first clean k-mer ends at the last base if an error precedes it, and none came before.
    for length in range(k + 1, longest + 1):
        chances.append(chances[-1] - chances[length - k - 1] * error_rate * clean)
    return np.maximum(chances[: longest + 1], 0.0)


def uncorrectable(k: int, error_rate: float, lengths: Int64s, reads: Int64s) -> float:
    """U_k: the expected number of bases in erroneous reads that have no clean seed."""
    modelled = np.minimum(lengths, _LONGEST_MODELLED_READ)
    chances = seedless_chances(k, error_rate, int(modelled.max()))[modelled]
    chances -= (lengths < k) * (1 - error_rate) ** lengths
    return float(np.sum(reads * lengths * chances))


def destructible(k: int, error_rate: float, genome: int, lengths: Int64s, reads: Int64s) -> float:
    """D_k: the expected number of bases in correct reads that a chance match could spoil."""
    in_genome = -math.expm1(genome * math.log1p(-(4.0**-k)))
    misleading = (1 - (1 - error_rate) ** k) * (1 - error_rate) * in_genome * 0.75
    chances = -np.expm1(np.maximum(lengths - k, 0) * math.log1p(-misleading))
    return float(np.sum(reads * lengths * chances * (1 - error_rate) ** lengths))


def unique_seed_length(genome: int) -> int:
    """floor(log4(200 n)): past it, a longer seed loses more overlaps than it avoids."""
    return min(max(((200 * genome).bit_length() - 1) // 2, SHORTEST), LONGEST)


def shortest_telling_length(genome: int) -> int:
    """ceil(log4 n): shorter seeds all occur by chance, so D_k stops growing and cannot object."""
    return min(max(((genome - 1).bit_length() + 1) // 2, SHORTEST), LONGEST)


def choose_k_min(error_rate: float, genome: int, lengths: Int64s, reads: Int64s) -> int:
    """`reads[i]` reads have `lengths[i]` bases. Of equally good seeds, the longest wins."""
    negligible = _NEGLIGIBLE_SHARE * float(np.sum(reads * lengths))

    def lost_bases(k: int) -> float:
        lost = uncorrectable(k, error_rate, lengths, reads)
        return max(lost + destructible(k, error_rate, genome, lengths, reads), negligible)

    candidates = range(shortest_telling_length(genome), unique_seed_length(genome) + 1)
    return min(reversed(candidates), key=lost_bases)
