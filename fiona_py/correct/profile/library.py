"""What is true of the library's molecules, learned from a calibration vote."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Floats
from fiona_py.correct.call.calibration import (
    COVERED,
    EVEN_ALLELE,
    EVEN_GAP,
    IN_REPEAT,
    UNCOVERED,
    Calibration,
)
from fiona_py.correct.parameters import END_CYCLES
from fiona_py.correct.profile.differences import learn_differences
from fiona_py.correct.profile.lone_copies import unseen_copies
from fiona_py.correct.profile.substitutions import LEAST_RATE, Substitutions, best_phred, surprise
from fiona_py.correct.profile.tuning import tuning
from fiona_py.seqio.packed import LENGTH_MASK, PROTECTED, UNKNOWN_BASE

Mask = NDArray[np.bool_]

_RARE_SURPRISE = 5  # log likelihood ratio, for an allele to have more reads than a misreading
_TAIL_BASES, _TAIL_DIFFERENCES = 12, 5  # aligned, random bases differ in about half
_TAIL_LENGTHS = 20  # that show so: shorter tails cannot, and longer ones do not align
_SHORT_INSERTS = 0.01  # of all; in a repeat, a shorter one is likelier an illusion


@dataclass(frozen=True)
class Library:
    # By source, mate, end, cycle from that end, base read and base of the overlaps: the chance
    # that a molecule truly differs so. The last cycle stands for all further ones.
    differences: Floats
    unseen_share: float = 0.0  # true differences of a read, per difference among its overlaps
    usual_divergence: float = 0.0  # of overlaps, from misreadings alone
    rare_alleles: float = 0.0  # per base, that few other reads share
    scarce_alleles: float = 0.0  # those of them with too few reads to speak for themselves
    even_alleles: float = 0.0  # per base, that many reads share, as a haplotype's
    even_gaps: float = 0.0  # the same of indels; far more than of those are an instrument's
    chimeric_ends: float = 1e-5  # the chance that a read leaves its overlaps at a given base
    uncovered: float = 0.0  # the share of bases that no overlap covers
    thin_length: float = 0.0  # of the sequence that has too few overlaps, per base read
    mates_overlap: float = 0.0  # the share of pairs whose mates do
    usual_insert: int = 0  # the median among those
    shortest_insert: int = 0  # of all but a few pairs, as far as overlaps tell


def plain_library(sources: int) -> Library:
    return Library(np.zeros((sources, 2, 2, END_CYCLES + 1, 4, 4)))


def _rare_alleles(parts: Sequence[Substitutions], most_reads: float = np.inf) -> float:
    """Per well-read base outside repeats: those that more reads share than misreadings would."""
    chosen = [p.counted & p.is_best & (p.calibration.notes.marks & IN_REPEAT == 0) for p in parts]
    places = max(1, sum(map(np.count_nonzero, chosen)))
    pairs = list(zip(parts, chosen, strict=True))
    misread = (1 + sum(int((part.differs & some).sum()) for part, some in pairs)) / places
    rare = 0
    for part, some in pairs:
        notes = part.calibration.notes
        at = np.flatnonzero(
            some & (notes.minority > 0) & (notes.minority <= most_reads) & (notes.majority > 0)
        )
        found, expected = (
            notes.minority[at].astype(float),
            misread / 3 * notes.majority[at].astype(float),
        )
        rare += int(((found > expected) & (surprise(found, expected) > _RARE_SURPRISE)).sum())
    return rare / places


def _share_marked(calibrations: Sequence[Calibration], mark: int) -> float:
    """Of the covered bases outside repeats."""
    marks = np.concatenate([calibration.notes.marks for calibration in calibrations])
    marks = marks[marks & (COVERED | IN_REPEAT) == COVERED]
    return int(np.count_nonzero(marks & mark)) / max(len(marks), 1)


def _chimeric_ends(calibrations: Sequence[Calibration], best: int) -> float:
    """From the read ends at which most well-read bases are disputed: junctions and chimeras."""
    chimeric = ends = 0
    for calibration, mate, from_end in product(calibrations, (0, 1), (False, True)):
        at, cycle = calibration.near_end(mate, from_end, _TAIL_BASES)
        firsts = np.flatnonzero(cycle == 0)
        if len(firsts):
            is_covered = calibration.notes.marks[at] & COVERED != 0
            differs = (
                is_covered & (calibration.notes.dissent[at] > 0.5) & (calibration.phred[at] >= best)
            )
            chimeric += int((np.add.reduceat(differs, firsts) >= _TAIL_DIFFERENCES).sum())
            ends += int(is_covered[firsts].sum())
    return (chimeric + 0.5) / (ends + 1000) / _TAIL_LENGTHS


def _inserts(calibrations: Sequence[Calibration]) -> tuple[float, int, int]:
    """`Library.mates_overlap`, `usual_insert` and `shortest_insert`."""
    inserts = np.sort(np.concatenate([t.notes.insert[t.notes.insert > 0] for t in calibrations]))
    if not len(inserts):
        return 0.0, 0, 0
    seen = inserts[np.isfinite(inserts)]
    shortest = min(inserts[int(_SHORT_INSERTS * len(inserts))], LENGTH_MASK)
    return len(seen) / len(inserts), int(seen[len(seen) // 2]) if len(seen) else 0, int(shortest)


def _uncovered_and_thin(calibrations: Sequence[Calibration]) -> tuple[float, float]:
    """The shares of the unprotected bases with no overlap, and with too few."""
    uncovered = thin = free = 0
    for calibration in calibrations:
        marks, is_free = calibration.notes.marks, calibration.phred != PROTECTED
        uncovered += int(np.count_nonzero(is_free & (marks & UNCOVERED != 0)))
        thin += int(np.count_nonzero(is_free & (marks & (UNCOVERED | COVERED) == 0)))
        free += int(np.count_nonzero(is_free))
    return uncovered / max(free, 1), thin / max(free, 1)


def with_lone_copies_of(calibrations: Sequence[Calibration], library: Library) -> Library:
    """The library, with lone repeat copies as these reads show them. No reads show none."""
    share = usual = 0.0
    if calibrations:
        best, (uncovered, _) = best_phred(calibrations), _uncovered_and_thin(calibrations)
        share, usual = unseen_copies(
            [Substitutions(each, best) for each in calibrations], uncovered
        )
    return replace(library, unseen_share=share, usual_divergence=usual)


def learn_library(calibrations: Sequence[Calibration], sources: int) -> Library:
    best, differences = best_phred(calibrations), plain_library(sources).differences
    parts = [Substitutions(calibration, best) for calibration in calibrations]
    for source in {calibration.source for calibration in calibrations}:
        differences[source] = learn_differences(
            [p for p in parts if p.calibration.source == source]
        )
    uncovered, thin = _uncovered_and_thin(calibrations)
    mates_overlap, usual_insert, shortest_insert = _inserts(calibrations)
    return Library(
        differences,
        *unseen_copies(parts, uncovered),
        rare_alleles=_rare_alleles(parts),
        scarce_alleles=_rare_alleles(parts, tuning()["usual_overlaps"] / 2),
        even_alleles=_share_marked(calibrations, EVEN_ALLELE),
        even_gaps=_share_marked(calibrations, EVEN_GAP),
        chimeric_ends=_chimeric_ends(calibrations, best),
        uncovered=uncovered,
        # A base with too few overlaps was read about as often as `thin_coverage` says.
        thin_length=uncovered + thin / tuning()["thin_coverage"],
        mates_overlap=mates_overlap,
        usual_insert=usual_insert,
        shortest_insert=shortest_insert,
    )


def misread_only(calibration: Calibration, library: Library) -> Mask:
    """The bases at which an error would be found, and could be nothing else."""
    counted = (calibration.notes.marks & COVERED != 0) & (calibration.codes != UNKNOWN_BASE)
    differences = library.differences[calibration.source].sum(axis=-1)
    if library.unseen_share:  # a stricter bar would favour the reads that have no error
        counted &= calibration.notes.divergence <= 3 * library.usual_divergence
    if not differences.any():
        return counted
    letters = calibration.codes & 3
    rate = differences[0, 0, END_CYCLES][letters]
    for mate, from_end in np.ndindex(2, 2):
        at, cycle = calibration.near_end(mate, bool(from_end), END_CYCLES)
        rate[at] = np.maximum(rate[at], differences[mate, from_end, cycle, letters[at]])
    nominal = 10 ** (np.arange(256) / -10)  # a lesser true difference spoils no count
    return counted & (rate <= nominal[calibration.phred] + LEAST_RATE / 2)
