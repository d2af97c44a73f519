"""A long read's witnesses are judged once, over their whole overlap.

Each sure variant of the suspect, in any of its windows, tells which witnesses are from its
haplotype or repeat copy. That settles the sites in doubt, though they be kilobases away.
"""

import math
from collections.abc import Sequence

import numpy as np

from fiona_py.arrays import Int32s, Int64s
from fiona_py.correct.store.edits import SUBSTITUTE, edit_kind
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.hearing.sites import OWN, Hearing, Site
from fiona_py.correct.vote.judging.verdict import Verdict
from fiona_py.hashing import hash_slot
from fiona_py.jit import helper, inline_helper
from fiona_py.records import Record, array_field

_SLOT_BITS = 13
_MOST_READS = 3 << _SLOT_BITS >> 2


class Kinship(Record):
    """A hash table of the witnesses that have met a variant of the suspect."""

    suspect: int  # counts them, so that the table needs no clearing
    count: int
    owner: Int64s = array_field(np.int64, 1 << _SLOT_BITS)  # the suspect that filled the slot
    read: Int64s = array_field(np.int64, 1 << _SLOT_BITS)
    shared: Int32s = array_field(np.int32, 1 << _SLOT_BITS)  # variants, less those that it lacks


@inline_helper
def forget_kin(kinship: Kinship) -> None:
    kinship.suspect, kinship.count = kinship.suspect + 1, 0


@inline_helper
def _slot(kinship: Kinship, read: int) -> int:
    slot = hash_slot(read, _SLOT_BITS)
    while kinship.owner[slot] == kinship.suspect and kinship.read[slot] != read:
        slot = (slot + 1) & ((1 << _SLOT_BITS) - 1)
    return slot


@inline_helper
def _is_sure_variant(verdict: Verdict) -> bool:
    """Substitutions only, since the gaps that many reads share are mostly errors."""
    return (
        verdict.own_variant > priors.SURE_VARIANT
        and verdict.edit_count == 1
        and edit_kind(verdict.edits[0]) == SUBSTITUTE
        and verdict.own_support >= priors.LONE_VOTE
    )


@helper
def note_kin(
    hearing: Hearing, sites: Sequence[Site], verdicts: Sequence[Verdict], kinship: Kinship
) -> None:
    window, witnesses = hearing.window, hearing.witnesses
    for i in range(len(sites)):
        is_in_core = window.core_begin <= window.start + sites[i].begin < window.core_end
        if not (is_in_core and _is_sure_variant(verdicts[i])):
            continue
        for witness in range(witnesses.count):
            allele = sites[i].allele_of[witness]
            if allele not in (OWN, verdicts[i].rival):
                continue
            slot = _slot(kinship, witnesses.read[witness])
            if kinship.owner[slot] != kinship.suspect:
                if kinship.count == _MOST_READS:
                    continue
                kinship.owner[slot], kinship.read[slot] = kinship.suspect, witnesses.read[witness]
                kinship.shared[slot], kinship.count = 0, kinship.count + 1
            kinship.shared[slot] += 1 if allele == OWN else -1


@helper
def rate_kin(hearing: Hearing, kinship: Kinship) -> None:
    """Fill in the hearing's `Kin`."""
    kin, surely = hearing.kin, 0
    for witness in range(hearing.witnesses.count):
        slot = _slot(kinship, hearing.witnesses.read[witness])
        shared = kinship.shared[slot] if kinship.owner[slot] == kinship.suspect else 0
        odds = priors.KIN_PER_VARIANT * max(-3, min(shared, 3))
        kin.factor[witness] = max(1 / (1 + math.exp(-odds)), priors.UNLINKED)
        surely += int(shared > 0 and hearing.pileup.weight[witness] > 0)
    kin.is_known = surely >= priors.FEWEST_KIN
