"""Simulated runs whose library and instrument are drawn at random.

Real sets cover few of the ways in which depth, length, pairing and errors combine. These runs fill
the space between them, where the network would otherwise be free to say anything.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from evaluation.genomes import region, reverse_complement
from evaluation.read_sets import KB
from evaluation.train.reads import Reads
from fiona_py.arrays import Bytes, Floats

_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_MARGIN = 10
_BASES = 700 * KB
_STARTS = {"ecoli": 3300 * KB, "hpylori": 1000 * KB, "human": 51_000 * KB, "vcholerae": 700 * KB}


class _Instrument(NamedTuple):
    substitutions: float  # per base
    gaps: float
    slips: float  # the deviation of a homopolymer's length, per base of it
    slip_mean: float  # in deviations
    poor_tails: float  # per read
    flagged: float  # of the errors, by a poor quality


def _between(rng: Generator, lowest: float, highest: float) -> float:
    return math.exp(rng.uniform(math.log(lowest), math.log(highest)))


def _instrument(rng: Generator, has_gaps: bool, noisiest: float) -> _Instrument:
    substitutions = _between(rng, 1e-3, noisiest)
    return _Instrument(
        substitutions,
        has_gaps * min(substitutions * _between(rng, 0.3, 4), 2 * noisiest),
        (has_gaps and rng.random() < 0.6) * _between(rng, 0.04, 0.12),
        rng.choice([0, 0, -0.3, 0.3]),
        (rng.random() < 0.4) * _between(rng, 0.01, 0.1),
        rng.uniform(0.4, 0.9),
    )


def _codes(bases: str) -> Bytes:
    return np.searchsorted(_LETTERS, np.frombuffer(bases.encode(), np.uint8)).astype(np.uint8) % 4


def _text(codes: Bytes) -> str:
    return _LETTERS[codes].tobytes().decode()


def _substituted(rng: Generator, codes: Bytes, chances: Floats | float) -> Bytes:
    shift = rng.integers(1, 4, len(codes), np.uint8) * (rng.random(len(codes)) < chances)
    return (codes + shift) % 4


def _read(rng: Generator, instrument: _Instrument, molecule: str) -> tuple[str, str]:
    """Its bases and qualities."""
    codes = _codes(molecule)
    chances, is_poor = np.full(len(codes), instrument.substitutions), np.zeros(len(codes), bool)
    if rng.random() < instrument.poor_tails:
        tail = rng.integers(5, 30)
        chances[-tail:], is_poor[-tail:] = rng.uniform(0.1, 0.5), True
    read = _substituted(rng, codes, chances)
    is_gap = rng.random(len(codes)) < instrument.gaps
    copies = 1 + is_gap * rng.choice([-1, 1], len(codes), p=[0.4, 0.6])
    if instrument.slips:
        starts = np.flatnonzero(np.diff(codes, prepend=255))
        lengths = np.diff(starts, append=len(codes))
        slips = np.rint(
            lengths * instrument.slips * rng.normal(instrument.slip_mean, 1, len(starts))
        )
        within = np.arange(len(codes)) - np.repeat(starts, lengths)
        slips = np.repeat(slips.astype(int), lengths)
        copies = np.maximum(copies + np.sign(slips) * (within < abs(slips)), 0)
    is_near_error = (read != codes) | (copies > 1) | (np.roll(copies, 1) == 0)
    false_alarms = 0.01 + 3 * (instrument.substitutions + instrument.gaps)
    is_poor |= rng.random(len(codes)) < np.where(is_near_error, instrument.flagged, false_alarms)
    read, is_poor = np.repeat(read, copies), np.repeat(is_poor, copies)
    inserted = (np.cumsum(copies) - 1)[is_gap & (copies > 1)]
    read[inserted] = _substituted(rng, read[inserted], 0.4)
    phred = np.where(is_poor, rng.integers(3, 15, len(read)), rng.integers(20, 40, len(read)))
    return _text(read), (phred + 33).astype(np.uint8).tobytes().decode()


def _haplotypes(rng: Generator, length: int) -> list[str]:
    """Each as often as its share of ten."""
    name = rng.choice(list(_STARTS))
    first = region(name, _STARTS[name] + int(rng.integers(100 * KB)), length)
    rate, codes = _between(rng, 5e-4, 1e-2), _codes(first)
    copies = rng.choice(3, len(codes), p=[rate / 12, 1 - rate / 6, rate / 12])
    second = _text(np.repeat(_substituted(rng, codes, rate), copies))
    share = rng.choice([0, 0, 0, 2, 5])
    return [first] * (10 - share) + [second] * share


def _fragments(rng: Generator, haplotypes: list[str], length: float) -> Iterator[str]:
    """With a margin at either end."""
    while True:
        genome = haplotypes[rng.integers(len(haplotypes))]
        size = round(length * rng.uniform(1, 1.15)) + 2 * _MARGIN
        start = rng.integers(len(genome) - size)
        bases = genome[start : start + size]
        yield reverse_complement(bases) if rng.random() < 0.5 else bases


def _sequenced(
    rng: Generator,
    haplotypes: list[str],
    instrument: _Instrument,
    coverage: float,
    length: int,
    insert: float = 0,
    duplicates: float = 1,
) -> Reads:
    """With an `insert`, in pairs. The `duplicates` of a molecule share its polymerase's errors."""
    rows: list[tuple[str, str, str]] = []
    polymerase = (duplicates > 1) * _between(rng, 2e-4, 2e-3)
    for fragment in _fragments(rng, haplotypes, insert or length):
        if len(rows) * length > coverage * len(haplotypes[0]):
            break
        molecule = _text(_substituted(rng, _codes(fragment), polymerase))
        ends = [(molecule, fragment), (reverse_complement(molecule), reverse_complement(fragment))]
        for end, truth in ends[: 1 + bool(insert)] * rng.geometric(1 / duplicates):
            read = _read(rng, instrument, end[_MARGIN : _MARGIN + length])
            rows.append((*read, truth[: length + 2 * _MARGIN]))
    bases, qualities, truths = map(list, zip(*rows, strict=True))
    return Reads(bases, qualities, truths, bool(insert))


