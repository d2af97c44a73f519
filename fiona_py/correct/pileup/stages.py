"""The pileup's stages, in order: from a window's candidates to its sites."""

from collections.abc import Sequence

from fiona_py.align.overlap import align_overlaps
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.chimeras import rate_chimeras
from fiona_py.correct.pileup.draft import count_differences, has_own_copy, redraft
from fiona_py.correct.pileup.evidence import choose_voters, set_evidence_aside
from fiona_py.correct.pileup.mates import find_mate
from fiona_py.correct.pileup.selection import load_frames, select_overlaps
from fiona_py.correct.pileup.sites import Disputes, Locus, Site, find_sites
from fiona_py.correct.pileup.weights import weigh_overlaps
from fiona_py.correct.pileup.window import load_target
from fiona_py.jit import helper
from fiona_py.seqio.packed import PackedReads


@helper
def pile_up(
    store: PackedReads,
    parameters: Parameters,
    limit: int,
    in_repeat: bool,
    locus: Locus,
    disputes: Disputes,
    sites: Sequence[Site],
) -> None:
    """With up to `limit` of the candidates, beside the forced and the more accurate ones.

    Where the latter are overruled at several sites, they are of another repeat copy or strain.
    """
    while _pile_up(store, parameters, limit, in_repeat, locus, disputes, sites) > 1:
        set_evidence_aside(locus.candidates)


@helper
def _pile_up(
    store: PackedReads,
    parameters: Parameters,
    limit: int,
    in_repeat: bool,
    locus: Locus,
    disputes: Disputes,
    sites: Sequence[Site],
) -> int:
    """Returns the number of sites at which the target read's own kind overrules the evidence."""
    window, candidates, selection, overlaps, draft, pileup, mates, phase = locus
    select_overlaps(window, candidates, store, parameters, limit, selection)
    load_target(window, overlaps)
    draft.is_used = phase.is_known = False
    enough, copies = parameters.draft_density * window.columns, candidates.copies
    for drafts_left in range(parameters.most_drafts * window.is_piece, -1, -1):
        load_frames(window, store, selection, overlaps)
        align_overlaps(overlaps)
        weigh_overlaps(window, selection, overlaps, parameters, in_repeat, copies, pileup)
        if pileup.accepted > window.most_overlaps:
            selection.count = overlaps.count = 0
            weigh_overlaps(window, selection, overlaps, parameters, in_repeat, copies, pileup)
        is_noisy = drafts_left > 0 and pileup.common_columns > enough
        if is_noisy and not draft.is_used:
            is_noisy = not has_own_copy(parameters, pileup, overlaps)
        if is_noisy or draft.is_used:
            count_differences(overlaps, pileup, draft)
        if not is_noisy:
            break
        redraft(parameters, pileup, selection, overlaps, draft)
    find_mate(window, selection, overlaps, pileup, parameters, mates)
    find_sites(locus, parameters, disputes, sites)
    rate_chimeras(locus, parameters, sites[: disputes.count])
    overruled = 0
    for i in range(disputes.count):
        sites[i].by_evidence = False
        if selection.has_accurate:
            overruled += choose_voters(locus, parameters, sites[i])
    return overruled
