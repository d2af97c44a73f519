"""Weigh aligned overlaps, and count for each column those that cover it and those that differ."""

import math

import numpy as np

from fiona_py.align.overlap import MAX_COLUMNS, MAX_OVERLAPS, Overlaps, frame_bits
from fiona_py.arrays import Floats, Int32s, Int64s
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.selection import Selection
from fiona_py.correct.pileup.window import Window
from fiona_py.intrinsics import popcount, trailing_zeros, without_lowest_bit
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import BIN_HIGH, BIN_LOW, FAIR, GOOD, HIGH, LOW, POOR, low_bits

_SEEDS_APART = 12  # bases; an overlap that shares seeds so far apart is no chance match
_COPY_FITS = 3  # rounds of fitting close copies, which settle quickly
PER_BASE = math.log(4)  # where all four are as common


class Pileup(Record):
    weight: Floats = array_field(np.float64, MAX_OVERLAPS)
    accepted: float  # the sum of the weights
    paralogs: float  # overlaps that share seeds far apart, and yet do not fit
    in_repeat: bool
    divergence: float  # best-read differences per base that are the overlaps', not the target's
    common_columns: int
    per_base: float  # the odds that a matching base puts against an overlap by chance
    copy_odds: float  # on an overlap from another copy, before its bases are seen
    # By column: the overlaps that cover it and those that differ; a bit where any differs, one
    # where most do, and one where enough do for a site.
    cover: Int32s = array_field(np.int32, MAX_COLUMNS + 1)
    differ: Int32s = array_field(np.int32, MAX_COLUMNS + 1)
    differing: Int64s = array_field(np.int64, MAX_COLUMNS // 64)
    common: Int64s = array_field(np.int64, MAX_COLUMNS // 64)
    disputed: Int64s = array_field(np.int64, MAX_COLUMNS // 64)
    # By overlap: the log odds that it is from elsewhere; and its substitutions in undisputed
    # columns, by the lower quality bin of the two bases.
    doubt: Floats = array_field(np.float64, MAX_OVERLAPS)
    undisputed: Int32s = array_field(np.int32, MAX_OVERLAPS, GOOD + 1)


@kernel
def weigh_overlaps(
    window: Window,
    selection: Selection,
    overlaps: Overlaps,
    parameters: Parameters,
    known_repeat: bool,
    copies: float,
    pileup: Pileup,
) -> None:
    """A weight is the chance that an overlap is from the target read's place.

    The alternatives are a diverged repeat copy, and a short overlap by chance.
    """
    pileup.per_base = _odds_per_base(overlaps) if parameters.least_difference else PER_BASE
    pileup.copy_odds = parameters.copy_odds + parameters.copy_growth * math.log(max(copies, 1.0))
    _count_columns(pileup, selection, overlaps, parameters)
    bases = own_differences = undisputed = 0
    for overlap in range(overlaps.count):
        if pileup.weight[overlap]:
            # A more accurate read has no errors of its own that would excuse a difference.
            least = 1.0 if selection.is_accurate[overlap] else parameters.least_difference
            own_differences += _doubt_overlap(window, pileup, overlaps, parameters, overlap, least)
            undisputed += pileup.undisputed[overlap, GOOD]
            bases += overlaps.end[overlap] - overlaps.begin[overlap]
    pileup.divergence = own_differences / max(bases, 1)
    expected = bases * parameters.overlap_differences[GOOD]
    if undisputed > parameters.copy_excess * (expected + 1):
        _doubt_close_copies(pileup, overlaps, parameters, (undisputed - expected) / bases)
    accepted = paralogs = 0.0
    certain = math.log(parameters.least_weight / 2)  # a weight of 1 saves time
    for overlap in range(overlaps.count):
        weight = pileup.weight[overlap]
        if weight and pileup.doubt[overlap] > certain:
            weight = 1 / (1 + math.exp(pileup.doubt[overlap]))
            if weight < parameters.least_weight:
                weight = 0.0
                _tally(pileup, overlaps, overlap, -1)
                for column in range(overlaps.begin[overlap], overlaps.end[overlap]):
                    pileup.cover[np.uint64(column)] -= 1
        pileup.weight[overlap] = weight
        accepted += weight
        paralogs += (1 - weight) * (selection.seed_span[overlap] >= _SEEDS_APART)
    has_paralogs = paralogs >= parameters.thin_coverage + parameters.paralog_share * overlaps.count
    pileup.accepted, pileup.paralogs = accepted, paralogs
    pileup.in_repeat = known_repeat | has_paralogs


@inline_helper
def _odds_per_base(overlaps: Overlaps) -> float:
    """Unrelated reads match more often where some bases are rare."""
    g_or_c = 0
    for chunk in range((overlaps.columns + 63) >> 6):
        is_g_or_c = overlaps.target[chunk, LOW] ^ overlaps.target[chunk, HIGH]
        g_or_c += popcount(is_g_or_c & low_bits(min(64, overlaps.columns - 64 * chunk)))
    share = g_or_c / max(overlaps.columns, 1)
    return -math.log((share * share + (1 - share) * (1 - share)) / 2)


@inline_helper
def _tally(pileup: Pileup, overlaps: Overlaps, overlap: int, step: int) -> None:
    for chunk in range((overlaps.columns + 63) >> 6):
        differs = overlaps.differs[overlap, chunk]
        while differs:
            pileup.differ[np.uint64(64 * chunk + trailing_zeros(differs))] += step
            differs = without_lowest_bit(differs)


@inline_helper
def _both_reach(overlaps: Overlaps, overlap: int, chunk: int, plane: int) -> int:
    position = 64 * chunk + overlaps.first_diagonal[overlap]
    return frame_bits(overlaps, overlap, plane, position) & overlaps.target[chunk, plane]


@inline_helper
def _weighted(parameters: Parameters, differs: int, reliable: int) -> float:
    return popcount(differs & reliable) + parameters.poor_difference * popcount(differs & ~reliable)


@inline_helper
def _is_related(
    parameters: Parameters, selection: Selection, overlaps: Overlaps, overlap: int
) -> bool:
    bases, errors = overlaps.end[overlap] - overlaps.begin[overlap], overlaps.errors[overlap]
    if not bases or errors > bases:
        return False
    # A window's edge may cut a short read down to the part that fits a noisy one by chance.
    is_cut = 2 * bases < min(selection.length[overlap], overlaps.columns)
    if selection.has_accurate and is_cut & (selection.is_accurate[overlap] > 0):
        return False
    if errors <= parameters.max_difference * bases:
        return True
    weighted = 0.0
    for chunk in range((overlaps.columns + 63) >> 6):
        reliable = _both_reach(overlaps, overlap, chunk, BIN_HIGH)
        weighted += _weighted(parameters, overlaps.differs[overlap, chunk], reliable)
    return weighted <= parameters.max_difference * bases


@inline_helper
def _count_columns(
    pileup: Pileup, selection: Selection, overlaps: Overlaps, parameters: Parameters
) -> None:
    """Every overlap that is not plainly unrelated starts with a weight of 1."""
    columns = overlaps.columns
    for column in range(columns + 1):
        pileup.cover[column] = pileup.differ[column] = 0
    for overlap in range(overlaps.count):
        pileup.weight[overlap] = _is_related(parameters, selection, overlaps, overlap)
        if pileup.weight[overlap]:
            pileup.cover[np.uint64(overlaps.begin[overlap])] += 1
            pileup.cover[np.uint64(overlaps.end[overlap])] -= 1
            _tally(pileup, overlaps, overlap, 1)
    cover = pileup.common_columns = 0
    for column in range(columns):
        cover += pileup.cover[np.uint64(column)]
        pileup.cover[np.uint64(column)] = cover
    for chunk in range((columns + 63) >> 6):
        once = twice = common = disputed = 0
        for overlap in range(overlaps.count):
            differs = overlaps.differs[overlap, chunk] * (pileup.weight[overlap] > 0)
            once, twice = once | differs, twice | once & differs
        while twice:
            bit, twice = trailing_zeros(twice), without_lowest_bit(twice)
            at = np.uint64(64 * chunk + bit)
            differ, cover = pileup.differ[at], pileup.cover[at]
            common |= int(differ >= parameters.common_share * cover) << bit
            disputed |= int(differ > parameters.disputed_share * cover) << bit
        pileup.differing[chunk] = once
        pileup.common[chunk], pileup.disputed[chunk] = common, disputed
        pileup.common_columns += popcount(common)


@inline_helper
def _doubt_overlap(
    window: Window,
    pileup: Pileup,
    overlaps: Overlaps,
    parameters: Parameters,
    overlap: int,
    least: float,
) -> int:
    """By itself. Returns its best-read differences that most other overlaps do not have.

    Against an overlap by chance, the differences count for `least` each, or more.
    """
    errors = private = 0.0
    poor = fair = good = own_differences = 0
    gap = overlaps.gap_count[overlap] - 1
    for chunk in range((overlaps.columns + 63) >> 6):
        differs, gaps = overlaps.differs[overlap, chunk], 0
        if not differs:
            continue
        while gap >= 0 and overlaps.gaps[overlap, gap] >> 1 < 64 * (chunk + 1):
            gaps, gap = gaps | 1 << (overlaps.gaps[overlap, gap] >> 1 & 63), gap - 1
        reliable = _both_reach(overlaps, overlap, chunk, BIN_HIGH)
        well_read = reliable & _both_reach(overlaps, overlap, chunk, BIN_LOW)
        errors += _weighted(parameters, differs, reliable)
        differs &= ~pileup.common[chunk]
        private += _weighted(parameters, differs & ~gaps, reliable)
        private += parameters.gap_weight * _weighted(parameters, differs & gaps, reliable)
        best = well_read if window.best_bin == GOOD else reliable if window.best_bin == FAIR else -1
        own_differences += popcount(differs & best)
        differs &= ~(pileup.disputed[chunk] | gaps)
        poor += popcount(differs & ~reliable)
        fair += popcount(differs & reliable & ~well_read)
        good += popcount(differs & well_read)
    counts = pileup.undisputed[overlap]
    counts[POOR], counts[FAIR], counts[GOOD] = poor, fair, good
    bases = overlaps.end[overlap] - overlaps.begin[overlap]
    copy = (
        pileup.copy_odds
        + parameters.copy_odds_per_error * private
        - parameters.copy_divergence * bases
    )
    # Any difference counts for something, as the alignment was free to place it.
    chance = parameters.log_places - pileup.per_base * (bases - overlaps.errors[overlap])
    errors = max(errors, least * overlaps.errors[overlap])
    pileup.doubt[overlap] = max(copy, chance + parameters.chance_per_error * errors)
    return own_differences


@helper
def _doubt_close_copies(
    pileup: Pileup, overlaps: Overlaps, parameters: Parameters, excess: float
) -> None:
    """The overlaps differ more than misreadings explain, so some are from other copies.

    Their share and their divergence are fitted to this window by expectation-maximisation. Then
    even one well-read difference counts against an overlap, and so does a short overlap.
    """
    share, divergence, misread = 0.5, 2 * excess, parameters.overlap_differences
    for fits_left in range(_COPY_FITS, -1, -1):
        prior = math.log(share / (1 - share))
        per_poor = math.log1p(divergence / misread[POOR])
        per_fair = math.log1p(divergence / misread[FAIR])
        per_good = math.log1p(divergence / misread[GOOD])
        aligned = copies = copy_bases = differences = 0.0
        for overlap in range(overlaps.count):
            if not pileup.weight[overlap]:
                continue
            counts, bases = (
                pileup.undisputed[overlap],
                overlaps.end[overlap] - overlaps.begin[overlap],
            )
            odds = prior - divergence * bases
            odds += per_poor * counts[POOR] + per_fair * counts[FAIR] + per_good * counts[GOOD]
            if not fits_left:
                pileup.doubt[overlap] = max(pileup.doubt[overlap], odds)
                continue
            is_copy = 1 / (1 + math.exp(-odds))
            aligned, copies = aligned + 1, copies + is_copy
            copy_bases += is_copy * bases
            differences += is_copy * counts[GOOD]
        share = (copies + 1) / (aligned + 2)
        divergence = max(differences / (copy_bases + 1) - misread[GOOD], excess)
