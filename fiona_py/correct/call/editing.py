"""Turn a window's calls into edits, and note what is left, and whether another round could help."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.call.alleles import LONE_VOTE
from fiona_py.correct.call.limits import beyond_chance, is_allowed, margin_of
from fiona_py.correct.call.record import Call, growth_of
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.sites import OWN, Disputes, Locus, Site, sampled_share
from fiona_py.correct.pileup.window import Window
from fiona_py.correct.store.edits import (
    SUBSTITUTE,
    edit_kind,
    edit_position,
    placed_edit,
    with_phred,
)
from fiona_py.jit import helper, inline_helper
from fiona_py.records import Record
from fiona_py.seqio.packed import LENGTH_MASK, PROTECTED

# What became of a read.
VOTED = 1
CHANGED = 2
THIN = 4  # somewhere it has few overlaps
UNDECIDED = 8
TANGLED = 16  # it was changed at a site that may hold more errors

WITHDRAWN = -1  # in place of an edit
HIGHEST_QUALITY = 40  # of a new base: no model is surer, and instruments give no more


class Editing(Record):
    # Of the block.
    count: int  # of edits
    shared_changes: int  # of bases that another molecule has too
    # Of the read.
    limit: int  # on `count`
    outcome: int
    errors_left: float  # that are expected
    mark: int  # that the current window leaves on the bases of the sites that it edits


class WindowEdits(Record):
    """One window's part of `Editing`."""

    begin: int
    end: int
    shared_changes: int
    errors_left: float


def stays_open(outcomes: Bytes) -> NDArray[np.bool_]:
    """Whether a later round, with other seeds and corrected overlaps, could change each read."""
    return outcomes & (THIN | UNDECIDED | TANGLED) != 0


@inline_helper
def phred_of(error: float) -> int:
    return max(1, min(HIGHEST_QUALITY, round(-10 * math.log10(error + 1e-9))))


@inline_helper
def start_editing(window: Window, editing: Editing, is_edited: Bytes) -> None:
    # Fewer edits than bases, and no growth past what an index word can hold.
    editing.limit = editing.count + min(window.read_length - 1, LENGTH_MASK - window.read_length)
    editing.outcome, editing.errors_left = VOTED, 0.0
    for at in range((window.read_length + 1) * window.is_piece):
        is_edited[at] = 0


@helper
def is_close(locus: Locus, parameters: Parameters, site: Site, call: Call) -> bool:
    """Could more or better overlaps turn the call?"""
    if site.is_protected or site.chimeric_odds > -2 * parameters.breakpoint_odds:
        return False
    if call.alt == OWN:
        return call.own_support < call.dissent
    margin = margin_of(locus, parameters, call)
    is_near = margin > -parameters.close_call or call.own_support < LONE_VOTE
    return is_near and margin < parameters.close_call


@inline_helper
def _claim(is_edited: Bytes, begin: int, end: int, mark: int) -> bool:
    """Neighbouring windows may draw one site's borders differently, and only one may edit it."""
    for at in range(begin, end):
        if is_edited[at]:
            return False
    for at in range(begin, end):
        is_edited[at] = mark
    return True


@inline_helper
def withdraw(
    window: Window, done: WindowEdits, editing: Editing, edits: Int64s, is_edited: Bytes
) -> None:
    """Take back what the open window's first vote did."""
    for i in range(done.begin, done.end):
        edits[i] = WITHDRAWN
    for at in range(window.start, window.start + window.columns + 1):
        is_edited[at] *= is_edited[at] != editing.mark
    editing.errors_left -= done.errors_left
    editing.shared_changes -= done.shared_changes
    done.end, done.errors_left, done.shared_changes = done.begin, 0.0, 0


@inline_helper
def _unchecked_errors(locus: Locus, parameters: Parameters) -> float:
    """That the qualities expect in the bases that no overlap covers."""
    window, draft, errors = locus.window, locus.draft, 0.0
    for column in range(locus.overlaps.columns):
        at = draft.position[column] if draft.is_used else column
        is_own = window.core_begin <= window.start + at < window.core_end
        if is_own and not locus.pileup.cover[column] and window.phred[at] != PROTECTED:
            errors += parameters.error_rate[window.phred[at]]
    return errors


@inline_helper
def _is_loosely_aligned(site: Site, call: Call) -> bool:
    """Several edits may hide another, unless they are substitutions between two flanks."""
    is_loose = site.open_left or site.open_right
    for edit in call.edits[: call.edit_count]:
        is_loose |= edit_kind(edit) != SUBSTITUTE
    return is_loose and call.edit_count > 1


@inline_helper
def _may_be_variant(locus: Locus, call: Call) -> bool:
    """Such a site is not tried until chance erases it.

    Either both strands show it, or it is a well-read base whose few molecules the next sample of a
    deep place could miss.
    """
    if call.own_support >= LONE_VOTE and call.own_side[1] > 0.5:
        return True
    if call.alt == OWN or growth_of(call) or sampled_share(locus) == 1:
        return False
    return call.own_misread < call.misread and beyond_chance(call) == 1


@helper
def edit_window(
    locus: Locus,
    parameters: Parameters,
    disputes: Disputes,
    sites: Sequence[Site],
    calls: Sequence[Call],
    editing: Editing,
    edits: Int64s,
    is_edited: Bytes,
    done: WindowEdits,
) -> None:
    window, done.begin, done.shared_changes, done.errors_left = locus.window, editing.count, 0, 0.0
    editing.outcome |= THIN * (disputes.thinnest < parameters.thin_coverage)
    if not disputes.thinnest:
        done.errors_left += _unchecked_errors(locus, parameters)
    for i in range(disputes.count):
        site, call, begin = sites[i], calls[i], window.start + sites[i].begin
        if not window.core_begin <= begin < window.core_end:
            continue
        is_wrong = 1 / (1 + math.exp(-max(call.log_odds, -30.0)))
        if not (
            margin_of(locus, parameters, call) > 0
            and is_allowed(window, parameters, site, call)
            and editing.count + call.edit_count <= editing.limit
        ):
            is_open = is_close(locus, parameters, site, call) and not _may_be_variant(locus, call)
            editing.outcome |= UNDECIDED * is_open
            done.errors_left += is_wrong * call.edit_count
            continue
        end = max(site.end, edit_position(call.edits[call.edit_count - 1]) + 1)
        if window.is_piece and not _claim(is_edited, begin, window.start + end, editing.mark):
            continue
        stays_wrong = 1 - call.certainty * is_wrong
        quality = phred_of(stays_wrong)
        for edit in call.edits[: call.edit_count]:
            edit = edit if parameters.is_calibration else with_phred(edit, quality)
            edits[editing.count] = placed_edit(edit, window.read, window.start)
            editing.count += 1
        done.errors_left += stays_wrong
        done.shared_changes += call.edit_count * (call.unlinked_own_molecules > 0.5)
        is_contested = call.support < 2 * (call.dissent + 1)
        editing.outcome |= CHANGED | TANGLED * (_is_loosely_aligned(site, call) or is_contested)
    done.end = editing.count
    editing.errors_left += done.errors_left
    editing.shared_changes += done.shared_changes
