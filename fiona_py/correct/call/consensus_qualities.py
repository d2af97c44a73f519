"""Qualities after the vote: of new bases, and for `--consensus-qualities` of every base."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.call.editing import phred_of
from fiona_py.correct.call.limits import margin_of
from fiona_py.correct.call.record import Call
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.sites import OWN, Locus, Site
from fiona_py.correct.store.edits import MAX_PHRED, edit_phred, with_phred
from fiona_py.jit import kernel
from fiona_py.seqio.packed import PROTECTED

AS_READ = 255  # in place of a Phred score: no vote has checked the base


@functools.lru_cache(8)
def _lowered_phreds(rate: float) -> Int64s:
    return np.array([phred_of(10 ** (phred / -10) + rate) for phred in range(MAX_PHRED + 1)])


def with_shared_errors(edits: Int64s, rate: float) -> Int64s:
    """A new base is also wrong where most reads are, which its posterior cannot see."""
    return with_phred(edits, _lowered_phreds(rate)[edit_phred(edits)])


@kernel
def rate_bases(
    locus: Locus, parameters: Parameters, sites: Sequence[Site], calls: Sequence[Call], phred: Bytes
) -> None:
    """Of the window's core, in the read's `phred`.

    Where the overlaps agree, what is left are the errors that most reads share. The posterior of
    a site that stays in doubt is spread over its bases.
    """
    window, draft, columns = locus.window, locus.draft, locus.overlaps.columns
    begin, end = window.core_begin - window.start, window.core_end - window.start
    for column in range(columns):
        at, stop, cover = column, column + 1, locus.pileup.cover[column]
        if draft.is_used:
            at = draft.position[column]
            stop = draft.position[column + 1] if column + 1 < columns else window.columns
        for base in range(max(at, begin), min(stop, end)):
            phred[window.start + base] = AS_READ
            if cover and window.phred[base] != PROTECTED:
                unchecked = parameters.error_rate[window.phred[base]] / (1 + cover * cover)
                phred[window.start + base] = phred_of(parameters.shared_error_rate + unchecked)
    for i in range(len(sites)):
        site, call = sites[i], calls[i]
        if call.alt == OWN:
            errors = 1.0 * (call.own_support < call.dissent and not site.is_protected)
        else:
            errors = 1 / (1 + math.exp(-max(call.log_odds, -30.0)))
            is_changed = margin_of(locus, parameters, call) > 0
            errors = 1 - errors * call.certainty if is_changed else errors * call.edit_count
        doubt = phred_of(errors / (site.end - site.begin))
        for base in range(max(site.begin, begin), min(site.end, end)):
            if phred[window.start + base] != AS_READ:
                phred[window.start + base] = min(phred[window.start + base], doubt)
