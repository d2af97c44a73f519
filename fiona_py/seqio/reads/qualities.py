"""The three ways of writing FASTQ qualities, and how to tell them apart."""

from enum import StrEnum

import numpy as np

from fiona_py.arrays import Bytes
from fiona_py.errors import OptionError

SAMPLE_QUALITIES = 1_000_000


class QualityEncoding(StrEnum):
    PHRED33 = "phred33"
    PHRED64 = "phred64"
    SOLEXA = "solexa"

    @classmethod
    def _missing_(cls, value: object) -> None:
        raise OptionError(f"the quality encoding is one of {', '.join(cls)}, not {value!r}")

    @property
    def offset(self) -> int:
        return 33 if self is QualityEncoding.PHRED33 else 64

    @property
    def lowest_character(self) -> int:
        return self.offset - 5 if self is QualityEncoding.SOLEXA else self.offset

    def phred_table(self) -> Bytes:
        """The Phred score of each of the 256 characters."""
        scores = np.arange(256.0) - self.offset
        if self is QualityEncoding.SOLEXA:  # which writes odds, not probabilities
            scores = np.rint(10 * np.log10(10 ** (scores / 10) + 1))
        return scores.clip(0, 93).astype(np.uint8)

    def to_phred33(self, qualities: Bytes) -> Bytes:
        return (
            qualities if self is QualityEncoding.PHRED33 else (self.phred_table() + 33)[qualities]
        )


def guess_encoding(qualities: Bytes, longest_read: int) -> QualityEncoding:
    """Phred+33, unless the range is one that only the machines of the other encodings wrote."""
    if not len(qualities):
        return QualityEncoding.PHRED33
    lowest, highest = int(qualities.min()), int(qualities.max())
    if lowest < QualityEncoding.SOLEXA.lowest_character or lowest == highest:
        return QualityEncoding.PHRED33
    # Offset 64 peaks between Q30 and Q46. As Phred+33 that is over Q60, where short reads and
    # their consensus callers stop, and under the Q93 of HiFi.
    if 64 + 30 <= highest <= 64 + 46:
        return QualityEncoding.SOLEXA if lowest < 64 else QualityEncoding.PHRED64
    # The first Solexa machines stayed under Q30, with reads far shorter than any that score Q50.
    if 64 + 20 <= highest < 64 + 30 and longest_read <= 40:
        return QualityEncoding.SOLEXA
    # Converted scores can fill an encoding's whole range. Phred+33 that high piles up at the top.
    if highest == ord("~") and lowest in (59, 64, 65):
        counts = np.bincount(qualities)[64 + 10 :]  # Solexa scores have gaps below Q10
        if counts.all() and 2 * counts[-1] < len(qualities):
            return QualityEncoding.SOLEXA if lowest < 64 else QualityEncoding.PHRED64
    return QualityEncoding.PHRED33
