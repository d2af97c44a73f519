"""What a read's own molecule can explain.

A molecule may truly differ from its witnesses, through damage, a tag, a junction or a copy that no
other read is from. And mates or duplicates are one molecule, which was read more than once.
"""

import math
from collections.abc import Sequence

from fiona_py.correct.store.edits import SUBSTITUTE, edit_base, edit_kind, edit_position
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.hearing.sites import ABSENT, OWN, Hearing, Site
from fiona_py.correct.vote.judging.repair import edit_odds
from fiona_py.correct.vote.rules import END_CYCLES, Rules
from fiona_py.jit import helper, inline_helper
from fiona_py.seqio.packed import UNKNOWN_BASE


@helper
def odds_of_difference(hearing: Hearing, rules: Rules, edits: Sequence[int]) -> float:
    """That the molecule has one of these bases, and it was not misread. Not a logarithm."""
    window, overlaps = hearing.window, hearing.overlaps
    by_copy = rules.unseen_share * max(0.0, hearing.pileup.divergence - rules.usual_divergence)
    odds = 0.0
    for edit in edits:
        rate, column = priors.GAP_SHARE * by_copy, edit_position(edit)
        if edit_kind(edit) == SUBSTITUTE:
            read, other = overlaps.codes[column], edit_base(edit)
            if read == UNKNOWN_BASE:
                continue
            cycle = min(window.start + column - window.insert_begin, END_CYCLES)
            to_end = min(window.insert_end - 1 - window.start - column, END_CYCLES)
            rate = by_copy / 3 + max(
                rules.differs_from_start[window.mate, cycle, read, other],
                rules.differs_from_end[window.mate, to_end, read, other],
            )
        if rate:
            odds += rate / math.exp(edit_odds(overlaps, rules, edit))
    return odds


@inline_helper
def mate_allele(hearing: Hearing, site: Site) -> int:
    """What the suspect's mate reads at a site, or ABSENT."""
    mate = hearing.mates.witness
    return ABSENT if mate < 0 else site.allele_of[mate]


@inline_helper
def _first_cycle(hearing: Hearing, witness: int) -> int:
    """In the suspect's bases."""
    return (
        hearing.window.start
        + hearing.witnesses.origin[witness]
        - hearing.overlaps.first_diagonal[witness]
    )


@helper
def own_molecule_share(hearing: Hearing, site: Site) -> float:
    """Of the suspect's supporters: its mate, its PCR duplicates, and their mates."""
    witnesses, weight, mates = hearing.witnesses, hearing.pileup.weight, hearing.mates
    supporters = mate = duplicates = same_start = same_strand = 0.0
    for witness in range(witnesses.count):
        allele, start = site.allele_of[witness], _first_cycle(hearing, witness)
        if witnesses.opposite[witness]:
            is_duplicate = mates.witness >= 0 and start == hearing.window.start + mates.insert_end
        else:
            is_duplicate = start == 0
            if allele not in (OWN, ABSENT):
                same_strand, same_start = same_strand + 1, same_start + is_duplicate
        if allele == OWN:
            supporters += weight[witness]
            mate += weight[witness] * (witness == mates.witness)
            duplicates += weight[witness] * is_duplicate
    is_amplicon = same_start >= priors.AMPLICON_SHARE * same_strand
    return (mate if is_amplicon else duplicates) / max(supporters, priors.MIN_WEIGHT)


@helper
def is_one_molecule(hearing: Hearing, site: Site, allele: int) -> bool:
    """Are the several witnesses of an allele all duplicates and mates of one another?

    Duplicates start at one place. So do all reads of an amplicon, but then the suspect does too.
    """
    witnesses, forward, reverse, count = hearing.witnesses, -1, -1, 0
    for witness in range(witnesses.count):
        if site.allele_of[witness] != allele:
            continue
        known = reverse if witnesses.opposite[witness] else forward
        if known >= 0 and _first_cycle(hearing, known) != _first_cycle(hearing, witness):
            return False
        forward, reverse = (forward, witness) if witnesses.opposite[witness] else (witness, reverse)
        count += 1
    if count < 2 or (forward >= 0 and _first_cycle(hearing, forward) == 0):
        return False
    if forward < 0 or reverse < 0:
        return True
    for witness in range(witnesses.count):  # mates are neighbours in the input
        is_mate = abs(witnesses.read[witness] - witnesses.read[reverse]) == 1
        if is_mate and site.allele_of[witness] == allele and not witnesses.opposite[witness]:
            return hearing.window.mate_in_store >= 0
    return False
