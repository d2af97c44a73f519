"""Puts the options, the tuning values and what was learned into each input's `Parameters`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from fiona_py.align.overlap import MAX_COLUMNS
from fiona_py.correct.call.record import MAX_SITE_EDITS
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.inputs import ALIKE, MORE_ACCURATE, NOISIER, Inputs
from fiona_py.correct.profile.error_counts import ErrorCounts
from fiona_py.correct.profile.error_model import fill_profile
from fiona_py.correct.profile.history import History
from fiona_py.correct.profile.library import Library, plain_library, with_lone_copies_of
from fiona_py.correct.profile.lone_copies import FEW_UNCOVERED
from fiona_py.correct.profile.qualities import PRIOR_ERRORS
from fiona_py.correct.profile.settings import Settings
from fiona_py.correct.profile.tuning import tuned_parameters, tuning
from fiona_py.correct.store.blocks import Block
from fiona_py.correct.store.edits import DELETE, INSERT, LENGTHEN, SUBSTITUTE
from fiona_py.correct.store.protection import SHORTEST_TAIL, Adapter
from fiona_py.seqio.packed import BASE_CODES

_LOWEST_OVERLAP_RATE = 0.004  # some reads are far worse than the average
NOISY = 0.04  # errors per base, from which alignments leave the band in a long window
_OTHER_PLATFORM = 10  # times as many gaps


def parameters_of(
    settings: Settings, history: History, source: int, is_calibration: bool = False
) -> Parameters:
    parameters, counts, rounds = tuned_parameters(), history.errors[source], len(history.tallies)
    scale = history.scoring.scales[source]
    fill_profile(counts, scale, settings.error_rate, parameters)
    library = library_of(history, source)
    if is_calibration:
        library = replace(plain_library(len(history.errors)), uncovered=library.uncovered)
    _fill_library(library, source, parameters)
    _fill_options(settings, history, source, parameters)
    if not is_calibration:
        _expect_adapter_ends(history.protection.adapters, parameters)

    is_counted = bool(counts.edits.any())
    rate = counts.rate() if is_counted else settings.error_rate
    parameters.log_error_rate = math.log(rate)
    parameters.shared_error_rate = parameters.shared_errors * rate
    parameters.window_columns = (
        MAX_COLUMNS // 2 if rate > NOISY and not rounds else MAX_COLUMNS - 32
    )
    if rate > NOISY or is_calibration:  # noisy reads share errors so often that it says little
        parameters.shared_odds = parameters.false_call_cost = 0.0
    if not (settings.long_share or (is_counted and rate > NOISY)):
        # A short read's poor bases are in its tail, and its other errors are mostly substitutions.
        parameters.least_difference, parameters.weaker_strand = 0.0, 1.0
    if rate <= NOISY or not rounds:
        parameters.longest_bridge = 0
    rate = settings.options.error_rate or rate * (1.5 if is_counted else 1)
    rate *= 10 ** (scale.gained / -10)
    rate = max(rate * settings.options.overlap_error_scale, _LOWEST_OVERLAP_RATE)
    parameters.overlap_error_rate = rate = min(rate, parameters.highest_rate)
    # Copies differ mostly by substitutions, which say more the fewer the instrument makes.
    parameters.gap_weight = counts.rate(SUBSTITUTE) / counts.rate() if is_counted else 1.0
    rate *= parameters.gap_weight + parameters.hidden_gaps * (1 - parameters.gap_weight)
    parameters.copy_odds_per_error = math.log1p(parameters.copy_divergence / rate)
    parameters.log_places = math.log(
        2 * (settings.genome_length + library.thin_length * settings.bases)
    )
    parameters.seed_coverage = settings.seed_coverage

    minor_overlaps = 0 if is_calibration else settings.minor_overlaps
    parameters.first_overlaps = max(parameters.usual_overlaps, minor_overlaps // 2)
    parameters.most_overlaps = max(parameters.most_overlaps, minor_overlaps)
    is_plain = not (rounds or is_calibration or counts.is_slippery or settings.minor_overlaps)
    is_plain &= not any(standings(history.errors, source))
    parameters.has_fast_path = (
        is_plain and settings.seed_coverage >= 2 * parameters.fast_path_overlaps
    )
    parameters.is_later_round, parameters.is_calibration = rounds > 0, is_calibration
    if is_calibration:  # errors are counted, and nothing is overwritten
        parameters.change_odds, parameters.minor_share = parameters.long_gap_odds, 0.0
    return parameters


def library_of(history: History, source: int) -> Library:
    """A noisy input's overlaps all differ, and would pass for the accurate one's lone copies."""
    if MORE_ACCURATE in standings(history.errors, source):
        return with_lone_copies_of([], history.library)
    return history.library


def shared_error_rates(history: History) -> list[float]:
    """By source: the errors per base that no vote can see."""
    share = tuning()["shared_errors"]
    return [share * counts.rate() if counts.edits.any() else 0.0 for counts in history.errors]


def _fill_library(library: Library, source: int, parameters: Parameters) -> None:
    differences = library.differences[source]
    parameters.differs_from_start, parameters.differs_from_end = differences.swapaxes(0, 1)
    parameters.is_converted = bool(differences[:, :, -1].any())
    parameters.unseen_share = library.unseen_share
    parameters.usual_divergence = library.usual_divergence
    parameters.chimeric_end_odds = math.log(library.chimeric_ends)
    parameters.uncovered = library.uncovered
    parameters.log_uncovered = math.log(FEW_UNCOVERED + library.uncovered)
    parameters.shortest_insert = library.shortest_insert
    unseen = math.exp(parameters.rare_variant_odds)
    parameters.rare_variant_odds = math.log(unseen + library.scarce_alleles / 3)
    for rate in ("rare_alleles", "even_alleles", "even_gaps"):
        setattr(parameters, rate, math.log(unseen + getattr(library, rate)))


def _expect_adapter_ends(adapters: Sequence[Adapter], parameters: Parameters) -> None:
    """A last base or two of adapter are too few to be recognised, but not misread."""
    expected = np.zeros_like(parameters.differs_from_end)
    for adapter, length in product(adapters, range(1, SHORTEST_TAIL)):
        for at, code in enumerate(BASE_CODES[list(adapter.sequence[:length].encode())]):
            expected[:, length - 1 - at, code] += adapter.density
    # The library may have shown the same bases.
    parameters.differs_from_end = np.maximum(parameters.differs_from_end, expected)


def _fill_options(
    settings: Settings, history: History, source: int, parameters: Parameters
) -> None:
    options = settings.options
    for cycle_range in history.protection.of_source(source):
        fixed = parameters.fixed_end if cycle_range.from_end else parameters.fixed_start
        mates = slice(cycle_range.mate - 1, cycle_range.mate) if cycle_range.mate else slice(None)
        fixed[mates] = np.maximum(fixed[mates], cycle_range.first - 1)
    longest_indel = MAX_SITE_EDITS if options.indel_length is None else options.indel_length
    parameters.max_indel = min(longest_indel, MAX_SITE_EDITS)
    if options.indel_length is not None:
        parameters.longest_bridge = min(parameters.longest_bridge, options.indel_length)
    parameters.rates_all_bases = options.consensus_qualities
    parameters.keeps_commonest_only = options.keeps_commonest_only
    if options.keeps_commonest_only:
        parameters.shared_odds = 0.0
    elif options.min_variant_fraction:  # by chance, an allele's reads may be half as many
        parameters.minor_share = options.min_variant_fraction / 2
        parameters.minor_odds = max(0.0, parameters.variant_odds / 2 - parameters.rare_variant_odds)


def standings(errors: Sequence[ErrorCounts], source: int) -> list[int]:
    """How each input stands to this one. Lanes of one platform are alike, however they differ."""

    def is_noisier(one: ErrorCounts, other: ErrorCounts) -> bool:
        gaps, other_gaps = (counts.rate(DELETE, LENGTHEN, INSERT) for counts in (one, other))
        other_gaps += PRIOR_ERRORS / max(other.places[SUBSTITUTE].sum(), 1)
        is_other_platform = gaps > max(_OTHER_PLATFORM * other_gaps, _LOWEST_OVERLAP_RATE / 2)
        return is_other_platform and one.rate() > 2 * other.rate()

    own = errors[source]
    return [
        MORE_ACCURATE if is_noisier(own, other) else NOISIER if is_noisier(other, own) else ALIKE
        for other in errors
    ]


def inputs_of(history: History, blocks: Sequence[Block], source: int) -> Inputs:
    standing = standings(history.errors, source)
    ends = np.zeros(len(standing) * any(standing), np.int64)
    for block in blocks if len(ends) else ():
        ends[block.source :] = block.first_read + block.reads
    return Inputs(ends, np.array(standing[: len(ends)], np.uint8))
