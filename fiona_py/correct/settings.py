"""Turns the options and what the reads show into the numbers that the kernels go by."""

import math
import os
from typing import Any

import numpy as np

from fiona_py.align.overlap import MAX_WITNESSES
from fiona_py.arrays import Int64s
from fiona_py.correct.anchors import Sampling
from fiona_py.correct.blocks import Lengths
from fiona_py.correct.cutoffs import seed_cutoff
from fiona_py.correct.error_model import ErrorCounts, make_rules
from fiona_py.correct.options import MAX_LEVEL, CorrectionOptions
from fiona_py.correct.pileup import MAX_SITE_EDITS
from fiona_py.correct.seed_length import SEED_RANGE, choose_k_min
from fiona_py.correct.spectrum import abundant_count, read_spectrum
from fiona_py.correct.suffixes import ALL_SEEDS, Seeding
from fiona_py.correct.traversal import Walk


def T(name, default):
    return type(default)(os.environ.get(name, default))


TUNE = dict(
    div=0.08,
    copy=-3.0,
    perbase=1.3,
    dispute=0.2,
    enough=0.35,
    power=1.0,
    further=-4.0,
    furthergap=-2.0,
    gapvar=-3.0,
    evensub=0.5,
    evengap=0.4,
    floor=0.02,
    thin=3.0,
    margin=1.0,
    undecided=-3.0,
    variant=-8.0,
    elsewhere=1.0,
    burst=-5.0, burstend=-1.2, burstin=-3.0, balance=2.5, merge=3.0, shared=1.0, foreign=-14.0, fdiv=0.05, fsupport=0.5, mergein=1.0, ffurther=-2.0, repwit=128.0, repforeign=0.0, repburst=-1.0, dexcess=1.0, dprior=-9.0, dmin=-6.0, dvote=1.0, unseen=-16.0, unseenfurther=-1.0, unknown=0.2, strangers=0.1, span=12.0, burstmax=14.0, dissent=0.15, burstopp=0.08, unseensup=0.5, syssub=0.1, sysgap=0.3, burstsup=7.0, chanceerr=3.5, close=8.0, more=2.0, accepted=0.6, marginown=0.0
)

_LOWEST_ERROR_RATE, _HIGHEST_ERROR_RATE = 0.001, 0.2


class Settings:
    def __init__(self, options: CorrectionOptions, lengths: Lengths, seeds: Int64s, k: int) -> None:
        """`seeds` is the spectrum of a sample of the seeds of k bases."""
        self.options, self._lengths = options, lengths
        self.spectrum = read_spectrum(seeds, k)
        self.estimated_genome_length = max(1, round(self.spectrum.genome_share * lengths.seeds(k)))
        self.genome_length = options.genome_length or self.estimated_genome_length
        rate = self.spectrum.error_rate if options.error_rate is None else options.error_rate
        self.error_rate = min(max(rate, _LOWEST_ERROR_RATE), _HIGHEST_ERROR_RATE)
        self.k_min = options.from_level or min(
            choose_k_min(self.error_rate, self.genome_length, lengths.lengths, lengths.reads),
            options.to_level or MAX_LEVEL,
        )
        self.k_max = options.to_level or min(self.k_min + SEED_RANGE, MAX_LEVEL)
        self.seed_depth = self._seed_depth(self.k_min)
        self.cutoffs = np.zeros(MAX_LEVEL + 1, np.int64)
        for depth in range(self.k_min, self.k_max + 1):
            self.cutoffs[depth] = seed_cutoff(
                options, depth, self._seed_depth(depth), self.error_rate
            )
        self._abundant_size = ALL_SEEDS
        if options.mask_repeats:
            self._abundant_size = abundant_count(seeds, self.seed_depth, options.kmer_repeat_ratio)

    def _seed_depth(self, k: int) -> float:
        sampled = self.spectrum
        survival = (1 - sampled.error_rate) ** (k - sampled.k)
        return (
            sampled.seed_depth
            * survival
            * self._lengths.seeds(k)
            / max(self._lengths.seeds(sampled.k), 1)
        )

    @property
    def density(self) -> float:
        """The share of suffixes that the first round indexes: more where witnesses are few."""
        seeds_a_read = self._lengths.seeds(self.k_min) / self._lengths.reads.sum()
        return min(
            1.0,
            max(
                T("dens", 1.7) / max(self.seed_depth, 1),
                T("seeds", 7.0) / max(seeds_a_read, 1),
                1 / 12,
            ),
        )

    @property
    def witnesses(self) -> int:
        fraction = self.options.min_variant_fraction
        return min(MAX_WITNESSES, max(T("wit", 24), math.ceil(12 / fraction) if fraction else 0))

    def seeding(self, rounds: int, open_share: float) -> Seeding:
        density = min(
            1.0,
            self.density
            * min(max(1.0, T("boost", 0.1) / max(open_share * self.seed_depth, 1e-9)), T("maxboost", 4.0)),
        )
        threshold = math.ceil(density * ALL_SEEDS)
        return Seeding(self.k_min, self.k_max, threshold, rounds + 1, self.options.mask_repeats)

    def walk(self, rounds: int) -> Walk:
        """Every s-th depth is examined, shifted each round, and always the first and the last."""
        step = self.options.depth_sample_rate
        between = range(self.k_min + rounds % step, self.k_max, step)
        depths = sorted({self.k_min, *between, self.k_max})
        next_depth = np.zeros(MAX_LEVEL + 1, np.int64)
        next_depth[depths[:-1]] = depths[1:]
        return Walk(self.k_min, next_depth, self.cutoffs, self._repeat_size, self._abundant_size)

    @property
    def _repeat_size(self) -> int:
        return math.ceil(T("rep", 1.3) * self.seed_depth + 3 * math.sqrt(self.seed_depth) + 2)

    @property
    def sampling(self) -> Sampling:
        members = self.witnesses
        stretch = min(members, self.seed_depth) / T("stretch", 1.3)
        shift = min(max(round(math.log2(max(stretch, 1))), 1), 4)
        return Sampling(
            self.k_min, shift, members, self._repeat_size, max(members, T("repmem", 96))
        )

    def rules(self, counts: ErrorCounts | None, rounds: int) -> Any:
        rules = make_rules(counts, self.error_rate)
        rules["overlap_error_rate"] = max(
            self.options.overlap_error_scale * self.error_rate, T("minrate", 0.004)
        )
        rules["log_places"] = math.log(2 * self.genome_length)
        indel_length = self.options.indel_length
        rules["max_indel"] = (
            MAX_SITE_EDITS if indel_length is None else min(indel_length, MAX_SITE_EDITS)
        )
        rules["witnesses"] = max(self.witnesses, T("wit2", 64) if rounds else 0)
        tune = dict(TUNE)
        if self.options.min_variant_fraction:
            tune |= dict(balance=T("mbal", 1.0), variant=T("mvar", -7.0))
        rules["tune"] = [T(name, value) for name, value in tune.items()] + [0] * (60 - len(TUNE))
        return rules

    @property
    def members_a_base(self) -> float:
        """How many places the anchors of a suspect name, as a rule."""
        sampling = self.sampling
        stretch = max(1 << sampling.stretch_shift, 1 / (2 * self.density))
        return 1.5 * min(sampling.members, self.seed_depth + 3) / stretch
