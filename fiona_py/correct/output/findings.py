"""What a run learned of the library, in words: the true things that it did not take for errors."""

from collections.abc import Iterator

import numpy as np

from fiona_py.arrays import Floats
from fiona_py.correct.options import CycleRange
from fiona_py.correct.output.figures import SHALLOW_SHARE
from fiona_py.correct.output.result import Finding
from fiona_py.correct.parameters import END_CYCLES
from fiona_py.correct.profile.history import History
from fiona_py.correct.profile.library import Library
from fiona_py.correct.profile.settings import Settings
from fiona_py.correct.store.blocks import Sample
from fiona_py.correct.store.protection import Protection
from fiona_py.kmers.alleles import Alleles
from fiona_py.kmers.spectrum import Spectrum

_MIXED = 1e-4  # rare alleles per base; an isolate has a tenth of that
_MANY_CHIMERIC_ENDS = 1e-4  # per base
_MANY_OVERLAPPING = 0.02  # of the pairs
_LEAST_SHARE = 0.005  # of the reads, for another sequence to be named
_SPIKE_IN_LENGTH = 0.25  # of the genome's; a deeper sequence that is longer is a genome
_LEAST_DAMAGE = 0.02  # of the last Cs or Gs
_DEAMINATIONS = ("C>T", "G>A")


def findings_of(
    sample: Sample, settings: Settings, history: History, alleles: Alleles
) -> tuple[Finding, ...]:
    library, has_sources = history.library, sample.blocks[-1].source > 0
    findings = list(_protected(history.protection, has_sources))
    for source, differences in enumerate(library.differences):
        place = f" of input {source + 1}" if has_sources else ""
        findings += _conversions(differences, place)
        findings += _end_differences(differences, place, bool(history.protection.adapters))
    findings += _other_sequences(settings.spectrum, sample, alleles)
    findings += _variants(library, alleles)
    return (*findings, *_thin_coverage(library), *_ends(library), *_pairs(library))


def _bases(cycle_range: CycleRange, has_sources: bool) -> str:
    reads = f"read {cycle_range.mate}" if cycle_range.mate else "the reads"
    if has_sources and cycle_range.source is not None:
        reads += f" of input {cycle_range.source + 1}"
    where = "from the end of" if cycle_range.from_end else "of"
    return f"bases {cycle_range.first}-{cycle_range.last} {where} {reads}"


def _protected(protection: Protection, has_sources: bool) -> Iterator[Finding]:
    for cycle_range in protection.given:
        description = f"{_bases(cycle_range, has_sources)} were protected, as asked"
        yield Finding("protected", description, {"bases": str(cycle_range)})
    for tag in protection.tags:
        description = f"{_bases(tag, has_sources)} look like a tag, and were left alone"
        yield Finding("tag", description, {"bases": str(tag), "input": (tag.source or 0) + 1})
    for adapter in protection.adapters:
        if set(adapter.sequence) == {"G"}:
            yield Finding(
                "poly_g",
                f"{adapter.share:.1%} of the reads run into poly-G, as two-colour instruments give"
                " for no signal; it was left in place",
                {"share": adapter.share},
            )
            continue
        yield Finding(
            "adapter",
            f"{adapter.share:.1%} of the reads run into the adapter {adapter.sequence},"
            " which was left in place",
            {"sequence": adapter.sequence, "share": adapter.share},
        )


def _changes(rates: Floats) -> dict[str, float]:
    """By name, the commonest first. `rates` is by the base read and that of the overlaps."""
    cells = sorted(zip(*np.nonzero(rates > rates.max() / 4), strict=True), key=lambda c: -rates[c])
    return {f"{'ACGT'[other]}>{'ACGT'[read]}": float(rates[read, other]) for read, other in cells}


def _conversions(differences: Floats, place: str) -> Iterator[Finding]:
    if changes := _changes(differences[0, 0, END_CYCLES]):
        yield Finding(
            "conversion",
            f"the molecules{place} differ from each other by {' and '.join(changes)} throughout,"
            " as after bisulfite; where well read, such bases were left alone",
            {"rates": changes},
        )


