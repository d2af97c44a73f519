"""Sites: the few bases at which overlaps differ from the target read, and what each reads there.

Votes are cast on whole strings between two flanks, not on columns, so it does not matter how an
alignment happened to place its gaps within a site.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fiona_py.align.overlap import MAX_COLUMNS, MAX_OVERLAPS, Overlaps, frame_bits, next_mismatch
from fiona_py.arrays import Bytes, Floats, Int32s, Int64s
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.candidates import Candidates
from fiona_py.correct.pileup.draft import Draft, commonest_difference
from fiona_py.correct.pileup.mates import Mates
from fiona_py.correct.pileup.phasing import Phase
from fiona_py.correct.pileup.selection import Selection
from fiona_py.correct.pileup.weights import Pileup
from fiona_py.correct.pileup.window import Window
from fiona_py.intrinsics import leading_zeros, trailing_zeros, without_lowest_bit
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
    plane_bits,
)

MAX_SITES = MAX_COLUMNS // 4
MAX_SITE_BASES = 48
MAX_ALLELE_BASES = 62
MAX_ALLELES = 32
OWN = 0  # the target read's allele
ABSENT = MAX_ALLELES  # the overlap does not span the site


class Locus(NamedTuple):
    """A window with its overlaps, aligned and weighed."""

    window: Window
    candidates: Candidates
    selection: Selection
    overlaps: Overlaps
    draft: Draft
    pileup: Pileup
    mates: Mates
    phase: Phase


class Disputes(Record):
    count: int  # of sites
    thinnest: int  # the coverage of any column
    # By column: 0, or if it is disputed, the column up to which that could be explained.
    reach: Int32s = array_field(np.int32, MAX_COLUMNS + 1)
    marked: int  # so many columns are disputed
    columns: Int32s = array_field(np.int32, MAX_COLUMNS + 1)


class Site(Record):
    # In the window's bases, flanks included.
    begin: int
    end: int
    # In the alignments' columns, which are the same unless there is a draft.
    first_column: int
    end_column: int
    span_end: int  # an overlap must reach it to tell the length of a tandem repeat
    open_left: bool  # the site has no flank there
    open_right: bool
    is_protected: bool  # or adapter
    by_evidence: bool  # only more accurate reads vote: see `evidence.py`
    own_kind: Floats = array_field(np.float32, MAX_ALLELES)  # the votes of the others, if so
    longest_run: int  # of one base, in the target read
    chimeric_odds: float  # written by `chimeras.py`
    # How many reads an overlap stands for: one with the target read's allele, and any other.
    own_scale: float
    rest_scale: float
    alleles: int
    drafted: int  # the draft's allele; OWN without one
    # Bit planes of each allele; `low` has one more bit set, after the last base.
    low: Int64s = array_field(np.int64, MAX_ALLELES)
    high: Int64s = array_field(np.int64, MAX_ALLELES)
    # An overlap of each allele, or -1, and where the allele is in its frame.
    carrier: Int64s = array_field(np.int64, MAX_ALLELES)
    carried_at: Int64s = array_field(np.int64, MAX_ALLELES)
    allele_of: Bytes = array_field(np.uint8, MAX_OVERLAPS)
    bin_of: Bytes = array_field(np.uint8, MAX_OVERLAPS)


@inline_helper
def allele_length(site: Site, allele: int) -> int:
    return site.end - site.begin if allele == OWN else 63 - leading_zeros(site.low[allele])


@inline_helper
def sampled_share(locus: Locus) -> float:
    """Of the reads that have the window's commonest seed, those that were aligned."""
    return min(1.0, locus.selection.count / (locus.candidates.largest_seed + 1))


@inline_helper
def seed_copies(locus: Locus, parameters: Parameters) -> float:
    """The count of the window's commonest seed, relative to a single copy's."""
    return locus.candidates.largest_seed / (parameters.seed_coverage + 1)


