"""The share of a repeat's copies at which a mapper found the reads that lie within one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.errors import InputError
from fiona_py.evaluate.score.truth import Alignments, Truth
from fiona_py.seqio.annotations import RepeatCopy

OUTSIDE = -1


@dataclass(frozen=True)
class RepeatScore:
    reads: int
    copies: int  # summed over the reads
    copies_found: int
    share_found: float | None
    reads_by_copies_found: list[int]


class RepeatTally:
    def __init__(self, source: str, copies: Sequence[RepeatCopy], truth: Truth) -> None:
        if not copies:
            raise InputError(f"{source}: there are no repeats")
        contigs, begins, ends, families, reverse = zip(*copies, strict=True)
        loci = truth.contigs.first_loci(contigs)
        order = np.argsort(loci + begins)
        self._begins, self._ends = (loci + begins)[order], (loci + ends)[order]
        self._families = np.unique(families, return_inverse=True)[1][order]
        self._reverse = np.array(reverse)[order]
        if (self._begins[1:] < self._ends[:-1]).any():
            raise InputError(f"{source}: repeat copies must not overlap")
        self._origins = truth.origins
        homes = self._copies_at(truth.origins.begins)
        is_within = (truth.origins.ends <= self._ends[homes]) & ~truth.is_random
        self._homes = np.where(is_within, homes, OUTSIDE)
        self._found = [np.empty(0, np.int64)]

    def add(self, reads: Int64s, hits: Alignments, shift: int) -> None:
        """A hit finds a copy if it starts within `shift` of the read's own place in that copy."""
        homes, copies = self._homes[reads], self._copies_at((hits.begins + hits.ends) // 2)
        origins, is_mirrored = self._origins[reads], self._reverse[homes] != self._reverse[copies]
        offsets = np.where(
            is_mirrored, self._ends[homes] - origins.ends, origins.begins - self._begins[homes]
        )
        is_found = (homes != OUTSIDE) & (copies != OUTSIDE)
        is_found &= self._families[homes] == self._families[copies]
        is_found &= hits.reverse == (origins.reverse ^ is_mirrored)
        is_found &= np.abs(self._begins[copies] + offsets - hits.begins) <= shift
        self._found.append((reads * len(self._begins) + copies)[is_found])

    def score(self) -> RepeatScore:
        is_within = self._homes != OUTSIDE
        finders = np.unique(np.concatenate(self._found)) // len(self._begins)
        found = np.bincount(finders, minlength=len(self._homes))[is_within]
        copies = int(np.bincount(self._families)[self._families[self._homes[is_within]]].sum())
        share = len(finders) / copies if copies else None
        return RepeatScore(len(found), copies, len(finders), share, np.bincount(found).tolist())

    def _copies_at(self, loci: Int64s) -> Int64s:
        copies = np.searchsorted(self._begins, loci, side="right") - 1
        return np.where(loci < self._ends[copies], copies, OUTSIDE)
