"""Plants errors in templates, and makes sure that none of them cancel out."""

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
    EditScripts,
    align_within,
)
from fiona_py.arrays import Bytes, Int64s, UInt64s
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.reads.batch import starts_of
from fiona_py.seqio.spans import Spans
from fiona_py.simulate.options import ReadModel
from fiona_py.simulate.randomness import BASES, kernel_state, random_below, random_fraction
from fiona_py.simulate.templates import Templates

RISE = 3.0  # substitutions are e^3, or 20, times as likely at a read's end as at its start
LONGEST_WEIGHTED_RUN = 6  # a base draws indels by the square of its homopolymer's length

_UNMARKED = 255
_ATTEMPTS = 8
_MOST_ERRORS_TO_RETRY = 50  # among more, some would cancel out on every attempt
_MOST_CHOOSY_DRAWS = 1000
_CANCELLING_DISTANCE = 8


class _Blanks(NamedTuple):
    """`Templates`, as a kernel takes them."""

    windows: Bytes
    window_begins: Int64s
    begins: Int64s
    ends: Int64s
    counts: Int64s


class _Planted(NamedTuple):
    bases: Bytes
    starts: Int64s
    edits: Int64s
    edit_starts: Int64s


def plant_errors(
    templates: Templates, model: ReadModel, rng: np.random.RandomState
) -> tuple[Spans, EditScripts]:
    """The reads, and the edits planted in them.

    A read that a different mix of edits explains as well is planted again, so that the rates are
    still those asked for once the counts have been corrected.
    """
    starts, edit_starts = starts_of(templates.read_lengths), starts_of(templates.counts.sum(axis=1))
    reads = Spans.between(np.empty(starts[-1], np.uint8), starts)
    edits = np.empty((edit_starts[-1], 3), np.int64)
    planted = EditScripts(templates.begins, templates.ends, edit_starts, edits)
    marks = np.empty(templates.windows.lengths.max(initial=0), np.uint8)
    offsets = templates.windows.begins
    inputs = _Blanks(
        templates.windows.data, offsets, templates.begins, templates.ends, templates.counts
    )
    uniformity = model.uniform_indels, model.uniform_substitutions
    outputs = _Planted(reads.data, starts, edits, edit_starts)

    pending = np.arange(len(reads))
    is_retried = (planted.distances > 0) & (planted.distances <= _MOST_ERRORS_TO_RETRY)
    for _ in range(1 if model.skip_correction else _ATTEMPTS):
        _plant(pending, inputs, *uniformity, kernel_state(rng), marks, outputs)
        pending = pending[is_retried[pending] & (not model.skip_correction)]
        found = align_within(reads[pending], templates.windows[pending]).counts()
        pending = pending[(found != templates.counts[pending]).any(axis=1)]
    return reads, planted


def homopolymer_lengths(templates: Templates, planted: EditScripts, longest: int) -> Int64s:
    """For each edit, the length of the template's run that it lies in, up to `longest`."""
    owners = planted.owners
    lengths = np.empty(len(owners), np.int64)
    places = np.ascontiguousarray(planted.edits[:, IN_WINDOW])
    _measure_runs(*templates.windows[owners].arrays, places, longest, lengths)
    return lengths


@inline_helper
def run_length(bases: Bytes, at: int, longest: int) -> int:
    first, stop = at, at + 1
    while first > 0 and stop - first < longest and bases[first - 1] == bases[at]:
        first -= 1
    while stop < len(bases) and stop - first < longest and bases[stop] == bases[at]:
        stop += 1
    return stop - first


@kernel
def _measure_runs(
    bases: Bytes, begins: Int64s, ends: Int64s, places: Int64s, longest: int, lengths: Int64s
) -> None:
    for edit in range(len(places)):
        lengths[edit] = run_length(bases[begins[edit] : ends[edit]], places[edit], longest)


@kernel
def _plant(
    chosen: Int64s,
    blanks: _Blanks,
    uniform_indels: bool,
    uniform_substitutions: bool,
    state: UInt64s,
    all_marks: Bytes,
    planted: _Planted,
) -> None:
    windows, window_begins, begins, ends, counts = blanks
    bases, starts, edits, edit_starts = planted
    for row in chosen:
        template = windows[window_begins[row] + begins[row] : window_begins[row] + ends[row]]
        marks = all_marks[: len(template)]
        for at in range(len(marks)):
            marks[at] = _UNMARKED
        for kind in (INSERTION, DELETION):
            for _ in range(counts[row, kind]):
                marks[_draw_indel_site(template, marks, kind, uniform_indels, state)] = kind
        for _ in range(counts[row, SUBSTITUTION]):
            marks[_draw_substitution_site(marks, uniform_substitutions, state)] = SUBSTITUTION

        read, written, edit = bases[starts[row] : starts[row + 1]], 0, edit_starts[row]
        for at in range(len(template)):
            base, kind = template[at], marks[at]
            if kind != _UNMARKED:
                edits[edit, KIND], edits[edit, IN_READ] = kind, written
                edits[edit, IN_WINDOW] = begins[row] + at
                edit += 1
                if kind == DELETION:
                    continue
                if kind == INSERTION:
                    read[written] = BASES[random_below(state, 4)] if uniform_indels else base
                    written += 1
                while kind == SUBSTITUTION and base == template[at]:
                    base = BASES[random_below(state, 4)]
            read[written] = base
            written += 1


@helper
def _draw_indel_site(
    template: Bytes, marks: Bytes, kind: int, uniform: bool, state: UInt64s
) -> int:
    """Never the first or last base, where an indel would only move the read's end."""
    draws = 0
    while True:
        at = 1 + random_below(state, len(template) - 2)
        draws += 1
        if marks[at] != _UNMARKED:
            continue
        if draws > _MOST_CHOOSY_DRAWS:
            return at
        if not uniform:
            weight = (run_length(template, at, LONGEST_WEIGHTED_RUN) / LONGEST_WEIGHTED_RUN) ** 2
            if random_fraction(state) >= weight:
                continue
        would_cancel = False
        for near in range(max(at - _CANCELLING_DISTANCE, 0), at + _CANCELLING_DISTANCE):
            would_cancel |= kind == DELETION and near < len(marks) and marks[near] == INSERTION
        if not would_cancel:
            return at


@helper
def _draw_substitution_site(marks: Bytes, uniform: bool, state: UInt64s) -> int:
    while True:
        along = random_fraction(state)
        if not uniform:
            along = math.log1p(along * math.expm1(RISE)) / RISE
        at = min(int(along * len(marks)), len(marks) - 1)
        if marks[at] == _UNMARKED:
            return at
