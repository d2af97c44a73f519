"""How the library's molecules truly differ from their overlaps, learned from a calibration vote.

Misreadings follow the qualities. So where the best-read bases disagree far more often than
elsewhere, and the poorly read ones do not rise in proportion, the molecules differ: at some cycles
for a tag or damage, for some pair of bases after bisulfite, or among diverged repeat copies.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.call.calibration import (
    COVERED,
    EVEN_ALLELE,
    EVEN_GAP,
    IN_REPEAT,
    PILED_UP,
    UNCOVERED,
    Calibration,
    has_mostly_gaps,
)
from fiona_py.correct.options import CycleRange
from fiona_py.correct.parameters import END_CYCLES
from fiona_py.correct.profile.qualities import POOR_RATE, STRONG_PRIOR
from fiona_py.correct.profile.tuning import tuning
from fiona_py.correct.store.edits import (
    SUBSTITUTE,
    edit_base,
    edit_kind,
)
from fiona_py.seqio.packed import GOOD_PHRED, LENGTH_MASK, PROTECTED, UNKNOWN_BASE

Mask = NDArray[np.bool_]

_TAG_CYCLES = 48  # from either end, in which tags are sought
_TAG_DISSENT = 0.3  # of a tag's overlaps differ; random bases give 0.75, less after alignment
_TAG_READS = 30  # the fewest that must show it
_TAG_GAP = 2  # cycles within a tag that may agree, as a few barcodes do by chance
_INNER_TAG = 3  # the fewest bases of a tag away from the ends; an amplicon's variant has fewer

_FAR_MORE = 5  # times the usual rate; instruments favour some cycles and pairs, but by less
_SIGNIFICANT = 9  # log likelihood ratio, so that no cell of a thousand passes by chance
_RARE_SURPRISE = 5  # the same for one allele
_ONE_LETTER = 2.5  # times the others' rate, for a last letter that stands out
_GAP_CYCLES = 4  # from an end, in which a gap cannot be told from substitutions
_LEAST_RATE = 5e-4  # a rarer difference is no feature of the library
_LEAST_CONVERSION = 0.005  # bisulfite shows 0.02 or more, and the transitions of HIV 0.0015
_CLEAN_DIVERGENCE, _CLEAN_SHARE = 0.003, 0.05  # windows below either show no other copies
_FAR_MORE_IN_COPIES = 1.8  # in real reads, about 3 with lone copies and up to 1.2 without
# A read is alone in its copy about as often as it is in single-copy sequence, which may be scarce.
FEW_UNCOVERED, _MOST_UNSEEN = 0.005, 8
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


def _best_phred(calibrations: Sequence[Calibration]) -> int:
    """The best-read bases are those of this quality or more: at least half of all."""
    counts = sum(np.bincount(calibration.phred[::7], minlength=256) for calibration in calibrations)
    below = np.cumsum(np.asarray(counts)[:PROTECTED])
    return min(GOOD_PHRED, int(np.searchsorted(below, below[-1] / 2)))


def find_tags(calibrations: Sequence[Calibration]) -> list[CycleRange]:
    """Runs of cycles at which the best-read bases have little to do with their overlaps'."""
    best, tags = _best_phred(calibrations), []
    for source in sorted({calibration.source for calibration in calibrations}):
        own = [calibration for calibration in calibrations if calibration.source == source]
        is_paired = any(calibration.is_read_2 is not None for calibration in own)
        for mate, from_end in np.ndindex(1 + is_paired, 2):
            dissent, reads = np.zeros((2, _TAG_CYCLES))
            for calibration in own:
                at, cycle = calibration.near_end(mate, bool(from_end), _TAG_CYCLES, whole=True)
                lengths = np.diff(calibration.starts)[
                    np.searchsorted(calibration.starts, at, "right") - 1
                ]
                counted = (calibration.phred[at] >= best) & (
                    calibration.notes.marks[at] & UNCOVERED == 0
                )
                counted &= (calibration.codes[at] != UNKNOWN_BASE) & (2 * cycle < lengths)
                dissent += np.bincount(cycle, calibration.notes.dissent[at] * counted, _TAG_CYCLES)
                reads += np.bincount(cycle, counted, _TAG_CYCLES)
            cycles = 1 + np.flatnonzero((reads >= _TAG_READS) & (dissent > _TAG_DISSENT * reads))
            for run in np.split(cycles, 1 + np.flatnonzero(np.diff(cycles) > _TAG_GAP + 1)):
                if _may_be_library(run - 1, bool(from_end) and _end_at_one_cycle(own)):
                    first = 1 if run[0] <= _TAG_GAP + 1 else int(run[0])
                    which = mate + 1 if is_paired else None
                    tags.append(CycleRange(first, int(run[-1]), bool(from_end), which, source))
    return tags