def _joined(first: Reads, second: Reads) -> Reads:
    return replace(
        first,
        bases=first.bases + second.bases,
        qualities=(first.qualities or []) + (second.qualities or []),
        truths=first.truths + second.truths,
    )


def _with_long_indels(rng: Generator, genome: str) -> str:
    for at in rng.integers(len(genome), size=len(genome) // (2 * KB)):
        size = round(_between(rng, 15, 200))
        inserted = _text(rng.integers(4, size=size * rng.integers(2), dtype=np.uint8))
        genome = genome[:at] + inserted + genome[at + size - len(inserted) :]
    return genome


def _short_run(rng: Generator) -> Reads:
    length, has_gaps = round(_between(rng, 60, 250)), rng.random() < 0.5
    insert = (not has_gaps and rng.random() < 0.8) * length * rng.choice([1, 1.3, 3])
    coverage = _between(rng, *rng.choice([(1, 6), (6, 60), (6, 60), (60, 3000)]))
    duplicates = _between(rng, 1.5, 8) if rng.random() < 0.35 else 1
    haplotypes = _haplotypes(rng, max(round(_BASES / coverage), 5 * length))
    instrument = _instrument(rng, has_gaps, 0.012)
    reads = _sequenced(rng, haplotypes, instrument, coverage, length, insert, duplicates)
    if coverage < 10 or rng.random() < 0.3:
        return reads
    # Depth is uneven: a few molecules, some of them amplified, are alone in their places.
    rare = [region("saureus", int(rng.integers(2000 * KB)), round(_between(rng, 3 * KB, 40 * KB)))]
    for copies in (1, _between(rng, 2, 10)):
        few = _sequenced(rng, rare, instrument, 0.7 * copies, length, insert, copies)
        reads = _joined(reads, few)
    return reads


def _long_run(rng: Generator) -> Reads:
    has_evidence = rng.random() < 0.4
    coverage = _between(rng, 3, 10) if has_evidence else _between(rng, 8, 60)
    haplotypes = _haplotypes(rng, min(round(_BASES / coverage), 40 * KB))
    instrument = _instrument(rng, True, 0.04)._replace(poor_tails=0)
    if has_evidence:
        instrument = instrument._replace(substitutions=0.025, gaps=_between(rng, 0.02, 0.07))
    elif instrument.substitutions + instrument.gaps < 0.025:  # noisier reads make their own
        haplotypes[0] = _with_long_indels(rng, haplotypes[0])
    reads = _sequenced(rng, haplotypes, instrument, coverage, round(_between(rng, KB, 5 * KB)))
    if not has_evidence:
        return reads
    evidence = _sequenced(rng, haplotypes, _instrument(rng, False, 0.012), 25, 150)
    return replace(reads, evidence=evidence)


def random_run(seed: int) -> Reads:
    rng = np.random.default_rng(seed)
    reads = _long_run(rng) if rng.random() < 0.25 else _short_run(rng)
    return reads if rng.random() < 0.6 else replace(reads, qualities=None)
