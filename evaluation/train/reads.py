"""Reads with their truths, in memory, and the ways in which one set is made into several."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import dnaio
import edlib
import numpy as np

from evaluation.genomes import reverse_complement
from fiona_py.arrays import Int64s

UNSCORED = "-"
_WORD = 24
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
    in_query = np.concatenate(([0], np.cumsum(steps != ord("D"))))
    in_target = np.concatenate(([0], np.cumsum(steps != ord("I")))) + found["locations"][0][0]
    in_read, in_truth = (in_target, in_query) if is_part else (in_query, in_target)
    positions = np.full(len(bases) + 1, -1)
    positions[in_read] = in_truth
    return positions


_WITHOUT_LETTERS = str.maketrans("=XID", "    ")


def without_qualities(reads: Reads) -> Reads:
    return replace(reads, qualities=None)


def thinned(reads: Reads, share: float) -> Reads:
    """A shallower run of the same library."""
    rng, step = random.Random(0), 1 + reads.is_paired
    fragments = [at for at in range(0, len(reads.bases) - step + 1, step) if rng.random() < share]
    return _only(reads, [at + mate for at in fragments for mate in range(step)])


def cropped(reads: Reads, genome: str, share: float) -> Reads:
    """The reads of the genome's first part, at their full coverage."""
    part, step = genome[: round(share * len(genome))], 1 + reads.is_paired
    words = {
        text[at : at + _WORD]
        for text in (part, reverse_complement(part))
        for at in range(len(part))
    }

    def is_inside(truth: str) -> bool:
        return any(
            truth[at : at + _WORD] in words for at in (len(truth) // 2, len(truth) // 2 + _WORD)
        )

    firsts = [at for at in range(0, len(reads.bases), step) if is_inside(reads.truths[at])]
    return _only(reads, [at + mate for at in firsts for mate in range(step)])


def _only(reads: Reads, kept: list[int]) -> Reads:
    return replace(
        reads,
        bases=[reads.bases[i] for i in kept],
        qualities=reads.qualities and [reads.qualities[i] for i in kept],
        truths=[reads.truths[i] for i in kept],
    )


def with_alleles(reads: Reads, spacing: int, shares: tuple[float, ...], seed: int = 0) -> Reads:
    """Real noise around known true alleles: one for every `spacing` bases of the genome.

    Each is in one of `shares` of the molecules; or in so many, if that is a whole number.
    """
    assert reads.qualities is not None
    rng, step = random.Random(seed), 1 + reads.is_paired
    bases, qualities, truths = list(reads.bases), list(reads.qualities), list(reads.truths)
    changes: dict[int, list[tuple[int, int, str]]] = {}
    for word, places in _sites(reads, spacing, rng):
        molecules = sorted({read // step for read, _, _ in places})
        share, middle = rng.choice(shares), len(word) // 2
        count = share if share >= 1 else max(3, share * len(molecules))
        if len(molecules) < 2 * count:
            continue
        carriers, base = set(rng.sample(molecules, round(count))), word[middle]
        allele = rng.choice("ACGT".replace(base, ""))
        if share < 1 and rng.random() < 0.25:
            allele = rng.choice(["", 2 * base])
        for read, at, is_reverse in places:
            if read // step in carriers:
                new = reverse_complement(allele) if is_reverse else allele
                changes.setdefault(read, []).append((at + middle, len(new), new))
    for read, own in changes.items():
        mark = truths[read][0] == "="
        positions = truth_positions(bases[read], truths[read])
        for at, length, new in sorted(own, reverse=True):
            found = np.flatnonzero(positions[:-1] == at - mark)
            if len(found) and bases[read][found[-1]] == truths[read][at]:  # or it was misread
                i, scores = int(found[-1]), qualities[read]
                bases[read] = bases[read][:i] + new + bases[read][i + 1 :]
                qualities[read] = scores[:i] + scores[i] * length + scores[i + 1 :]
            truths[read] = truths[read][:at] + new + truths[read][at + 1 :]
    return replace(reads, bases=bases, qualities=qualities, truths=truths)


def _sites(
    reads: Reads, spacing: int, rng: random.Random, length: int = 15
) -> Iterator[tuple[str, list[tuple[int, int, bool]]]]:
    """Words of the truths, each with its places: the read, where in its truth, and the strand."""
    joined = "\n".join(reads.truths)
    starts = np.cumsum([0] + [len(truth) + 1 for truth in reads.truths])
    seen, left = set(), len(joined) / spacing
    while left > 0:
        at = rng.randrange(len(joined) - length)
        word, left = joined[at : at + length], left - 1
        if word in seen or not word.isalpha():
            continue
        places = []
        for is_reverse, text in enumerate((word, reverse_complement(word))):
            seen.add(text)
            at = joined.find(text)
            while at >= 0:
                read = int(np.searchsorted(starts, at, "right")) - 1
                places.append((read, at - int(starts[read]), bool(is_reverse)))
                at = joined.find(text, at + length)
        left -= len(places) - 1
        yield word, places
