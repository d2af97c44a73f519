"""Whether a site is left to more accurate reads, or to those of the target read's own kind."""

from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.candidates import Candidates
from fiona_py.correct.pileup.inputs import MORE_ACCURATE, SET_ASIDE
from fiona_py.correct.pileup.sites import ABSENT, Locus, Site, allele_length
from fiona_py.jit import helper, inline_helper


@inline_helper
def _votes(locus: Locus, site: Site, allele: int, is_accurate: bool) -> float:
    votes, selection = 0.0, locus.selection
    for overlap in range(selection.count):
        if site.allele_of[overlap] == allele and selection.is_accurate[overlap] == is_accurate:
            votes += locus.pileup.weight[overlap]
    return votes


@helper
def choose_voters(locus: Locus, parameters: Parameters, site: Site) -> bool:
    """The accurate reads vote alone, unless they are few, or plainly of another strain.

    They are if the own kind agrees on an allele that they lack, and next to none of it has theirs.
    In a long homopolymer, noisy reads agree on a wrong length too. Returns whether the accurate
    reads were overruled.
    """
    accurate = own_kind = confirmed = most = 0.0
    commonest = theirs = 0
    most_accurate = 0.0
    for allele in range(site.alleles):
        by_accurate, by_own = _votes(locus, site, allele, True), _votes(locus, site, allele, False)
        site.own_kind[allele] = by_own
        accurate, own_kind = accurate + by_accurate, own_kind + by_own
        confirmed += by_own * (by_accurate > 1)
        if by_own > most:
            commonest, most = allele, by_own
        if by_accurate > most_accurate:
            theirs, most_accurate = allele, by_accurate
    is_slip = site.longest_run > parameters.thin_coverage
    is_slip &= allele_length(site, commonest) != allele_length(site, theirs)
    is_other_strain = most > max(parameters.thin_coverage, own_kind / 2) and not is_slip
    is_other_strain &= confirmed < parameters.disputed_share * most / 2
    by_evidence = accurate >= parameters.thin_coverage and not is_other_strain
    if by_evidence or is_other_strain:
        for overlap in range(locus.selection.count):
            if locus.selection.is_accurate[overlap] != by_evidence:
                site.allele_of[overlap], site.bin_of[overlap] = ABSENT, 0
    site.by_evidence = by_evidence
    return is_other_strain and accurate >= 1


@helper
def set_evidence_aside(candidates: Candidates) -> None:
    for i in range(candidates.count):
        if candidates.standing[i] == MORE_ACCURATE:
            candidates.standing[i] = SET_ASIDE
