"""Sites: the short stretches where overlaps dispute the target read, and what each reads there.

Votes are cast on whole strings between two flanks, not on columns, so it does not matter how an
alignment happened to place its gaps within a site.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fiona_py.align.overlap import MAX_COLUMNS, MAX_OVERLAPS, Overlaps, frame_bits, next_mismatch
from fiona_py.arrays import Bytes, Int32s, Int64s
from fiona_py.correct.pileup import priors
from fiona_py.correct.pileup.candidates import Candidates
from fiona_py.correct.pileup.mates import Mates, Phase
from fiona_py.correct.pileup.selection import Selection
from fiona_py.correct.pileup.weights import Pileup
from fiona_py.correct.pileup.window import Window
from fiona_py.intrinsics import funnel_right
from fiona_py.jit import inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import (
    BIN_HIGH,
    BIN_LOW,
    FAIR,
    GOOD,
    HIGH,
    LOW,
    POOR,
    PROTECTED,
    low_bits,
)

MAX_SITES = MAX_COLUMNS // 4
MAX_SITE_BASES = 48
MAX_ALLELE_BASES = 62
MAX_ALLELES = 24
OWN = 0  # the target read's allele
ABSENT = MAX_ALLELES  # the overlap does not span the site


class Locus(NamedTuple):
    """A window with its overlaps, aligned and weighed."""

    window: Window
    candidates: Candidates
    selection: Selection
    overlaps: Overlaps
    pileup: Pileup
    mates: Mates
    phase: Phase


class Disputes(Record):
    count: int  # of sites
    thinnest: int  # the cover of any column
    # By column: 0, or if it is disputed, the column up to which that could be explained.
    reach: Int32s = array_field(np.int32, MAX_COLUMNS + 1)


class Site(Record):
    begin: int
    end: int
    span_end: int  # an overlap must reach it to tell the length of a tandem repeat
    open_left: bool  # the site has no flank there
    open_right: bool
    is_chimeric: bool  # or protected
    # How many reads an overlap stands for: one with the target read's allele, and any other.
    own_scale: float
    rest_scale: float
    alleles: int
    # Bit planes of each allele; `low` has one more bit set, after the last base.
    low: Int64s = array_field(np.int64, MAX_ALLELES)
    high: Int64s = array_field(np.int64, MAX_ALLELES)
    # An overlap of each allele, and where the allele is in its frame.
    carrier: Int64s = array_field(np.int64, MAX_ALLELES)
    carried_at: Int64s = array_field(np.int64, MAX_ALLELES)
    allele_of: Bytes = array_field(np.uint8, MAX_OVERLAPS)
    bin_of: Bytes = array_field(np.uint8, MAX_OVERLAPS)


@kernel
def find_sites(locus: Locus, disputes: Disputes, sites: Sequence[Site]) -> None:
    overlaps, pileup = locus.overlaps, locus.pileup
    columns = overlaps.columns
    disputed, thinnest = 0, overlaps.count
    for column in range(columns):
        is_disputed = pileup.differ[column] > priors.DISPUTED_SHARE * pileup.cover[column]
        disputes.reach[column] = (column + 1) * is_disputed
        disputed += is_disputed
        thinnest = min(thinnest, pileup.cover[column])
    disputes.count, disputes.thinnest = 0, thinnest
    if not disputed:
        return
    _extend_over_tandems(pileup, overlaps, disputes)
    count = 0
    for column in range(columns):
        if not disputes.reach[column]:
            continue
        begin, reach = column - 1, disputes.reach[column] + 1
        begin = 0 if begin < priors.MIN_FLANK else begin
        reach = columns if reach > columns - priors.MIN_FLANK else reach
        last = sites[max(count - 1, 0)]
        gap = (
            priors.END_GAP
            if last.begin == 0 or columns - column < priors.NEAR_END
            else priors.INNER_GAP
        )
        if count and begin < last.end + gap:
            begin = last.begin
            if column + 2 - begin > MAX_SITE_BASES:
                continue  # left for the next round
        elif count == MAX_SITES:
            break
        else:
            sites[count].span_end, sites[count].is_chimeric = 0, False
            count += 1
        site = sites[count - 1]
        site.span_end = max(site.span_end, reach)
        site.begin, site.end = begin, min(site.span_end, begin + MAX_SITE_BASES)
        site.open_left, site.open_right = begin == 0, site.end == columns
    disputes.count, molecule_end = count, _molecule_end(locus, disputes)
    for i in range(count):
        _read_alleles(pileup, overlaps, sites[i])
        _scale_to_coverage(locus, sites[i])
        sites[i].is_chimeric |= sites[i].end - 1 > molecule_end
        if locus.window.has_protection:
            for column in range(sites[i].begin, sites[i].end):
                sites[i].is_chimeric |= locus.window.phred[column] == PROTECTED
    if disputed >= priors.CHIMERIC_DIFFERENCES:
        _mark_chimeric(pileup, overlaps, sites[:count])


@inline_helper
def _molecule_end(locus: Locus, disputes: Disputes) -> int:
    """What a read holds beyond its mate's start is adapter, whether or not that is known."""
    columns, mate = locus.overlaps.columns, locus.mates.overlap
    if mate < 0:
        return columns
    end, covered, disputed = locus.overlaps.end[mate], 0, 0
    for column in range(end, columns):
        covered += locus.pileup.cover[column] > 0
        disputed += disputes.reach[column] > 0
    return end if disputed >= priors.ADAPTER_DISPUTES * covered else columns


