"""Put each suspect of a block to the vote, window by window."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.overlap import MAX_COLUMNS, OVERLAPS, Overlaps, align_overlaps, frame_chunks
from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.index.traversal import FORKED
from fiona_py.correct.store.edits import EDIT_READ_SHIFT, POSITION_SHIFT
from fiona_py.correct.vote.anchors import FIRST_MEMBER, SUSPECT, Anchored, Sampling
from fiona_py.correct.vote.records import MAX_SITES, OWN, PILEUP, SITE, Pileup, Rules, Sites
from fiona_py.correct.vote.rivals import LONE_VOTE
from fiona_py.correct.vote.sites import find_sites
from fiona_py.correct.vote.verdict import judge_site, link_witnesses
from fiona_py.correct.vote.weights import weigh_witnesses
from fiona_py.correct.vote.witnesses import choose_witnesses, list_candidates, load_frames
from fiona_py.intrinsics import prefetch
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.packed import BASE_CODES, LENGTH_MASK, PackedReads, copy_bases

# What became of a read.
VOTED = 1
CHANGED = 2
THIN = 4  # somewhere it has few witnesses
UNDECIDED = 8
TANGLED = 16  # it was changed at a site that may hold more errors

_THIN_COVER = 3
# Log odds on an error: above the first a site is changed; within the others it is a close call.
_CHANGE, _CLOSE_BELOW, _CLOSE_ABOVE = 1.0, -3.0, 8.0
_FEW_ACCEPTED = 0.6
_NO_LINKAGE = 0.1  # witnesses of other variants, below which a second verdict is the same
_VARIANT_NEARBY = 1.0  # added to the log prior of a variant where the read has another
_MARGIN = 56  # of a window, beyond the part that it may edit
_CORE = MAX_COLUMNS - 2 * _MARGIN
_READS_A_CALL = 2048


class Scratch(NamedTuple):
    pileups: Any
    overlaps: Any
    sites: Sites


class Text(NamedTuple):
    """A block's reads; the first is `first_read` of its group."""

    first_read: int
    bases: Bytes
    phred: Bytes
    starts: Int64s


class Evidence(NamedTuple):
    store: PackedReads
    reads: Anchored
    sampling: Sampling
    rules: Any  # an array of one


def new_scratch() -> Scratch:
    return Scratch(np.zeros(1, PILEUP), np.zeros(1, OVERLAPS), np.zeros(MAX_SITES, SITE))


def stays_open(outcomes: Bytes) -> NDArray[np.bool_]:
    """Whether a later round, with other seeds and corrected witnesses, could change each read."""
    return outcomes & (THIN | UNDECIDED | TANGLED) != 0


def vote_on_block(text: Text, evidence: Evidence, scratch: Scratch) -> tuple[Int64s, Bytes]:
    """The block's edits, and what became of each read."""
    outcomes = np.zeros(len(text.starts) - 1, np.uint8)
    edits = np.empty(len(text.bases), np.int64)
    count = 0
    for begin in range(0, len(outcomes), _READS_A_CALL):
        end = min(begin + _READS_A_CALL, len(outcomes))
        count = _vote(text, begin, end, evidence, scratch, outcomes, edits, count)
    return edits[:count].copy(), outcomes


