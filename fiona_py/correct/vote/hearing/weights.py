"""Weigh aligned witnesses, and count for each column those that cover it and those that differ."""

import math

import numpy as np

from fiona_py.align.overlap import MAX_COLUMNS, MAX_WITNESSES, Overlaps, frame_bits
from fiona_py.arrays import Floats, Int32s, Int64s
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.hearing.witnesses import Witnesses
from fiona_py.correct.vote.rules import Rules
from fiona_py.intrinsics import popcount, trailing_zeros, without_lowest_bit
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import FAIR, GOOD, POOR, TRUST_HIGH, TRUST_LOW


class Pileup(Record):
    weight: Floats = array_field(np.float64, MAX_WITNESSES)
    accepted: float  # the sum of the weights
    strangers: float  # witnesses that share seeds far apart, and yet do not fit
    in_repeat: bool
    divergence: float  # well-read differences per base that are the witnesses', not the suspect's
    # By column: the witnesses that cover it and those that differ; a bit where most differ, and
    # one where enough do for a site.
    cover: Int32s = array_field(np.int32, MAX_COLUMNS + 1)
    differ: Int32s = array_field(np.int32, MAX_COLUMNS + 1)
    common: Int64s = array_field(np.int64, MAX_COLUMNS // 64)
    disputed: Int64s = array_field(np.int64, MAX_COLUMNS // 64)
    # By witness: the log odds that it is from elsewhere; and its differences in undisputed
    # columns, by the lower trust of the two bases.
    doubt: Floats = array_field(np.float64, MAX_WITNESSES)
    undisputed: Int32s = array_field(np.int32, MAX_WITNESSES, GOOD + 1)


@kernel
def weigh_witnesses(
    witnesses: Witnesses, overlaps: Overlaps, rules: Rules, known_repeat: bool, pileup: Pileup
) -> None:
    """A weight is the chance that a witness is from the suspect's place.

    The alternatives are a diverged repeat copy, and a short overlap by chance.
    """
    _count_columns(pileup, overlaps)
    bases = own_differences = undisputed = 0
    for witness in range(overlaps.count):
        if pileup.weight[witness]:
            own_differences += _doubt_witness(pileup, overlaps, rules, witness)
            undisputed += pileup.undisputed[witness, GOOD]
            bases += overlaps.end[witness] - overlaps.begin[witness]
    # One difference may be at the very site that is judged.
    pileup.divergence = max(0, own_differences - 1) / max(bases, 1)
    expected = bases * rules.overlap_differences[GOOD]
    if undisputed > priors.COPY_EXCESS * (expected + 1):
        _doubt_close_copies(pileup, overlaps, rules, (undisputed - expected) / bases)
    accepted = strangers = 0.0
    for witness in range(overlaps.count):
        weight = pileup.weight[witness]
        if weight and pileup.doubt[witness] > priors.CERTAIN:
            weight = 1 / (1 + math.exp(pileup.doubt[witness]))
            if weight < priors.MIN_WEIGHT:
                weight = 0.0
                _tally(pileup, overlaps, witness, -1)
                for column in range(overlaps.begin[witness], overlaps.end[witness]):
                    pileup.cover[np.uint64(column)] -= 1
        pileup.weight[witness] = weight
        accepted += weight
        strangers += (1 - weight) * (witnesses.seed_span[witness] >= priors.STRANGER_SPAN)
    has_strangers = strangers >= priors.FEW_STRANGERS + priors.STRANGER_SHARE * overlaps.count
    pileup.accepted, pileup.strangers = accepted, strangers
    pileup.in_repeat = known_repeat | has_strangers


@inline_helper
def _tally(pileup: Pileup, overlaps: Overlaps, witness: int, step: int) -> None:
    for chunk in range((overlaps.columns + 63) >> 6):
        differs = overlaps.differs[witness, chunk]
        while differs:
            pileup.differ[np.uint64(64 * chunk + trailing_zeros(differs))] += step
            differs = without_lowest_bit(differs)


@inline_helper
def _both_trusted(overlaps: Overlaps, witness: int, chunk: int, plane: int) -> int:
    position = 64 * chunk + overlaps.first_diagonal[witness]
    return frame_bits(overlaps, witness, plane, position) & overlaps.suspect[chunk, plane]


@inline_helper
def _weighted(differs: int, trusted: int) -> float:
    return popcount(differs & trusted) + priors.POOR_BASE_ERROR * popcount(differs & ~trusted)


@inline_helper
def _is_related(overlaps: Overlaps, witness: int) -> bool:
    bases, errors = overlaps.end[witness] - overlaps.begin[witness], overlaps.errors[witness]
    if bases < priors.SHORTEST_OVERLAP or errors > bases:
        return False
    if errors <= priors.MAX_DIFFERENCE * bases:
        return True
    weighted = 0.0
    for chunk in range((overlaps.columns + 63) >> 6):
        trusted = _both_trusted(overlaps, witness, chunk, TRUST_HIGH)
        weighted += _weighted(overlaps.differs[witness, chunk], trusted)
    return weighted <= priors.MAX_DIFFERENCE * bases


@inline_helper
def _count_columns(pileup: Pileup, overlaps: Overlaps) -> None:
    """Every witness that is not plainly unrelated starts with a weight of 1."""
    columns = overlaps.columns
    for column in range(columns + 1):
        pileup.cover[column] = pileup.differ[column] = 0
    for witness in range(overlaps.count):
        pileup.weight[witness] = _is_related(overlaps, witness)
        if pileup.weight[witness]:
            pileup.cover[np.uint64(overlaps.begin[witness])] += 1
            pileup.cover[np.uint64(overlaps.end[witness])] -= 1
            _tally(pileup, overlaps, witness, 1)
    cover = 0
    for chunk in range((columns + 63) >> 6):
        common = disputed = 0
        for bit in range(min(64, columns - 64 * chunk)):
            at = np.uint64(64 * chunk + bit)
            cover += pileup.cover[at]
            pileup.cover[at] = cover
            if pileup.differ[at] >= priors.COMMON_COUNT:
                common |= int(pileup.differ[at] >= priors.COMMON_SHARE * cover) << bit
                disputed |= int(pileup.differ[at] > priors.DISPUTED_SHARE * cover) << bit
        pileup.common[chunk], pileup.disputed[chunk] = common, disputed


@inline_helper
def _doubt_witness(pileup: Pileup, overlaps: Overlaps, rules: Rules, witness: int) -> int:
    """By itself. Returns its well-read differences that most other witnesses do not have."""
    errors = private = 0.0
    poor = fair = good = own_differences = 0
    for chunk in range((overlaps.columns + 63) >> 6):
        differs = overlaps.differs[witness, chunk]
        if not differs:
            continue
        trusted = _both_trusted(overlaps, witness, chunk, TRUST_HIGH)
        well_read = trusted & _both_trusted(overlaps, witness, chunk, TRUST_LOW)
        errors += _weighted(differs, trusted)
        differs &= ~pileup.common[chunk]
        private += _weighted(differs, trusted)
        own_differences += popcount(differs & well_read)
        differs &= ~pileup.disputed[chunk]
        poor += popcount(differs & ~trusted)
        fair += popcount(differs & trusted & ~well_read)
        good += popcount(differs & well_read)
    counts = pileup.undisputed[witness]
    counts[POOR], counts[FAIR], counts[GOOD] = poor, fair, good
    bases = overlaps.end[witness] - overlaps.begin[witness]
    copy = priors.COPY_ODDS + rules.copy_odds_per_error * private - priors.COPY_DIVERGENCE * bases
    chance = rules.log_places + priors.CHANCE_PER_BASE * bases + priors.CHANCE_PER_ERROR * errors
    pileup.doubt[witness] = max(
        copy, chance + priors.CHANCE_PER_ANY_ERROR * overlaps.errors[witness]
    )
    return own_differences


@helper
def _doubt_close_copies(pileup: Pileup, overlaps: Overlaps, rules: Rules, excess: float) -> None:
    """The witnesses differ more than misreadings explain, so some are from other copies.

    Their share and their divergence are fitted to this window by expectation-maximisation. Then
    even one well-read difference counts against a witness, and so does a short overlap.
    """
    share, divergence, misread = 0.5, 2 * excess, rules.overlap_differences
    for fits_left in range(priors.COPY_FITS, -1, -1):
        prior = math.log(share / (1 - share))
        per_poor = math.log1p(divergence / misread[POOR])
        per_fair = math.log1p(divergence / misread[FAIR])
        per_good = math.log1p(divergence / misread[GOOD])
        heard = copies = copy_bases = differences = 0.0
        for witness in range(overlaps.count):
            if not pileup.weight[witness]:
                continue
            counts, bases = (
                pileup.undisputed[witness],
                overlaps.end[witness] - overlaps.begin[witness],
            )
            odds = prior - divergence * bases
            odds += per_poor * counts[POOR] + per_fair * counts[FAIR] + per_good * counts[GOOD]
            if not fits_left:
                pileup.doubt[witness] = max(pileup.doubt[witness], odds)
                continue
            is_copy = 1 / (1 + math.exp(-odds))
            heard, copies = heard + 1, copies + is_copy
            copy_bases += is_copy * bases
            differences += is_copy * counts[GOOD]
        share = (copies + 1) / (heard + 2)
        divergence = max(differences / (copy_bases + 1) - misread[GOOD], excess)
