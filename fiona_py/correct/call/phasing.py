"""A long read's overlaps are judged once, over their whole overlap.

Each sure variant of the target read, in any of its windows, tells which overlaps are from its
haplotype or repeat copy. That settles the sites in doubt, though they be kilobases away.
"""

import math
from collections.abc import Sequence

import numpy as np

from fiona_py.arrays import Int32s, Int64s
from fiona_py.correct.call.likelihood import Call
from fiona_py.correct.pileup import priors
from fiona_py.correct.pileup.sites import OWN, Locus, Site
from fiona_py.correct.store.edits import SUBSTITUTE, edit_kind
from fiona_py.hashing import hash_slot
from fiona_py.jit import helper, inline_helper
from fiona_py.records import Record, array_field

_SLOT_BITS = 13
_MOST_READS = 3 << _SLOT_BITS >> 2


class Phasing(Record):
    """A hash table of the overlaps that have met a variant of the target read."""

    target: int  # counts them, so that the table needs no clearing
    count: int
    owner: Int64s = array_field(np.int64, 1 << _SLOT_BITS)  # the target read that filled the slot
    read: Int64s = array_field(np.int64, 1 << _SLOT_BITS)
    shared: Int32s = array_field(np.int32, 1 << _SLOT_BITS)  # variants, less those that it lacks


@inline_helper
def reset_phasing(phasing: Phasing) -> None:
    phasing.target, phasing.count = phasing.target + 1, 0


@inline_helper
def _slot(phasing: Phasing, read: int) -> int:
    slot = hash_slot(read, _SLOT_BITS)
    while phasing.owner[slot] == phasing.target and phasing.read[slot] != read:
        slot = (slot + 1) & ((1 << _SLOT_BITS) - 1)
    return slot


@inline_helper
def _is_sure_variant(call: Call) -> bool:
    """Substitutions only, since the gaps that many reads share are mostly errors."""
    return (
        call.own_variant > priors.SURE_VARIANT
        and call.edit_count == 1
        and edit_kind(call.edits[0]) == SUBSTITUTE
        and call.own_support >= priors.LONE_VOTE
    )


@helper
def note_variants(
    locus: Locus, sites: Sequence[Site], calls: Sequence[Call], phasing: Phasing
) -> None:
    window, selection = locus.window, locus.selection
    for i in range(len(sites)):
        is_in_core = window.core_begin <= window.start + sites[i].begin < window.core_end
        if not (is_in_core and _is_sure_variant(calls[i])):
            continue
        for overlap in range(selection.count):
            allele = sites[i].allele_of[overlap]
            if allele not in (OWN, calls[i].alt):
                continue
            slot = _slot(phasing, selection.read[overlap])
            if phasing.owner[slot] != phasing.target:
                if phasing.count == _MOST_READS:
                    continue
                phasing.owner[slot], phasing.read[slot] = phasing.target, selection.read[overlap]
                phasing.shared[slot], phasing.count = 0, phasing.count + 1
            phasing.shared[slot] += 1 if allele == OWN else -1


@helper
def phase_overlaps(locus: Locus, phasing: Phasing) -> None:
    """Fill in the hearing's `Phase`."""
    phase, surely = locus.phase, 0
    for overlap in range(locus.selection.count):
        slot = _slot(phasing, locus.selection.read[overlap])
        shared = phasing.shared[slot] if phasing.owner[slot] == phasing.target else 0
        odds = priors.PHASE_PER_VARIANT * max(-3, min(shared, 3))
        phase.factor[overlap] = max(1 / (1 + math.exp(-odds)), priors.UNLINKED)
        surely += int(shared > 0 and locus.pileup.weight[overlap] > 0)
    phase.is_known = surely >= priors.FEWEST_IN_PHASE
