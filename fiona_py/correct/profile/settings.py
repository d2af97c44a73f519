"""Turns the options and the seed spectrum into the numbers that the index goes by."""

import copy
import math

import numpy as np

from fiona_py.align.overlap import MAX_OVERLAPS
from fiona_py.arrays import Int64s
from fiona_py.correct.index.anchors import Anchoring
from fiona_py.correct.index.suffixes import ALL_SEEDS, Seeding
from fiona_py.correct.index.traversal import DEEP_NODE, Walk
from fiona_py.correct.options import MAX_LEVEL, CorrectionOptions
from fiona_py.correct.profile.cutoffs import abundant_count, seed_cutoff
from fiona_py.correct.profile.seed_length import SEED_RANGE, choose_k_min
from fiona_py.correct.profile.tuning import tuning
from fiona_py.correct.store.blocks import Lengths
from fiona_py.kmers.spectrum import read_spectrum

_LOWEST_ERROR_RATE, _HIGHEST_ERROR_RATE = 0.001, 0.2
_HIGHEST_ESTIMATED_RATE = 0.05  # past it, lone seeds are likelier of low coverage than wrong
# Each strand's sample holds this many suffixes for a base of the genome, this many for a read,
# and this share of all, at least.
_SUFFIXES_PER_GENOME_BASE, _SUFFIXES_PER_READ, _SPARSEST = 1.7, 7.0, 1 / 20
_SPARSEST_IF_DEEP = 1 / 12  # not all reads of a place are aligned, so seeds must find rare alleles
_LEAST_LONG_SHARE = 0.25  # bounds the memory that a seed's reads take


def _repeat_size(usual: float) -> int:
    """A single copy's seed is seldom more frequent."""
    return math.ceil(1.3 * usual + 3 * math.sqrt(usual) + 2)


class Settings:
    def __init__(
        self,
        options: CorrectionOptions,
        lengths: Lengths,
        seeds: Int64s,
        k: int,
        long_share: float = 0.0,
    ) -> None:
        """`seeds` is the spectrum of a sample of the seeds of k bases.

        `long_share` of the bases are in inputs of long reads, if any are to be corrected.
        """
        self.options, self._lengths, self.long_share = options, lengths, long_share
        self.bases = lengths.seeds(1)
        self.spectrum = read_spectrum(seeds, k)
        estimated_length = max(1, round(self.spectrum.genome_share * lengths.seeds(k)))
        self.genome_length = options.genome_length or estimated_length
        rate = options.error_rate
        if rate is None:
            rate = min(self.spectrum.error_rate, _HIGHEST_ESTIMATED_RATE)
        self.error_rate = min(max(rate, _LOWEST_ERROR_RATE), _HIGHEST_ERROR_RATE)
        self.k_min = options.from_level or min(
            choose_k_min(self.error_rate, self.genome_length, lengths.lengths, lengths.reads),
            options.to_level or MAX_LEVEL,
        )
        self.k_max = options.to_level or min(self.k_min + SEED_RANGE, MAX_LEVEL)
        self.seed_coverage = self._seed_coverage(self.k_min)
        # What is solid, and what is a repeat, goes by the sequence that most reads are from.
        deeper = self.spectrum.majority_factor
        usual = deeper * self.seed_coverage
        self.cutoffs = np.zeros(MAX_LEVEL + 1, np.int64)
        for k in range(self.k_min, self.k_max + 1):
            count = deeper * self._seed_coverage(k)
            self.cutoffs[k] = seed_cutoff(options, k, count, self.error_rate)
        self._repeat_size = _repeat_size(usual)
        self._abundant_size = ALL_SEEDS
        if options.mask_repeats:
            self._abundant_size = abundant_count(seeds, usual, options.kmer_repeat_ratio)
        fraction = None if options.keeps_commonest_only else options.min_variant_fraction
        self.minor_overlaps = (
            min(math.ceil(tuning()["usual_overlaps"] / 2 / fraction), MAX_OVERLAPS)
            if fraction
            else 0
        )

    def after(self, mended: float) -> "Settings":
        """For a later round. With `mended` errors per base gone, more reads share each seed."""
        later = copy.copy(self)
        later.seed_coverage /= (1 - min(mended, self.spectrum.error_rate)) ** self.k_min
        later._repeat_size = _repeat_size(self.spectrum.majority_factor * later.seed_coverage)
        return later

    def _seed_coverage(self, k: int) -> float:
        sampled = self.spectrum
        seeds = self._lengths.seeds(k) / max(self._lengths.seeds(sampled.k), 1)
        return sampled.seed_coverage * seeds * (1 - sampled.error_rate) ** (k - sampled.k)

    @property
    def density(self) -> float:
        """The share of suffixes that the first round indexes: more where overlaps are few."""
        seeds_per_read = self._lengths.seeds(self.k_min) / self._lengths.reads.sum()
        by_coverage = _SUFFIXES_PER_GENOME_BASE / max(self.seed_coverage, 1)
        sparsest = _SPARSEST_IF_DEEP if self._repeat_size > tuning()["most_overlaps"] else _SPARSEST
        return min(1.0, max(by_coverage, _SUFFIXES_PER_READ / max(seeds_per_read, 1), sparsest))

    def seeding(self, rounds: int) -> Seeding:
        """Each round samples other seeds."""
        threshold = math.ceil(self.density * ALL_SEEDS)
        return Seeding(self.k_min, self.k_max, threshold, rounds + 1, self.options.mask_repeats)

    def walk(self, rounds: int) -> Walk:
        """Every s-th seed length is examined, shifted each round, and the first and last."""
        step = self.options.depth_sample_rate
        between = range(self.k_min + rounds % step, self.k_max, step)
        lengths = sorted({self.k_min, *between, self.k_max})
        next_length = np.zeros(MAX_LEVEL + 1, np.int64)
        next_length[lengths[:-1]] = lengths[1:]
        return Walk(self.k_min, next_length, self.cutoffs, self._repeat_size, self._abundant_size)

    @property
    def anchoring(self) -> Anchoring:
        """Segments are short where nodes are small, so that a base names one or two members."""
        members = max(DEEP_NODE, self.minor_overlaps // 2)
        if self.long_share:  # only long reads span a long indel, so short ones must not oust them
            members = max(members, round(DEEP_NODE / max(self.long_share, _LEAST_LONG_SHARE)))
        shift = min(max(round(math.log2(max(self.seed_coverage / 1.3, 1))), 1), 4)
        return Anchoring(
            self.k_min,
            self.k_max,
            shift,
            members,
            self._repeat_size,
            max(members, 3 * DEEP_NODE),
        )

    @property
    def members_per_base(self) -> float:
        """How many places the anchors of a target read name, as a rule."""
        anchoring = self.anchoring
        segment = max(1 << anchoring.segment_shift, 1 / (2 * self.density))
        return 1.5 * min(anchoring.members, self.seed_coverage + 3) / segment
