"""Calibration: the reads' tags, then what else is true of them, then each input's errors."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fiona_py.correct.call.calibration import Calibration, has_mostly_gaps
from fiona_py.correct.pileup.inputs import ALIKE, MORE_ACCURATE
from fiona_py.correct.profile.error_counts import ErrorCounts, count_errors, expected_errors
from fiona_py.correct.profile.history import History
from fiona_py.correct.profile.library import learn_library, misread_only, with_lone_copies_of
from fiona_py.correct.profile.qualities import PHREDS, POOR_RATE, lowered, measured_phreds, rescaled
from fiona_py.correct.profile.slips import with_undecided_slips
from fiona_py.correct.profile.tags import find_tags
from fiona_py.correct.profile.vote_parameters import library_of, standings
from fiona_py.correct.store.edits import DELETE, INSERT, LENGTHEN, SUBSTITUTE
from fiona_py.correct.store.protection import merged

_MOST_CALIBRATIONS = 3  # for tags, as a long one shows only in part at first; and for errors
_ENOUGH_BASES = 200_000  # a smaller input shares the counts of all that are like it
_FEW_GAPS = 0.0005  # per base; with more, each calibration tells the homopolymers' errors better


def learn(
    history: History,
    error_rate: float,
    vote: Callable[[float], list[Calibration]],
    pack: Callable[[], None],
) -> None:
    """`vote` calibrates with what the history holds, and `pack` makes the store follow it.

    `error_rate` is the spectrum's.
    """
    if error_rate > POOR_RATE and _lower_scales(history, vote(error_rate), error_rate):
        pack()
    calibrations = vote(0)
    for _ in range(_MOST_CALIBRATIONS - 1):
        if not (tags := find_tags(calibrations)):
            break
        known = history.protection
        history.protection = replace(known, tags=merged([*known.tags, *tags]))
        pack()
        calibrations = vote(0)
    sources = len(history.errors)
    history.library = learn_library(calibrations, sources)
    # Until the platforms are told apart, a noisy one's errors pass for diverged repeat copies.
    no_copies = replace(history, library=with_lone_copies_of([], history.library))
    noisy = _noisy_sources(_by_source(calibrations, no_copies)) if sources > 1 else set()
    if noisy:
        history.library = no_copies.library
    for done in range(1, _MOST_CALIBRATIONS + 1):
        if _count(history, calibrations):
            pack()
        has_gaps = any(c.rate(DELETE, LENGTHEN, INSERT) > _FEW_GAPS for c in history.errors)
        if done == _MOST_CALIBRATIONS or not (has_gaps or any(standings(history.errors, 0))):
            break
        calibrations = vote(min(counts.rate() for counts in history.errors))
        if noisy and done == 1:
            accurate = [each for each in calibrations if each.source not in noisy]
            history.library = with_lone_copies_of(accurate, history.library)


def _lower_scales(history: History, calibrations: Sequence[Calibration], error_rate: float) -> bool:
    """Of the noisy inputs. A skim has as many lone seeds, but its repeats have few gaps."""
    old = list(history.scales)
    for source, scale in enumerate(old):
        own = [calibration for calibration in calibrations if calibration.source == source]
        if own and has_mostly_gaps(own):
            phred = np.concatenate([calibration.phred for calibration in own])
            bases = np.bincount(phred, minlength=len(PHREDS))[: len(PHREDS)]
            history.scales[source] = lowered(scale, bases, error_rate)
    return history.scales != old


def _noisy_sources(errors: Sequence[ErrorCounts]) -> set[int]:
    return {source for source in range(len(errors)) if MORE_ACCURATE in standings(errors, source)}


def _errors_of(
    calibrations: Sequence[Calibration], history: History, sources: Sequence[int]
) -> ErrorCounts:
    """Of inputs that are alike, as if they were one."""
    library = library_of(history, sources[0])
    own = [calibration for calibration in calibrations if calibration.source in sources]
    counted = [misread_only(each, library) for each in own]
    counts = with_undecided_slips(count_errors(own, counted), own, counted)
    # Among lone copies, next to no base may count.
    return counts + expected_errors(own) if library.unseen_share else counts


def _by_source(calibrations: Sequence[Calibration], history: History) -> list[ErrorCounts]:
    return [_errors_of(calibrations, history, [source]) for source in range(len(history.errors))]


def _pool_of(errors: Sequence[ErrorCounts], source: int) -> tuple[int, ...]:
    """The inputs whose errors are counted for this one."""
    if errors[source].places[SUBSTITUTE].sum() >= _ENOUGH_BASES:
        return (source,)
    return tuple(other for other, it in enumerate(standings(errors, source)) if it == ALIKE)


def _count(history: History, calibrations: Sequence[Calibration]) -> bool:
    """Count each input's errors, and scale its qualities by them. Did any base change its bin?"""
    has_moved, phreds = False, PHREDS.astype(np.uint8)
    by_source = _by_source(calibrations, history)
    pools = [_pool_of(by_source, source) for source in range(len(by_source))]
    shared = {pool: _errors_of(calibrations, history, pool) for pool in {*pools} if len(pool) > 1}
    for source, old in enumerate(history.scales):
        counts = shared.get(pools[source], by_source[source])
        measured = measured_phreds(*counts.by_phred)
        history.errors[source] = counts.rescored(measured)
        new = history.scales[source] = rescaled(old, measured, history.errors[source].by_phred[1])
        has_moved |= bool((old.bins(phreds) != new.bins(measured.astype(np.uint8))).any())
    return has_moved
