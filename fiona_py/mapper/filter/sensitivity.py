"""How likely a lossy filter is to miss a match, given where in a read errors tend to lie.

Errors are taken as independent, and an indel as a mismatch, since it spoils the same seeds.
"""

from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Floats, Int64s
from fiona_py.intrinsics import shift_right, trailing_zeros
from fiona_py.jit import kernel
from fiona_py.seqio.reads.batch import ReadBatch

LONGEST_LOSSY_READ = 1000
SAMPLED_PATTERNS = 8192

_LEAST_ERROR_RATE, _GREATEST_ERROR_RATE = 1e-4, 0.75
# Knuth's linear congruential generator: numpy does not promise to keep its streams.
_MMIX_FACTOR, _MMIX_INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


class ErrorProfile(NamedTuple):
    """The chance of a wrong base call at each position. Later positions are like the last."""

    rates: tuple[float, ...] = (0.0,)

    @classmethod
    def from_qualities(cls, batch: ReadBatch) -> "ErrorProfile":
        """The qualities must be Phred+33."""
        if batch.qualities is None or not len(batch.qualities):
            return cls()
        positions = np.arange(len(batch.bases)) - np.repeat(
            batch.starts[:-1], np.diff(batch.starts)
        )
        rate_of_character = np.minimum(1, 10 ** ((33 - np.arange(256)) / 10))
        rates = np.bincount(positions, rate_of_character[batch.qualities]) / np.bincount(positions)
        return cls(tuple(rates[:LONGEST_LOSSY_READ].round(6).tolist()))

    def odds(self, length: int, mutation_rate: float, errors: int) -> Floats:
        """The odds of an error at each position, scaled to sum to `errors`.

        The scale does not change where a given number of errors lie, and keeps products in range.
        """
        miscalls = np.take(self.rates, np.arange(length), mode="clip")
        rates = 1 - (1 - miscalls) * (1 - mutation_rate / 100)
        rates = rates.clip(_LEAST_ERROR_RATE, _GREATEST_ERROR_RATE)
        odds = rates / (1 - rates)
        return odds * (max(errors, 1) / odds.sum())


def pigeonhole_losses(odds: Floats, seed_length: int, step: int, errors: int) -> Floats:
    """For each number of errors up to `errors`, the chance that they spoil all errors + 1 seeds.

    At most two seeds may overlap.
    """
    spoiling, all_patterns = np.zeros((errors + 1, 4)), np.zeros(errors + 1)
    _weigh_patterns(odds, seed_length, step, spoiling, all_patterns)
    return spoiling[:, 0] / all_patterns


@kernel
def _weigh_patterns(
    odds: Floats, seed_length: int, step: int, spoiling: Floats, all_patterns: Floats
) -> None:
    """`spoiling[e, s]` weighs the patterns of e errors so far that spoil every finished seed.

    Bit `i & 1` of s says whether the unfinished seed i is spoiled already.
    """
    seeds = len(all_patterns)
    spoiling[0, 0] = all_patterns[0] = 1
    for position in range(len(odds)):
        covering = ending = 0
        for seed in range(max(0, position // step - 1), min(position // step + 1, seeds)):
            if position < seed * step + seed_length:
                covering |= 1 << (seed & 1)
            if position == seed * step + seed_length - 1:
                ending = 1 << (seed & 1)
        for errors in range(seeds - 1, 0, -1):
            all_patterns[errors] += odds[position] * all_patterns[errors - 1]
            for state in range(4):
                spoiling[errors, state | covering] += odds[position] * spoiling[errors - 1, state]
        if ending:
            for errors in range(seeds):
                for state in (0, 3 - ending):
                    spoiling[errors, state] = spoiling[errors, state | ending]
                    spoiling[errors, state | ending] = 0


def draw_patterns(odds: Floats, errors: int) -> Int64s:
    """`SAMPLED_PATTERNS` rows of distinct error positions, the same on every call."""
    patterns = np.empty((SAMPLED_PATTERNS, errors), np.int64)
    _draw(np.cumsum(odds), np.full(len(odds), -1), patterns)
    return patterns


@kernel
def _draw(cumulative: Floats, last_drawn: Int64s, patterns: Int64s) -> None:
    state = np.uint64(1)
    for row in range(len(patterns)):
        drawn = 0
        while drawn < patterns.shape[1]:
            state = state * _MMIX_FACTOR + _MMIX_INCREMENT
            target = shift_right(state, 11) / 2.0**53 * cumulative[-1]
            low, high = 0, len(cumulative) - 1
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if cumulative[middle] < target else (low, middle)
            if last_drawn[low] != row:
                last_drawn[low], patterns[row, drawn] = row, low
                drawn += 1


def lossy_threshold(patterns: Int64s, length: int, shape: int, loss: float) -> int:
    """A number of intact q-grams that all but `loss` of the patterns leave, or 0.

    Three standard deviations are kept in hand, since the patterns are a sample.
    """
    expected = loss * len(patterns)
    spare = int(expected - 3 * expected**0.5)
    starts = length - shape.bit_length() + 1
    if spare < 1 or starts < 1:
        return 0
    intact = np.empty(len(patterns), np.int64)
    _count_intact(patterns, shape, np.full(starts, -1), intact)
    return int(np.partition(intact, spare)[spare])


@kernel
def _count_intact(patterns: Int64s, shape: int, last_spoiled: Int64s, intact: Int64s) -> None:
    for row in range(len(patterns)):
        intact[row] = len(last_spoiled)
        for position in patterns[row]:
            bits = shape
            while bits:
                start = position - trailing_zeros(bits)
                bits &= bits - 1
                if 0 <= start < len(last_spoiled):
                    intact[row] -= last_spoiled[start] != row
                    last_spoiled[start] = row
