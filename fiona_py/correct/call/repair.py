"""The likeliest edits that turn the target read's bases at a site into an overlap's allele."""

import math

import numpy as np

from fiona_py.align.overlap import Overlaps, frame_bits
from fiona_py.arrays import Bytes, Floats, Int64s
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.sites import MAX_ALLELE_BASES, MAX_SITE_BASES, OWN, Locus, Site
from fiona_py.correct.pileup.window import Window
from fiona_py.correct.store.edits import (
    DELETE,
    INSERT,
    LENGTHEN,
    MAX_RUN,
    SUBSTITUTE,
    edit_base,
    edit_kind,
    edit_phred,
    edit_position,
    edit_run,
    make_edit,
)
from fiona_py.intrinsics import leading_zeros, popcount, trailing_zeros
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import BIN_HIGH, BIN_LOW, HIGH, LOW, UNKNOWN_BASE

IMPOSSIBLE = -1e9
_MATCH = -1
_BAND_SLACK = 2
LIKELIEST_EDIT = math.log(0.5)  # or a repair would seek out edits


class Repair(Record):
    # By base of the site: the length and the lowest quality of its homopolymer.
    run: Int64s = array_field(np.int64, MAX_SITE_BASES + 2)
    run_phred: Int64s = array_field(np.int64, MAX_SITE_BASES + 2)
    truth: Bytes = array_field(np.uint8, MAX_ALLELE_BASES + 2)
    best_odds: Floats = array_field(np.float64, MAX_SITE_BASES + 2, MAX_ALLELE_BASES + 2)
    last_edit: Int64s = array_field(np.int64, MAX_SITE_BASES + 2, MAX_ALLELE_BASES + 2)
    count: int
    edits: Int64s = array_field(np.int64, MAX_SITE_BASES + MAX_ALLELE_BASES + 4)  # last first


@helper
def describe_runs(window: Window, site: Site, repair: Repair) -> None:
    column = site.begin
    while column > 0 and window.codes[column - 1] == window.codes[site.begin]:
        column -= 1
    while column < site.end:
        begin, lowest = column, window.phred[column]
        while column < window.columns and window.codes[column] == window.codes[begin]:
            lowest = min(lowest, window.phred[column])
            column += 1
        for at in range(max(begin, site.begin), min(column, site.end)):
            repair.run[at - site.begin] = min(column - begin, MAX_RUN)
            repair.run_phred[at - site.begin] = lowest


@inline_helper
def _context_odds(parameters: Parameters, edit: int) -> float:
    kind: int = edit_kind(edit)
    odds = parameters.odds[kind, edit_run(edit)] + parameters.by_phred[kind, edit_phred(edit)]
    return min(odds, LIKELIEST_EDIT)


@inline_helper
def edit_odds(window: Window, parameters: Parameters, edit: int) -> float:
    """That the target read needs this edit, before any overlap is seen."""
    if edit_kind(edit) != SUBSTITUTE:
        return _context_odds(parameters, edit)
    read = window.codes[edit_position(edit)]
    if read == UNKNOWN_BASE:
        return 0.0
    return _context_odds(parameters, edit) + parameters.by_pair[read, edit_base(edit)]


@inline_helper
def _load_truth(overlaps: Overlaps, site: Site, allele: int, flank: int, repair: Repair) -> int:
    """At a read's end, with a flank of further bases, for the target read may lack some."""
    overlap, begin = site.carrier[allele], site.carried_at[allele]
    bases = 63 - leading_zeros(site.low[allele])
    if not (site.open_left or site.open_right):
        for i in range(bases):
            repair.truth[i] = (site.low[allele] >> i & 1) | (site.high[allele] >> i & 1) << 1
        return bases
    overhang = min(flank, MAX_ALLELE_BASES - bases)
    if site.open_right:
        bases += overhang
    else:
        overhang = min(overhang, begin)
        begin, bases = begin - overhang, bases + overhang
    low, high = (
        frame_bits(overlaps, overlap, LOW, begin),
        frame_bits(overlaps, overlap, HIGH, begin),
    )
    known = frame_bits(overlaps, overlap, BIN_LOW, begin)
    known |= frame_bits(overlaps, overlap, BIN_HIGH, begin)
    count = 0
    for i in range(bases):
        repair.truth[count] = (low >> i & 1) | (high >> i & 1) << 1
        count += known >> i & 1
    return count


@inline_helper
def _insertion(locus: Locus, site: Site, repair: Repair, row: int, base: int) -> int:
    window = locus.window
    before, after = max(row - 1, 0), min(row, site.end - site.begin - 1)
    beside = after if window.codes[site.begin + after] == base else before
    if window.codes[site.begin + beside] == base:
        return make_edit(
            site.begin + row, repair.run_phred[beside], repair.run[beside], base, LENGTHEN
        )
    phred = min(window.phred[site.begin + before], window.phred[site.begin + after])
    return make_edit(site.begin + row, phred, repair.run[after], base, INSERT)


