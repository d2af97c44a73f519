"""What the vote goes by in one round: the options, and what was learned from the reads."""

import numpy as np

from fiona_py.arrays import Floats
from fiona_py.correct.store.edits import KINDS, MAX_PHRED, MAX_RUN
from fiona_py.records import Record, array_field


class Rules(Record):
    """Written by `settings.py` and `estimate/`. Odds and rates are natural logarithms."""

    # By the kind of edit and the length of the homopolymer as read.
    odds: Floats = array_field(np.float64, KINDS, MAX_RUN + 1)  # that a read needs this edit
    misread: Floats = array_field(np.float64, KINDS, MAX_RUN + 1)  # were the edit right
    misread_back: Floats = array_field(np.float64, KINDS, MAX_RUN + 1)  # were it wrong
    # How much likelier an error is than on average.
    by_phred: Floats = array_field(np.float64, KINDS, MAX_PHRED + 1)
    by_trust: Floats = array_field(np.float64, KINDS, 4)
    overlap_error_rate: float  # not a logarithm
    log_places: float  # at which a chance overlap could lie
    max_indel: int
    witnesses: int
    most_witnesses: int
    variant_odds: float
    variant_balance: float
    survivor_odds: float
