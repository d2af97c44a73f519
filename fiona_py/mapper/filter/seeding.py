"""Chooses each read's seeds. The choice depends on the read alone, never on its batch."""

import functools
from typing import NamedTuple

from fiona_py.align.planes import UNKNOWN, first_bits, window
from fiona_py.arrays import Int32s, Int64s
from fiona_py.jit import kernel
from fiona_py.mapper.filter.sensitivity import (
    LONGEST_LOSSY_READ,
    ErrorProfile,
    draw_patterns,
    lossy_threshold,
    pigeonhole_losses,
)
from fiona_py.mapper.filter.shapes import contiguous, lossless_threshold, parse_shape
from fiona_py.mapper.options import LONGEST_SEED, MapOptions
from fiona_py.mapper.reads import Queries, Reads, by_length

# Few, since the text is scanned once for each shape that a batch uses.
_CONTIGUOUS_WEIGHTS = (16, 14, 12, 11, 10, 9, 8, 7, 6, 5, 4)
# For each weight, the periodic shape of span up to 16 that lets the shortest read keep a q-gram.
_GAPPED_SHAPES = (
    "111110111110111",
    "11111011111011",
    "11011110110111",
    "1110010111001011",
    "11110110111",
    "111010011101",
    "1110100111",
    "11101011",
)
_LOSS_SPENT = 0.75  # of what -rr permits; the rest is for errors that do not follow the profile
_AMPLE_THRESHOLD = 4
_GREATEST_THRESHOLD = 1 << 20


class Seeds(NamedTuple):
    """`number` seeds, `step` apart, of which `threshold` must match. 0 means one, uncounted."""

    mask: int
    step: int
    number: int
    threshold: int = 0


class SeedPlans(NamedTuple):
    """The fields of `Seeds`, for many reads."""

    masks: Int64s
    steps: Int64s
    numbers: Int64s
    thresholds: Int64s


def plan_seeds(
    reads: Queries, members: Int32s, options: MapOptions, profile: ErrorProfile
) -> SeedPlans:
    """A mask of 0 means no seed will do."""
    lengths = reads.records["length"][members]
    plans = SeedPlans(*by_length(lambda length: seeds_for(length, options, profile), lengths, 4))
    if options.match_n:
        _avoid_wildcards(reads.planes, reads.records, members, plans)
    return plans


@functools.lru_cache(maxsize=1 << 14)
def seeds_for(length: int, options: MapOptions, profile: ErrorProfile) -> Seeds:
    """A read for which SWIFT has no threshold takes the pigeonhole filter."""
    errors = options.errors_allowed(length)
    is_lossy = errors > 0 and length <= LONGEST_LOSSY_READ and options.recognition_rate < 100
    loss = _LOSS_SPENT * (1 - options.recognition_rate / 100) if is_lossy else 0
    if options.filter == "swift" and (seeds := _swift(length, errors, loss, options, profile)):
        return seeds
    step = length // (errors + 1)
    seeds = Seeds(contiguous(min(step, LONGEST_SEED)), step, errors + 1)
    if loss:
        odds = profile.odds(length, options.mutation_rate, errors)
        for seed_length in range(step + 1, min(LONGEST_SEED, length) + 1):
            step = min((length - seed_length) // errors, seed_length)
            if seed_length > 2 * step:
                break
            if not pigeonhole_losses(odds, seed_length, step, errors).max() <= loss:
                break
            seeds = Seeds(contiguous(seed_length), step, errors + 1)
    return seeds


def _swift(
    length: int, errors: int, loss: float, options: MapOptions, profile: ErrorProfile
) -> Seeds | None:
    patterns = None
    if loss:
        patterns = draw_patterns(profile.odds(length, options.mutation_rate, errors), errors)

    def seeds_of(shape: int) -> Seeds:
        span = shape.bit_length()
        spoiled = contiguous(span) if options.gaps else shape  # an indel spoils across the gaps
        threshold = lossless_threshold(spoiled, length, errors)
        if patterns is not None:
            threshold = max(threshold, lossy_threshold(patterns, length, spoiled, loss))
        return Seeds(shape, 1, max(0, length - span + 1), min(threshold, _GREATEST_THRESHOLD))

    def merit(seeds: Seeds) -> float:
        """A base more of weight is worth about two q-grams more of threshold."""
        if not seeds.threshold:
            return 0
        return seeds.mask.bit_count() + min(seeds.threshold, _AMPLE_THRESHOLD) / 2

    if options.shape is not None:
        best = seeds_of(parse_shape(options.shape))
    else:
        best = Seeds(0, 0, 0)
        gapped = [] if options.gaps else [parse_shape(shape) for shape in _GAPPED_SHAPES]
        for shape in [*map(contiguous, _CONTIGUOUS_WEIGHTS), *gapped]:
            if shape.bit_count() + _AMPLE_THRESHOLD / 2 > merit(best):
                best = max(best, seeds_of(shape), key=merit)
    if options.threshold is not None and best.number:
        return best._replace(threshold=min(options.threshold, _GREATEST_THRESHOLD))
    return best if best.threshold else None


@kernel
def _avoid_wildcards(planes: Int64s, records: Reads, members: Int32s, plans: SeedPlans) -> None:
    """Give a read with wildcards the longest pigeonhole seeds that fit between them."""
    for member in range(len(members)):
        read, wildcards = records[members[member]], 0
        for done in range(0, read.length, 64):
            wildcards |= window(planes, UNKNOWN, read.start + done) & first_bits(read.length - done)
        if not wildcards:
            continue
        seed_length = min(LONGEST_SEED, read.length // (read.allowed + 1))
        while seed_length:
            offset = fitted = 0
            while offset + seed_length <= read.length:
                fits = window(planes, UNKNOWN, read.start + offset) & first_bits(seed_length) == 0
                fitted += fits
                offset += seed_length if fits else 1
            if fitted > read.allowed:
                break
            seed_length -= 1
        plans.masks[member], plans.steps[member] = first_bits(seed_length), -seed_length
        plans.numbers[member], plans.thresholds[member] = read.allowed + 1, 0
