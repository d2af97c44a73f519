"""The counts of a comparison, and the figures that follow from them."""

from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.report.tallies import add_histograms, percent, reads_covering


@dataclass(frozen=True)
class Errors:
    """Histograms of the reads on one side of the correction."""

    read_lengths: Int64s
    per_read: Int64s
    by_position: Int64s  # a row for each kind of edit

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(*map(add_histograms, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class ErrorTally:
    before: Errors
    after: Errors
    changes: Int64s  # reads by errors removed, and in a second row by errors added
    totals: dict[str, int]  # named as the fields of GainResult

    def __add__(self, other: "ErrorTally") -> "ErrorTally":
        return ErrorTally(
            self.before + other.before,
            self.after + other.after,
            add_histograms(self.changes, other.changes),
            {name: count + other.totals[name] for name, count in self.totals.items()},
        )


@dataclass(frozen=True)
class ErrorFigures:
    """Rates are in percent. Lists by position start at a read's first base."""

    bases: int
    errors: int
    base_error_rate: float | None
    read_error_rate: float | None
    errors_per_read: list[int]
    bases_by_position: list[int]
    substitutions_by_position: list[int]
    insertions_by_position: list[int]
    deletions_by_position: list[int]

    @classmethod
    def of(cls, counts: Errors) -> "ErrorFigures":
        covering, reads = reads_covering(counts.read_lengths), counts.per_read.sum()
        by_position = add_histograms(counts.by_position, np.zeros((3, len(covering)), np.int64))
        bases, errors = int(covering.sum()), int(by_position.sum())
        return cls(
            bases,
            errors,
            percent(errors, bases),
            percent(counts.per_read[1:].sum(), reads),
            counts.per_read.tolist(),
            covering.tolist(),
            *by_position[:, : len(covering)].tolist(),
        )


@dataclass(frozen=True)
class GainResult:
    """The fields are the keys of the JSON file. Shares are in percent, and None for 0 of 0."""

    file: str
    gain: float | None
    gain_without_trimming: float | None
    sensitivity: float | None
    specificity: float | None
    reads: int  # those compared: not the unmapped and the ignored ones
    unmapped_reads: int
    ignored_reads: int
    dropped_reads: int
    trimmed_reads: int
    trimmed_bases: int
    trimmed_errors: int
    true_positives: int
    false_positives: int
    true_negatives: int
    false_negatives: int
    correction_histogram: dict[int, int]  # reads by errors removed, which may be negative
    pre: ErrorFigures
    post: ErrorFigures
    # Only with the donor's alleles. Each read counts once at each site.
    alleles: int | None = None
    erased_alleles: int | None = None
    erased_reference_alleles: int | None = None

    @classmethod
    def of(cls, file: str, tally: ErrorTally) -> "GainResult":
        pre, post, totals = (
            ErrorFigures.of(tally.before),
            ErrorFigures.of(tally.after),
            tally.totals,
        )
        removed, untouched = pre.errors - post.errors, totals["true_negatives"]
        changes = {
            sign * size: reads
            for sign, row in zip((1, -1), tally.changes.tolist(), strict=True)
            for size, reads in enumerate(row)
            if reads
        }
        return cls(
            file=file,
            gain=percent(removed, pre.errors),
            gain_without_trimming=percent(removed - totals["trimmed_errors"], pre.errors),
            sensitivity=percent(totals["true_positives"], pre.errors),
            specificity=percent(untouched, untouched + totals["false_positives"]),
            reads=sum(pre.errors_per_read),
            correction_histogram=dict(sorted(changes.items())),
            pre=pre,
            post=post,
            **totals,
        )
