"""Count the errors in reads against a set's truth, with edlib rather than our own aligner."""

from functools import cache
from pathlib import Path

import dnaio
import edlib

from evaluation.read_sets import ReadSet


def distance(read: str, truth: str) -> int:
    """Edit distance to the closest stretch of the truth."""
    return 0 if read in truth else edlib.align(read, truth, mode="HW")["editDistance"]


def errors_of(read: str, truth: str) -> int:
    """A truth after = is a stretch that the read must hold, and the rest of the read is free."""
    return distance(truth[1:], read) if truth.startswith("=") else distance(read, truth)


def count_errors(read_set: ReadSet, corrected: Path) -> dict[str, int]:
    """Errors before and after, and those added to the reads that got worse."""
    before = _errors_before(read_set)
    after = _errors_of_reads(read_set, corrected)
    added = sum(max(0, now - was) for was, now in zip(before, after, strict=True))
    return {"before": sum(before), "after": sum(after), "added": added}


@cache
def _errors_before(read_set: ReadSet) -> list[int]:
    return _errors_of_reads(read_set, read_set.reads)


def _errors_of_reads(read_set: ReadSet, path: Path) -> list[int]:
    with dnaio.open(path) as reads, open(read_set.truth) as truths:
        return [
            errors_of(read.sequence.upper(), truth.strip())
            for read, truth in zip(reads, truths, strict=True)
            if truth.strip() != "-"
        ]
