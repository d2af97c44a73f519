"""Counts of what a round did, which add up over blocks."""

from dataclasses import dataclass, field, fields

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.call.editing import CHANGED, THIN, VOTED
from fiona_py.correct.store.edits import edit_kind

# The place in Corrections of each kind of edit.
CORRECTION_OF_KIND = np.array([0, 2, 1, 1])


@dataclass(frozen=True)
class Corrections:
    """Counts of changed bases, named for what was done to the read."""

    substituted: int = 0
    inserted: int = 0
    deleted: int = 0

    @property
    def total(self) -> int:
        return self.substituted + self.inserted + self.deleted

    def __add__(self, other: "Corrections") -> "Corrections":
        return Corrections(
            self.substituted + other.substituted,
            self.inserted + other.inserted,
            self.deleted + other.deleted,
        )


@dataclass(frozen=True)
class Tally:
    targets: int = 0
    thin_reads: int = 0
    changed_reads: int = 0
    open_bases: int = 0
    corrections: Corrections = field(default_factory=Corrections)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def count_corrections(edits: Int64s) -> Corrections:
    return Corrections(*np.bincount(CORRECTION_OF_KIND[edit_kind(edits)], minlength=3).tolist())


def tally_edits(edits: Int64s, outcomes: Bytes, open_bases: int) -> Tally:
    targets, thin, changed = (
        int(np.count_nonzero(outcomes & bit)) for bit in (VOTED, THIN, CHANGED)
    )
    return Tally(targets, thin, changed, open_bases, count_corrections(edits))
