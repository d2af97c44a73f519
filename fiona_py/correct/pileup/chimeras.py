"""Whether a run of differences is other sequence: a chimera, a splice junction or a long indel.

    GATTACAGGCTTAACGTCAGTCCATG
    .................TC.A.GT.C     well-read differences up to the end

Other sequence explains each base with a chance of a quarter, and needs a breakpoint on each side
that is inside the window. Misreading explains a match for nothing, and a difference by its quality
and its cycle.
"""

import math
from collections.abc import Sequence

from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.sites import Locus, Site
from fiona_py.correct.pileup.weights import PER_BASE
from fiona_py.correct.pileup.window import cycle_odds
from fiona_py.jit import helper, inline_helper
from fiona_py.seqio.packed import PROTECTED, UNKNOWN_BASE


@inline_helper
def _gain(locus: Locus, parameters: Parameters, site: Site) -> float:
    """How much better other sequence explains a site's columns than misreading does."""
    window, pileup, draft = locus.window, locus.pileup, locus.draft
    flanks = 2 - site.open_left - site.open_right
    gain = -PER_BASE * (site.end_column - site.first_column - flanks)
    for column in range(site.first_column, site.end_column):
        differs = pileup.differ[column] > parameters.common_share * pileup.cover[column]
        at = column
        if draft.is_used:
            differs, at = differs or draft.is_changed[column] > 0, draft.position[column]
        if differs and window.codes[at] != UNKNOWN_BASE and window.phred[at] != PROTECTED:
            gain -= math.log(parameters.error_rate[window.phred[at]] / 3)
            gain -= cycle_odds(window, parameters, at)
    return gain


@helper
def rate_chimeras(locus: Locus, parameters: Parameters, sites: Sequence[Site]) -> None:
    """Each site gets the odds of the best such run that holds it."""
    is_long = locus.window.is_piece  # what was learned of read ends is not true of its middle
    breakpoint_odds = parameters.breakpoint_odds if is_long else parameters.chimeric_end_odds
    score, column = 0.0, 0
    for i in range(len(sites)):
        site = sites[i]
        score -= PER_BASE * (site.first_column + (not site.open_left) - column)
        site.chimeric_odds = max(score, breakpoint_odds)
        score = site.chimeric_odds + _gain(locus, parameters, site)
        column = site.end_column - (not site.open_right)
    score, column = 0.0, locus.overlaps.columns
    for i in range(len(sites) - 1, -1, -1):
        site = sites[i]
        score -= PER_BASE * (column - site.end_column + (not site.open_right))
        score = max(score, breakpoint_odds) + _gain(locus, parameters, site)
        site.chimeric_odds += score
        column = site.first_column + (not site.open_left)
