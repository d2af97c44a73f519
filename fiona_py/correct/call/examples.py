"""The sites that the model was asked about, kept so that `evaluation.train` can fit it again."""

from collections.abc import Sequence

import numpy as np

from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.call.limits import bar_of
from fiona_py.correct.call.record import MAX_FEATURES, MAX_SITE_EDITS, Call
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.sites import Locus, Site
from fiona_py.correct.store.edits import placed_edit
from fiona_py.jit import helper
from fiona_py.records import Record, array_field


class Example(Record):
    features: Floats = array_field(np.float32, MAX_FEATURES)
    bar: float
    log_odds: float
    edit_count: int
    edits: Int64s = array_field(np.int64, MAX_SITE_EDITS)  # as edits to the block


@helper
def keep_examples(
    locus: Locus,
    parameters: Parameters,
    sites: Sequence[Site],
    calls: Sequence[Call],
    examples: Sequence[Example],
    count: int,
) -> int:
    """As far as there is room after the first `count`. Returns the new count."""
    window = locus.window
    for i in range(len(sites)):
        call = calls[i]
        is_own = window.core_begin <= window.start + sites[i].begin < window.core_end
        if call.is_plain or not is_own or count == len(examples):
            continue
        example, count = examples[count], count + 1
        example.bar, example.edit_count = bar_of(locus, parameters, call), call.edit_count
        example.log_odds = call.log_odds
        for feature in range(MAX_FEATURES):
            example.features[feature] = call.features[feature]
        for edit in range(call.edit_count):
            example.edits[edit] = placed_edit(call.edits[edit], window.read, window.start)
    return count
