"""Random numbers that depend on the seed alone, whatever the workers or numpy's version."""

import math
from enum import IntEnum

import numpy as np

from fiona_py.arrays import Bytes, UInt64s
from fiona_py.jit import inline_helper

BASES = np.frombuffer(b"ACGT", np.uint8)
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


class Purpose(IntEnum):
    GENOME, REPEATS, VARIANTS, READS, RANDOM_READS, GENOTYPES = range(6)


def stream(seed: int, purpose: Purpose, batch: int = 0) -> np.random.RandomState:
    """Unlike Generator's, RandomState's distributions are promised never to change."""
    return np.random.RandomState(np.random.PCG64([seed, int(purpose), batch]))


def random_bases(rng: np.random.RandomState, count: int) -> Bytes:
    return BASES[rng.randint(4, size=count, dtype=np.uint8)]


def kernel_state(rng: np.random.RandomState) -> UInt64s:
    return rng.randint(2**63, size=1, dtype=np.uint64)


@inline_helper
def random_word(state: UInt64s) -> np.uint64:
    """SplitMix64."""
    state[0] += _STEP
    word = (state[0] ^ state[0] >> np.uint64(30)) * _FIRST_MIX
    word = (word ^ word >> np.uint64(27)) * _SECOND_MIX
    return word ^ word >> np.uint64(31)


@inline_helper
def random_fraction(state: UInt64s) -> float:
    """From 0 up to 1."""
    return float(np.int64(random_word(state) >> np.uint64(11))) / 2.0**53


@inline_helper
def random_below(state: UInt64s, bound: int) -> int:
    return int(random_fraction(state) * bound)


@inline_helper
def nearly_normal(state: UInt64s) -> float:
    """The sum of four uniform numbers of 16 bits, scaled."""
    word, total = random_word(state), 0
    for shift in range(0, 64, 16):
        total += int(np.int64(word >> np.uint64(shift))) & 0xFFFF
    return (total / 0xFFFF - 2) * math.sqrt(3)
