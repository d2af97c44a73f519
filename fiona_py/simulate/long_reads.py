"""The errors and qualities of Nanopore and HiFi reads.

Each base gets a difficulty, which varies from read to read and in bursts along a read. Difficulty
and context give the base's chance of an error, from which both its quality and its fate are drawn.
"""

import math
from typing import NamedTuple

import numpy as np

from fiona_py.align.edit_scripts import (
    DELETION,
    IN_READ,
    IN_WINDOW,
    INSERTION,
    KIND,
    SUBSTITUTION,
    Cuts,
    EditScripts,
)
from fiona_py.align.planes import signed
from fiona_py.arrays import Bytes, Floats, Int64s, UInt64s
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.reads.batch import MAX_READ_BASES, starts_of
from fiona_py.seqio.spans import Spans
from fiona_py.simulate.options import PLATFORMS, Platform, ReadModel
from fiona_py.simulate.qualities import LOWEST, OFFSET
from fiona_py.simulate.randomness import (
    BASES,
    kernel_state,
    nearly_normal,
    random_below,
    random_fraction,
)
from fiona_py.simulate.templates import Templates

_LONGEST_WEIGHTED_RUN = 30
_LONGEST_UNIT = 6
_SHORTEST_TANDEM, _FEWEST_UNITS = 10, 3
_HIGHEST_CHANCE = 0.6
_FITTING_ROUNDS, _FITTING_BASES = 8, 100_000
_CANCELLING_DISTANCE = 8
_PIECE_BASES, _CUT_FREEDOM = 500, 100
_TRANSITIONS = np.frombuffer(bytes.maketrans(b"ACGT", b"GTAC"), np.uint8)


class Sequenced(NamedTuple):
    reads: Spans
    planted: EditScripts
    qualities: Bytes


class _Sites(NamedTuple):
    """A value for each base of the windows."""

    bases: Bytes
    difficulties: Floats
    runs: Bytes  # the length of its homopolymer
    units: Bytes  # the period of its tandem repeat, or 1


class _Odds(NamedTuple):
    chances: Floats  # of an error, for each base
    indel_weights: Floats  # for each base
    scales: Floats  # by kind of edit
    longer_indel: float
    transition_share: float


class _Written(NamedTuple):
    bases: Bytes
    sites: Int64s  # that each base was read at
    starts: Int64s
    edits: Int64s
    edit_starts: Int64s


def sequence(templates: Templates, model: ReadModel, rng: np.random.RandomState) -> Sequenced:
    """The windows must lie end to end."""
    platform, windows = PLATFORMS[str(model.platform)], templates.windows
    size = len(windows.data)
    sites = _Sites(windows.data, np.empty(size), np.ones(size, np.uint8), np.ones(size, np.uint8))
    if not model.uniform_indels:
        _find_repeats(sites)
    _draw_normal_walk(platform.persistence, kernel_state(rng), sites.difficulties)
    spread, unforeseen = platform.base_spread, platform.unforeseen_share
    foreseen = (1 - unforeseen) * np.exp(spread * sites.difficulties - spread**2 / 2)
    of_reads = rng.lognormal(0, platform.read_spread, len(windows))
    sites.difficulties[:] = (foreseen + unforeseen) * np.repeat(of_reads, windows.lengths)
    odds = _fit_odds(sites, platform, model)

    room, borders = 2 * size, np.zeros((2, len(windows) + 1), np.int64)
    written = _Written(
        bases=np.empty(room, np.uint8),
        sites=np.empty(room, np.int64),
        starts=borders[0],
        edits=np.empty((room, 3), np.int64),
        edit_starts=borders[1],
    )
    _read(sites, odds, windows.begins, templates.begins, templates.ends, kernel_state(rng), written)
    total, edits = written.starts[-1], written.edits[: written.edit_starts[-1]]
    if model.quality is None:
        scores = -10 * np.log10(odds.chances[written.sites[:total]] + 1e-10)
        qualities = OFFSET + np.clip(np.rint(scores), LOWEST, platform.highest_quality)
    else:
        qualities = np.full(total, ord(model.quality))
    return Sequenced(
        Spans.between(written.bases[:total], written.starts),
        EditScripts(templates.begins, templates.ends, written.edit_starts, edits),
        qualities.astype(np.uint8),
    )


