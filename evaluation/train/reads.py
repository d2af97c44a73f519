"""Reads with their truths, in memory."""

from dataclasses import dataclass
from pathlib import Path

import dnaio
import edlib
import numpy as np

from fiona_py.arrays import Int64s

UNSCORED = "-"
LONG = 600  # bases, beyond which a read is long


@dataclass(frozen=True)
class Reads:
    """A truth holds its read with a margin; or, after a `=`, it is a part that the read holds."""

    bases: list[str]
    qualities: list[str] | None
    truths: list[str]
    is_paired: bool = False
    evidence: "Reads | None" = None

    @property
    def is_long(self) -> bool:
        return sum(map(len, self.bases)) > LONG * len(self.bases)


def load_reads(folder: Path) -> Reads:
    with dnaio.open(folder / "reads.fq") as file:
        records = list(file)
    firsts, seconds = records[:200:2], records[1:200:2]
    return Reads(
        [record.sequence.upper() for record in records],
        [record.qualities or "" for record in records],
        (folder / "truth.txt").read_text().split(),
        all(dnaio.records_are_mates(*pair) for pair in zip(firsts, seconds, strict=False)),
    )


def errors_in(bases: str, truth: str) -> int:
    if truth == UNSCORED or not bases:
        return 0
    query, target = (truth[1:], bases) if truth[0] == "=" else (bases, truth)
    return edlib.align(query, target, mode="HW")["editDistance"]


def truth_positions(bases: str, truth: str) -> Int64s:
    """For each base and the read's end: its place in the truth, or -1 where that does not reach."""
    is_part = truth[0] == "="
    query, target = (truth[1:], bases) if is_part else (bases, truth)
    found = edlib.align(query, target, mode="HW", task="path")
    cigar = np.frombuffer(found["cigar"].encode(), np.uint8)
    lengths = np.array(found["cigar"].translate(_WITHOUT_LETTERS).split(), np.int64)
    steps = np.repeat(cigar[cigar > ord("9")], lengths)
    begin, last = found["locations"][0]
    # To edlib a wrong base at an end is as good as a missing one, which would leave it unlabelled.
    leading, trailing = (int(np.argmax(some != ord("I"))) for some in (steps, steps[::-1]))
    leading, trailing = min(leading, begin), min(trailing, len(target) - 1 - last)
    steps[:leading] = steps[len(steps) - trailing :] = ord("X")
    in_query = np.concatenate(([0], np.cumsum(steps != ord("D"))))
    in_target = np.concatenate(([0], np.cumsum(steps != ord("I")))) + begin - leading
    in_read, in_truth = (in_target, in_query) if is_part else (in_query, in_target)
    positions = np.full(len(bases) + 1, -1)
    positions[in_read] = in_truth
    return positions


_WITHOUT_LETTERS = str.maketrans("=XID", "    ")
