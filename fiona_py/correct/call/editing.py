"""Turn a window's calls into edits, and note whether the read needs another round."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.call.likelihood import Call, is_close
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup import priors
from fiona_py.correct.pileup.sites import Disputes, Site
from fiona_py.correct.pileup.window import Window
from fiona_py.correct.store.edits import DELETE, edit_kind, placed_edit, with_phred
from fiona_py.jit import inline_helper
from fiona_py.records import Record
from fiona_py.seqio.packed import LENGTH_MASK

# What became of a read.
VOTED = 1
CHANGED = 2
THIN = 4  # somewhere it has few overlaps
UNDECIDED = 8
TANGLED = 16  # it was changed at a site that may hold more errors


class Editing(Record):
    count: int  # of the block's edits
    limit: int  # on that count, for this read
    outcome: int


def stays_open(outcomes: Bytes) -> NDArray[np.bool_]:
    """Whether a later round, with other seeds and corrected overlaps, could change each read."""
    return outcomes & (THIN | UNDECIDED | TANGLED) != 0


@inline_helper
def start_editing(window: Window, editing: Editing, is_edited: Bytes) -> None:
    # Fewer edits than bases, and no growth past what an index word can hold.
    editing.limit = editing.count + min(window.read_length - 1, LENGTH_MASK - window.read_length)
    editing.outcome = VOTED
    for at in range(window.read_length * window.is_piece):
        is_edited[at] = 0


@inline_helper
def _quality(call: Call) -> int:
    """The Phred score of the chance that a change is wrong."""
    odds = priors.QUALITY_SLOPE * call.log_odds + priors.QUALITY_OFFSET
    wrong = 1 - call.certainty / (1 + math.exp(-odds))
    return min(priors.HIGHEST_QUALITY, round(-10 * math.log10(wrong + 1e-9)))


@inline_helper
def _moves_protected_bases(window: Window, parameters: Parameters, site: Site, call: Call) -> bool:
    """A stretch inside a read is known by its distance from an end, which must stay."""
    is_before = window.start + site.begin < parameters.fixed_start[window.mate]
    if not (
        is_before
        or window.read_length - window.start - site.end < parameters.fixed_end[window.mate]
    ):
        return False
    growth = 0
    for edit in call.edits[: call.edit_count]:
        growth += (edit_kind(edit) > DELETE) - (edit_kind(edit) == DELETE)
    return growth != 0


@inline_helper
def _claim(is_edited: Bytes, begin: int, end: int) -> bool:
    """Neighbouring windows may draw one site's borders differently, and only one may edit it."""
    for at in range(begin, end):
        if is_edited[at]:
            return False
    for at in range(begin, end):
        is_edited[at] = 1
    return True


@inline_helper
def edit_window(
    window: Window,
    parameters: Parameters,
    disputes: Disputes,
    sites: Sequence[Site],
    calls: Sequence[Call],
    editing: Editing,
    edits: Int64s,
    is_edited: Bytes,
) -> None:
    editing.outcome |= THIN * (disputes.thinnest < priors.THIN_COVER)
    for i in range(disputes.count):
        site, call, begin = sites[i], calls[i], window.start + sites[i].begin
        if not window.core_begin <= begin < window.core_end:
            continue
        if call.log_odds <= priors.CHANGE or editing.count + call.edit_count > editing.limit:
            # A variant, which both strands show, is not tried until chance erases it.
            is_variant = (
                call.own_support >= priors.LONE_VOTE
                and call.opposite_support >= priors.OPPOSITE_SUPPORT
            )
            editing.outcome |= UNDECIDED * (is_close(site, call) and not is_variant)
            continue
        if _moves_protected_bases(window, parameters, site, call):
            continue
        if window.is_piece and not _claim(is_edited, begin, window.start + site.end):
            continue
        quality = _quality(call)
        for edit in call.edits[: call.edit_count]:
            edit = edit if parameters.is_calibration else with_phred(edit, quality)
            edits[editing.count] = placed_edit(edit, window.read, window.start)
            editing.count += 1
        is_contested = call.support < priors.CLEAR_MAJORITY * (call.dissent + 1)
        editing.outcome |= CHANGED | TANGLED * (call.edit_count > 1 or is_contested)
