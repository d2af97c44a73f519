"""Hands a long read's overlaps on to its next window, where noisy reads may share no seed.

A row holds their number, and then for each the candidate and where it begins in the target read.
"""

from fiona_py.align.overlap import last_diagonal
from fiona_py.arrays import Int64s
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.candidates import MOST_CARRIED
from fiona_py.correct.pileup.phasing import SharedVariants, shared_variants
from fiona_py.correct.pileup.sites import Locus
from fiona_py.jit import helper

CARRIED_WORDS = 1 + 2 * MOST_CARRIED


@helper
def carry_overlaps(locus: Locus, row: Int64s) -> None:
    window, selection, overlaps = locus.window, locus.selection, locus.overlaps
    count = 0
    for overlap in range(selection.count):
        goes_on = overlaps.end[overlap] == overlaps.columns and not selection.is_accurate[overlap]
        if goes_on and locus.pileup.weight[overlap] > 0.5 and count < MOST_CARRIED:
            begin = (
                selection.origin[overlap] - selection.length[overlap] * selection.opposite[overlap]
            )
            aligned = overlaps.columns + last_diagonal(overlaps, overlap) - begin
            row[1 + 2 * count] = selection.read[overlap] << 1 | selection.opposite[overlap]
            row[2 + 2 * count] = window.start + window.columns - aligned
            count += 1
    row[0] = count


@helper
def phases_any(
    variants: SharedVariants, into: Int64s, out_of: Int64s, parameters: Parameters
) -> bool:
    """Do enough of the overlaps that were carried into a window, or out of it, share a variant?"""
    row, in_phase = into if into[0] > out_of[0] else out_of, 0
    for i in range(row[0] if variants.count else 0):
        in_phase += shared_variants(variants, row[1 + 2 * i] >> 1) > 0
    return in_phase >= parameters.thin_coverage
