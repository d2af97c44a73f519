"""When a hit counts as correct. Every definition needs the right contig and strand."""

import numpy as np

from fiona_py.evaluate.score.truth import Alignments

NEAR = 10  # bases, as in CuReSimEval and the RazerS 3 paper
DEFINITIONS = ("strict", "span", "start")  # CuReSimEval's modes 0, 1 and 2
STRICT, SPAN, START, NEAR_ORIGIN = range(4)


def judge(hits: Alignments, origins: Alignments, shift: int) -> np.ndarray:
    """A row for each of the DEFINITIONS and one for NEAR_ORIGIN, with a column for each hit."""
    overhangs = np.array([origins.begins - hits.begins, hits.ends - origins.ends])
    beyond, short = np.maximum(overhangs, 0).sum(axis=0), np.maximum(-overhangs, 0).sum(axis=0)
    is_near = np.abs(overhangs[0]) <= NEAR
    is_similar = is_near & (hits.substitutions == origins.substitutions)
    insertions, deletions = hits.insertions + beyond, hits.deletions + short

    strict = is_similar & (insertions == origins.insertions) & (deletions == origins.deletions)
    has_as_many_indels = insertions + deletions == origins.insertions + origins.deletions
    span = (beyond + short == 0) | (is_similar & has_as_many_indels)
    start = np.abs(overhangs[0]) <= shift
    return np.array([strict, span, start, is_near]) & (hits.reverse == origins.reverse)
