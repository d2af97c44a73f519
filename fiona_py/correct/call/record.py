"""What is known of one site, as the stages of a call fill it in. Odds are natural logarithms."""

import numpy as np

from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.store.edits import DELETE, edit_kind
from fiona_py.jit import inline_helper
from fiona_py.records import Record, array_field

MAX_SITE_EDITS = 24
MAX_FEATURES = 64


class Call(Record):
    # From `alleles.py`.
    alt: int  # OWN if there is none
    certainty: float  # that it is this alt, if the target read is wrong
    against_other_alt: float  # the same as odds, if the next best may be another haplotype's
    edit_count: int
    edits: Int64s = array_field(np.int64, MAX_SITE_EDITS)  # from the own allele to the alt
    repair_odds: float  # that the target read needs them, before any overlap is seen
    own_support: float
    support: float  # for the alt
    dissent: float  # for neither
    third_support: float  # the most for one such allele
    third_substitutions: float  # for those of the alt's length, where well read
    # By strand, with the third alleles that are nearer to one than to the other.
    own_side: Floats = array_field(np.float64, 2)
    alt_side: Floats = array_field(np.float64, 2)

    # From `likelihood.py`. Odds on the alt: against each explanation of the own allele, and all.
    against_one_allele: float
    against_two_alleles: float
    against_difference: float
    likelihood: float
    own_variant: float  # the chance that both alleles are real, and the target read is right
    two_lengths: float  # as in `Parameters`, if the alt is another length of a homopolymer
    own_misread: float  # that the target read, with its qualities, read the alt so
    misread: float  # that a typical read does
    misread_back: float  # and the other way round
    cycle_odds: float  # how much likelier than the qualities say an error is at this cycle
    context: float  # how much likelier than usual its neighbours make a substitution
    supporters_quality: float  # how much likelier than usual an error is in a supporter
    alt_quality: float  # and in an overlap with the alt
    site_quality: float  # and in any overlap here
    own_molecules: float  # that support the own allele, beside the target read's own
    alt_scale: float  # reads that a vote for the alt stands for, relative to one for the own allele
    mate: int  # 1 if the target read's mate has the alt, -1 if the own allele

    # From `linkage.py`: before overlaps of other haplotypes were set aside.
    unlinked_own_share: float
    unlinked_own_molecules: float

    # From `posterior.py`.
    is_plain: bool  # the model was not asked, and there are no features
    features: Floats = array_field(np.float32, MAX_FEATURES)
    log_odds: float  # that the alt is right


@inline_helper
def growth_of(call: Call) -> int:
    growth = 0
    for edit in call.edits[: call.edit_count]:
        growth += int(edit_kind(edit) > DELETE) - int(edit_kind(edit) == DELETE)
    return growth
