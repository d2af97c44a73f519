"""What each base's quality is worth, as the vote and the packed store take it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Bytes
from fiona_py.correct.store.blocks import Block, phred_scores
from fiona_py.correct.store.edits import MAX_PHRED
from fiona_py.correct.store.protection import Protection, protect_bases
from fiona_py.jit import kernel
from fiona_py.seqio.packed import GOOD_PHRED, PROTECTED, quality_bins
from fiona_py.seqio.reads.batch import ReadBatch


def _translated(scores: Bytes, table: Sequence[int]) -> Bytes:
    """Several times as fast as indexing."""
    translated, whole = np.empty_like(scores), np.zeros(PROTECTED + 1, np.uint8)
    whole[: len(table)] = table
    _translate(scores, whole, translated)
    return translated


@kernel
def _translate(scores: Bytes, table: Bytes, translated: Bytes) -> None:
    for at in range(len(scores)):
        translated[at] = table[scores[at]]


@dataclass(frozen=True)
class QualityScale:
    """One input's qualities, as Phred scores of the errors that were found at them."""

    phred: tuple[int, ...]  # by the score as written
    good_phred: int = GOOD_PHRED  # from which a base is in the best bin
    gained: int = 0  # by earlier rounds, which raises every base's bin as if its score were higher

    def lifted(self, phred: Bytes) -> Bytes:
        """Scores that the packed store's fixed borders put into this scale's bins."""
        scores = np.minimum(np.arange(PROTECTED + 1) + self.gained, MAX_PHRED)
        scores[(scores >= self.good_phred) & (scores < GOOD_PHRED)] = GOOD_PHRED
        scores[PROTECTED] = PROTECTED
        return _translated(phred, scores.tolist())

    def bins(self, phred: Bytes) -> Bytes:
        return quality_bins(self.lifted(phred).astype(np.int64))


@dataclass(frozen=True)
class Scoring:
    protection: Protection
    scales: Sequence[QualityScale]  # by source

    def phred(self, block: Block, reads: ReadBatch, roles: Bytes) -> Bytes:
        """With PROTECTED for the bases that are."""
        phred = _translated(phred_scores(block, reads), self.scales[block.source].phred)
        protect_bases(block, reads, roles, self.protection, phred)
        return phred

    def for_packing(self, block: Block, reads: ReadBatch, roles: Bytes) -> Bytes:
        phred, scale = self.phred(block, reads, roles), self.scales[block.source]
        return scale.lifted(phred) if scale.gained or scale.good_phred < GOOD_PHRED else phred
