"""Put each suspect of a block to the vote, window by window."""

from typing import Any, NamedTuple

import numpy as np

from fiona_py.align.overlap import MAX_COLUMNS, OVERLAPS, Overlaps, align_overlaps, frame_chunks
from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.anchors import FIRST_MEMBER, SUSPECT, Anchored, Sampling
from fiona_py.correct.edits import EDIT_READ_SHIFT, POSITION_SHIFT
from fiona_py.correct.pileup import MAX_ALLELES, MAX_SITES, OWN, PILEUP, SITE, Pileup, Rules
from fiona_py.correct.sites import find_sites
from fiona_py.correct.verdict import judge_site, link_witnesses
from fiona_py.correct.witnesses import (
    keep_best_candidates,
    list_candidates,
    load_frames,
    weigh_witnesses,
)
from fiona_py.intrinsics import prefetch
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.packed import BASE_CODES, LENGTH_MASK, PackedReads, copy_bases

# What became of a read.
VOTED, THIN, UNDECIDED, TANGLED, CHANGED = 1, 2, 4, 8, 16

_MARGIN = 56  # of a window, beyond the part that it may edit
_CORE = MAX_COLUMNS - 2 * _MARGIN
_READS_A_CALL = 2048


class Scratch(NamedTuple):
    pileups: Any
    overlaps: Any
    sites: Any


class Text(NamedTuple):
    """A block's reads; the first is `first_read` of its group."""

    first_read: int
    bases: Bytes
    phred: Bytes
    starts: Int64s


def new_scratch() -> Scratch:
    return Scratch(np.zeros(1, PILEUP), np.zeros(1, OVERLAPS), np.zeros(MAX_SITES, SITE))


def vote_on_block(
    text: Text,
    store: PackedReads,
    reads: Anchored,
    sampling: Sampling,
    rules: Any,
    scratch: Scratch,
) -> tuple[Int64s, Bytes]:
    """The block's edits, and what became of each read."""
    outcomes = np.zeros(len(text.starts) - 1, np.uint8)
    edits = np.empty(len(text.bases), np.int64)
    count = 0
    for begin in range(0, len(outcomes), _READS_A_CALL):
        end = min(begin + _READS_A_CALL, len(outcomes))
        count = _vote(
            text, begin, end, store, reads, sampling, rules, scratch, outcomes, edits, count
        )
    return edits[:count].copy(), outcomes


