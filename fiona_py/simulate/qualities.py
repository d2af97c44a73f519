"""Qualities that reflect the errors: of the bases with quality Q, about 10^(-Q/10) are wrong.

A base's quality is normal around a mean that its chance of an error sets. By Bayes' rule, the
wrong bases' qualities are then normal too, with the same spread and a lower mean. The base after a
deletion counts as wrong.
"""

import math

import numpy as np

from fiona_py.align.edit_scripts import IN_READ, EditScripts
from fiona_py.arrays import Bytes, Int64s, UInt64s
from fiona_py.jit import kernel
from fiona_py.seqio.spans import Spans
from fiona_py.simulate.errors import LONGEST_WEIGHTED_RUN, RISE, run_length
from fiona_py.simulate.options import ReadModel
from fiona_py.simulate.randomness import kernel_state, nearly_normal

LOWEST, HIGHEST, OFFSET = 2, 41, 33
SPREAD = 6.0
_PHRED_PER_NAT = 10 / math.log(10)
_DROP_WHEN_WRONG = SPREAD**2 / _PHRED_PER_NAT
_LEAST_CHANCE = 1e-6


def draw_qualities(
    reads: Spans, planted: EditScripts, model: ReadModel, rng: np.random.RandomState
) -> Bytes:
    """The reads must lie end to end."""
    if model.quality is not None:
        return np.full(len(reads.data), ord(model.quality), np.uint8)
    qualities = np.zeros(len(reads.data), np.uint8)
    qualities[reads.begins[planted.owners] + planted.edits[:, IN_READ]] = 1
    rise = 0.0 if model.uniform_substitutions else RISE
    first_chance = float(model.substitution_rate) * (rise / math.expm1(rise) if rise else 1)
    indel_rate = float(model.insertion_rate + model.deletion_rate)
    longest_run = 1 if model.uniform_indels else LONGEST_WEIGHTED_RUN
    _draw(*reads.arrays, first_chance, rise, indel_rate, longest_run, kernel_state(rng), qualities)
    return qualities


@kernel
def _draw(
    bases: Bytes,
    begins: Int64s,
    ends: Int64s,
    first_chance: float,
    rise: float,
    indel_rate: float,
    longest_run: int,
    state: UInt64s,
    qualities: Bytes,
) -> None:
    """`qualities` comes with 1 at the wrong bases. Bit 0 keeps that while the rest holds runs."""
    for row in range(len(begins)):
        read, scores = bases[begins[row] : ends[row]], qualities[begins[row] : ends[row]]
        total_weight = 0
        for at in range(len(read)):
            weight = run_length(read, at, longest_run) ** 2
            scores[at] |= weight << 1
            total_weight += weight
        indel_chance = indel_rate * len(read) / total_weight
        substitution_chance, growth = first_chance, math.exp(rise / len(read))
        for at in range(len(read)):
            chance = substitution_chance + indel_chance * (scores[at] >> 1) + _LEAST_CHANCE
            mean = _DROP_WHEN_WRONG * (0.5 - (scores[at] & 1)) - _PHRED_PER_NAT * math.log(chance)
            quality = int(mean + SPREAD * nearly_normal(state) + 0.5)
            scores[at] = OFFSET + min(max(quality, LOWEST), HIGHEST)
            substitution_chance *= growth