@inline_helper
def _lone_substitution(
    window: Window, parameters: Parameters, site: Site, allele: int, repair: Repair
) -> float:
    """Its odds, if the allele needs no more and no pair of gaps is likelier. Or IMPOSSIBLE."""
    low, high, rows = site.low[allele], site.high[allele], site.end - site.begin
    differs = low ^ site.low[OWN] | high ^ site.high[OWN]
    is_whole = site.low[OWN] != 0 and not (site.open_left or site.open_right)
    if not is_whole or differs >> rows or popcount(differs) != 1:
        return IMPOSSIBLE
    row = trailing_zeros(differs)
    base, column = (low >> row & 1) | (high >> row & 1) << 1, site.begin + row
    edit = make_edit(column, window.phred[column], repair.run[row], base, SUBSTITUTE)
    odds = edit_odds(window, parameters, edit)
    for row in range(rows):
        deletion = make_edit(0, repair.run_phred[row], repair.run[row], 0, DELETE)
        if _context_odds(parameters, deletion) + LIKELIEST_EDIT >= odds:
            return IMPOSSIBLE
    repair.edits[0], repair.count = edit, 1
    return odds


@kernel
def plan_repair(
    locus: Locus, parameters: Parameters, site: Site, allele: int, repair: Repair
) -> float:
    """Returns the log odds of the edits. `describe_runs` has seen the site."""
    odds = _lone_substitution(locus.window, parameters, site, allele, repair)
    return odds if odds > IMPOSSIBLE else align_repair(locus, parameters, site, allele, repair)


@kernel
def align_repair(
    locus: Locus, parameters: Parameters, site: Site, allele: int, repair: Repair
) -> float:
    """The same, by dynamic programming."""
    window, overlaps = locus.window, locus.overlaps
    rows = site.end - site.begin
    columns = _load_truth(overlaps, site, allele, parameters.end_flank, repair)
    lowest, highest = min(0, columns - rows) - _BAND_SLACK, max(0, columns - rows) + _BAND_SLACK
    is_open = site.open_left or site.open_right
    gap_bar = IMPOSSIBLE if not parameters.max_indel and (is_open or rows == columns) else 0.0
    if parameters.is_calibration and is_open:  # a gap would hide a damaged last base
        gap_bar += parameters.further_edit
    last_run = site.end  # where the homopolymer begins that the read ends in
    while site.open_right and window.codes[last_run - 1] == window.codes[site.end - 1]:
        last_run -= 1
        if last_run == site.begin:
            break
    best, last_edit = repair.best_odds, repair.last_edit
    for row in range(rows + 1):
        column, previous = max(site.begin + row - 1, 0), max(row - 1, 0)
        own = window.codes[column]
        deletion = make_edit(column, repair.run_phred[previous], repair.run[previous], 0, DELETE)
        substitution = make_edit(column, window.phred[column], repair.run[previous], 0, SUBSTITUTE)
        deletion_odds = _context_odds(parameters, deletion) + gap_bar
        substitution_odds = 0.0 if own == UNKNOWN_BASE else _context_odds(parameters, substitution)
        if column >= last_run:  # a base too many there stands in the next one's place
            if column > last_run:
                substitution_odds = max(substitution_odds, deletion_odds)
            deletion_odds = IMPOSSIBLE
        for j in range(max(0, row + lowest), min(columns, row + highest) + 1):
            is_start = row == 0 and (j == 0 or (site.open_left and not site.open_right))
            # Below any number of barred gaps, so that every path leads back to a start.
            odds, edit = (0.0 if is_start else -math.inf), _MATCH
            base = repair.truth[max(j - 1, 0)]
            if row and j:
                odds = best[row - 1, j - 1]
                if base != own:
                    edit = substitution | base << 2
                    odds += (
                        substitution_odds
                        + (own != UNKNOWN_BASE) * parameters.by_pair[own & 3, base]
                    )
            if row and j < row + highest and best[row - 1, j] + deletion_odds > odds:
                odds, edit = best[row - 1, j] + deletion_odds, deletion
            if j > max(0, row + lowest) and best[row, j - 1] > odds:
                insertion = _insertion(locus, site, repair, row, base)
                inserted = best[row, j - 1] + _context_odds(parameters, insertion) + gap_bar
                if inserted > odds:
                    odds, edit = inserted, insertion
            best[row, j], last_edit[row, j] = odds, edit
    row, j = rows, columns
    if site.open_right:
        for shorter in range(max(0, rows + lowest), columns):
            if best[rows, shorter] >= best[rows, j]:
                j = shorter
    odds, count = best[row, j], 0
    while row or (j and last_edit[row, j] != _MATCH):
        edit = last_edit[row, j]
        kind = SUBSTITUTE if edit == _MATCH else edit_kind(edit)
        repair.edits[count] = edit
        count += edit != _MATCH
        row -= kind <= DELETE
        j -= kind != DELETE
    repair.count = count
    return odds
