"""Exact k-mer matches between a read and a text, and the best chain of them."""

from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.jit import kernel

_PREDECESSORS = 50
_GAP_BASES_PER_MATCH = 4  # a chain crosses so long a gap for the sake of one more matched base


@dataclass(frozen=True)
class Anchors:
    """Where each k-mer starts."""

    in_read: Int64s
    in_text: Int64s

    def __len__(self) -> int:
        return len(self.in_read)

    def __getitem__(self, chosen: np.ndarray) -> "Anchors":
        return Anchors(self.in_read[chosen], self.in_text[chosen])


def best_chain(anchors: Anchors, k: int) -> Anchors:
    """Anchors that rise in both read and text. They must come sorted by one of the two."""
    scores, previous, chain = np.empty((3, len(anchors)), np.int64)
    length = _chain(anchors.in_read, anchors.in_text, k, scores, previous, chain)
    return anchors[chain[:length][::-1]]


@kernel
def _chain(
    in_read: Int64s, in_text: Int64s, k: int, scores: Int64s, previous: Int64s, chain: Int64s
) -> int:
    """Leaves the chain's anchors in `chain`, last first, and returns their number."""
    last = -1
    for anchor in range(len(in_read)):
        scores[anchor], previous[anchor] = _GAP_BASES_PER_MATCH * k, -1
        for other in range(anchor - 1, max(anchor - 1 - _PREDECESSORS, -1), -1):
            along, across = in_read[anchor] - in_read[other], in_text[anchor] - in_text[other]
            matched = min(along, across, k)
            score = scores[other] + _GAP_BASES_PER_MATCH * matched - abs(along - across)
            if matched > 0 and score > scores[anchor]:
                scores[anchor], previous[anchor] = score, other
        if last < 0 or scores[anchor] > scores[last]:
            last = anchor
    length = 0
    while last >= 0:
        chain[length] = last
        length, last = length + 1, previous[last]
    return length