@kernel
def find_sites(
    locus: Locus, parameters: Parameters, disputes: Disputes, sites: Sequence[Site]
) -> None:
    disputes.count = 0
    _mark_disputed(locus, parameters, disputes)
    if not disputes.marked:
        return
    _extend_over_tandems(locus.pileup, locus.overlaps, disputes)
    molecule_end = _molecule_end(locus, parameters, disputes)
    for i in range(_join_columns(locus, parameters, disputes, sites)):
        site, found = sites[disputes.count], sites[i]
        site.first_column, site.end_column = found.first_column, found.end_column
        site.span_end, site.is_protected = found.span_end, found.end_column - 1 > molecule_end
        if _place_in_window(locus, site):
            _read_alleles(locus, site)
            _scale_to_coverage(locus, site)
            disputes.count += 1


@inline_helper
def _mark_disputed(locus: Locus, parameters: Parameters, disputes: Disputes) -> None:
    pileup, draft, columns = locus.pileup, locus.draft, locus.overlaps.columns
    marked, thinnest = 0, locus.overlaps.count
    for column in range(columns):
        disputes.reach[np.uint64(column)] = 0
    for column in range(columns):
        thinnest = min(thinnest, pileup.cover[np.uint64(column)])
    for chunk in range((columns + 63) >> 6):
        left = pileup.differing[chunk]
        if draft.is_used:
            left = low_bits(min(64, columns - 64 * chunk))
        while left:
            column, left = 64 * chunk + trailing_zeros(left), without_lowest_bit(left)
            at = np.uint64(column)
            enough = parameters.disputed_share * pileup.cover[at]
            is_disputed = pileup.differ[at] > enough
            if draft.is_used:  # so many noisy reads differ by chance, but not in one way
                is_disputed = is_disputed and commonest_difference(draft, column) > enough + 1
                is_disputed |= draft.is_changed[at] > 0
            disputes.reach[at] = (column + 1) * is_disputed
            disputes.columns[np.uint64(marked)] = column
            marked += is_disputed
    disputes.marked, disputes.thinnest = marked, thinnest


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
def _join_columns(
    locus: Locus, parameters: Parameters, disputes: Disputes, sites: Sequence[Site]
) -> int:
    """Each site gets flanks of its own, and longer ones near an end, where alignments are loose."""
    columns, flank, count = locus.overlaps.columns, parameters.end_flank, 0
    for i in range(disputes.marked):
        column = disputes.columns[i]
        begin, reach = column - 1, disputes.reach[column] + 1
        begin = 0 if begin < flank else begin
        reach = columns if reach > columns - flank else reach
        last = sites[max(count - 1, 0)]
        is_near_end = last.first_column == 0 or columns - column < 4 * flank
        gap = flank if is_near_end else 1 - locus.draft.is_used
        if count and begin < last.end_column + gap:
            begin = last.first_column
            if column + 2 - begin > MAX_SITE_BASES:
                continue  # left for the next round
        elif count == MAX_SITES:
            break
        else:
            sites[count].span_end = 0
            count += 1
        site = sites[count - 1]
        site.span_end = max(site.span_end, reach)
        site.first_column, site.end_column = begin, min(site.span_end, begin + MAX_SITE_BASES)
    return count


@inline_helper
def _place_in_window(locus: Locus, site: Site) -> bool:
    """False if the target read has no bases there, or too many."""
    window, draft, last = locus.window, locus.draft, site.end_column - 1
    site.open_left, site.open_right = site.first_column == 0, last + 1 == locus.overlaps.columns
    site.begin, site.end = site.first_column, site.end_column
    if draft.is_used:
        site.begin = 0 if site.open_left else draft.position[site.first_column]
        site.end = window.columns if site.open_right else draft.position[last] + draft.is_kept[last]
    run = site.longest_run = 0
    for at in range(site.begin, site.end):
        site.is_protected |= window.phred[at] == PROTECTED
        run = run + 1 if window.codes[at] == window.codes[max(at - 1, 0)] else 1
        site.longest_run = max(site.longest_run, run)
    return 0 < site.end - site.begin <= MAX_SITE_BASES


