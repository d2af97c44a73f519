"""SWIFT's q-gram shapes, as bit masks, and how many q-grams a match is sure to keep."""

import functools

import numpy as np

from fiona_py.arrays import Int64s

_LONGEST_EXACT_SPAN = 20
_MOST_EXACT_CELLS = 1 << 30
_LENGTH_STEP = 32  # neighbouring lengths share one table
_UNREACHABLE = 1 << 14


def parse_shape(text: str) -> int:
    return int(text[::-1], 2)


def contiguous(span: int) -> int:
    return (1 << span) - 1


def lossless_threshold(shape: int, length: int, mismatches: int) -> int:
    """The fewest q-grams of a read that the mismatches can leave intact, or a bound below that."""
    span = shape.bit_length()
    if length < span:
        return 0
    is_affordable = (
        span <= _LONGEST_EXACT_SPAN
        and length < _UNREACHABLE // 2
        and (length * (mismatches + 1)) << span <= _MOST_EXACT_CELLS
    )
    if shape == contiguous(span) or not is_affordable:
        return max(0, length - span + 1 - mismatches * shape.bit_count())  # the q-gram lemma
    longest = -(-length // _LENGTH_STEP) * _LENGTH_STEP
    return int(_exact_thresholds(shape, longest, mismatches)[length])


@functools.cache
def _exact_thresholds(shape: int, longest: int, mismatches: int) -> Int64s:
    """By length. A state is the pattern of mismatches in the last span - 1 bases, oldest in bit 0.

    `fewest[e, state]` counts the intact q-grams so far, with at most e mismatches.
    """
    span = shape.bit_length()
    states = np.arange(1 << (span - 1))
    is_intact = (states & shape == 0).astype(np.int16)  # if the next base matches
    is_possible = np.bitwise_count(states) <= np.arange(mismatches + 1)[:, None]
    fewest = np.where(is_possible, 0, _UNREACHABLE).astype(np.int16)
    thresholds, half = np.zeros(longest + 1, np.int64), len(states) // 2
    for length in range(span, longest + 1):
        even, odd = fewest[:, ::2].copy(), fewest[:, 1::2].copy()
        np.minimum(even + is_intact[::2], odd, out=fewest[:, :half])
        np.minimum(even[:-1], odd[:-1], out=fewest[1:, half:])
        thresholds[length] = fewest[-1].min()
    return thresholds