@inline_helper
def _scale_to_coverage(locus: Locus, site: Site) -> None:
    """With a branch forced, the votes are no fair sample. The nodes' sizes are."""
    candidates, selection, weight = locus.candidates, locus.selection, locus.pileup.weight
    site.own_scale = site.rest_scale = 1.0
    coverage = 0
    for branch in range(candidates.branches):
        if (
            candidates.branch_begin[branch] < site.end
            and site.begin < candidates.branch_end[branch]
        ):
            coverage = max(coverage, candidates.branch_coverage[branch])
    if not coverage:
        return
    own = own_reads = aligned = 0.0
    for overlap in range(selection.count):
        if site.allele_of[overlap] == OWN:
            own += weight[overlap]
            own_reads += weight[overlap] * (
                selection.stands_for[overlap] if overlap < selection.forced else 1
            )
        else:  # those from other copies are in the node too
            aligned += locus.overlaps.begin[overlap] <= site.begin < locus.overlaps.end[overlap]
    if own and aligned:
        site.own_scale, site.rest_scale = (
            own_reads / own,
            max(1.0, (coverage - own_reads) / aligned),
        )


@inline_helper
def _mark_chimeric(pileup: Pileup, overlaps: Overlaps, sites: Sequence[Site]) -> None:
    """Such bases were read well and are from elsewhere: to replace them is not to correct."""
    first = score = differences = 0
    for column in range(overlaps.columns):
        reliable = pileup.common[column >> 6] & overlaps.target[column >> 6, BIN_HIGH]
        if not reliable >> (column & 63) & 1:
            score = max(0, score - 1)
            continue
        if not score:
            first, differences = column, 0
        score, differences = score + priors.DIFFERENCE_WORTH, differences + 1
        is_dense = score >= priors.DIFFERENCE_WORTH * priors.CHIMERIC_DIFFERENCES // 2
        if (
            is_dense
            and differences >= priors.CHIMERIC_DIFFERENCES
            and column - first >= priors.CHIMERIC_BASES
        ):
            for i in range(len(sites)):
                is_after = sites[i].end > first - priors.CHIMERIC_MARGIN
                sites[i].is_chimeric |= is_after & (
                    sites[i].begin < column + priors.CHIMERIC_MARGIN
                )


@inline_helper
def _extend_over_tandems(pileup: Pileup, overlaps: Overlaps, disputes: Disputes) -> None:
    """A gap could lie anywhere up to the first mismatch on the diagonal that it leaves."""
    for overlap in range(overlaps.count):
        if not pileup.weight[overlap]:
            continue
        diagonal = overlaps.first_diagonal[overlap]
        for i in range(overlaps.gap_count[overlap] - 1, -1, -1):
            gap = overlaps.gaps[overlap, np.uint64(i)]
            column, has_extra = gap >> 1, gap & 1
            if disputes.reach[np.uint64(column)]:
                reach = next_mismatch(overlaps, overlap, diagonal, column) + 1 - has_extra
                disputes.reach[column] = max(disputes.reach[column], reach)
            diagonal += 2 * has_extra - 1


@inline_helper
def _own_bits(overlaps: Overlaps, plane: int, column: int) -> int:
    chunk = column >> 6
    return funnel_right(overlaps.target[chunk + 1, plane], overlaps.target[chunk, plane], column)


@inline_helper
def _frame_span(overlaps: Overlaps, overlap: int, site: Site) -> tuple[int, int]:
    """Where a site lies in a frame. At a read's end it is measured from its one flank."""
    begin = site.begin + overlaps.first_diagonal[overlap]
    end = site.end + overlaps.first_diagonal[overlap]
    for i in range(overlaps.gap_count[overlap]):
        gap = overlaps.gaps[overlap, i]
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
    known = _own_bits(overlaps, BIN_LOW, site.begin) | _own_bits(overlaps, BIN_HIGH, site.begin)
    # No overlap shares an allele with an N in it.
    site.low[OWN] = 0 if ~known & mask else _own_bits(overlaps, LOW, site.begin) & mask | mask + 1
    site.high[OWN] = _own_bits(overlaps, HIGH, site.begin) & mask
    alleles = 1
    for overlap in range(overlaps.count):
        site.allele_of[overlap], site.bin_of[overlap] = ABSENT, 0
        if (
            (pileup.weight[overlap] == 0)
            | (overlaps.begin[overlap] > site.begin)
            | (overlaps.end[overlap] < site.span_end)
        ):
            continue
        begin, end = _frame_span(overlaps, overlap, site)
        if begin < 0 or not 0 < end - begin <= MAX_ALLELE_BASES:
            continue
        mask = low_bits(end - begin)
        bin_low = frame_bits(overlaps, overlap, BIN_LOW, begin)
        bin_high = frame_bits(overlaps, overlap, BIN_HIGH, begin)
        if ~(bin_low | bin_high) & mask:
            continue
        low = frame_bits(overlaps, overlap, LOW, begin) & mask | mask + 1
        high = frame_bits(overlaps, overlap, HIGH, begin) & mask
        allele = 0
        while allele < alleles and (site.low[allele] ^ low) | (site.high[allele] ^ high):
            allele += 1
        if allele == MAX_ALLELES:
            continue
        if allele == alleles:
            site.low[allele], site.high[allele] = low, high
            site.carrier[allele], site.carried_at[allele] = overlap, begin
            alleles += 1
        inner = (mask if site.open_right else mask >> 1) & (-1 if site.open_left else -2)
        site.allele_of[overlap] = allele
        site.bin_of[overlap] = POOR if ~bin_high & inner else FAIR if ~bin_low & inner else GOOD
    site.alleles = alleles