def cuts_between_errors(planted: EditScripts) -> Cuts:
    """Points of the planted alignments, a few hundred bases apart and away from their errors."""
    counts = np.maximum((planted.ends - planted.begins) // _PIECE_BASES - 1, 0)
    owners = np.repeat(np.arange(len(counts)), counts)
    ranks = np.arange(len(owners)) - starts_of(counts)[owners] + 1
    # One axis for all reads, on which each read's edits follow those of the read before.
    origins = starts_of(planted.ends + 1)
    places = origins[planted.owners] + planted.edits[:, IN_WINDOW]
    even = origins[owners] + planted.begins[owners] + _PIECE_BASES * ranks
    fenced, following = np.concatenate([[0], places, origins[-1:]]), np.searchsorted(places, even)
    middles = (fenced[following] + fenced[following + 1] + 1) // 2
    cuts = np.clip(middles, even - _CUT_FREEDOM, even + _CUT_FREEDOM)
    kinds = planted.edits[:, KIND]
    gained = starts_of((kinds == INSERTION).astype(np.int64) - (kinds == DELETION))
    in_window = cuts - origins[owners]
    shifts = gained[np.searchsorted(places, cuts)] - gained[planted.starts[owners]]
    return Cuts(owners, in_window - planted.begins[owners] + shifts, in_window)


def _fit_odds(sites: _Sites, platform: Platform, model: ReadModel) -> _Odds:
    """Scale each kind of error so that, on these bases, its expected rate is the one asked for."""
    by_run = np.arange(_LONGEST_WEIGHTED_RUN + 1) ** platform.run_exponent
    weights = np.where(sites.units > 1, platform.tandem_weight, by_run[sites.runs])
    rates = np.array(model.rates, float)

    def events(scales: Floats, some: slice) -> tuple[Floats, Floats]:
        """Each base's chance of an error, and the sum of its kinds' weights."""
        total = scales[SUBSTITUTION] + (scales[INSERTION] + scales[DELETION]) * weights[some]
        pressure = total * sites.difficulties[some]
        return pressure / (1 + pressure / _HIGHEST_CHANCE), total

    scales, sample = rates.copy(), slice(None, None, len(weights) // _FITTING_BASES + 1)
    indel_bases = weights[sample] * sites.units[sample] / (1 - platform.longer_indel)
    for _ in range(_FITTING_ROUNDS if rates.any() and len(weights) else 0):
        chances, total = events(scales, sample)
        per_scale = np.full(3, (chances / total * indel_bases).mean())
        per_scale[SUBSTITUTION] = (chances / total).mean()
        scales = rates / per_scale
    chances, _ = events(scales, slice(None))
    return _Odds(chances, weights, scales, platform.longer_indel, platform.transition_share)


@kernel
def _draw_normal_walk(correlation: float, state: UInt64s, values: Floats) -> None:
    value, fresh = nearly_normal(state), math.sqrt(1 - correlation**2)
    for at in range(len(values)):
        value = values[at] = correlation * value + fresh * nearly_normal(state)


@kernel
def _find_repeats(sites: _Sites) -> None:
    bases = sites.bases
    for period in range(_LONGEST_UNIT, 0, -1):  # so that the shortest period is the last word
        first = 0
        for stop in range(period, len(bases) + 1):
            if stop < len(bases) and bases[stop] == bases[stop - period]:
                continue
            is_tandem = stop - first >= max(_SHORTEST_TANDEM, _FEWEST_UNITS * period)
            for at in range(first, stop if is_tandem or period == 1 else first):
                if is_tandem:
                    sites.units[at] = period
                if period == 1:
                    sites.runs[at] = min(stop - first, _LONGEST_WEIGHTED_RUN)
            first = stop - period + 1


@kernel
def _read(
    sites: _Sites,
    odds: _Odds,
    window_begins: Int64s,
    begins: Int64s,
    ends: Int64s,
    state: UInt64s,
    written: _Written,
) -> None:
    for row in range(len(begins)):
        origin = window_begins[row]
        first, stop = origin + begins[row], origin + ends[row]
        start = out = written.starts[row]
        edit, site = written.edit_starts[row], first
        spare = min(stop - first, MAX_READ_BASES - (stop - first))  # for insertions
        last_indel, cancels_until = INSERTION, -1
        while site < stop:
            base, kind, size = sites.bases[site], -1, 0
            if random_fraction(state) < odds.chances[site]:
                kind, size = _draw_error(odds, site, sites.units[site], state)
                if kind != SUBSTITUTION:
                    kind = last_indel = last_indel if site < cancels_until else kind
                    cancels_until = site + max(_CANCELLING_DISTANCE, sites.runs[site])
                    # At a read's end an indel would only move that end.
                    if site == first or site + size >= stop or size > spare:
                        kind, size = -1, 0
            for step in range(size):
                written.edits[edit, KIND], written.edits[edit, IN_READ] = kind, out - start
                written.edits[edit, IN_WINDOW] = site - origin
                edit += 1
                if kind == DELETION:
                    site += 1
                    base = sites.bases[site]
                elif kind == INSERTION:
                    written.bases[out] = _inserted_base(sites, site, step, state)
                    written.sites[out] = site
                    out, spare = out + 1, spare - 1
                else:
                    base = _substitute(base, odds.transition_share, state)
            written.bases[out] = base
            written.sites[out] = site - size if kind == DELETION else site
            out, site = out + 1, site + 1
        written.starts[row + 1], written.edit_starts[row + 1] = out, edit


@helper
def _draw_error(odds: _Odds, site: int, unit: int, state: UInt64s) -> tuple[int, int]:
    """Its kind and its number of bases."""
    insertion = odds.scales[INSERTION] * odds.indel_weights[site]
    deletion = odds.scales[DELETION] * odds.indel_weights[site]
    drawn = random_fraction(state) * (insertion + deletion + odds.scales[SUBSTITUTION])
    if drawn >= insertion + deletion:
        return SUBSTITUTION, 1
    units = 1
    while random_fraction(state) < odds.longer_indel:
        units += 1
    return INSERTION if drawn < insertion else DELETION, units * unit


@inline_helper
def _inserted_base(sites: _Sites, site: int, step: int, state: UInt64s) -> int:
    """A repeat grows by its own unit."""
    if sites.runs[site] == 1 and sites.units[site] == 1:
        return signed(BASES[random_below(state, 4)])
    return signed(sites.bases[site + step % sites.units[site]])


@inline_helper
def _substitute(base: int, transition_share: float, state: UInt64s) -> int:
    other = transition = signed(_TRANSITIONS[base])
    if transition == base or random_fraction(state) >= transition_share:
        while other in (signed(base), transition):
            other = signed(BASES[random_below(state, 4)])
    return other
