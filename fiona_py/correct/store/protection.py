"""Tags and adapters: no part of the genome, so they are neither changed nor piled up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.options import CycleRange
from fiona_py.correct.store.blocks import Block
from fiona_py.errors import OptionError
from fiona_py.intrinsics import popcount
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.packed import BASE_CODES, PROTECTED, UNKNOWN_BASE
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reads.mate_roles import READ_1, READ_2

ADAPTER_SEED = 12  # the fewest known bases of an adapter
LONGEST_TAIL = 300  # further from a read's end, no adapter is sought
_SEED_MISMATCHES = 2
SHORTEST_TAIL = 3  # shorter ones match by chance too often, and are left to the vote
_TAIL_WORTH = 40  # bases left uncorrected in vain that cost as much as one adapter missed
_MATCH = math.log(4)
# By quality. Adapters are made with errors, and a read may have an indel there.
_MISMATCH = np.log(4 / 3 * np.clip(10 ** (-np.arange(256) / 10), 0.02, 0.75))


@dataclass(frozen=True)
class Adapter:
    sequence: str
    share: float  # of the reads that run into it
    density: float  # the chance that it starts at a given base near a read's end


@dataclass(frozen=True)
class Protection:
    given: tuple[CycleRange, ...] = ()
    adapters: tuple[Adapter, ...] = ()
    tags: tuple[CycleRange, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.given or self.adapters or self.tags)

    def of_source(self, source: int) -> list[CycleRange]:
        return [
            cycle_range
            for cycle_range in self.given + self.tags
            if cycle_range.source in (None, source)
        ]


def check_mates(given: Sequence[CycleRange], blocks: Sequence[Block]) -> None:
    """Bases that a user meant to protect must not be corrected without a word."""
    for cycle_range in given:
        if cycle_range.mate == 2 and blocks and not any(block.mates.has_read_2 for block in blocks):
            raise OptionError(
                f"--protect {cycle_range}: the input holds no pairs. Give mates with --paired or"
                " --interleaved, or leave out R2:"
            )


def merged(cycle_ranges: Sequence[CycleRange]) -> tuple[CycleRange, ...]:
    """With those that touch made one."""
    joined: list[CycleRange] = []
    for cycle_range in sorted(
        cycle_ranges, key=lambda s: (s.source, s.mate or 0, s.from_end, s.first)
    ):
        last = joined[-1] if joined else None
        if (
            last
            and last == cycle_range._replace(first=last.first, last=last.last)
            and cycle_range.first <= last.last + 1
        ):
            joined[-1] = last._replace(last=max(last.last, cycle_range.last))
        else:
            joined.append(cycle_range)
    return tuple(joined)


def protect_adapter(reads: ReadBatch, adapter: Adapter, phred: Bytes) -> None:
    codes = BASE_CODES[list(adapter.sequence.encode())]
    _protect_tails(reads.bases, reads.starts, codes, math.log(adapter.density), phred)


def protect_bases(
    block: Block, reads: ReadBatch, roles: Bytes, protection: Protection, phred: Bytes
) -> None:
    """Put PROTECTED in place of their Phred scores."""
    for adapter in protection.adapters:
        protect_adapter(reads, adapter, phred)
    for first, last, from_end, mate, _ in protection.of_source(block.source):
        _protect(reads.starts, _reads_of_mate(block, roles, mate), first, last, from_end, phred)


def _reads_of_mate(block: Block, roles: Bytes, mate: int | None) -> Int64s:
    """Without pairs, R1 is every read. Among pairs, a read that may be either counts as both."""
    if mate is None or (mate == 1 and not block.mates.has_pairs):
        return np.arange(block.reads)
    if not block.mates.has_pairs:
        return np.flatnonzero(roles & READ_2)
    return np.flatnonzero(roles & (READ_2 if mate == 1 else READ_1) == 0)


@kernel
def _protect(
    starts: Int64s, reads: Int64s, first: int, last: int, from_end: bool, phred: Bytes
) -> None:
    for read in reads:
        begin, end = starts[read], starts[read + 1]
        for cycle in range(first - 1, min(last, end - begin)):
            phred[end - 1 - cycle if from_end else begin + cycle] = PROTECTED


@inline_helper
def _is_tail(
    bases: Bytes, phred: Bytes, start: int, end: int, adapter: Bytes, prior: float
) -> bool:
    odds = prior
    for i in range(min(end - start, len(adapter))):
        code = BASE_CODES[bases[start + i]]
        if code != UNKNOWN_BASE:
            odds += _MATCH if code == adapter[i] else _MISMATCH[phred[start + i]]
    return odds > 0 or (odds > -3 and odds > math.log((end - start) / _TAIL_WORTH))


@kernel
def _protect_tails(
    bases: Bytes, starts: Int64s, adapter: Bytes, prior: float, phred: Bytes
) -> None:
    """From the first place where the adapter explains a read better than chance, to its end."""
    seed = 0
    for i in range(ADAPTER_SEED):
        seed |= int(adapter[i]) << 2 * i
    low_bits = (4**ADAPTER_SEED - 1) // 3
    for read in range(len(starts) - 1):
        end = starts[read + 1]
        tail, ahead, known = end, 0, 0
        for start in range(end - 1, max(starts[read], end - LONGEST_TAIL) - 1, -1):
            ahead = (ahead << 2 | BASE_CODES[bases[np.uint64(start)]] & 3) & 3 * low_bits
            known = (known << 2 | 1) & low_bits
            differing = ahead ^ seed
            if popcount((differing | differing >> 1) & known) > _SEED_MISMATCHES:
                continue
            if end - start >= SHORTEST_TAIL and _is_tail(bases, phred, start, end, adapter, prior):
                tail = start
        for at in range(tail, end):
            phred[at] = PROTECTED
