"""Scores an assembly against its genome, from minimap2's alignments."""

import re
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import dnaio
import numpy as np

from evaluation.commands import run

SHORTEST_CONTIG = 500
LONGEST_JUMP = 1000  # between two parts of a contig, beyond which they are wrongly joined


@dataclass(frozen=True)
class AssemblyScore:
    contigs: int
    nga50: int  # 0 if the aligned blocks add up to less than half of the genome
    covered_percent: float
    mismatches: int
    indels: int
    misjoins: int


class Block(NamedTuple):
    """An aligned stretch of a contig."""

    start: int
    end: int
    is_reverse: bool
    genome_start: int
    genome_end: int
    differences: str  # as minimap2's cs tag

    @property
    def diagonal(self) -> int:
        return self.genome_end + self.start if self.is_reverse else self.genome_start - self.start

    @property
    def last_diagonal(self) -> int:
        return self.genome_start + self.end if self.is_reverse else self.genome_end - self.end


def score_assembly(assembly: Path, genome: Path) -> AssemblyScore:
    """The genome is one contig."""
    with dnaio.open(genome) as records:
        covered = np.zeros(sum(map(len, records)), bool)
    with dnaio.open(assembly, fileformat="fasta") as records:
        contigs = sum(len(record) >= SHORTEST_CONTIG for record in records)
    by_contig = _aligned_blocks(assembly, genome)
    blocks = [block for parts in by_contig for block in parts]
    for block in blocks:
        covered[block.genome_start : block.genome_end] = True
    lengths = np.sort([block.end - block.start for block in blocks])[::-1]
    middle = np.searchsorted(np.cumsum(lengths), len(covered) / 2)
    return AssemblyScore(
        contigs=contigs,
        nga50=int(lengths[middle]) if middle < len(lengths) else 0,
        covered_percent=100 * float(covered.mean()),
        mismatches=sum(block.differences.count("*") for block in blocks),
        indels=sum(len(re.findall("[+-]", block.differences)) for block in blocks),
        misjoins=sum(_is_misjoin(*pair) for parts in by_contig for pair in pairwise(parts)),
    )


def _aligned_blocks(assembly: Path, genome: Path) -> list[list[Block]]:
    blocks = defaultdict(list)
    # Without -r, one alignment would bridge a lost or doubled stretch of any length.
    flags = ["-x", "asm5", "-r", f"{LONGEST_JUMP},{LONGEST_JUMP}", "--cs", "--secondary=no", "-c"]
    with tempfile.TemporaryDirectory() as scratch:
        paf = Path(scratch, "contigs.paf")
        run(["minimap2", *flags, "-t", 1, genome, assembly], stdout=paf)
        for line in paf.read_text().splitlines():
            name, length, start, end, strand, _, _, first, last, *more = line.split("\t")
            if int(length) >= SHORTEST_CONTIG:
                (tag,) = (field[5:] for field in more if field.startswith("cs:Z:"))
                place = int(first), int(last)
                blocks[name].append(Block(int(start), int(end), strand == "-", *place, tag))
    return [sorted(parts) for parts in blocks.values()]


def _is_misjoin(left: Block, right: Block) -> bool:
    jump = abs(right.diagonal - left.last_diagonal)
    return left.is_reverse != right.is_reverse or jump > LONGEST_JUMP
