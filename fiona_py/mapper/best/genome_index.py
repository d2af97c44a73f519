"""An index of every few q-grams of the genome. A q-gram shares its key with its reverse complement.

An entry holds the number of the q-gram's sample above a tag: some more bits of its hash, and last
whether the key is that of its reverse complement.
"""

import math
from typing import NamedTuple

import numpy as np

from fiona_py.align.planes import HIGH, LOW, UNKNOWN, first_bits, window
from fiona_py.arrays import Int64s, UInt32s
from fiona_py.intrinsics import prefetch, reverse_bits, shift_right, wrapping_multiply
from fiona_py.jit import inline_helper, kernel
from fiona_py.mapper.genome import Genome
from fiona_py.parallel.workspace import Workspace

_LONGEST_STRIDE = 4
_LONGEST_QGRAM = 29
_SAMPLES_PER_BUCKET = 4
_MOST_TAG_BITS = 8
_MULTIPLIER = 0x9E3779B97F4A7C15 - 2**64
_LOW_HALF = 0xFFFFFFFF
_SAMPLES_PER_CALL = 1 << 24  # so that Ctrl-C need not wait
_BLOCK = 64  # samples whose loads from memory overlap


class IndexShape(NamedTuple):
    q: int  # odd, so that no q-gram is its own reverse complement
    stride: int
    samples: int
    tag_bits: int
    buckets: int

    @classmethod
    def choose(cls, genome: Genome, piece_length: int) -> "IndexShape | None":
        """For pieces of this length, if that leaves the q-grams long enough to be rare."""
        strand = genome.size // 2
        shortest = math.ceil(math.log(strand, 4)) - 1 | 1
        q = min(max(piece_length - _LONGEST_STRIDE | 1, shortest), _LONGEST_QGRAM)
        stride = min(max(piece_length - q + 1, 2), _LONGEST_STRIDE)
        samples = strand // stride
        tag_bits = min(32 - samples.bit_length(), _MOST_TAG_BITS)
        if tag_bits < 1:
            return None
        # Tags tell a bucket's q-grams apart. With short ones, the buckets must.
        buckets = samples // min(_SAMPLES_PER_BUCKET, 1 << tag_bits - 1) + 1
        return cls(q, stride, samples, tag_bits, buckets)

    @property
    def bytes(self) -> int:
        return 4 * (self.samples + self.buckets)


class GenomeIndex(NamedTuple):
    shape: IndexShape
    starts: UInt32s  # of each bucket's entries
    entries: UInt32s

    @classmethod
    def build(cls, genome: Genome, shape: IndexShape) -> "GenomeIndex":
        """A counting sort of the samples by bucket."""
        starts = np.zeros(shape.buckets + 2, np.uint32)
        entries, block = np.empty(shape.samples, np.uint32), np.empty((2, _BLOCK), np.int64)
        for places, is_counting in ((starts[2:], True), (starts[1:], False)):
            for first in range(0, shape.samples, _SAMPLES_PER_CALL):
                stop = min(first + _SAMPLES_PER_CALL, shape.samples)
                _distribute(genome.planes, shape, first, stop, is_counting, places, entries, *block)
            if is_counting:
                np.cumsum(starts, out=starts)
        return cls(shape, starts[:-1], entries[: starts[-1]])

    def save(self, workspace: Workspace) -> None:
        workspace.save("index-starts", self.starts)
        workspace.save("index-entries", self.entries)

    @classmethod
    def load(cls, workspace: Workspace, shape: IndexShape) -> "GenomeIndex":
        return cls(shape, workspace.load("index-starts"), workspace.load("index-entries"))


@inline_helper
def shortest_piece(shape: IndexShape) -> int:
    """Wherever so many bases match, one of their q-grams is a sample."""
    return shape.q + shape.stride - 1


@inline_helper
def bucket_and_tag(shape: IndexShape, low: int, high: int) -> tuple[int, int]:
    """Of the q-gram in the lowest bits of two planes."""
    mask = first_bits(shape.q)
    forward = low & mask | (high & mask) << 32
    mirrored = reverse_bits(forward ^ (mask | mask << 32))
    backward = shift_right(mirrored, 64 - shape.q) | (mirrored & _LOW_HALF) << shape.q
    hashed = wrapping_multiply(min(forward, backward), _MULTIPLIER)
    bucket = shift_right(wrapping_multiply(shift_right(hashed, 32), shape.buckets), 32)
    return bucket, hashed >> 28 & first_bits(shape.tag_bits) & -2 | (backward < forward)


@kernel
def _distribute(
    text: Int64s,
    shape: IndexShape,
    first: int,
    stop: int,
    is_counting: bool,
    places: UInt32s,
    entries: UInt32s,
    buckets: Int64s,
    values: Int64s,
) -> None:
    """Move each sample's bucket on by one place, and unless counting, put its entry there."""
    for start in range(first, stop, _BLOCK):
        size = 0
        for sample in range(start, min(start + _BLOCK, stop)):
            at = sample * shape.stride
            bucket, tag = bucket_and_tag(shape, window(text, LOW, at), window(text, HIGH, at))
            prefetch(places, bucket)
            buckets[np.uint64(size)] = bucket
            values[np.uint64(size)] = sample << shape.tag_bits | tag
            size += window(text, UNKNOWN, at) & first_bits(shape.q) == 0
        for item in range(0 if is_counting else size):
            prefetch(entries, places[np.uint64(buckets[item])])
        for item in range(size):
            place = places[np.uint64(buckets[item])]
            places[np.uint64(buckets[item])] = place + 1
            if not is_counting:
                entries[place] = values[item]
