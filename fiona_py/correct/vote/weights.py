"""Weigh aligned witnesses, and count for each column those that cover it and those that differ."""

import math

import numpy as np

from fiona_py.align.overlap import MAX_COLUMNS, MAX_WITNESSES, Overlaps, frame_bits
from fiona_py.arrays import Floats, Int32s, Int64s
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.rules import Rules
from fiona_py.correct.vote.witnesses import Witnesses
from fiona_py.intrinsics import popcount, trailing_zeros, without_lowest_bit
from fiona_py.jit import inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import TRUST_HIGH


class Pileup(Record):
    weight: Floats = array_field(np.float64, MAX_WITNESSES)
    accepted: float  # the sum of the weights
    in_repeat: bool
    # By column: the witnesses that cover it, those that differ, and a bit where most do.
    cover: Int32s = array_field(np.int32, MAX_COLUMNS + 1)
    differ: Int32s = array_field(np.int32, MAX_COLUMNS + 1)
    common: Int64s = array_field(np.int64, MAX_COLUMNS // 64)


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
        errors += popcount(differs & trusted) + priors.POOR_BASE_ERROR * popcount(
            differs & ~trusted
        )
        differs &= ~pileup.common[chunk]
        private += popcount(differs & trusted) + priors.POOR_BASE_ERROR * popcount(
            differs & ~trusted
        )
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
        if end - begin < priors.SHORTEST_OVERLAP or errors > end - begin:
            continue
        limit = priors.MAX_DIFFERENCE * (end - begin)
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
            most = max(priors.COMMON_COUNT, priors.COMMON_SHARE * cover)
            common |= int(pileup.differ[at] >= most) << bit
        pileup.common[chunk] = common


@kernel
def weigh_witnesses(
    witnesses: Witnesses, overlaps: Overlaps, rules: Rules, known_repeat: bool, pileup: Pileup
) -> None:
    """A weight is the chance that a witness is from the suspect's place.

    The alternatives are a diverged repeat copy, and a short overlap by chance.
    """
    _count_columns(pileup, overlaps)
    copy_odds_per_error = math.log(1 + priors.COPY_DIVERGENCE / rules.overlap_error_rate)
    accepted = strangers = 0.0
    for witness in range(overlaps.count):
        weight = pileup.weight[witness]
        if weight:
            begin, end = overlaps.begin[witness], overlaps.end[witness]
            errors, private = _weighted_errors(pileup, overlaps, witness)
            copy = (
                priors.COPY_ODDS
                + copy_odds_per_error * private
                - priors.COPY_DIVERGENCE * (end - begin)
            )
            chance = (
                rules.log_places
                + priors.CHANCE_PER_BASE * (end - begin)
                + priors.CHANCE_PER_ERROR * errors
            )
            doubt = max(copy, chance + priors.CHANCE_PER_ANY_ERROR * overlaps.errors[witness])
            if doubt > priors.CERTAIN:
                weight = 1 / (1 + math.exp(doubt))
            if weight < priors.MIN_WEIGHT:
                weight = 0.0
                _tally(pileup, overlaps, witness, -1)
                for column in range(begin, end):
                    pileup.cover[np.uint64(column)] -= 1
        pileup.weight[witness] = weight
        accepted += weight
        strangers += (1 - weight) * (witnesses.seed_span[witness] >= priors.STRANGER_SPAN)
    has_strangers = strangers >= priors.FEW_STRANGERS + priors.STRANGER_SHARE * overlaps.count
    pileup.accepted, pileup.in_repeat = accepted, known_repeat | has_strangers
