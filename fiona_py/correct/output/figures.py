"""What a run found, in the terms of its report: estimates, rounds and warnings."""

import numpy as np

from fiona_py.correct.options import LOWEST_VARIANT_FRACTION, CorrectionOptions
from fiona_py.correct.output.result import Corrections, Estimates, RoundResult
from fiona_py.correct.profile.error_counts import ErrorCounts
from fiona_py.correct.profile.history import History
from fiona_py.correct.profile.library import Library
from fiona_py.correct.profile.settings import Settings
from fiona_py.correct.profile.vote_parameters import NOISY
from fiona_py.correct.store.blocks import Sample
from fiona_py.correct.store.edits import DELETE, INSERT, LENGTHEN, SUBSTITUTE
from fiona_py.kmers.alleles import Alleles

SHALLOW_SHARE = 0.1  # of the bases, without an overlap
_MOSTLY_SHALLOW = 0.25
_LOW_SEED_COVERAGE = 3
_FEW_READS = 0.01  # changed, of all
_NEXT_TO_NOTHING = 1e-5  # corrections per base
_MANY_ERASED = 0.05  # alleles per base of the genome; systematic errors come to a tenth of that
_SMALL_SHARE = 0.1  # of the errors that the spectrum shows


def estimates_of(sample: Sample, settings: Settings, history: History) -> Estimates:
    options, rates = settings.options, _error_rates(sample, history)
    found = sum(rates) if _own_counts(sample, history).places.any() else settings.error_rate
    genome_length = options.genome_length or settings.genome_length
    if not options.genome_length and found <= NOISY:  # noisy reads may find no overlap when deep
        genome_length = _covered_length(sample, settings, history.library)
    others = sum(map(settings.spectrum.share_of_reads, settings.spectrum.others))
    return Estimates(
        genome_length=int(genome_length),
        genome_length_given=options.genome_length is not None,
        depth=sample.bases * (1 if options.genome_length else 1 - others) / genome_length,
        error_rate=float(found if options.error_rate is None else options.error_rate),
        error_rate_given=options.error_rate is not None,
        substitution_rate=rates[0],
        insertion_rate=rates[1],
        deletion_rate=rates[2],
        k_min=settings.k_min,
        k_max=settings.k_max,
        seed_depth=float(settings.seed_coverage),
        cutoff=int(settings.cutoffs[settings.k_min]),
    )


def _own_counts(sample: Sample, history: History) -> ErrorCounts:
    return sum(history.errors[: sample.first_evidence], ErrorCounts())


def _error_rates(sample: Sample, history: History) -> list[float]:
    """Of substitutions, insertions and deletions. A calibration finds only some of dense errors."""
    counts, made = (
        _own_counts(sample, history),
        sum((t.corrections for t in history.tallies), Corrections()),
    )
    tried = counts.rate(SUBSTITUTE), counts.rate(DELETE), counts.rate(LENGTHEN, INSERT)
    in_all = made.substituted, made.deleted, made.inserted
    return [
        max(rate, count / max(sample.own_bases, 1))
        for rate, count in zip(tried, in_all, strict=True)
    ]


def _covered_length(sample: Sample, settings: Settings, library: Library) -> int:
    """Beside deep places, the spectrum takes the seeds of shallow ones for errors."""
    if library.uncovered < SHALLOW_SHARE or settings.seed_coverage < _LOW_SEED_COVERAGE:
        return settings.genome_length
    return settings.genome_length + round(library.thin_length * sample.bases)


def rounds_of(history: History) -> tuple[RoundResult, ...]:
    return tuple(RoundResult(t.targets, t.changed_reads, t.corrections) for t in history.tallies)


def spectrum_of(history: History) -> tuple[tuple[int, int], ...]:
    assert history.seeds is not None
    return tuple((int(count), int(history.seeds[count])) for count in np.flatnonzero(history.seeds))


def warnings_of(sample: Sample, run: tuple[Settings, History] | None) -> list[str]:
    if not sample.own_blocks:
        return ["the input holds no reads"]
    if run is None:
        return ["nothing was corrected: the reads are too short, or all N or tandem repeats"]
    settings, history = run
    corrected = sum(tally.corrections.total for tally in history.tallies) / max(sample.own_bases, 1)
    next_to_nothing = corrected < max(_NEXT_TO_NOTHING, _SMALL_SHARE * settings.spectrum.error_rate)
    next_to_nothing &= history.tallies[0].changed_reads < _FEW_READS * sample.reads
    outcome = "next to nothing was corrected" if next_to_nothing else "many errors will remain"
    if settings.seed_coverage < _LOW_SEED_COVERAGE:
        return [
            f"{outcome}: the depth is too low, as a typical seed occurs in only"
            f" {max(settings.seed_coverage, 1):.1f} reads. Correction needs about 5x or more"
        ]
    if history.library.uncovered >= _MOSTLY_SHALLOW:
        return [
            f"{outcome}: {history.library.uncovered:.0%} of the bases overlap no other read, as"
            " in a shallow, uneven or mixed sample"
        ]
    if not next_to_nothing:
        return []
    cause = "the reads look free of errors; were they corrected before?"
    if settings.options.indel_length == 0 and corrected < settings.spectrum.error_rate / 2:
        cause = "-id 0 leaves indels alone, and most errors of Ion Torrent and 454 reads are indels"
    elif settings.spectrum.error_rate > 100 * _NEXT_TO_NOTHING:
        cause = "the reads that have errors overlap too few others, as in a mixed or shallow sample"
    return [f"next to nothing was corrected: {cause}"]


def allele_warnings(options: CorrectionOptions, alleles: Alleles) -> list[str]:
    if alleles.erased_rate < _MANY_ERASED or options.keeps_commonest_only:
        return []
    return [
        f"about {1000 * alleles.erased_rate:,.0f} alleles per 1,000 bases of the genome, each of"
        " which a few molecules shared, were taken for errors and erased. If such variants are"
        " real, as in an edited amplicon or a mutational scan, set --min-variant-fraction, and"
        f" below {LOWEST_VARIANT_FRACTION} use the uncorrected reads"
    ]
