"""What a calibration vote notes of each base, so that `profile/` can learn from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.call.record import Call
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.sites import OWN, Locus, Site
from fiona_py.correct.store.edits import (
    EDIT_READ_SHIFT,
    SUBSTITUTE,
    edit_kind,
    edit_position,
    is_slip,
    without_place,
)
from fiona_py.jit import helper, inline_helper
from fiona_py.seqio.packed import GOOD, PROTECTED

COVERED = 1  # by enough overlaps for an error to be found
IN_REPEAT = 2
UNCOVERED = 4
PILED_UP = 8  # its read was put to the vote, and it has an overlap
# Many overlaps share the base, and many have another one in its place, or a gap.
EVEN_ALLELE, EVEN_GAP = 16, 32

_RARE_SHARE, _RARE_SUPPORTERS = 0.25, 2
_MOST_READS, _MOST_VOTES = 0xFFFF, 0xFF


class Notes(NamedTuple):
    """By base of a block; all empty unless the vote is a calibration."""

    marks: Bytes
    dissent: NDArray[np.float32]  # the share of its overlaps that differ
    divergence: NDArray[np.float32]  # of its window
    insert: NDArray[np.float32]  # at a paired read's first base, outside repeats: inf if too long
    # Where a minority shares the base: the well-read reads that do, and the reads that do not.
    minority: NDArray[np.uint16]
    majority: NDArray[np.uint16]
    # Where a homopolymer's length is disputed: the edit, and each side's votes by strand.
    slip: NDArray[np.uint16]
    sides: Annotated[Bytes, 2]


def new_notes(bases: int) -> Notes:
    return Notes(
        np.full(bases, UNCOVERED, np.uint8),
        np.zeros(bases, np.float32),
        np.zeros(bases, np.float32),
        np.zeros(bases, np.float32),
        np.zeros(bases, np.uint16),
        np.zeros(bases, np.uint16),
        np.zeros(bases, np.uint16),
        np.zeros((bases, 4), np.uint8),
    )


@dataclass(frozen=True)
class Calibration:
    """A run of reads that was tried, with the vote's notes and the edits it would make."""

    source: int
    is_read_2: NDArray[np.bool_] | None  # by read; None if no read of its block is
    codes: Bytes
    phred: Bytes
    starts: Int64s
    notes: Notes
    edits: Int64s

    @cached_property
    def edited(self) -> Int64s:
        """The base that each edit is at or before."""
        reads = self.edits >> EDIT_READ_SHIFT
        return np.minimum(
            self.starts[reads] + edit_position(self.edits), self.starts[reads + 1] - 1
        )

    @cached_property
    def inserts(self) -> tuple[Int64s, Int64s]:
        """Where each read begins and ends, without its protected ends."""
        begins, ends = self.starts[:-1], self.starts[1:]
        if self.phred.max(initial=0) != PROTECTED:
            return begins, ends
        free = np.concatenate(([-1], np.flatnonzero(self.phred != PROTECTED), [len(self.phred)]))
        begins = np.minimum(free[np.searchsorted(free, begins)], ends)
        return begins, np.maximum(free[np.searchsorted(free, ends) - 1] + 1, begins)

    def near_end(
        self, mate: int, from_end: bool, cycles: int, whole: bool = False
    ) -> tuple[Int64s, Int64s]:
        """The bases near an end of the insert or of the whole read, and their cycles from it."""
        begins, ends = (self.starts[:-1], self.starts[1:]) if whole else self.inserts
        reads = slice(0 if mate else None) if self.is_read_2 is None else self.is_read_2 == mate
        read, cycle = np.nonzero(np.arange(cycles) < (ends - begins)[reads, None])
        return (ends[reads][read] - 1 - cycle if from_end else begins[reads][read] + cycle), cycle


def has_mostly_gaps(calibrations: Sequence[Calibration]) -> bool:
    """As the errors of flows and of single molecules have. Repeat copies and damage have not."""
    kinds = edit_kind(np.concatenate([calibration.edits for calibration in calibrations]))
    return 2 * int(np.count_nonzero(kinds != SUBSTITUTE)) > len(kinds)


@inline_helper
def _note_slip(site: Site, call: Call, at: int, notes: Notes) -> None:
    votes = (call.own_support + call.dissent) * site.own_scale
    votes += (call.support + call.dissent) * site.rest_scale
    shrink = min(1.0, _MOST_VOTES / votes)
    notes.slip[at] = without_place(call.edits[0])
    for strand in range(2):
        notes.sides[at, strand] = round(call.own_side[strand] * site.own_scale * shrink)
        notes.sides[at, 2 + strand] = round(call.alt_side[strand] * site.rest_scale * shrink)


@helper
def take_notes(
    locus: Locus,
    parameters: Parameters,
    sites: Sequence[Site],
    calls: Sequence[Call],
    first_base: int,
    notes: Notes,
) -> None:
    window, draft, pileup = locus.window, locus.draft, locus.pileup
    first = first_base + window.start
    if (
        window.mate_in_store >= 0
        and not pileup.in_repeat
        and pileup.accepted >= parameters.thin_coverage
    ):
        is_seen = locus.mates.overlap >= 0
        notes.insert[first_base] = window.start + locus.mates.insert_end if is_seen else np.inf
    for column in range(locus.overlaps.columns):
        cover, at = pileup.cover[column], column
        dissent = pileup.differ[column] / max(cover, 1)
        next_at = at + 1
        if draft.is_used:  # bases that the draft lacks go with the column before them
            at, is_last = draft.position[column], column + 1 == locus.overlaps.columns
            next_at = window.columns if is_last else draft.position[column + 1]
            dissent = dissent if draft.is_kept[column] else 1 - dissent
        begin, end = window.core_begin - window.start, window.core_end - window.start
        for base in range(first + max(at, begin), first + min(next_at, end)):
            notes.marks[base] = (
                COVERED * (cover >= parameters.thin_coverage)
                | IN_REPEAT * pileup.in_repeat
                | (PILED_UP if cover else UNCOVERED)
            )
            notes.dissent[base], notes.divergence[base] = dissent, pileup.divergence
    for i in range(len(sites)):
        site, call = sites[i], calls[i]
        if call.edit_count != 1:
            continue
        is_gap, column = edit_kind(call.edits[0]) != SUBSTITUTE, edit_position(call.edits[0])
        own, other = call.own_support * site.own_scale, call.support * site.rest_scale
        is_rare, at = own < _RARE_SHARE * (own + other), first + min(column, window.columns - 1)
        if call.own_variant > 0.5 and not is_rare and other > _RARE_SHARE * (own + other):
            notes.marks[at] |= EVEN_GAP if is_gap else EVEN_ALLELE
        is_own = window.core_begin <= window.start + site.begin < window.core_end
        if is_slip(call.edits[0]) and is_own and not (site.open_left or site.open_right):
            _note_slip(site, call, at, notes)
        if is_gap:
            continue
        well_read = 0
        for overlap in range(locus.selection.count):
            well_read += site.allele_of[overlap] == OWN and site.bin_of[overlap] == GOOD
        if well_read >= _RARE_SUPPORTERS and is_rare:
            shrink = min(1.0, _MOST_READS / other)
            notes.minority[at] = min(well_read * site.own_scale * shrink, _MOST_READS)
            notes.majority[at] = other * shrink
