"""Finds tags, as UMIs and barcodes, from a calibration vote."""

from collections.abc import Sequence

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.correct.call.calibration import UNCOVERED, Calibration
from fiona_py.correct.options import CycleRange
from fiona_py.correct.profile.substitutions import best_phred
from fiona_py.seqio.packed import UNKNOWN_BASE

_TAG_CYCLES = 48  # from either end, in which tags are sought
_TAG_DISSENT = 0.3  # of a tag's overlaps differ; random bases give 0.75, less after alignment
FEWEST_READS = 30  # that must show it
_TAG_GAP = 2  # cycles within a tag that may agree, as a few barcodes do by chance
_INNER_TAG = 3  # the fewest bases of a tag away from the ends; an amplicon's variant has fewer


def find_tags(calibrations: Sequence[Calibration]) -> list[CycleRange]:
    """Runs of cycles at which the best-read bases have little to do with their overlaps'."""
    best, tags = best_phred(calibrations), []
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
            cycles = 1 + np.flatnonzero((reads >= FEWEST_READS) & (dissent > _TAG_DISSENT * reads))
            for run in np.split(cycles, 1 + np.flatnonzero(np.diff(cycles) > _TAG_GAP + 1)):
                if may_be_library(run - 1, bool(from_end) and end_at_one_cycle(own)):
                    first = 1 if run[0] <= _TAG_GAP + 1 else int(run[0])
                    which = mate + 1 if is_paired else None
                    tags.append(CycleRange(first, int(run[-1]), bool(from_end), which, source))
    return tags


def may_be_library(cycles: Int64s, may_be_last_cycle: bool) -> bool:
    """A library acts on a run of cycles or from a molecule's end, an instrument's fault on one."""
    return len(cycles) >= _INNER_TAG or (
        len(cycles) > 0 and cycles[0] == 0 and not may_be_last_cycle
    )


def end_at_one_cycle(calibrations: Sequence[Calibration]) -> bool:
    """Then it is the run that ends there, and not the molecules."""
    lengths = np.concatenate([np.diff(calibration.starts) for calibration in calibrations])
    return bool(np.mean(lengths >= np.quantile(lengths, 0.9) - 1) > 0.5)
