"""All that the vote's kernels go by in one round, for one input.

`profile/settings.py` fills it from the options, from what was learned of the reads, and from
`tuning.toml`. Odds and rates are natural logarithms unless a comment says otherwise.
"""

import numpy as np

from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.store.edits import KINDS, MAX_PHRED, MAX_RUN
from fiona_py.records import Record, array_field

END_CYCLES = 32  # from either end of a read, which are learned one by one
LAG_KINDS = 4  # see `lag_kind`
CONTEXT_BASES = 5  # around a substitution, with itself in the middle


class Parameters(Record):
    # The error profile. By the kind of edit and the length of the homopolymer as read:
    odds: Floats = array_field(np.float64, KINDS, MAX_RUN + 1)  # that a read needs this edit
    misread: Floats = array_field(np.float64, KINDS, MAX_RUN + 1)  # were the edit right
    misread_back: Floats = array_field(np.float64, KINDS, MAX_RUN + 1)  # were it wrong
    # How much likelier an error is than on average:
    by_phred: Floats = array_field(np.float64, KINDS, MAX_PHRED + 1)
    by_bin: Floats = array_field(np.float64, KINDS, 4)
    by_pair: Floats = array_field(np.float64, 4, 4)  # by the base read and the true one
    by_context: Floats = array_field(np.float32, 4**CONTEXT_BASES, 4)  # and its neighbours
    by_cycle: Floats = array_field(np.float64, 2, 2, END_CYCLES + 1)  # by mate, and from either end
    by_lag: Floats = array_field(np.float64, 2, LAG_KINDS, END_CYCLES + 1)  # by mate, to the end
    # That two haplotypes have a homopolymer of this length and the next, beside any other indel.
    two_lengths: Floats = array_field(np.float64, MAX_RUN + 1)
    after_error: float  # that a given edit is needed beside another
    log_error_rate: float
    slip_bias: float  # that a homopolymer is read too short, and not too long
    polymerase_error: float  # a substitution that both mates and all duplicates show
    # Not logarithms: a base's chance of an error, and of one that no vote sees; how often
    # two reads of one place differ: in all, and as by a substitution by the lower bin of two bases.
    error_rate: Floats = array_field(np.float64, MAX_PHRED + 1)
    slip_evenness: float  # as `evenness`, of the lengths of homopolymers
    shared_error_rate: float
    overlap_error_rate: float
    overlap_differences: Floats = array_field(np.float64, 4)
    copy_odds_per_error: float  # for a substitution
    gap_weight: float  # beside a substitution: little where most errors are gaps

    # The library. Not logarithms: how the molecules truly differ. See `profile/library.py`.
    differs_from_start: Floats = array_field(np.float64, 2, END_CYCLES + 1, 4, 4)
    differs_from_end: Floats = array_field(np.float64, 2, END_CYCLES + 1, 4, 4)
    unseen_share: float
    usual_divergence: float
    seed_coverage: float
    chimeric_end_odds: float
    log_places: float  # at which a chance overlap could lie
    shortest_insert: int  # but for a few
    uncovered: float
    is_converted: bool  # as by bisulfite
    # Logarithms again, which only the model goes by.
    rare_alleles: float
    even_alleles: float
    even_gaps: float
    log_uncovered: float

    # The options. By mate: bases from either end in which an indel would move protected ones.
    fixed_start: Int64s = array_field(np.int64, 2)
    fixed_end: Int64s = array_field(np.int64, 2)
    max_indel: int
    rates_all_bases: bool
    minor_share: float  # of the reads: the user expects alleles in so many or more. Or 0
    minor_odds: float  # by which these are likelier than the library's rare ones
    keeps_commonest_only: bool

    # The round.
    first_overlaps: int
    window_columns: int  # of a long read
    has_fast_path: bool  # a first look with very few overlaps settles most reads
    is_calibration: bool
    is_later_round: bool  # its overlaps have been corrected

    # The Beta functions of the frequencies that `tuning.toml` gives to even and to rare alleles.
    log_beta_even: float
    log_beta_rare: float

    # From `tuning.toml`, which gives the reason for each.
    fast_path_overlaps: int
    usual_overlaps: int
    most_overlaps: int
    overlaps_per_seed: float
    thin_coverage: int
    max_difference: float
    poor_difference: float
    least_difference: float
    copy_odds: float
    copy_growth: float
    copy_divergence: float
    copy_excess: float
    hidden_gaps: float
    chance_per_error: float
    least_weight: float
    paralog_share: float
    disputed_share: float
    common_share: float
    draft_density: float
    most_drafts: int
    draft_gap_share: float
    end_flank: int
    variant_odds: float
    variant_balance: float
    rare_variant_odds: float
    rare_shape: float
    rare_rest: float
    further_edit: float
    breakpoint_odds: float
    evenness: float
    systematic: float
    highest_rate: float
    shared_errors: float
    weaker_strand: float
    evidence_error_rate: float
    before_sequencing: float
    least_spanning: int
    longest_bridge: int  # 0 where none is made
    out_of_phase: float
    unphased: float
    mate_overlap: int
    change_odds: float
    shared_odds: float
    false_call_cost: float
    long_gap_odds: float
    close_call: float
