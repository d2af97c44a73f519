"""One input's error profile: rates by kind, homopolymer length, quality, context and cycle."""

import math

import numpy as np

from fiona_py.arrays import Bytes, Floats
from fiona_py.correct.parameters import CONTEXT_BASES, Parameters
from fiona_py.correct.profile.error_counts import NEAR, SLIPS, ErrorCounts
from fiona_py.correct.profile.qualities import NOMINAL_RATES, PHREDS, PRIOR_ERRORS, STRONG_PRIOR
from fiona_py.correct.store.edits import DELETE, INSERT, KINDS, LENGTHEN, MAX_RUN, SUBSTITUTE
from fiona_py.correct.store.scoring import QualityScale
from fiona_py.seqio.packed import GOOD

_CHOICES = np.array([3, 1, 1, 2.5])  # bases that an edit of each kind can choose from
_PRIOR_RUNS = 50  # homopolymers; one site's reads are no rate
EVENNESSES = 2.0 ** np.arange(-4, 6, 0.25)


def _context_factors(counts: ErrorCounts) -> tuple[Floats, Floats]:
    """How much likelier than on average each substitution is: by itself, and in each context.

    A context leans on the one that is a base shorter on both sides.
    """
    bases = np.diag(counts.pairs)[:, None]
    found = counts.pairs * (1 - np.eye(4))
    mean = found.sum() / max(3 * bases.sum(), 1)
    by_pair = factors = (found + STRONG_PRIOR) / (bases * mean + STRONG_PRIOR)
    cells, half = counts.contexts.reshape((4,) * (CONTEXT_BASES + 1)), CONTEXT_BASES // 2
    for flank in range(1, half + 1):
        outer = (*range(half - flank), *range(half + flank + 1, CONTEXT_BASES))
        found = cells.sum(axis=outer)
        is_own = np.eye(4).reshape((4, *(1,) * flank, 4))
        expected = (found * is_own).sum(axis=-1, keepdims=True) * mean
        prior = factors[None, ..., None, :]
        factors = (found * (1 - is_own) + PRIOR_ERRORS) / (expected + PRIOR_ERRORS / prior)
    return by_pair, factors.reshape(-1, 4)


def _cycle_factors(counts: ErrorCounts) -> Floats:
    """Beyond what the qualities say. Both ends count in a short read, so they take turns."""
    found, expected = counts.cycles
    from_start = from_end = np.ones(found.shape[:2])
    for _ in range(3):
        given = (expected * from_start[:, :, None]).sum(axis=1)
        from_end = (found.sum(axis=1) + STRONG_PRIOR) / (given + STRONG_PRIOR)
        given = (expected * from_end[:, None, :]).sum(axis=2)
        from_start = (found.sum(axis=2) + STRONG_PRIOR) / (given + STRONG_PRIOR)
    return np.stack([from_start, from_end], axis=1)


def _lag_factors(counts: ErrorCounts) -> Floats:
    """By `lag_kind`: beyond that kind's errors in a read's middle, and all kinds' at its cycle."""
    found, expected = counts.lags
    expected = expected * (found[..., -1:] + PRIOR_ERRORS) / (expected[..., -1:] + PRIOR_ERRORS)
    at_cycle = (some.sum(axis=1, keepdims=True) + PRIOR_ERRORS for some in (found, expected))
    expected *= np.divide(*at_cycle)
    return (found + PRIOR_ERRORS) / (expected + PRIOR_ERRORS)


def _true_runs(counts: ErrorCounts) -> Floats:
    """The homopolymers of each length, as they were before any slip."""
    runs = counts.places[DELETE].sum(axis=1)
    too_long, too_short = counts.edits[SLIPS].sum(axis=2)
    true = np.maximum(runs - too_long - too_short, 0)
    true[:-1] += too_long[1:]
    true[1:] += too_short[:-1]
    true[0] = 4 * true[1]  # any base could be missing anywhere
    return true


