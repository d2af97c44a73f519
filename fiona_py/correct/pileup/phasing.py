"""Which overlaps are from the target read's haplotype or repeat copy, by evidence from elsewhere.

For a long read, that is each of its sure variants, though they be kilobases from the site in doubt.
For a pair, see `mate_links.py`.
"""

import numpy as np

from fiona_py.align.overlap import MAX_OVERLAPS
from fiona_py.arrays import Floats, Int32s, Int64s
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.selection import Selection
from fiona_py.correct.pileup.weights import Pileup
from fiona_py.hashing import hash_slot
from fiona_py.jit import helper, inline_helper
from fiona_py.records import Record, array_field

_READ_SLOT_BITS = 13


class Phase(Record):
    is_known: bool
    factor: Floats = array_field(np.float64, MAX_OVERLAPS)  # on each overlap's weight


class SharedVariants(Record):
    """A hash table of the overlaps that have met a variant of a long target read."""

    target: int  # counts them, so that the table needs no clearing
    count: int
    owner: Int64s = array_field(np.int64, 1 << _READ_SLOT_BITS)  # the target that filled the slot
    read: Int64s = array_field(np.int64, 1 << _READ_SLOT_BITS)
    # Less those that it lacks: outside repeats, and in them.
    shared: Int32s = array_field(np.int32, 1 << _READ_SLOT_BITS, 2)


@inline_helper
def forget_variants(variants: SharedVariants) -> None:
    variants.target, variants.count = variants.target + 1, 0


@inline_helper
def _read_slot(variants: SharedVariants, read: int) -> int:
    slot = hash_slot(read, _READ_SLOT_BITS)
    while variants.owner[slot] == variants.target and variants.read[slot] != read:
        slot = (slot + 1) & ((1 << _READ_SLOT_BITS) - 1)
    return slot


@inline_helper
def shared_variants(variants: SharedVariants, read: int) -> int:
    """Both haplotypes share what sets a repeat's copy apart, so variants elsewhere come first."""
    slot = _read_slot(variants, read)
    if variants.owner[slot] != variants.target:
        return 0
    return int(variants.shared[slot, 0] or variants.shared[slot, 1])


@helper
def note_variant(variants: SharedVariants, read: int, is_shared: bool, in_repeat: bool) -> None:
    slot = _read_slot(variants, read)
    if variants.owner[slot] != variants.target:
        if 2 * variants.count == 1 << _READ_SLOT_BITS:
            return
        variants.owner[slot], variants.read[slot] = variants.target, read
        variants.shared[slot, 0] = variants.shared[slot, 1] = 0
        variants.count += 1
    variants.shared[slot, int(in_repeat)] += 1 if is_shared else -1


@helper
def phase_by_variants(
    parameters: Parameters,
    variants: SharedVariants,
    selection: Selection,
    pileup: Pileup,
    phase: Phase,
) -> None:
    in_phase = 0
    for overlap in range(selection.count):
        shared = shared_variants(variants, selection.read[overlap])
        if_known = 1.0 if shared > 0 else parameters.out_of_phase
        phase.factor[overlap] = if_known if shared else 1 / 2  # of either haplotype
        in_phase += int(shared > 0 and pileup.weight[overlap] > 0)
    phase.is_known = in_phase >= parameters.thin_coverage
