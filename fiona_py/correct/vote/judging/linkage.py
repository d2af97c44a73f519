"""Judge a window's sites together: a variant at one tells haplotypes and repeat copies apart."""

import math
from collections.abc import Sequence

import numpy as np

from fiona_py.correct.store.edits import edit_position
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.hearing.sites import ABSENT, OWN, Hearing, Site
from fiona_py.correct.vote.judging.lengths import allele_length, judge_length
from fiona_py.correct.vote.judging.rivals import count_votes, log_real, votes_for
from fiona_py.correct.vote.judging.verdict import Jury, Verdict, judge_site
from fiona_py.correct.vote.rules import Rules
from fiona_py.jit import helper, inline_helper


@inline_helper
def judge_sites(
    hearing: Hearing, rules: Rules, sites: Sequence[Site], jury: Jury, verdicts: Sequence[Verdict]
) -> None:
    _judge_with_linkage(hearing, rules, sites, jury, verdicts)
    if not rules.is_trial:
        _spare_foreign_ends(hearing, rules, verdicts[: len(sites)])


@inline_helper
def _spare_foreign_ends(hearing: Hearing, rules: Rules, verdicts: Sequence[Verdict]) -> None:
    """Differences up to a read's end may all have one cause: it goes on elsewhere."""
    window, count = hearing.window, len(verdicts)
    for at_end in range(2):
        misread, edits = 0.0, 0
        for outer in range(count):
            verdict = verdicts[count - 1 - outer if at_end else outer]
            is_shared = verdict.own_support > priors.FOREIGN_END_SUPPORT * verdict.support
            if verdict.rival == OWN or is_shared:
                continue
            innermost = window.start + edit_position(
                verdict.edits[0 if at_end else verdict.edit_count - 1]
            )
            bases = window.insert_end - innermost if at_end else innermost + 1 - window.insert_begin
            if bases > priors.FOREIGN_END_BASES:
                break
            misread, edits = misread + verdict.own_misread, edits + verdict.edit_count
            if edits < 2:  # what a single difference means was learned cycle by cycle
                continue
            ceiling = misread - rules.foreign_end_odds + bases * math.log(4)
            for i in range(outer + 1):
                spared = verdicts[count - 1 - i if at_end else i]
                spared.log_odds = min(spared.log_odds, ceiling)


@inline_helper
def _judge(
    hearing: Hearing, rules: Rules, site: Site, variant: float, jury: Jury, verdict: Verdict
) -> None:
    judge_site(hearing, rules, site, variant, jury, verdict)
    if hearing.window.is_piece or rules.is_slippery:
        judge_length(hearing, rules, site, jury, verdict)


@inline_helper
def _is_settled(hearing: Hearing, verdict: Verdict) -> bool:
    """Outside repeats, all haplotypes agree against the suspect."""
    is_unanimous = not verdict.own_support and verdict.dissent < priors.LONE_VOTE
    return is_unanimous and verdict.log_odds >= priors.CLOSE_ABOVE and not hearing.pileup.in_repeat


@inline_helper
def _judge_with_linkage(
    hearing: Hearing, rules: Rules, sites: Sequence[Site], jury: Jury, verdicts: Sequence[Verdict]
) -> None:
    """Each by itself, then again with the witnesses of other variants set aside."""
    linkage, weight, witnesses = jury.linkage, hearing.pileup.weight, hearing.witnesses.count
    variants = unlinked = 0.0
    for i in range(len(sites)):
        count_votes(hearing, sites[i], weight, jury.ballot)
        _judge(hearing, rules, sites[i], 0.0, jury, verdicts[i])
        variants += verdicts[i].own_variant
    if len(sites) < 2 or rules.is_converted:  # each molecule is converted in its own way
        return
    for witness in range(witnesses):
        linkage.linked[witness], linkage.unproven[witness] = weight[witness], 1.0
    for i in range(len(sites)):
        unlinked += _link_witnesses(hearing, rules, sites[i], verdicts[i], jury, i)
    if unlinked < priors.NO_LINKAGE:
        return
    for witness in range(witnesses):
        linkage.linked[witness] *= linkage.unproven[witness]
    for i in range(len(sites)):
        if _is_settled(hearing, verdicts[i]):
            continue
        for witness in range(witnesses):  # a site is no evidence on itself
            own_factor = linkage.factor[i, np.uint64(sites[i].allele_of[witness])]
            linkage.elsewhere[witness] = linkage.linked[witness] / own_factor
        count_votes(hearing, sites[i], linkage.elsewhere, jury.ballot)
        nearby = priors.VARIANT_NEARBY * min(1.0, variants - verdicts[i].own_variant)
        _judge(hearing, rules, sites[i], nearby, jury, verdicts[i])


@inline_helper
def _has_slipped(rules: Rules, site: Site, allele: int, own: int) -> bool:
    """Many reads share a wrong length of a homopolymer, whatever their haplotype."""
    length, own_length = allele_length(site, allele), allele_length(site, own)
    return rules.is_slippery and length != own_length and own_length > priors.SLIPPERY_RUN


@helper
def _link_witnesses(
    hearing: Hearing, rules: Rules, site: Site, verdict: Verdict, jury: Jury, number: int
) -> float:
    """Witnesses of a true variant other than the suspect's count less at the other sites.

    Returns how many of them there are.
    """
    ballot, linkage, factor = jury.ballot, jury.linkage, jury.linkage.factor[number]
    count_votes(hearing, site, hearing.pileup.weight, ballot)
    own = verdict.rival if verdict.log_odds > 0 else OWN
    sure = 1 / (1 + math.exp(-abs(verdict.log_odds)))
    if own != OWN:  # where two rivals are as likely, the suspect tells nothing of its haplotype
        sure *= 2 * verdict.certainty - 1
    own_votes, other_votes = votes_for(ballot, own) + 1, 0.0
    if site.is_foreign and hearing.window.is_piece:  # a long indel says nothing of its flanks
        sure = 0.0
    factor[OWN] = factor[ABSENT] = 1.0
    for allele in range(OWN + 1, site.alleles):
        votes, real = votes_for(ballot, allele), 0.0
        if own == OWN and allele == verdict.rival:
            real = verdict.own_variant
        elif (
            allele != own
            and votes >= priors.LONE_VOTE
            and not _has_slipped(rules, site, allele, own)
        ):
            real = sure * math.exp(log_real(rules, votes, own_votes))
        factor[allele] = 1 - real * (1 - priors.UNLINKED)
        other_votes += real * votes
    unknown = max(own_votes / (own_votes + other_votes), priors.UNKNOWN_LINK)
    for witness in range(hearing.witnesses.count):
        linkage.linked[witness] *= factor[site.allele_of[witness]]
        if site.allele_of[witness] == ABSENT:
            linkage.unproven[witness] = min(linkage.unproven[witness], unknown)
    return other_votes
