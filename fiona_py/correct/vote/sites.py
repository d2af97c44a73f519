"""Sites: the short stretches where witnesses dispute the suspect, and what each reads there.

Votes are cast on whole strings between two flanks, not on columns, so it does not matter how an
alignment happened to place its gaps within a site.
"""

import numpy as np

from fiona_py.align.overlap import Overlaps, frame_bits, next_mismatch
from fiona_py.correct.vote.records import (
    ABSENT,
    MAX_ALLELE_BASES,
    MAX_ALLELES,
    MAX_SITE_BASES,
    MAX_SITES,
    OWN,
    Pileup,
    Site,
    Sites,
)
from fiona_py.intrinsics import funnel_right
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.packed import FAIR, GOOD, HIGH, LOW, POOR, TRUST_HIGH, TRUST_LOW, low_bits

_DISPUTED_SHARE = 0.2
_MIN_FLANK = 3  # fewer bases than this, before the end of a read, cannot anchor an alignment
# Sites join unless so many bases part them: inside a read, and near its ends.
_INNER_GAP, _END_GAP, _NEAR_END = 1, 3, 12
# A foreign stretch, such as adapter or the other half of a chimera, is a run of dense differences
# at trusted bases: its fewest differences and bases, what a difference is worth in matching
# bases, and how far around it nothing is changed.
_FOREIGN_DIFFERENCES, _FOREIGN_BASES, _DIFFERENCE_WORTH, _FOREIGN_MARGIN = 8, 17, 4, 8


@kernel
def find_sites(pileup: Pileup, overlaps: Overlaps, sites: Sites) -> None:
    columns = overlaps.columns
    disputed, thinnest = 0, overlaps.count
    for column in range(columns):
        is_disputed = pileup.differ[column] > _DISPUTED_SHARE * pileup.cover[column]
        pileup.reach[column] = (column + 1) * is_disputed
        disputed += is_disputed
        thinnest = min(thinnest, pileup.cover[column])
    pileup.site_count, pileup.thinnest = 0, thinnest
    if not disputed:
        return
    _extend_over_tandems(pileup, overlaps)
    count = 0
    for column in range(columns):
        if not pileup.reach[column]:
            continue
        begin, reach = column - 1, pileup.reach[column] + 1
        begin = 0 if begin < _MIN_FLANK else begin
        reach = columns if reach > columns - _MIN_FLANK else reach
        last = sites[max(count - 1, 0)]
        gap = _END_GAP if last.begin == 0 or columns - column < _NEAR_END else _INNER_GAP
        if count and begin < last.end + gap:
            begin = last.begin
            if column + 2 - begin > MAX_SITE_BASES:
                continue  # left for the next round
        elif count == MAX_SITES:
            break
        else:
            sites[count].span_end, sites[count].is_foreign = 0, False
            count += 1
        site = sites[count - 1]
        site.span_end = max(site.span_end, reach)
        site.begin, site.end = begin, min(site.span_end, begin + MAX_SITE_BASES)
        site.open_left, site.open_right = begin == 0, site.end == columns
    pileup.site_count = count
    for i in range(count):
        _read_alleles(pileup, overlaps, sites[i])
    if disputed >= _FOREIGN_DIFFERENCES:
        _mark_foreign(pileup, overlaps, sites)


@inline_helper
def _mark_foreign(pileup: Pileup, overlaps: Overlaps, sites: Sites) -> None:
    """Such bases were read well and are from elsewhere: to replace them is not to correct."""
    first = score = differences = 0
    for column in range(overlaps.columns):
        trusted = pileup.common[column >> 6] & overlaps.suspect[column >> 6, TRUST_HIGH]
        if not trusted >> (column & 63) & 1:
            score = max(0, score - 1)
            continue
        if not score:
            first, differences = column, 0
        score, differences = score + _DIFFERENCE_WORTH, differences + 1
        is_dense = score >= _DIFFERENCE_WORTH * _FOREIGN_DIFFERENCES // 2
        if is_dense and differences >= _FOREIGN_DIFFERENCES and column - first >= _FOREIGN_BASES:
            for i in range(pileup.site_count):
                is_after = sites[i].end > first - _FOREIGN_MARGIN
                sites[i].is_foreign |= is_after & (sites[i].begin < column + _FOREIGN_MARGIN)


