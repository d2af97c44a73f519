"""What the vote goes by in one round: the options, and what was learned from the reads."""

import numpy as np

from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.store.edits import KINDS, MAX_PHRED, MAX_RUN
from fiona_py.records import Record, array_field

END_CYCLES = 32  # from either end of a read, in which true differences are learned cycle by cycle


class Parameters(Record):
    """Written by `settings.py` and `estimate/`. Odds and rates are natural logarithms."""

    # By the kind of edit and the length of the homopolymer as read.
    odds: Floats = array_field(np.float64, KINDS, MAX_RUN + 1)  # that a read needs this edit
    misread: Floats = array_field(np.float64, KINDS, MAX_RUN + 1)  # were the edit right
    misread_back: Floats = array_field(np.float64, KINDS, MAX_RUN + 1)  # were it wrong
    # How much likelier an error is than on average.
    by_phred: Floats = array_field(np.float64, KINDS, MAX_PHRED + 1)
    by_bin: Floats = array_field(np.float64, KINDS, 4)
    by_pair: Floats = array_field(np.float64, 4, 4)  # by the base read and the true one
    # Not logarithms: how often two reads of one place differ, and by the lower bin of two bases.
    overlap_error_rate: float
    overlap_differences: Floats = array_field(np.float64, 4)
    copy_odds_per_error: float
    before_sequencing: float  # the rate of a substitution that both mates and all duplicates show
    # Not logarithms either: how the molecules truly differ. See `estimate/library.py`.
    differs_from_start: Floats = array_field(np.float64, 2, END_CYCLES + 1, 4, 4)
    differs_from_end: Floats = array_field(np.float64, 2, END_CYCLES + 1, 4, 4)
    unseen_share: float
    usual_divergence: float
    chimeric_end_odds: float  # a logarithm again
    # By mate: bases from the start and from the end in which an indel would move protected ones.
    fixed_start: Int64s = array_field(np.int64, 2)
    fixed_end: Int64s = array_field(np.int64, 2)
    log_places: float  # at which a chance overlap could lie
    shortest_insert: int  # but for a few
    max_indel: int
    first_overlaps: int
    most_overlaps: int
    variant_odds: float
    variant_balance: float
    rare_variant_odds: float
    keeps_commonest_only: bool
    is_converted: bool  # as by bisulfite
    is_slippery: bool  # most errors are in the lengths of homopolymers
    has_fast_path: bool  # a first look with very few overlaps settles most reads
    is_calibration: bool
    is_later_round: bool  # its overlaps have been corrected