@kernel
def _vote(
    text: Text,
    begin: int,
    end: int,
    evidence: Evidence,
    scratch: Scratch,
    outcomes: Bytes,
    edits: Int64s,
    count: int,
) -> int:
    pileup, overlaps, rules = scratch.pileups[0], scratch.overlaps[0], evidence.rules[0]
    store, reads = evidence.store, evidence.reads
    for read in range(begin, end):
        in_group = text.first_read + read
        _prefetch_members(reads, min(in_group + 1, len(reads.index_words) - 1))
        if not reads.flags[in_group] & SUSPECT:
            continue
        index_word = reads.index_words[in_group]
        length = pileup.read_length = index_word & LENGTH_MASK
        windows = 1 if length <= MAX_COLUMNS else -(-length // _CORE)
        outcome, edited_to, pileup.is_forked = VOTED, 0, reads.flags[in_group] & FORKED != 0
        # Fewer edits than bases, and no growth past what an index word can hold.
        limit = count + min(length - 1, LENGTH_MASK - length)
        for window in range(windows):
            core_begin, core_end = length * window // windows, length * (window + 1) // windows
            start = pileup.start = max(0, core_begin - _MARGIN)
            columns = overlaps.columns = min(length, core_end + _MARGIN) - start
            chunks = frame_chunks(columns) + 1
            copy_bases(store.words, index_word, False, start, chunks, overlaps.suspect, 0)
            for column in range(columns):
                at = np.uint64(text.starts[read] + start + column)
                overlaps.codes[column] = BASE_CODES[text.bases[at]]
                pileup.phred[column] = text.phred[at]
            candidates = list_candidates(pileup, columns, store, reads, in_group, evidence.sampling)
            _hear_witnesses(pileup, overlaps, rules, scratch.sites, store, candidates)
            outcome |= THIN * (pileup.thinnest < _THIN_COVER)
            for site in scratch.sites[: pileup.site_count]:
                if not max(core_begin, edited_to) <= start + site.begin < core_end:
                    continue
                if site.log_odds <= _CHANGE or count + site.edit_count > limit:
                    # A variant, which both strands show, is not tried until chance erases it.
                    is_variant = site.own_support >= LONE_VOTE and site.opposite_support >= 0.5
                    outcome |= UNDECIDED * (_is_close(site) and not is_variant)
                    continue
                for i in range(site.edit_count):
                    edits[count] = site.edits[i] + (
                        start << POSITION_SHIFT | read << EDIT_READ_SHIFT
                    )
                    count += 1
                edited_to = start + site.end
                is_tangled = site.edit_count > 1 or site.support < 2 * site.dissent + 2
                outcome |= CHANGED | TANGLED * is_tangled
        outcomes[read] = outcome
    return count


@inline_helper
def _prefetch_members(reads: Anchored, read: int) -> None:
    first = reads.first_stretch[read]
    for stretch in range(first, min(first + 32, reads.first_stretch[read + 1])):
        for line in range(3):
            prefetch(reads.members, reads.stretches[stretch, FIRST_MEMBER] + 8 * line)


@inline_helper
def _is_close(site: Any) -> bool:
    """Could more or better witnesses turn the verdict?"""
    is_unsupported = (site.rival == OWN) | (site.own_support < LONE_VOTE)
    is_near = (site.log_odds > _CLOSE_BELOW) | is_unsupported
    return is_near & (site.log_odds < _CLOSE_ABOVE) & (not site.is_foreign)


@helper
def _hear_witnesses(
    pileup: Pileup,
    overlaps: Overlaps,
    rules: Rules,
    sites: Sites,
    store: PackedReads,
    candidates: int,
) -> None:
    """A few witnesses settle most windows. Close calls, and changes in repeats, get many."""
    for limit in (rules.witnesses, rules.most_witnesses):
        overlaps.count = choose_witnesses(pileup, candidates, limit)
        load_frames(pileup, overlaps, store)
        align_overlaps(overlaps)
        accepted = weigh_witnesses(pileup, overlaps, rules)
        has_more = limit < min(candidates, rules.most_witnesses)
        if has_more and accepted < _FEW_ACCEPTED * limit:
            continue
        find_sites(pileup, overlaps, sites)
        _judge_sites(pileup, overlaps, rules, sites)
        is_close = may_change = False
        for i in range(pileup.site_count):
            is_close |= _is_close(sites[i])
            may_change |= sites[i].log_odds > _CLOSE_BELOW
        wants_more = (
            (pileup.in_repeat and (is_close or may_change or pileup.thinnest < _THIN_COVER))
            or (is_close and candidates > 2 * limit)
            # A few witnesses out of very many can miss a minor variant that the traversal saw.
            or (pileup.is_forked and may_change and candidates > 4 * limit)
        )
        if not (has_more and wants_more):
            return


@inline_helper
def _judge_sites(pileup: Pileup, overlaps: Overlaps, rules: Rules, sites: Sites) -> None:
    """Each by itself, then again with the witnesses of other variants set aside."""
    variants = unlinked = 0.0
    for i in range(pileup.site_count):
        judge_site(pileup, overlaps, rules, sites[i], np.bool_(False), rules.variant_odds)
        variants += sites[i].own_variant
    if pileup.site_count < 2:
        return
    for witness in range(overlaps.count):
        pileup.linked[witness], pileup.unproven[witness] = pileup.weight[witness], 1.0
    for i in range(pileup.site_count):
        unlinked += link_witnesses(pileup, overlaps, rules, sites[i])
    if unlinked < _NO_LINKAGE:
        return
    for witness in range(overlaps.count):
        pileup.linked[witness] *= pileup.unproven[witness]
    for i in range(pileup.site_count):
        nearby = _VARIANT_NEARBY * min(1.0, variants - sites[i].own_variant)
        judge_site(pileup, overlaps, rules, sites[i], np.bool_(True), rules.variant_odds + nearby)
