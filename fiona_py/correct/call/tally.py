"""Counts of what a round did, which add up over blocks."""

from dataclasses import dataclass, field, fields

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.correct.call.editing import CHANGED, THIN, VOTED, stays_open
from fiona_py.correct.call.reads import BlockVote
from fiona_py.correct.store.edits import edit_kind

# The place in Corrections of each kind of edit.
CORRECTION_OF_KIND = np.array([0, 2, 1, 1])
_PARTS = 1 << 14  # of one expected error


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
    # By the posteriors: in the reads that the round closed, and in those that stay open.
    expected_errors_left: float = 0.0
    expected_errors_open: float = 0.0
    shared_changes: int = 0  # of bases that another molecule has too

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def count_corrections(edits: Int64s) -> Corrections:
    return Corrections(*np.bincount(CORRECTION_OF_KIND[edit_kind(edits)], minlength=3).tolist())


def tally_vote(vote: BlockVote, open_bases: int) -> Tally:
    targets, thin, changed = (
        int(np.count_nonzero(vote.outcomes & bit)) for bit in (VOTED, THIN, CHANGED)
    )
    is_open = stays_open(vote.outcomes)
    # In whole parts, which add up alike in any order.
    parts = np.round(vote.errors_left * _PARTS).astype(np.int64)
    left, still_open = (int(parts[some].sum()) / _PARTS for some in (~is_open, is_open))
    corrections = count_corrections(vote.edits)
    return Tally(
        targets, thin, changed, open_bases, corrections, left, still_open, vote.shared_changes
    )
