"""Precision and recall: of a mapping, overall and by class of read, and of variant calls."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.evaluate.score.definitions import NEAR_ORIGIN, SPAN, START, STRICT
from fiona_py.evaluate.score.truth import Truth
from fiona_py.seqio.annotations import Variant


@dataclass(frozen=True)
class Accuracy:
    """Shares are fractions, and None for 0 of 0."""

    correct: int
    precision: float | None  # of the mapped reads
    recall: float | None  # of the correct and the unmapped reads
    f_measure: float | None
    correct_share: float | None  # of all reads

    @classmethod
    def of(cls, reads: int, mapped: int, correct: int) -> "Accuracy":
        found_or_missed = correct + reads - mapped
        return cls(
            correct,
            _share(correct, mapped),
            _share(correct, found_or_missed),
            _share(2 * correct, mapped + found_or_missed),
            _share(correct, reads),
        )


@dataclass(frozen=True)
class GroupScore:
    """Of the reads that are not random, or of those among them with so many errors."""

    errors: int | None
    reads: int
    mapped: int
    strict: Accuracy
    span: Accuracy
    start: Accuracy


@dataclass(frozen=True)
class ClassScore:
    """Of the reads, or pairs, that cover so many planted variants."""

    snps: int
    indels: int
    fragments: int
    recall: float | None
    precision: float | None  # of the uniquely mapped ones


@dataclass(frozen=True)
class CallScore:
    planted: int
    called: int
    correct: int
    precision: float | None
    recall: float | None
    f_measure: float | None


@dataclass(frozen=True)
class Outcomes:
    """For each read."""

    hits: np.ndarray  # without the further parts of split alignments
    passed: np.ndarray  # the rows of `meets_definitions`: whether any hit did


def score_by_errors(truth: Truth, outcomes: Outcomes) -> tuple[GroupScore, list[GroupScore]]:
    origins, is_real = truth.origins, ~truth.is_random
    errors = origins.substitutions + origins.insertions + origins.deletions
    sizes, groups = np.unique(errors, return_inverse=True)
    conditions = is_real, outcomes.hits > 0, *outcomes.passed[[STRICT, SPAN, START]]
    counts = np.array(
        [np.bincount(groups[is_real & one], minlength=len(sizes)) for one in conditions]
    )

    def score(errors: int | None, reads: int, mapped: int, *correct: int) -> GroupScore:
        accuracies = (Accuracy.of(reads, mapped, count) for count in correct)
        return GroupScore(errors, reads, mapped, *accuracies)

    rows = np.vstack([sizes, counts]).T.tolist()
    return score(None, *counts.sum(axis=1).tolist()), [
        score(errors, reads, *others) for errors, reads, *others in rows if reads
    ]


def score_by_variants(
    truth: Truth, outcomes: Outcomes, variants: Collection[Variant]
) -> list[ClassScore]:
    fragments = truth.index.fragments()

    def summed(values: np.ndarray) -> Int64s:
        return np.bincount(fragments, values).astype(np.int64)

    def covered(of_kind: list[Variant], margin: int) -> Int64s:
        loci = truth.contigs.first_loci([variant.contig for variant in of_kind])
        loci = np.sort(loci + np.array([variant.position for variant in of_kind], np.int64))
        first = np.searchsorted(loci, truth.origins.begins + margin)
        return summed(np.maximum(np.searchsorted(loci, truth.origins.ends) - first, 0))

    snps = covered([variant for variant in variants if variant.is_snp], 0)
    indels = covered([variant for variant in variants if not variant.is_snp], 1)
    is_real, is_unique = summed(truth.is_random) == 0, summed(outcomes.hits != 1) == 0
    is_correct = summed(~outcomes.passed[NEAR_ORIGIN]) == 0

    classes, groups = np.unique(np.column_stack([snps, indels]), axis=0, return_inverse=True)
    conditions = is_real, is_correct, is_unique, is_unique & is_correct
    counts = [
        np.bincount(groups.ravel()[is_real & one], minlength=len(classes)) for one in conditions
    ]
    return [
        ClassScore(snps, indels, size, _share(correct, size), _share(uniquely_correct, unique))
        for snps, indels, size, correct, unique, uniquely_correct in np.column_stack(
            [classes, *counts]
        ).tolist()
        if size
    ]


def score_calls(planted: set[Variant], called: set[Variant]) -> dict[str, CallScore]:
    def score(planted: set[Variant], called: set[Variant]) -> CallScore:
        correct = len(planted & called)
        shares = _share(correct, len(called)), _share(correct, len(planted))
        f_measure = _share(2 * correct, len(planted) + len(called))
        return CallScore(len(planted), len(called), correct, *shares, f_measure)

    snps = {variant for variant in planted | called if variant.is_snp}
    return {
        "all": score(planted, called),
        "snps": score(planted & snps, called & snps),
        "indels": score(planted - snps, called - snps),
    }


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None