def _end_differences(differences: Floats, place: str, has_adapter: bool) -> Iterator[Finding]:
    at_ends = (differences[:, :, :END_CYCLES] - differences[:, :, END_CYCLES:]).max(axis=0)
    for end, by_cycle in zip(("start", "end"), at_ends, strict=True):
        if not (changes := _changes(by_cycle.max(axis=0))):
            continue
        cycles = int(np.flatnonzero(by_cycle.any(axis=(1, 2)))[-1]) + 1
        is_damage = next(iter(changes)) in _DEAMINATIONS and len(changes) <= len(_DEAMINATIONS)
        # It is commonest at the very end, and then more than shearing leaves in any library.
        is_damage &= by_cycle[0].max() >= max(_LEAST_DAMAGE, by_cycle.max() / 2)
        if has_adapter and (end, cycles) == ("end", 1) and not is_damage:
            continue  # the adapter's first base
        what = f"terminal damage ({' and '.join(changes)})" if is_damage else "true differences"
        yield Finding(
            "damage" if is_damage else "end_differences",
            f"{what} up to base {cycles} from the {end} of the reads{place};"
            " where well read, such bases were left alone",
            {"end": end, "cycles": cycles, "rates": changes},
        )


def _other_sequences(spectrum: Spectrum, sample: Sample, alleles: Alleles) -> Iterator[Finding]:
    for peak in spectrum.others:
        share, of_genome = spectrum.share_of_reads(peak), peak.distinct / spectrum.genome_share
        is_deeper = peak.coverage > spectrum.seed_coverage
        # Each allele of a rarer strain brings k k-mers of its own.
        is_strain = not is_deeper and of_genome < 2 * spectrum.k * alleles.minor_rate
        if share < _LEAST_SHARE or is_strain:
            continue
        length = max(1, round(peak.distinct * sample.lengths.seeds(spectrum.k)))
        coverage = share * sample.bases / length
        kind, what = "second_genome", "a second genome"
        if is_deeper and of_genome < _SPIKE_IN_LENGTH:
            kind, what = "spike_in", "a spike-in, plasmid, organelle or repeat"
        yield Finding(
            kind,
            f"{what} has {share:.1%} of the bases: about {float(f'{length:.2g}'):,.0f} bases,"
            f" covered {coverage:,.1f} times",
            {"share": share, "coverage": coverage, "length": length},
        )


def _variants(library: Library, alleles: Alleles) -> Iterator[Finding]:
    if alleles.heterozygosity:
        yield Finding(
            "heterozygosity",
            f"a diploid genome, or two strains in equal parts: {alleles.heterozygosity:.2%} of the"
            " bases outside repeats are heterozygous",
            {"rate": alleles.heterozygosity},
        )
    # The pileups see alleles that are too rare for the k-mers, and these see commoner ones.
    has_other_cause = library.unseen_share or library.differences[:, :, :, END_CYCLES].any()
    rate = alleles.minor_rate or library.rare_alleles
    if (alleles.minor_rate or library.rare_alleles >= _MIXED) and not has_other_cause:
        fraction = alleles.minor_fraction or None
        minority = f"about {fraction:.0%}" if fraction else "a minority"
        yield Finding(
            "mixed",
            f"a mixed sample: {1000 * rate:.2g} per 1,000 bases have an allele that {minority} of"
            " the reads share; such alleles were left alone",
            {"rate": rate, "fraction": fraction},
        )


def _thin_coverage(library: Library) -> Iterator[Finding]:
    if library.uncovered >= SHALLOW_SHARE:
        yield Finding(
            "shallow",
            f"a shallow or uneven sample: {library.uncovered:.0%} of the bases overlap no other"
            " read, and were left alone",
            {"share": library.uncovered},
        )
    if library.unseen_share:
        yield Finding(
            "lone_copies",
            "reads of repeats are often alone in their copy; where well read, their differences"
            " from other copies were left alone",
            {"share": library.unseen_share},
        )


def _ends(library: Library) -> Iterator[Finding]:
    if library.chimeric_ends >= _MANY_CHIMERIC_ENDS:
        yield Finding(
            "foreign_ends",
            "some reads go on in other sequence than the reads that overlap them, as at a splice"
            " junction, a repeat's border or a chimera; such ends were left alone",
            {"rate": library.chimeric_ends},
        )


def _pairs(library: Library) -> Iterator[Finding]:
    if library.mates_overlap >= _MANY_OVERLAPPING:
        yield Finding(
            "overlapping_mates",
            f"the mates of {library.mates_overlap:.0%} of the pairs overlap, with a median insert"
            f" of {library.usual_insert} bases; each pair counted as one molecule",
            {"share": library.mates_overlap, "median_insert": library.usual_insert},
        )