@inline_helper
def _molecule_end(locus: Locus, parameters: Parameters, disputes: Disputes) -> int:
    """What a read holds beyond its mate's start is adapter, whether or not that is known.

    Unless the overlaps go on alike there: then the mates only seem to overlap, in a repeat.
    """
    columns, mate = locus.overlaps.columns, locus.mates.overlap
    if mate < 0:
        return columns
    end, covered, disputed = locus.overlaps.end[mate], 0, 0
    for column in range(end, columns):
        covered += locus.pileup.cover[column] > 0
        disputed += disputes.reach[column] > 0
    return end if disputed >= parameters.max_difference * covered else columns


@inline_helper
def _scale_to_coverage(locus: Locus, site: Site) -> None:
    """With a branch forced in, the votes are no fair sample. The nodes' sizes are."""
    candidates, selection, weight = locus.candidates, locus.selection, locus.pileup.weight
    overlaps = locus.overlaps
    site.own_scale = site.rest_scale = 1.0
    coverage = 0
    for branch in range(candidates.branches):
        begin, end = candidates.branch_begin[branch], candidates.branch_end[branch]
        if begin < site.end and site.begin < end:
            coverage = max(coverage, candidates.branch_coverage[branch])
    if not coverage:
        return
    own = forced = own_reads = aligned = 0.0
    for overlap in range(selection.count):
        if site.allele_of[overlap] == OWN:
            own += weight[overlap]
            forced += weight[overlap] * (overlap < selection.forced)
            own_reads += weight[overlap] * (
                selection.stands_for[overlap] if overlap < selection.forced else 1
            )
        else:  # those from other copies are in the node too
            aligned += overlaps.begin[overlap] <= site.first_column < overlaps.end[overlap]
    if 2 * forced > own and aligned:  # or else the branch is that of another allele nearby
        site.own_scale = own_reads / own
        site.rest_scale = max(1.0, (coverage - own_reads) / aligned)


@inline_helper
def _set_allele(planes: Int64s, begin: int, end: int, site: Site, allele: int) -> None:
    """No overlap shares an allele with an N in it."""
    mask, known = low_bits(end - begin), plane_bits(planes, BIN_LOW, begin)
    known |= plane_bits(planes, BIN_HIGH, begin)
    site.low[allele] = 0 if ~known & mask else plane_bits(planes, LOW, begin) & mask | mask + 1
    site.high[allele], site.carrier[allele] = plane_bits(planes, HIGH, begin) & mask, -1


@inline_helper
def _frame_span(overlaps: Overlaps, overlap: int, site: Site) -> tuple[int, int]:
    """Where a site lies in a frame. At a read's end it is measured from its one flank."""
    begin = site.first_column + overlaps.first_diagonal[overlap]
    end = site.end_column + overlaps.first_diagonal[overlap]
    for i in range(overlaps.gap_count[overlap] - 1, -1, -1):
        gap = overlaps.gaps[overlap, np.uint64(i)]
        column, has_extra = gap >> 1, gap & 1
        if column >= site.end_column:
            break
        begin += (2 * has_extra - 1) * (column < site.first_column + has_extra)
        end += 2 * has_extra - 1
    if site.open_right:
        end = begin + site.end - site.begin
    elif site.open_left:
        begin = end - (site.end - site.begin)
    return begin, end


@inline_helper
def _read_alleles(locus: Locus, site: Site) -> None:
    pileup, overlaps = locus.pileup, locus.overlaps
    _set_allele(locus.window.planes, site.begin, site.end, site, OWN)
    alleles, site.drafted = 1, OWN
    if locus.draft.is_used and not (site.open_left or site.open_right):
        _set_allele(overlaps.target, site.first_column, site.end_column, site, 1)
        if site.low[1] and (site.low[1] ^ site.low[OWN]) | (site.high[1] ^ site.high[OWN]):
            alleles, site.drafted = 2, 1
    for overlap in range(overlaps.count):
        site.allele_of[overlap], site.bin_of[overlap] = ABSENT, 0
        if (
            (pileup.weight[overlap] == 0)
            | (overlaps.begin[overlap] > site.first_column)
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
