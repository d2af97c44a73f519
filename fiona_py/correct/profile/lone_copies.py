"""How often a read is alone in its repeat copy, so that all its overlaps are of other copies."""

from collections.abc import Sequence

import numpy as np

from fiona_py.correct.call.calibration import PILED_UP, has_mostly_gaps
from fiona_py.correct.profile.qualities import POOR_RATE, STRONG_PRIOR
from fiona_py.correct.profile.substitutions import Substitutions, excess_rate

_CLEAN_DIVERGENCE, _CLEAN_SHARE = 0.003, 0.05  # windows below either show no other copies
_FAR_MORE_IN_COPIES = 1.8  # in real reads, about 3 with lone copies and up to 1.2 without
# A read is alone in its copy about as often as it is in single-copy sequence, which may be scarce.
FEW_UNCOVERED, _MOST_UNSEEN = 0.005, 8


def unseen_copies(parts: Sequence[Substitutions], uncovered: float) -> tuple[float, float]:
    """`Library.unseen_share` and `usual_divergence`.

    A read that is alone in its copy differs more, the more its overlaps differ from each other.
    """
    divergence, dissent, marks, differs, counted = (
        np.concatenate([column(part)[part.is_best] for part in parts])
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
    if not has_mostly_gaps([part.calibration for part in parts]):
        lowest *= 1 - _MOST_UNSEEN * uncovered
    bar = max(_CLEAN_DIVERGENCE, 2 * float(lowest))
    diverse, clean = aligned & counted & (divergence > bar), aligned & counted & (divergence <= bar)
    # Without clean windows: a vote mends most misreadings, and few of another copy's differences.
    mended, outvoted = differs[diverse].sum() + 1, (dissent[diverse] > 0.5).sum() + 1
    guess = min(mended / max(diverse.sum(), 1) * min(mended / outvoted, 1), POOR_RATE)
    usual = (differs[clean].sum() + STRONG_PRIOR) / (clean.sum() + STRONG_PRIOR / guess)
    excess = excess_rate(
        differs[diverse].sum(dtype=float), diverse.sum(), usual, _FAR_MORE_IN_COPIES
    )
    if not excess:
        return 0.0, bar
    share = float(excess / (divergence[diverse].mean() - bar / 2))
    return min(share, _MOST_UNSEEN * uncovered), bar / 2