def _rates_by_run(
    counts: ErrorCounts, true: Floats, sequence_odds: Floats, guess: float, highest: float
) -> tuple[Floats, Floats]:
    """Per place as read; and for slips, per homopolymer of the true length.

    Where a length is rare, its rate leans on that of the next shorter one. A length is misread
    about in proportion to its square. Without that belief, a common slip would pass for a variant,
    and never be counted. It is dropped where many slips plainly speak against it.
    """
    edits, as_read = counts.edits.sum(axis=2), counts.places.sum(axis=2)
    places, is_slip = as_read.copy(), np.isin(range(KINDS), SLIPS)
    places[DELETE, 1:], places[LENGTHEN, :-1] = true[:-1], true[1:]
    rates = np.empty((KINDS, MAX_RUN + 1))
    rates[:, 0] = (edits.sum(axis=1) + 1) / (as_read.sum(axis=1) + KINDS / guess)
    misreadings = np.maximum(edits - counts.further_slips, 0)
    slips = np.convolve(misreadings[SLIPS].sum(axis=0), np.ones(3), "same")
    believed = 1 - STRONG_PRIOR / np.maximum(slips, STRONG_PRIOR)
    prior = rates[:, 0] / np.where(is_slip, sequence_odds[:, 1], 1)
    for run in range(1, MAX_RUN + 1):
        prior = np.minimum(prior, highest)
        leaning = (misreadings[:, run] + PRIOR_ERRORS) / (places[:, run] + PRIOR_ERRORS / prior)
        counted = misreadings[:, run] / (places[:, run] + 1) * is_slip * believed[run]
        rates[:, run] = np.where(counted > 2 * leaning, counted, leaning)
        prior = rates[:, run] * (1 + 1 / run) ** (2 * is_slip)
    rates = np.minimum(rates, highest)
    places[:, 0] = as_read[:, 0]
    return (rates * (places + 1) + counts.further_slips) / (as_read + 1), rates


def _slip_evenness(counts: ErrorCounts, parameters: Parameters) -> float:
    """Such that as many reads share a slip as were found to, beyond those that would by chance."""
    _, slipped, overlaps = counts.slips
    rates, tried = np.exp(parameters.misread), EVENNESSES[:, None, None]
    expected = (overlaps * rates * (1 - rates) / (tried + rates)).sum(axis=(1, 2))
    expected += STRONG_PRIOR * parameters.evenness / EVENNESSES
    found = (slipped - overlaps * rates).sum() + STRONG_PRIOR
    return float(np.interp(-found, -expected, EVENNESSES))


def _two_lengths(
    counts: ErrorCounts, true: Floats, longer: Floats, parameters: Parameters
) -> Floats:
    """`Parameters.two_lengths`. Where a length is rare, it leans on the next shorter one."""
    variants = counts.slips[0]
    reads = np.append(variants[DELETE, 1:], 0) + variants[LENGTHEN]
    places = (true + np.append(true[1:], 0)) * np.sqrt(longer) / (1 + longer)
    rate = usual = math.exp(parameters.variant_odds + parameters.further_edit)
    rates = np.empty(MAX_RUN + 1)
    for run in range(MAX_RUN + 1):
        rate = rates[run] = (reads[run] + _PRIOR_RUNS * rate) / (places[run] + _PRIOR_RUNS)
    return np.log(np.clip(rates, usual, 1) / usual)


def _quality_factors(counts: ErrorCounts, rates: Floats, bins: Bytes) -> tuple[Floats, Floats]:
    """Errors found over errors expected from the homopolymers alone, by quality and by bin."""
    found = counts.edits.sum(axis=1)
    expected = (counts.places * rates[:, :, None]).sum(axis=1)
    in_bin = bins[:, None] == np.arange(4)
    by_bin = (found @ in_bin + PRIOR_ERRORS) / (expected @ in_bin + PRIOR_ERRORS)
    near = np.maximum(0, 1 - abs(PHREDS[:, None] - PHREDS) / 3)
    prior_places = PRIOR_ERRORS / by_bin[:, bins]
    return (found @ near + PRIOR_ERRORS) / (expected @ near + prior_places), by_bin


