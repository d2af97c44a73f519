"""The sets that the model is fitted on: each real one in several forms, and the simulated ones."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import dnaio

from evaluation.read_sets import ReadSet
from evaluation.train.reads import (
    Reads,
    cropped,
    load_reads,
    thinned,
    with_alleles,
    without_qualities,
)
from evaluation.train.simulated import simulated_sets

# Their truth is a reference that lacks some of the molecules' own alleles.
DOUBTFUL = (
    "real-dropseq-human",
    "real-ion-ampliseq",
    "real-illumina-ebola",
    "real-illumina-phix",
    "real-nextseq-phage",
    "real-454-t7",
)
_HYBRID = "real-ont-r9-hybrid-highgc", "real-hiseqx-hybrid-highgc"
_MOST_BASES, _MOST_LONG_BASES = 8_000_000, 2_000_000


class TrainingSet(NamedTuple):
    name: str
    group: str  # sets of the same reads are left out of a fit together
    load: Callable[[], Reads]
    is_real: bool = True
    is_doubtful: bool = False


def training_sets(real: Path, work: Path) -> list[TrainingSet]:
    sets = [each for folder in sorted(real.glob("real-*")) for each in _forms(folder)]
    if all((real / name).exists() for name in _HYBRID):
        sets.append(TrainingSet(f"{_HYBRID[0]}, hybrid", _HYBRID[0], partial(_hybrid, real)))
    simulated = simulated_sets(work / "simulated")
    return sets + [TrainingSet(name, "simulated", load, False) for name, load in simulated.items()]


def _part(folder: Path, share: float | None = None) -> Reads:
    """Of a large set, since a pass corrects each several times over."""
    reads = load_reads(folder)
    most = _MOST_LONG_BASES if reads.is_long else _MOST_BASES
    share = share or most / sum(map(len, reads.bases))
    return reads if share > 0.7 else cropped(reads, ReadSet(folder).genome, share)


def _hybrid(real: Path) -> Reads:
    long, short = (
        _part(real / name, share) for name, share in zip(_HYBRID, (0.25, 0.45), strict=True)
    )
    return replace(long, evidence=thinned(short, 0.4))


def _planted(reads: Reads) -> Reads:
    if reads.is_long:
        return with_alleles(reads, 1000, (0.2, 0.35, 0.5, 0.5))
    return with_alleles(reads, 2000, (3, 3, 4, 5, 0.1, 0.2, 0.5))


def _forms(folder: Path) -> Iterator[TrainingSet]:
    load = cache(partial(_part, folder))
    forms: dict[str, Callable[[], Reads]] = {
        "": load,
        ", thinned": lambda: thinned(load(), 0.3),
        ", planted": lambda: _planted(load()),
    }
    with dnaio.open(folder / "reads.fq") as records:
        if len(set(next(iter(records)).qualities or "")) > 1:
            forms[", no qualities"] = lambda: without_qualities(load())
    group, is_doubtful = folder.name.removesuffix("-checked"), folder.name in DOUBTFUL
    for suffix, form in forms.items():
        yield TrainingSet(folder.name + suffix, group, form, True, is_doubtful)
