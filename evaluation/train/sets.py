"""The sets that the model is fitted on: real and simulated ones, each in several forms."""

import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import dnaio

from evaluation.read_sets import ReadSet, lay_out
from evaluation.train.forms import (
    cropped,
    random_form,
    thinned,
    with_rare_alleles,
    without_qualities,
)
from evaluation.train.lone_molecules import lone_molecule_sets
from evaluation.train.random_runs import random_run
from evaluation.train.rare_sites import rare_site_sets, scattered_sets
from evaluation.train.reads import LONG, Reads, load_reads
from evaluation.train.simulated import RECIPES, simulated_sets

# Their truth is a reference that lacks some of the molecules' own alleles.
_LACK_ALLELES = (
    "real-dropseq-human",
    "real-ion-ampliseq",
    "real-illumina-ebola",
    "real-illumina-phix",
    "real-nextseq-phage",
    "real-454-t7",
)
# Their truth is whatever both mates read.
_HOLD_POLYMERASE_ERRORS = "debian-ga-bee-viruses", "debian-miseq-16s", "debian-miseq-hiv"
_HYBRID = "real-ont-r9-hybrid-highgc", "real-hiseqx-hybrid-highgc"
# Of short reads and of long ones, since a pass corrects each set several times over.
_MOST_BASES, _MOST_BASES_OF_A_FORM = (8_000_000, 2_000_000), (1_500_000, 600_000)
_REAL_FORMS, _SIMULATED_FORMS, _RANDOM_RUNS = 6, 3, 100
# What a set weighs, beside a simulated one. Real reads decide.
_REAL, _RANDOM, _SCATTERED, _RARE_SITES = 3.0, 0.5, 2.0, 4.0
# Sets of kinds that the others all but lack, by a part of their name.
_OWN_WEIGHTS = {"splice": 4.0, "long reads at": 10.0, "deep alleles": 10.0, "long indels": 10.0}
_OWN_WEIGHTS |= dict.fromkeys(("repeat families", "plasmid", "strains at", "preset, diploid"), 3.0)
SIMULATED = "simulated"


class Sources(NamedTuple):
    real: Path  # holds the real sets
    work: Path  # where the simulated ones are laid out
    pattern: str = ""  # that a set's name must match


class TrainingSet(NamedTuple):
    name: str
    group: str  # sets of the same reads are left out of a fit together
    load: Callable[[], Reads]
    weight: float = _REAL
    lacks_alleles: bool = False
    holds_polymerase_errors: bool = False
    has_rare_sites: bool = False


def real_folders(real: Path) -> list[Path]:
    return [*sorted(real.glob("real-*")), *sorted(real.glob("debian-*"))]


def group_of(folder: Path) -> str:
    return folder.name.removesuffix("-checked")


@cache
def training_sets(sources: Sources) -> list[TrainingSet]:
    real, work, wanted = sources.real, sources.work, re.compile(sources.pattern)
    sets = [each for folder in real_folders(real) for each in _real_forms(folder)]
    if all((real / name).exists() for name in _HYBRID):
        sets.append(TrainingSet(f"{_HYBRID[0]}, hybrid", _HYBRID[0], partial(_hybrid, real)))
    simulated = simulated_sets(work / "simulated") | lone_molecule_sets()
    for name, recipe in RECIPES.items():
        forms = _random_forms(work / "simulated" / name, _SIMULATED_FORMS)
        named = {name + suffix: load for suffix, load in forms}
        if any(map(wanted.search, named)):
            lay_out(name, work / "simulated", recipe)
        simulated |= named
    random_runs = {f"random run {seed}": partial(random_run, seed) for seed in range(_RANDOM_RUNS)}
    for some, weight in ((simulated, 1), (random_runs, _RANDOM), (scattered_sets(), _SCATTERED)):
        sets += [TrainingSet(name, SIMULATED, load, weight) for name, load in some.items()]
    rare = rare_site_sets().items()
    sets += [TrainingSet(n, SIMULATED, load, _RARE_SITES, has_rare_sites=True) for n, load in rare]
    return [_with_own_weight(each) for each in sets if wanted.search(each.name)]


def _with_own_weight(training_set: TrainingSet) -> TrainingSet:
    own = (weight for part, weight in _OWN_WEIGHTS.items() if part in training_set.name)
    return training_set._replace(weight=next(own, training_set.weight))


_load = lru_cache(1)(load_reads)


def _part(folder: Path, share: float | None = None) -> Reads:
    reads = _load(folder)
    share = share or _MOST_BASES[reads.is_long] / sum(map(len, reads.bases))
    if share > 0.7:
        return reads
    return cropped(reads, ReadSet(folder).genome, share)


def _hybrid(real: Path) -> Reads:
    long, short = (
        _part(real / name, share) for name, share in zip(_HYBRID, (0.2, 0.3), strict=True)
    )
    return replace(long, evidence=thinned(short, 0.4))


def _random_forms(folder: Path, count: int) -> Iterator[tuple[str, Callable[[], Reads]]]:
    def load(number: int) -> Reads:
        reads, seed = _load(folder), zlib.crc32(f"{folder.name} {number}".encode()) >> 8
        most_bases = _MOST_BASES_OF_A_FORM[reads.is_long]
        return random_form(reads, ReadSet(folder).genome, most_bases, seed)

    return ((f", form {number}", partial(load, number)) for number in range(1, count + 1))


def _real_forms(folder: Path) -> Iterator[TrainingSet]:
    load = partial(_part, folder)
    forms: dict[str, Callable[[], Reads]] = {"": load}
    with dnaio.open(folder / "reads.fq") as records:
        if max(len(record) for record, _ in zip(records, range(100), strict=False)) <= 2 * LONG:
            forms[", planted"] = lambda: with_rare_alleles(load())
            forms[", no qualities"] = lambda: without_qualities(load())
    forms |= _random_forms(folder, _REAL_FORMS)
    faults = folder.name in _LACK_ALLELES, folder.name in _HOLD_POLYMERASE_ERRORS
    for suffix, form in forms.items():
        yield TrainingSet(folder.name + suffix, group_of(folder), form, _REAL, *faults)
