"""Find the adapters that reads run into, from the reads alone.

An adapter follows the inserts, which all differ; it goes on in the same way wherever it starts;
and it is never read from the other strand. No part of a genome or an amplicon does all three.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fiona_py.arrays import Bytes, Int32s, Int64s
from fiona_py.correct.store.protection import ADAPTER_SEED, LONGEST_TAIL, Adapter
from fiona_py.jit import kernel
from fiona_py.seqio.packed import BASE_CODES, UNKNOWN_BASE
from fiona_py.seqio.reads.batch import ReadBatch

_WORD = 10  # bases by which a start is known
_WORDS = 4**_WORD
_SHORTEST_INSERT = 16  # a constant sequence nearer the start is a primer or a linker after a tag
_FEWEST_READS = 8
_MOST_TRIES, _MOST_ADAPTERS, _LONGEST = 24, 4, 33
_OTHER_STRAND = 0.25  # the most that it is seen reverse-complemented, relative to as it is
_SAME_NEIGHBOUR = 0.7  # the most that one base precedes it
_AGREEMENT = 0.8  # the least that one base follows it
_DISTINCT_INSERTS = 0.3  # the least share of the words before it that differ
_FLANK, _SAME_FLANK = 5, 0.2  # the most that the same few bases precede it
_SAME_CYCLE = 0.7  # the most that it starts at one cycle
# With fewer reads than this, a genome's repeat may lie on one strand by chance. Then, where the
# reads part, this share must go on in two ways, as the adapters of two mates do.
_BEYOND_CHANCE, _IN_TWO_WAYS, _WAY_BASES = 32, 0.7, 6
_NEAR_END = 16  # tails of so many lengths give its density


def find_adapters(batches: Sequence[ReadBatch]) -> tuple[Adapter, ...]:
    codes = np.concatenate([BASE_CODES[batch.bases] for batch in batches])
    starts = np.cumsum(np.concatenate([[0], *(np.diff(batch.starts) for batch in batches)]))
    words = np.empty(len(codes), np.int32)
    counts, candidates = np.zeros((_WORDS, 4), np.uint16), np.zeros(_WORDS, np.int32)
    _count_words(codes, starts, words, counts, candidates)
    tried = np.flatnonzero(candidates)
    tried = tried[np.argsort(-candidates[tried], kind="stable")[:_MOST_TRIES]]
    is_tried = np.zeros(_WORDS + 1, bool)
    is_tried[tried] = True
    places = np.flatnonzero(is_tried[words]) if len(tried) else tried
    adapters: list[Adapter] = []
    for word in tried:
        adapter = _follow(codes, starts, words, places[words[places] == word])
        if adapter and len(set(adapter.sequence[_FLANK:])) == 1:
            # A homopolymer may fail the tests where the same with one base before it passes.
            sequence = adapter.sequence[-1] * len(adapter.sequence)
            run = "ACGT".index(sequence[0]) * (_WORDS - 1) // 3
            adapter = _measured(sequence, starts, np.flatnonzero(words == run))
        if adapter and not any(_overlap(adapter, known) for known in adapters):
            adapters.append(adapter)
    return tuple(adapters[:_MOST_ADAPTERS])


def _overlap(adapter: Adapter, known: Adapter) -> bool:
    """Whether they are one sequence, entered at different bases."""
    return any(
        one.sequence[at : at + _WORD] in other.sequence
        for one, other in ((adapter, known), (known, adapter))
        for at in range(min(_FLANK, len(one.sequence) - _WORD) + 1)
    )


def _first_in_reads(starts: Int64s, places: Int64s) -> tuple[Int64s, Int64s]:
    """The reads that hold any of the places, and the first in each."""
    reads, first = np.unique(np.searchsorted(starts, places, "right") - 1, return_index=True)
    return reads, places[first]


def _follow(codes: Bytes, starts: Int64s, words: Int32s, places: Int64s) -> Adapter | None:
    """The adapter that starts at these places, if it is one."""
    reads, places = _first_in_reads(starts, places)
    cycles, tails = places - starts[reads], starts[reads + 1] - places
    is_late = cycles >= _SHORTEST_INSERT
    if is_late.sum() < max(_FEWEST_READS, _AGREEMENT * len(places)):
        return None
    if np.bincount(cycles).max() > _SAME_CYCLE * len(places):
        return None
    inserts = len(np.unique(words[places[is_late] - _WORD]))
    if inserts < max(_FEWEST_READS, _DISTINCT_INSERTS * len(places)):
        return None
    # A repeat with a few copies has a few flanks, however many errors vary them.
    if np.bincount(words[places[is_late] - _FLANK] & (4**_FLANK - 1)).max() > max(
        2, _SAME_FLANK * len(places)
    ):
        return None
    sequence = ""
    while len(sequence) < _LONGEST:
        letters = np.bincount(codes[places[tails > len(sequence)] + len(sequence)], minlength=4)[:4]
        if letters.max() < max(_FEWEST_READS - 1, _AGREEMENT * letters.sum()):
            break
        sequence += "ACGT"[letters.argmax()]
    if len(sequence) < ADAPTER_SEED:
        return None
    parted = places[tails >= len(sequence) + _WAY_BASES] + len(sequence)
    if len(places) < _BEYOND_CHANCE and not _go_on_in_two_ways(codes, parted):
        return None
    return _measured(sequence, starts, places)


def _measured(sequence: str, starts: Int64s, places: Int64s) -> Adapter:
    reads, places = _first_in_reads(starts, places)
    near_end = max(1, int((starts[reads + 1] - places < _WORD + _NEAR_END).sum()))
    return Adapter(
        sequence, len(places) / (len(starts) - 1), near_end / _NEAR_END / (len(starts) - 1)
    )


def _go_on_in_two_ways(codes: Bytes, places: Int64s) -> bool:
    ways = Counter(codes[at : at + _WAY_BASES].tobytes() for at in places)
    return sum(reads for _, reads in ways.most_common(2)) >= _IN_TWO_WAYS * len(places)


@kernel
def _count_words(
    codes: Bytes, starts: Int64s, words: Int32s, counts: Int32s, candidates: Int32s
) -> None:
    """Note each base's word, or _WORDS for none; then the count of each that may be a start."""
    for read in range(len(starts) - 1):
        begin, end = starts[read], starts[read + 1]
        word = known = 0
        for at in range(end - 1, begin - 1, -1):
            word = (word << 2 | codes[at] & 3) & (_WORDS - 1)
            known = 0 if codes[at] == UNKNOWN_BASE else known + 1
            words[at] = word if known >= _WORD and end - at <= LONGEST_TAIL else _WORDS
    for at in range(1, len(codes)):
        # Within a homopolymer, only its start says what came before.
        if words[at] != _WORDS and words[at] != words[at - 1]:
            before = counts[words[at]]
            before[codes[at - 1] & 3] = min(before[codes[at - 1] & 3] + 1, 0xFFFF)
    for word in range(_WORDS):
        total = commonest = 0
        for base in range(4):
            total, commonest = total + counts[word, base], max(commonest, counts[word, base])
        if total < _FEWEST_READS or commonest > _SAME_NEIGHBOUR * total:
            continue
        other = other_total = 0
        for i in range(_WORD):
            other = other << 2 | 3 - (word >> 2 * i & 3)
        for base in range(4):
            other_total += counts[other, base]
        candidates[word] = total * (other_total <= _OTHER_STRAND * (total - _FEWEST_READS))
