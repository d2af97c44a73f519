"""When a hit counts as correct. Every definition needs the right contig and strand."""

import numpy as np

from fiona_py.evaluate.score.truth import Alignments

NEAR = 10  # bases, as in CuReSimEval and the RazerS 3 paper
DEFINITIONS = ("strict", "span", "start")  # CuReSimEval's modes 0, 1 and 2
STRICT, SPAN, START, NEAR_ORIGIN = range(4)


def meets_definitions(hits: Alignments, origins: Alignments, shift: int) -> np.ndarray:
    """A row for each of the DEFINITIONS and one for NEAR_ORIGIN, with a column for each hit."""
    shifts = origins.begins - hits.begins
    overhangs = np.array([shifts, hits.ends - origins.ends])
    beyond, short = np.maximum(overhangs, 0).sum(axis=0), np.maximum(-overhangs, 0).sum(axis=0)
    is_near = np.abs(shifts) <= NEAR
    is_similar = is_near & (hits.substitutions == origins.substitutions)
    insertions, deletions = hits.insertions + beyond, hits.deletions + short

    strict = is_similar & (insertions == origins.insertions) & (deletions == origins.deletions)
    has_as_many_indels = insertions + deletions == origins.insertions + origins.deletions
    has_same_span = (shifts == 0) & (hits.ends + hits.clipped == origins.ends)
    span = has_same_span | (is_similar & has_as_many_indels)
    start = np.abs(shifts) <= shift
    return np.array([strict, span, start, is_near]) & (hits.reverse == origins.reverse)
