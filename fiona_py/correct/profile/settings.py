"""Turns the options and what the reads show into the numbers that the kernels go by."""

import math

import numpy as np

from fiona_py.align.overlap import MAX_OVERLAPS
from fiona_py.arrays import Int64s
from fiona_py.correct.call.alleles import MAX_SITE_EDITS
from fiona_py.correct.index.anchors import Anchoring
from fiona_py.correct.index.suffixes import ALL_SEEDS, Seeding
from fiona_py.correct.index.traversal import Walk
from fiona_py.correct.options import MAX_LEVEL, CorrectionOptions
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup import priors
from fiona_py.correct.profile.cutoffs import abundant_count, seed_cutoff
from fiona_py.correct.profile.error_model import ErrorCounts, make_parameters
from fiona_py.correct.profile.library import Library
from fiona_py.correct.profile.seed_length import SEED_RANGE, choose_k_min
from fiona_py.correct.store.blocks import Lengths
from fiona_py.correct.store.edits import KINDS
from fiona_py.correct.store.protection import Protection
from fiona_py.kmers.spectrum import read_spectrum

_LOWEST_ERROR_RATE, _HIGHEST_ERROR_RATE = 0.001, 0.2
_HIGHEST_ESTIMATED_RATE = 0.05  # past it, lone seeds are likelier chimeric or shallow than wrong
_LOWEST_OVERLAP_RATE, _HIGHEST_OVERLAP_RATE = 0.004, 0.4
# Each strand's sample holds this many suffixes for a base of the genome, this many for a read,
# and this share of all, at least.
_SUFFIXES_PER_GENOME_BASE, _SUFFIXES_PER_READ, _SPARSEST = 1.7, 7.0, 1 / 20
_SPARSEST_IF_DEEP = 1 / 12  # not all reads of a place are heard, so seeds must find rare alleles
# Once the open reads touch less than this share of the genome, they can afford more seeds.
_LITTLE_OPEN, _MOST_BOOST = 0.1, 4.0