class _Evidence:
    """A calibration's bases that could have been found wrong, and the substitutions that were."""

    def __init__(self, calibration: Calibration, best: int) -> None:
        self.calibration = calibration
        self.counted = (calibration.notes.marks & COVERED != 0) & (
            calibration.codes != UNKNOWN_BASE
        )
        self.is_best = calibration.phred >= best
        is_substitution = edit_kind(calibration.edits) == SUBSTITUTE
        # By base: the overlaps' letter. Counted in cells of (well read, letter, their letter).
        alt = calibration.codes.copy()
        alt[calibration.edited[is_substitution]] = edit_base(calibration.edits[is_substitution])
        self.differs = alt != calibration.codes
        cells = self.is_best * np.uint8(16) + calibration.codes * np.uint8(4) + alt
        self.cells = np.where(self.counted, cells, np.uint8(32))

    def by_cycle(self, mate: int, from_end: bool) -> Floats:
        """A last row holds the next cycles together, as far as the other end is not near."""
        at, cycle = self.calibration.near_end(mate, from_end, 2 * END_CYCLES)
        is_far = np.ones(len(self.cells), bool)
        is_far[self.calibration.near_end(mate, not from_end, END_CYCLES // 2)[0]] = False
        at, cycle = (some[(cycle < END_CYCLES) | is_far[at]] for some in (at, cycle))
        cells = 33 * np.minimum(cycle, END_CYCLES) + self.cells[at]
        counts = np.bincount(cells, minlength=33 * (END_CYCLES + 1)).reshape(-1, 33)
        return counts[:, :32].reshape(-1, 2, 4, 4).astype(float)

    def in_all(self) -> Floats:
        return np.bincount(self.cells, minlength=33)[:32].reshape(2, 4, 4).astype(float)


_OTHER = 1 - np.eye(4)


def _rates(counts: Floats) -> Floats:
    """Of each letter read, how often the overlaps have each other one."""
    return (counts + 0.5) * _OTHER / (counts.sum(axis=-1, keepdims=True) + 1)


def _surprise(found: Floats, expected: Floats) -> Floats:
    """The log likelihood ratio of a Poisson count."""
    return found * np.log(np.maximum(found, 1e-9) / expected) - (found - expected)


def _excess(
    found: Floats, places: Floats, usual: Floats | float, fold: float = _FAR_MORE
) -> Floats:
    """The rate beyond the usual one, where it is surely far more. Elsewhere 0."""
    bar = np.maximum(fold * usual * places, 1e-9)
    excess = found / np.maximum(places, 1) - usual
    return np.where(
        (found > bar) & (_surprise(found, bar) > _SIGNIFICANT) & (excess > _LEAST_RATE), excess, 0
    )


def _in_poor_bases(poor: Floats, usual: Floats | float, axis: tuple[int, ...] = ()) -> Floats:
    """How many times its usual rate the instrument errs here, as poorly read bases show."""
    expected = (poor.sum(axis=-1, keepdims=True) * usual * _OTHER).sum(axis=axis, keepdims=True)
    found = (poor * _OTHER).sum(axis=axis, keepdims=True)
    return np.maximum(1, (found + STRONG_PRIOR) / (expected + STRONG_PRIOR))


def _may_be_library(cycles: Int64s, may_be_last_cycle: bool) -> bool:
    """A library acts on a run of cycles or from a molecule's end, an instrument's fault on one."""
    return len(cycles) >= _INNER_TAG or (
        len(cycles) > 0 and cycles[0] == 0 and not may_be_last_cycle
    )


def _end_at_one_cycle(calibrations: Sequence[Calibration]) -> bool:
    """Then it is the run that ends there, and not the molecules."""
    lengths = np.concatenate([np.diff(calibration.starts) for calibration in calibrations])
    return bool(np.mean(lengths >= np.quantile(lengths, 0.9) - 1) > 0.5)


def _without_bad_cycles(excess: Floats, may_be_last_cycle: bool) -> Floats:
    cycles = np.flatnonzero(excess.any(axis=(1, 2)))
    for run in np.split(cycles, 1 + np.flatnonzero(np.diff(cycles) > 1)):
        excess[run] *= _may_be_library(run, may_be_last_cycle)
    return excess


def _adapter_remnant(last: Floats) -> Floats:
    """Trimmers miss an adapter's first base. So one letter stands out at the last cycle.

    Unlike damage, it takes the place of more than one other letter.
    """
    found, places = 3 * np.median(last[_OTHER > 0].reshape(4, 3), axis=1), last.sum(axis=1)
    usual = np.median((found + 1) / (places + 1))
    return _excess(found, places, usual, _ONE_LETTER)[:, None] * _OTHER / 3


def _differences(evidence: Sequence[_Evidence]) -> Floats:
    """One source's part of `Library.differences`."""
    poor, best = np.sum([part.in_all() for part in evidence], axis=0)
    usual_poor, usual = (np.median(_rates(counts)[_OTHER > 0]) for counts in (poor, best))
    places = best.sum(axis=-1, keepdims=True)
    by_pair = _excess(best * _OTHER, places, usual * _in_poor_bases(poor, usual_poor))
    has_gaps = has_mostly_gaps([part.calibration for part in evidence])
    # A conversion outweighs misreading. An instrument that favours a pair errs in other ways too.
    best_edits = sum(
        np.count_nonzero((p.is_best & p.counted)[p.calibration.edited]) for p in evidence
    )
    by_pair *= (best * (by_pair > 0)).sum() > best_edits / 3 and by_pair.max() > _LEAST_CONVERSION
    is_fixed = _end_at_one_cycle([part.calibration for part in evidence])
    differences = np.zeros((2, 2, END_CYCLES + 1, 4, 4))
    by_end = {
        (mate, from_end): np.sum([part.by_cycle(mate, bool(from_end)) for part in evidence], axis=0)
        for mate, from_end in np.ndindex(2, 2)
    }
    inner = np.sum([counts[END_CYCLES] for counts in by_end.values()], axis=0)
    # What is common at the ends alone must not count for the whole read.
    inner_places = inner[1].sum(axis=-1, keepdims=True)
    is_inner = _excess(inner[1] * _OTHER, inner_places, usual, 2) > 0
    by_pair *= is_inner | (inner_places < _TAG_READS)
    for (mate, from_end), counts in by_end.items():
        near_poor, near = counts[:END_CYCLES, 0], counts[:END_CYCLES, 1]
        # Instruments fade slowly, so the next cycles say what is usual at an end.
        further = counts[END_CYCLES, 1]
        trend = (further * _OTHER).sum() / (3 * further.sum() + 1)
        fading = _in_poor_bases(near_poor, _rates(poor), (1, 2))
        expected = (
            max(usual, trend) * np.maximum(fading, _in_poor_bases(near_poor, _rates(poor)))
            + by_pair
        )
        places = near.sum(axis=-1, keepdims=True)
        of_pair = _excess(near * _OTHER, places, expected)
        rest = _OTHER * (of_pair == 0)
        pooled = (near * rest, places * rest, expected * places * rest)
        found, bases, usual_found = (part.sum(axis=(1, 2), keepdims=True) for part in pooled)
        of_any = _excess(found, bases, usual_found / np.maximum(bases, 1))
        excess = _without_bad_cycles(of_pair + of_any * rest, bool(from_end) and is_fixed)
        if from_end:
            excess[0] = np.maximum(excess[0], _adapter_remnant(near[0]))
        if has_gaps and not excess[_GAP_CYCLES].any():  # these may be gaps in disguise
            excess[:_GAP_CYCLES] = 0
        differences[mate, from_end, :END_CYCLES] = excess
    return differences + by_pair


def _unseen_copies(evidence: Sequence[_Evidence], uncovered: float) -> tuple[float, float]:
    """`Library.unseen_share` and `usual_divergence`.

    A read that is alone in its copy differs more, the more its overlaps differ from each other.
    """
    divergence, dissent, marks, differs, counted = (
        np.concatenate([column(part)[part.is_best] for part in evidence])
        for column in (
            lambda part: part.calibration.notes.divergence,
            lambda part: part.calibration.notes.dissent,
            lambda part: part.calibration.notes.marks,
            lambda part: part.differs,
            lambda part: part.counted,
        )
    )
    aligned = marks & PILED_UP != 0
    if uncovered < FEW_UNCOVERED or not (counted & aligned).any():
        return 0.0, 0.0
    lowest = min(
        np.quantile(divergence[some], _CLEAN_SHARE) for some in (aligned, aligned & counted)
    )
    # In a skim, even the most alike overlaps may be of other copies.
    if not has_mostly_gaps([part.calibration for part in evidence]):
        lowest *= 1 - _MOST_UNSEEN * uncovered
    bar = max(_CLEAN_DIVERGENCE, 2 * float(lowest))
    diverse, clean = aligned & counted & (divergence > bar), aligned & counted & (divergence <= bar)
    # Without clean windows: a vote mends most misreadings, and few of another copy's differences.
    mended, outvoted = differs[diverse].sum() + 1, (dissent[diverse] > 0.5).sum() + 1
    guess = min(mended / max(diverse.sum(), 1) * min(mended / outvoted, 1), POOR_RATE)
    usual = (differs[clean].sum() + STRONG_PRIOR) / (clean.sum() + STRONG_PRIOR / guess)
    excess = _excess(differs[diverse].sum(dtype=float), diverse.sum(), usual, _FAR_MORE_IN_COPIES)
    if not excess:
        return 0.0, bar
    share = float(excess / (divergence[diverse].mean() - bar / 2))
    return min(share, _MOST_UNSEEN * uncovered), bar / 2


def _rare_alleles(evidence: Sequence[_Evidence], most_reads: float = np.inf) -> float:
    """Per well-read base outside repeats: those that more reads share than misreadings would."""
    chosen = [
        p.counted & p.is_best & (p.calibration.notes.marks & IN_REPEAT == 0) for p in evidence
    ]
    places = max(1, sum(map(np.count_nonzero, chosen)))
    parts = list(zip(evidence, chosen, strict=True))
    misread = (1 + sum(np.count_nonzero(part.differs & some) for part, some in parts)) / places
    rare = 0
    for part, some in parts:
        notes = part.calibration.notes
        at = np.flatnonzero(
            some & (notes.minority > 0) & (notes.minority <= most_reads) & (notes.majority > 0)
        )
        found, expected = (
            notes.minority[at].astype(float),
            misread / 3 * notes.majority[at].astype(float),
        )
        rare += int(((found > expected) & (_surprise(found, expected) > _RARE_SURPRISE)).sum())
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
        best, (uncovered, _) = _best_phred(calibrations), _uncovered_and_thin(calibrations)
        share, usual = _unseen_copies([_Evidence(each, best) for each in calibrations], uncovered)
    return replace(library, unseen_share=share, usual_divergence=usual)


def learn_library(calibrations: Sequence[Calibration], sources: int) -> Library:
    best, differences = _best_phred(calibrations), plain_library(sources).differences
    evidence = [_Evidence(calibration, best) for calibration in calibrations]
    for source in {calibration.source for calibration in calibrations}:
        differences[source] = _differences([p for p in evidence if p.calibration.source == source])
    uncovered, thin = _uncovered_and_thin(calibrations)
    mates_overlap, usual_insert, shortest_insert = _inserts(calibrations)
    return Library(
        differences,
        *_unseen_copies(evidence, uncovered),
        rare_alleles=_rare_alleles(evidence),
        scarce_alleles=_rare_alleles(evidence, tuning()["usual_overlaps"] / 2),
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
    return counted & (rate <= nominal[calibration.phred] + _LEAST_RATE / 2)
