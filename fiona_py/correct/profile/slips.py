"""How often the instrument misreads a homopolymer's length, and how often the genome has two.

Where a third of the reads slip, a vote decides few sites, and its edits tell too low a rate. So the
likelihood's rates are fitted to all disputed lengths, decided or not, by expectation-maximisation.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Floats
from fiona_py.correct.call.calibration import Calibration
from fiona_py.correct.call.likelihood import log_misreads, two_alleles
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.profile.error_counts import ErrorCounts, Mask
from fiona_py.correct.profile.error_model import EVENNESSES, fill_rates
from fiona_py.correct.profile.qualities import PRIOR_ERRORS
from fiona_py.correct.profile.tuning import tuned_parameters
from fiona_py.correct.store.edits import DELETE, edit_kind, edit_phred, edit_run, without_place
from fiona_py.jit import kernel

_STEPS = 30  # at most, after which the rates hardly move


def with_undecided_slips(
    counts: ErrorCounts, calibrations: Sequence[Calibration], counted: Sequence[Mask]
) -> ErrorCounts:
    """Each disputed length counts by its chance of being wrong, in place of the vote's edit."""
    if not calibrations:
        return counts
    parts = map(_disputed_lengths, calibrations, counted)
    slips, sides, was_edited = map(np.concatenate, zip(*parts, strict=True))
    cells = edit_kind(slips), edit_run(slips), edit_phred(slips)

    def total(values: Floats | Mask) -> Floats:
        places = np.ravel_multi_index(cells, counts.edits.shape)
        totals = np.bincount(places, values, counts.edits.size).astype(float)
        return totals.reshape(counts.edits.shape)

    other_edits = np.maximum(counts.edits - total(was_edited), 0)
    parameters, chances = tuned_parameters(), np.zeros((3, len(slips)))
    is_outvoted = sides[:, :2].sum(axis=1) + 1 < sides[:, 2:].sum(axis=1)
    # A few sites cannot tell which way reads slip, so there the majority keeps its say.
    of_site = 1 / (sides.sum(axis=1) + 1)
    sites = np.bincount(cells[1], of_site)[cells[1]]
    by_majority = 1 / (1 + (sites / PRIOR_ERRORS) ** 2)
    for step in range(_STEPS * bool(len(slips))):
        fill_rates(counts, counts.rate() or 1.0, parameters)
        if not step:  # or else a common slip would pass for two lengths, and stay so
            parameters.slip_evenness = EVENNESSES[-1]
        last, chances = chances, np.empty_like(chances)
        _weigh_slips(parameters, slips, sides, chances)
        if np.allclose(chances, last, atol=1e-4):
            break
        misread, misread_variant, variant = chances
        misread = misread + by_majority * (is_outvoted * (1 - variant) - misread)
        own, alt = sides[:, 0], sides[:, 2]
        by_run = [
            total(some).sum(axis=2) for some in (variant, misread * own, misread * (own + alt))
        ]
        edits = other_edits + total(misread + misread_variant)
        counts = replace(counts, edits=edits, slips=np.stack(by_run))
    # A site with two lengths must not be the evidence for its own prior.
    others = 1 - 1 / max(float((chances[2] * of_site).sum()), 1)
    return replace(counts, slips=counts.slips * np.array([others, 1, 1])[:, None, None])


def _disputed_lengths(
    calibration: Calibration, counted: Mask
) -> tuple[NDArray[np.int64], Floats, Mask]:
    """The edit that each would need, its votes, and whether the edit was made."""
    notes, edited = calibration.notes, calibration.edited
    was_edited = np.zeros(len(counted), bool)
    was_edited[edited[without_place(calibration.edits) == notes.slip[edited]]] = True
    at = np.flatnonzero(counted & (notes.slip > 0))
    return notes.slip[at].astype(np.int64), notes.sides[at].astype(float), was_edited[at]


@kernel
def _weigh_slips(
    parameters: Parameters, slips: NDArray[np.int64], sides: Floats, chances: Floats
) -> None:
    """By site: that the target misread the only length; that it misread one of two; and of two."""
    evenness = parameters.slip_evenness
    for i in range(len(slips)):
        kind, run = edit_kind(slips[i]), edit_run(slips[i])
        misread, back = parameters.misread[kind, run], parameters.misread_back[kind, run]
        alt_prior = float(parameters.odds[kind, run] - misread)
        only_alt, only_own = alt_prior, 0.0
        for strand in range(2):
            own, alt = sides[i, strand] + 1 - strand, sides[i, 2 + strand]
            only_alt += log_misreads(parameters, own, alt, misread, evenness)
            only_own += log_misreads(parameters, alt, own, back, evenness)
        both_alt, both_own = two_alleles(
            parameters,
            sides[i, 0] + sides[i, 1],
            sides[i, 2] + sides[i, 3],
            parameters.further_edit + alt_prior / 2,
            parameters.two_lengths[run - (kind == DELETE)],
        )
        best = max(only_alt, only_own, both_own)
        only_alt, only_own = math.exp(only_alt - best), math.exp(only_own - best)
        both_alt, both_own = math.exp(both_alt + misread - best), math.exp(both_own - best)
        total = only_alt + only_own + both_alt + both_own
        chances[0, i], chances[1, i] = only_alt / total, both_alt / total
        chances[2, i] = (both_alt + both_own) / total