@kernel
def _vote(
    text: Text,
    begin: int,
    end: int,
    store: PackedReads,
    reads: Anchored,
    sampling: Sampling,
    all_rules: Any,
    scratch: Scratch,
    outcomes: Bytes,
    edits: Int64s,
    count: int,
) -> int:
    pileup, overlaps, rules = scratch.pileups[0], scratch.overlaps[0], all_rules[0]
    for read in range(begin, end):
        in_group = text.first_read + read
        if read + 1 < end:
            _prefetch_members(reads, in_group + 1)
        if not reads.flags[in_group] & SUSPECT:
            continue
        index_word = reads.index[in_group]
        length = pileup.read_length = index_word & LENGTH_MASK
        windows = 1 if length <= MAX_COLUMNS else -(-length // _CORE)
        outcome, edited_to = VOTED, 0
        # At most one edit a base, and no growth past what an index word can hold.
        limit = count + min(length, LENGTH_MASK - length)
        for window in range(windows):
            core_begin, core_end = length * window // windows, length * (window + 1) // windows
            start = pileup.start = max(0, core_begin - _MARGIN)
            columns = overlaps.columns = min(length, core_end + _MARGIN) - start
            copy_bases(
                store.words,
                index_word,
                False,
                start,
                frame_chunks(columns) + 1,
                overlaps.suspect,
                0,
            )
            for column in range(columns):
                at = np.uint64(text.starts[read] + start + column)
                overlaps.codes[column], pileup.phred[column] = (
                    BASE_CODES[text.bases[at]],
                    text.phred[at],
                )
            candidates = list_candidates(pileup, columns, store, reads, in_group, sampling)
            limit_here = max(rules.witnesses, int(rules.tune[28]) * pileup.in_repeat)
            while True:
                overlaps.count = keep_best_candidates(pileup, candidates, limit_here)
                load_frames(pileup, overlaps, store)
                align_overlaps(overlaps)
                weigh_witnesses(pileup, overlaps, rules)
                strangers = accepted = 0.0
                for witness in range(overlaps.count):
                    at = pileup.chosen[witness]
                    accepted += pileup.weight[witness]
                    strangers += (1 - pileup.weight[witness]) * (pileup.last_seed[at] - pileup.first_seed[at] >= rules.tune[39])
                pileup.in_repeat |= strangers >= 2.5 + rules.tune[38] * overlaps.count
                has_more = overlaps.count < candidates and limit_here < rules.tune[28]
                if not (has_more and (pileup.in_repeat or accepted < rules.tune[50] * overlaps.count)):
                    _judge_window(pileup, overlaps, rules, scratch.sites)
                    is_close = False
                    for site in scratch.sites[: pileup.site_count]:
                        is_close |= rules.tune[14] < site.log_odds < rules.tune[48]
                    if not (has_more and is_close and candidates > rules.tune[49] * overlaps.count):
                        break
                limit_here = int(rules.tune[28])
            outcome |= THIN * (pileup.thinnest < rules.tune[12])
            foreign = rules.tune[23] - rules.tune[24] * columns
            support = changes = 0.0
            for site in scratch.sites[: pileup.site_count]:
                if site.log_odds > rules.tune[13] and site.error_odds < 0:
                    foreign += np.log1p(np.exp(np.log(rules.tune[24] / 4) + rules.tune[27] * (site.edit_count - 1) - site.error_odds))
                    support += site.support
                    changes += 1
            if changes and foreign + (rules.tune[29] if pileup.in_repeat else -rules.tune[25] * support / changes) > 0:
                outcome |= UNDECIDED
                continue
            for site in scratch.sites[: pileup.site_count]:
                if not max(core_begin, edited_to) <= start + site.begin < core_end:
                    continue
                if site.log_odds <= rules.tune[13] or count + site.edit_count > limit:
                    outcome |= UNDECIDED * (site.rival == OWN or site.log_odds > rules.tune[14])
                    continue
                for edit in site.edits[: site.edit_count]:
                    edits[count] = edit + (start << POSITION_SHIFT | read << EDIT_READ_SHIFT)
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


@helper
def _judge_window(pileup: Pileup, overlaps: Overlaps, rules: Rules, all_sites: Any) -> None:
    find_sites(pileup, overlaps, rules, all_sites)
    sites = all_sites[: pileup.site_count]
    for witness in range(overlaps.count):
        pileup.linked[witness] = pileup.weight[witness]
    variants = 0.0
    for site in sites:
        for allele in range(MAX_ALLELES + 1):
            site.link[allele] = 1.0
        judge_site(pileup, overlaps, rules, site, rules.tune[15])
        variants += site.own_variant
    if len(sites) < 2:
        return
    others = 0.0
    for witness in range(overlaps.count):
        pileup.site_weight[witness] = 1.0
    for site in sites:
        others += link_witnesses(pileup, overlaps, rules, site)
    if others < 0.1:
        return
    for witness in range(overlaps.count):
        pileup.linked[witness] *= pileup.site_weight[witness]
    for site in sites:
        elsewhere = min(1.0, variants - site.own_variant)
        judge_site(pileup, overlaps, rules, site, rules.tune[15] + rules.tune[16] * elsewhere)


def stays_open(outcomes: Bytes) -> Any:
    """Whether a later round, with corrected witnesses, could still change each read."""
    import os

    return outcomes & int(os.environ.get("OPENMASK", THIN | UNDECIDED | TANGLED)) != 0
