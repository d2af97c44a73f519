"""Weigh aligned witnesses, and count for each column those that cover it and those that differ."""

import math

import numpy as np

from fiona_py.align.overlap import Overlaps, frame_bits
from fiona_py.correct.vote.records import Pileup, Rules
from fiona_py.intrinsics import popcount, trailing_zeros, without_lowest_bit
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.packed import TRUST_HIGH

_SHORTEST_OVERLAP = 8
_MAX_DIFFERENCE = 0.25
_POOR_BASE_ERROR = 0.3  # what a difference counts for where either base has a poor quality
_MIN_WEIGHT = 0.05
_CERTAIN = -4.0
# Another repeat copy: its prior log odds, and how much it differs.
_COPY_ODDS, _COPY_DIVERGENCE = -3.0, 0.08
# An overlap by chance: log odds a base, a weighted error, and any error.
_CHANCE_A_BASE, _CHANCE_AN_ERROR, _CHANCE_ANY_ERROR = -1.3, 3.5, 1.0
# A stranger shares seeds this far apart and yet does not fit. So many of them mark a repeat.
_STRANGER_SPAN, _FEW_STRANGERS, _STRANGER_SHARE = 12, 2.5, 0.1


@inline_helper
def _tally(pileup: Pileup, overlaps: Overlaps, witness: int, step: int) -> None:
    for chunk in range((overlaps.columns + 63) >> 6):
        differs = overlaps.differs[witness, chunk]
        while differs:
            pileup.differ[np.uint64(64 * chunk + trailing_zeros(differs))] += step
            differs = without_lowest_bit(differs)


@inline_helper
def _weighted_errors(pileup: Pileup, overlaps: Overlaps, witness: int) -> tuple[float, float]:
    """A witness's differences: all, and those that most other witnesses do not have."""
    errors = private = 0.0
    for chunk in range((overlaps.columns + 63) >> 6):
        position = 64 * chunk + overlaps.first_diagonal[witness]
        trusted = frame_bits(overlaps, witness, TRUST_HIGH, position)
        trusted &= overlaps.suspect[chunk, TRUST_HIGH]
        differs = overlaps.differs[witness, chunk]
        errors += popcount(differs & trusted) + _POOR_BASE_ERROR * popcount(differs & ~trusted)
        differs &= ~pileup.common[chunk]
        private += popcount(differs & trusted) + _POOR_BASE_ERROR * popcount(differs & ~trusted)
    return errors, private


@inline_helper
def _count_columns(pileup: Pileup, overlaps: Overlaps) -> None:
    """Every witness that is not plainly unrelated starts with a weight of 1."""
    columns = overlaps.columns
    for column in range(columns + 1):
        pileup.cover[column] = pileup.differ[column] = 0
    for witness in range(overlaps.count):
        begin, end = overlaps.begin[witness], overlaps.end[witness]
        errors, pileup.weight[witness] = overlaps.errors[witness], 0.0
        if end - begin < _SHORTEST_OVERLAP or errors > end - begin:
            continue
        limit = _MAX_DIFFERENCE * (end - begin)
        if errors <= limit or _weighted_errors(pileup, overlaps, witness)[0] <= limit:
            pileup.weight[witness] = 1.0
            pileup.cover[np.uint64(begin)] += 1
            pileup.cover[np.uint64(end)] -= 1
            _tally(pileup, overlaps, witness, 1)
    cover = 0
    for chunk in range((columns + 63) >> 6):
        common = 0
        for bit in range(min(64, columns - 64 * chunk)):
            at = np.uint64(64 * chunk + bit)
            cover += pileup.cover[at]
            pileup.cover[at] = cover
            common |= int(5 * pileup.differ[at] >= max(10, 3 * cover)) << bit
        pileup.common[chunk] = common


@kernel
def weigh_witnesses(pileup: Pileup, overlaps: Overlaps, rules: Rules) -> float:
    """A weight is the chance that a witness is from the suspect's place. Returns their sum.

    The alternatives are a diverged repeat copy, and a short overlap by chance.
    """
    _count_columns(pileup, overlaps)
    copy_odds_an_error = math.log(1 + _COPY_DIVERGENCE / rules.overlap_error_rate)
    accepted = strangers = 0.0
    for witness in range(overlaps.count):
        weight = pileup.weight[witness]
        if weight:
            begin, end = overlaps.begin[witness], overlaps.end[witness]
            errors, private = _weighted_errors(pileup, overlaps, witness)
            copy = _COPY_ODDS + copy_odds_an_error * private - _COPY_DIVERGENCE * (end - begin)
            chance = rules.log_places + _CHANCE_A_BASE * (end - begin) + _CHANCE_AN_ERROR * errors
            doubt = max(copy, chance + _CHANCE_ANY_ERROR * overlaps.errors[witness])
            if doubt > _CERTAIN:
                weight = 1 / (1 + math.exp(doubt))
            if weight < _MIN_WEIGHT:
                weight = 0.0
                _tally(pileup, overlaps, witness, -1)
                for column in range(begin, end):
                    pileup.cover[np.uint64(column)] -= 1
        pileup.weight[witness], chosen = weight, pileup.chosen[witness]
        span = pileup.last_seed[chosen] - pileup.first_seed[chosen]
        accepted, strangers = accepted + weight, strangers + (1 - weight) * (span >= _STRANGER_SPAN)
    pileup.in_repeat |= strangers >= _FEW_STRANGERS + _STRANGER_SHARE * overlaps.count
    return accepted