def _sequence_odds(true: Floats) -> Floats:
    """How much likelier the edited sequence is than the one read, before any read is seen."""
    longer = np.clip((true[1:] + 5) / (true[:-1] + 15), 0.25, 1.0)
    longer[0] = 0.25
    longer = np.append(longer, longer[-1])
    odds = np.ones((KINDS, MAX_RUN + 1))
    odds[LENGTHEN], odds[DELETE], odds[INSERT] = longer, 1 / np.roll(longer, 1), 0.25
    return odds


def fill_rates(counts: ErrorCounts, error_rate: float, parameters: Parameters) -> Floats:
    """What goes by the kind of error and the homopolymer. Returns the rates per place as read."""
    true = _true_runs(counts)
    sequence_odds = _sequence_odds(true)
    as_read, rates = _rates_by_run(counts, true, sequence_odds, error_rate, parameters.highest_rate)
    odds = rates / _CHOICES[:, None]
    odds[SLIPS] *= sequence_odds[SLIPS]
    misread = np.minimum(odds / sequence_odds, parameters.highest_rate)
    # A rare homopolymer is often a substitution's work, though that is no likelier there.
    misread[SUBSTITUTE] = misread[SUBSTITUTE, 0]
    back = misread.copy()
    back[DELETE, 2:], back[DELETE, :2] = misread[LENGTHEN, 1:-1], misread[INSERT, 1]
    back[LENGTHEN, :-1], back[INSERT] = misread[DELETE, 1:], misread[DELETE, 1]
    parameters.odds, parameters.misread, parameters.misread_back = np.log([odds, misread, back])
    parameters.slip_evenness = _slip_evenness(counts, parameters)
    parameters.two_lengths = _two_lengths(counts, true, sequence_odds[LENGTHEN], parameters)
    return as_read


def fill_profile(
    counts: ErrorCounts, scale: QualityScale, error_rate: float, parameters: Parameters
) -> None:
    """With nothing counted, all kinds of error share `error_rate`, whatever the quality."""
    rates = fill_rates(counts, error_rate, parameters)
    by_phred, by_bin = _quality_factors(counts, rates, scale.bins(PHREDS.astype(np.uint8)))
    parameters.by_phred, parameters.by_bin = np.log(by_phred), np.log(by_bin)
    # From lengths whose consensus is seldom wrong.
    too_short, too_long = counts.edits[LENGTHEN, 2:6].sum(), counts.edits[DELETE, 4:8].sum()
    parameters.slip_bias = math.log((too_short + STRONG_PRIOR) / (too_long + STRONG_PRIOR))
    parameters.by_pair, parameters.by_context = map(np.log, _context_factors(counts))
    parameters.by_cycle = np.log(_cycle_factors(counts))
    parameters.by_lag = np.log(_lag_factors(counts))
    near, all_edits = counts.bursts
    parameters.after_error = math.log((near + 1) / (all_edits + STRONG_PRIOR) / (2 * NEAR))
    parameters.error_rate = NOMINAL_RATES
    as_substitutions = np.where(np.arange(KINDS) == SUBSTITUTE, 1, parameters.hidden_gaps)
    in_bin = (as_substitutions[:, None] * rates[:, :1] * by_bin).sum(axis=0)
    parameters.overlap_differences = (in_bin + in_bin[GOOD]) * 10 ** (scale.gained / -10)
    well_read = math.exp(parameters.odds[SUBSTITUTE, 0]) * by_bin[SUBSTITUTE, GOOD]
    parameters.polymerase_error = math.log(parameters.before_sequencing * well_read)
