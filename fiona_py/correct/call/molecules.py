"""What a read's own molecule can explain.

A molecule may truly differ from its overlaps, through damage, a tag, a junction or a copy that no
other read is from. And mates or duplicates are one molecule, which was read more than once.
"""

import math
from collections.abc import Sequence

from fiona_py.correct.call.repair import edit_odds
from fiona_py.correct.parameters import END_CYCLES, Parameters
from fiona_py.correct.pileup.sites import ABSENT, OWN, Locus, Site
from fiona_py.correct.pileup.window import cycle_odds
from fiona_py.correct.store.edits import SUBSTITUTE, edit_base, edit_kind, edit_position
from fiona_py.jit import helper, inline_helper
from fiona_py.seqio.packed import UNKNOWN_BASE


@helper
def odds_of_difference(locus: Locus, parameters: Parameters, edits: Sequence[int]) -> float:
    """That the molecule has one of these bases, and it was not misread. Not a logarithm."""
    window = locus.window
    usual = parameters.usual_divergence * (1 + window.is_piece)  # noise varies along a read
    by_copy = parameters.unseen_share * max(0.0, locus.pileup.divergence - usual)
    odds = 0.0
    for edit in edits:
        rate, column = math.exp(parameters.further_edit) * by_copy, edit_position(edit)
        if edit_kind(edit) == SUBSTITUTE:
            read, other = window.codes[column], edit_base(edit)
            if read == UNKNOWN_BASE:
                continue
            cycle = min(window.start + column - window.insert_begin, END_CYCLES)
            to_end = min(window.insert_end - 1 - window.start - column, END_CYCLES)
            rate = by_copy / 3 + max(
                parameters.differs_from_start[window.mate, cycle, read, other],
                parameters.differs_from_end[window.mate, to_end, read, other],
            )
        if rate:
            misread = edit_odds(window, parameters, edit) + cycle_odds(window, parameters, column)
            odds += rate / math.exp(misread)
    return odds


@inline_helper
def mate_allele(locus: Locus, site: Site) -> int:
    """What the target read's mate reads at a site, or ABSENT."""
    mate = locus.mates.overlap
    return ABSENT if mate < 0 else site.allele_of[mate]


@inline_helper
def _first_cycle(locus: Locus, overlap: int) -> int:
    """In the target read's bases."""
    return (
        locus.window.start
        + locus.selection.origin[overlap]
        - locus.overlaps.first_diagonal[overlap]
    )


@helper
def own_molecule_share(locus: Locus, parameters: Parameters, site: Site) -> float:
    """Of the target read's supporters: its mate, its PCR duplicates, and their mates.

    If reads of other alleles start at that base too, all are an amplicon's, and no duplicates.
    """
    selection, weight, mates = locus.selection, locus.pileup.weight, locus.mates
    supporters = mate = duplicates = same_start = same_strand = 0.0
    for overlap in range(selection.count):
        allele, start = site.allele_of[overlap], _first_cycle(locus, overlap)
        if selection.opposite[overlap]:
            is_duplicate = mates.overlap >= 0 and start == locus.window.start + mates.insert_end
        else:
            is_duplicate = start == 0
            if allele not in (OWN, ABSENT):
                same_strand, same_start = same_strand + 1, same_start + is_duplicate
        if allele == OWN:
            supporters += weight[overlap]
            mate += weight[overlap] * (overlap == mates.overlap)
            duplicates += weight[overlap] * is_duplicate
    is_amplicon = same_start >= parameters.disputed_share * same_strand
    return (mate if is_amplicon else duplicates) / max(supporters, 1e-9)


@helper
def is_one_molecule(locus: Locus, site: Site, allele: int) -> bool:
    """Are the several overlaps of an allele all duplicates and mates of one another?

    Duplicates start at one place. So do all reads of an amplicon, but then the target does too.
    """
    selection, forward, reverse, count = locus.selection, -1, -1, 0
    for overlap in range(selection.count):
        if site.allele_of[overlap] != allele:
            continue
        known = reverse if selection.opposite[overlap] else forward
        if known >= 0 and _first_cycle(locus, known) != _first_cycle(locus, overlap):
            return False
        forward, reverse = (forward, overlap) if selection.opposite[overlap] else (overlap, reverse)
        count += 1
    if count < 2 or (forward >= 0 and _first_cycle(locus, forward) == 0):
        return False
    if forward < 0 or reverse < 0:
        return True
    for overlap in range(selection.count):
        if (
            site.allele_of[overlap] == allele
            and selection.mate_read[overlap] == selection.read[reverse]
        ):
            return True
    return False