@inline_helper
def _extend_over_tandems(pileup: Pileup, overlaps: Overlaps) -> None:
    """A gap could lie anywhere up to the first mismatch on the diagonal that it leaves."""
    for witness in range(overlaps.count):
        if not pileup.weight[witness]:
            continue
        diagonal = overlaps.first_diagonal[witness]
        for i in range(overlaps.gap_count[witness] - 1, -1, -1):
            gap = overlaps.gaps[witness, np.uint64(i)]
            column, has_extra = gap >> 1, gap & 1
            if pileup.reach[np.uint64(column)]:
                reach = next_mismatch(overlaps, witness, diagonal, column) + 1 - has_extra
                pileup.reach[column] = max(pileup.reach[column], reach)
            diagonal += 2 * has_extra - 1


@inline_helper
def _own_bits(overlaps: Overlaps, plane: int, column: int) -> int:
    chunk = column >> 6
    return funnel_right(overlaps.suspect[chunk + 1, plane], overlaps.suspect[chunk, plane], column)


@inline_helper
def _frame_span(overlaps: Overlaps, witness: int, site: Site) -> tuple[int, int]:
    """Where a site lies in a frame. At a read's end it is measured from its one flank."""
    begin = site.begin + overlaps.first_diagonal[witness]
    end = site.end + overlaps.first_diagonal[witness]
    for i in range(overlaps.gap_count[witness]):
        gap = overlaps.gaps[witness, i]
        column, has_extra = gap >> 1, gap & 1
        begin += (2 * has_extra - 1) * (column < site.begin + has_extra)
        end += (2 * has_extra - 1) * (column < site.end)
    if site.open_right:
        end = begin + site.end - site.begin
    elif site.open_left:
        begin = end - (site.end - site.begin)
    return begin, end


@inline_helper
def _read_alleles(pileup: Pileup, overlaps: Overlaps, site: Site) -> None:
    bases = site.end - site.begin
    mask = low_bits(bases)
    known = _own_bits(overlaps, TRUST_LOW, site.begin) | _own_bits(overlaps, TRUST_HIGH, site.begin)
    # No witness shares an allele with an N in it.
    site.low[OWN] = 0 if ~known & mask else _own_bits(overlaps, LOW, site.begin) & mask | mask + 1
    site.high[OWN] = _own_bits(overlaps, HIGH, site.begin) & mask
    alleles = 1
    for witness in range(overlaps.count):
        site.allele_of[witness], site.trust_of[witness] = ABSENT, 0
        if (
            (pileup.weight[witness] == 0)
            | (overlaps.begin[witness] > site.begin)
            | (overlaps.end[witness] < site.span_end)
        ):
            continue
        begin, end = _frame_span(overlaps, witness, site)
        if begin < 0 or not 0 < end - begin <= MAX_ALLELE_BASES:
            continue
        mask = low_bits(end - begin)
        trust_low = frame_bits(overlaps, witness, TRUST_LOW, begin)
        trust_high = frame_bits(overlaps, witness, TRUST_HIGH, begin)
        if ~(trust_low | trust_high) & mask:
            continue
        low = frame_bits(overlaps, witness, LOW, begin) & mask | mask + 1
        high = frame_bits(overlaps, witness, HIGH, begin) & mask
        allele = 0
        while allele < alleles and (site.low[allele] ^ low) | (site.high[allele] ^ high):
            allele += 1
        if allele == MAX_ALLELES:
            continue
        if allele == alleles:
            site.low[allele], site.high[allele] = low, high
            site.carrier[allele], site.carried_at[allele] = witness, begin
            alleles += 1
        inner = (mask if site.open_right else mask >> 1) & (-1 if site.open_left else -2)
        site.allele_of[witness] = allele
        site.trust_of[witness] = (
            POOR if ~trust_high & inner else FAIR if ~trust_low & inner else GOOD
        )
    site.alleles = alleles
