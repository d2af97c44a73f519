"""Counts of what a round did, which add up over blocks."""

from dataclasses import dataclass, field, fields

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.output.result import Corrections
from fiona_py.correct.store.edits import edit_kind
from fiona_py.correct.vote.editing import CHANGED, THIN, VOTED

# The place in Corrections of each kind of edit.
CORRECTION_OF_KIND = np.array([0, 2, 1, 1])


@dataclass(frozen=True)
class Tally:
    suspects: int = 0
    thin_reads: int = 0
    changed_reads: int = 0
    open_bases: int = 0
    corrections: Corrections = field(default_factory=Corrections)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def count_corrections(edits: Int64s) -> Corrections:
    return Corrections(*np.bincount(CORRECTION_OF_KIND[edit_kind(edits)], minlength=3).tolist())


def tally_edits(edits: Int64s, outcomes: Bytes, open_bases: int) -> Tally:
    suspects, thin, changed = (
        int(np.count_nonzero(outcomes & bit)) for bit in (VOTED, THIN, CHANGED)
    )
    return Tally(suspects, thin, changed, open_bases, count_corrections(edits))
