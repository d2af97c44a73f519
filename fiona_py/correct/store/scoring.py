"""What each base's quality is worth, as the vote and the packed store take it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Bytes
from fiona_py.correct.store.blocks import Block, phred_scores
from fiona_py.correct.store.protection import Protection, protect_bases
from fiona_py.seqio.packed import GOOD_PHRED, PROTECTED, quality_bins
from fiona_py.seqio.reads.batch import ReadBatch


@dataclass(frozen=True)
class QualityScale:
    """One input's qualities, as Phred scores of the errors that were found at them."""

    phred: tuple[int, ...]  # by the score as written
    good_phred: int = GOOD_PHRED  # from which a base is in the best bin

    def lifted(self, phred: Bytes) -> Bytes:
        """Scores that the packed store's fixed borders put into this scale's bins."""
        is_lifted = (phred >= self.good_phred) & (phred < GOOD_PHRED)
        return np.where(is_lifted, np.uint8(GOOD_PHRED), phred)

    def bins(self, phred: Bytes) -> Bytes:
        return quality_bins(self.lifted(phred).astype(np.int64))


@dataclass(frozen=True)
class Scoring:
    protection: Protection
    scales: Sequence[QualityScale]  # by source

    def phred(self, block: Block, reads: ReadBatch, roles: Bytes) -> Bytes:
        """With PROTECTED for the bases that are."""
        table = bytes(self.scales[block.source].phred).ljust(PROTECTED + 1, b"\0")
        phred = np.frombuffer(bytearray(phred_scores(block, reads).data).translate(table), np.uint8)
        protect_bases(block, reads, roles, self.protection, phred)
        return phred

    def for_packing(self, block: Block, reads: ReadBatch, roles: Bytes) -> Bytes:
        phred, scale = self.phred(block, reads, roles), self.scales[block.source]
        return phred if scale.good_phred == GOOD_PHRED else scale.lifted(phred)