class Settings:
    def __init__(self, options: CorrectionOptions, lengths: Lengths, seeds: Int64s, k: int) -> None:
        """`seeds` is the spectrum of a sample of the seeds of k bases."""
        self.options, self._lengths = options, lengths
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
        self._repeat_size = math.ceil(1.3 * usual + 3 * math.sqrt(usual) + 2)
        self._abundant_size = ALL_SEEDS
        if options.mask_repeats:
            self._abundant_size = abundant_count(seeds, usual, options.kmer_repeat_ratio)
        fraction = None if options.keeps_commonest_only else options.min_variant_fraction
        self._minor_overlaps = (
            min(math.ceil(priors.MINOR_OVERLAPS / fraction), MAX_OVERLAPS) if fraction else 0
        )

    def _seed_coverage(self, k: int) -> float:
        sampled = self.spectrum
        seeds = self._lengths.seeds(k) / max(self._lengths.seeds(sampled.k), 1)
        return sampled.seed_coverage * seeds * (1 - sampled.error_rate) ** (k - sampled.k)

    @property
    def density(self) -> float:
        """The share of suffixes that the first round indexes: more where overlaps are few."""
        seeds_per_read = self._lengths.seeds(self.k_min) / self._lengths.reads.sum()
        by_coverage = _SUFFIXES_PER_GENOME_BASE / max(self.seed_coverage, 1)
        sparsest = _SPARSEST_IF_DEEP if self._repeat_size > priors.MOST_OVERLAPS else _SPARSEST
        return min(1.0, max(by_coverage, _SUFFIXES_PER_READ / max(seeds_per_read, 1), sparsest))

    def seeding(self, rounds: int, open_share: float) -> Seeding:
        """Each round samples other seeds."""
        boost = _LITTLE_OPEN / (open_share * max(self.seed_coverage, 1))
        density = min(1.0, self.density * min(max(1.0, boost), _MOST_BOOST))
        threshold = math.ceil(density * ALL_SEEDS)
        return Seeding(self.k_min, self.k_max, threshold, rounds + 1, self.options.mask_repeats)

    def walk(self, rounds: int) -> Walk:
        """Every s-th depth is examined, shifted each round, and always the first and the last."""
        step = self.options.depth_sample_rate
        between = range(self.k_min + rounds % step, self.k_max, step)
        lengths = sorted({self.k_min, *between, self.k_max})
        next_length = np.zeros(MAX_LEVEL + 1, np.int64)
        next_length[lengths[:-1]] = lengths[1:]
        return Walk(self.k_min, next_length, self.cutoffs, self._repeat_size, self._abundant_size)

    @property
    def anchoring(self) -> Anchoring:
        """Stretches are short where nodes are small, so that a base names one or two members."""
        members = max(priors.FIRST_OVERLAPS + 8, self._minor_overlaps // 2)
        shift = min(max(round(math.log2(max(self.seed_coverage / 1.3, 1))), 1), 4)
        return Anchoring(
            self.k_min,
            self.k_max,
            shift,
            members,
            self._repeat_size,
            max(members, priors.REPEAT_MEMBERS),
        )

    @property
    def members_per_base(self) -> float:
        """How many places the anchors of a target read name, as a rule."""
        anchoring = self.anchoring
        cycle_range = max(1 << anchoring.segment_shift, 1 / (2 * self.density))
        return 1.5 * min(anchoring.members, self.seed_coverage + 3) / cycle_range

    def parameters(
        self, counts: ErrorCounts | None, library: Library, protection: Protection, rounds: int
    ) -> list[Parameters]:
        """For each source. There are no `counts` before the first calibration."""
        by_source = []
        for source, differences in enumerate(library.differences):
            parameters = self._parameters(counts, rounds)
            parameters.differs_from_start, parameters.differs_from_end = differences.swapaxes(0, 1)
            parameters.unseen_share, parameters.usual_divergence = (
                library.unseen_share,
                library.usual_divergence,
            )
            parameters.chimeric_end_odds = math.log(library.chimeric_ends)
            parameters.is_converted = bool(differences[:, :, -1].any())
            parameters.shortest_insert = library.shortest_insert
            parameters.rare_variant_odds = math.log(
                priors.RARE_VARIANT_RATE + library.rare_alleles / 3
            )
            for cycle_range in protection.of_source(source):
                fixed = parameters.fixed_end if cycle_range.from_end else parameters.fixed_start
                mates = (
                    slice(cycle_range.mate - 1, cycle_range.mate)
                    if cycle_range.mate
                    else slice(None)
                )
                fixed[mates] = np.maximum(fixed[mates], cycle_range.first - 1)
            by_source.append(parameters)
        return by_source

    def _parameters(self, counts: ErrorCounts | None, rounds: int) -> Parameters:
        options, parameters = self.options, make_parameters(counts, self.error_rate)
        rate = self.error_rate
        if counts is not None and counts.edits.any() and options.error_rate is None:
            # The spectrum takes the seeds of shallow regions for errors; the calibration does not.
            rate = min(rate, 1.5 * counts.rate(*range(KINDS)))
        rate *= options.overlap_error_scale
        parameters.overlap_error_rate = min(max(rate, _LOWEST_OVERLAP_RATE), _HIGHEST_OVERLAP_RATE)
        parameters.copy_odds_per_error = math.log1p(
            priors.COPY_DIVERGENCE / parameters.overlap_error_rate
        )
        parameters.keeps_commonest_only = options.keeps_commonest_only

        parameters.log_places = math.log(2 * self.genome_length)
        longest_indel = MAX_SITE_EDITS if options.indel_length is None else options.indel_length
        parameters.max_indel = min(longest_indel, MAX_SITE_EDITS)
        first_overlaps = priors.LATER_OVERLAPS if rounds else priors.FIRST_OVERLAPS
        parameters.first_overlaps = max(first_overlaps, self._minor_overlaps // 2)
        parameters.most_overlaps = max(priors.MOST_OVERLAPS, self._minor_overlaps)
        parameters.variant_odds, parameters.variant_balance = (
            priors.VARIANT_ODDS,
            priors.VARIANT_BALANCE,
        )
        if self._minor_overlaps:
            parameters.variant_odds = priors.MINOR_VARIANT_ODDS
            parameters.variant_balance = priors.MINOR_VARIANT_BALANCE
        parameters.is_slippery = counts is not None and counts.is_slippery
        is_plain = counts is not None and not (
            rounds or parameters.is_slippery or self._minor_overlaps
        )
        parameters.has_fast_path = is_plain and self.seed_coverage >= 2 * priors.FAST_PATH_MEMBERS
        parameters.is_later_round = rounds > 0
        return parameters
