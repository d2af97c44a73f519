"""What a k-mer spectrum says of coverage, error rate and genome length."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from fiona_py.arrays import Int64s
from fiona_py.kmers.mixture import Mixture, fit_mixture

LOWEST_PEAK = 2.0  # at a lower coverage, sequence and errors have no valley between them
_LOW_COVERAGE = 10  # above it, no correct k-mer occurs only once
_VALLEY, _GAP = 0.5, 0.1  # of the lower side: what parts two peaks, and what parts two sequences
_VALLEY_RANGE = 1 / 20, 1 / 4  # of the genome's coverage: where its errors end
_REPEAT_FACTOR = 3  # a k-mer this many times as frequent as is typical lies in a repeat
_FEW_COPIES, _FEW_REPEATS = 15, 0.05  # a peak below both is the genome's own, as rRNA operons are
_ERRORS_PER_BASE = 7  # three substitutions, three insertions and a deletion
_COMMON_ERROR = 0.01  # on any platform, this share of a place's reads may have the same error


@dataclass(frozen=True)
class Peak:
    lowest: float  # its bounds, as coverages
    highest: float
    coverage: float  # how often its k-mers typically occur
    share: float  # of the reads' k-mers

    @property
    def distinct(self) -> float:
        """Its sequence's length, over the number of k-mers in the reads."""
        return self.share / self.coverage

    @property
    def repeated(self) -> float:
        """Its share without the k-mers that occur once."""
        return self.share * -math.expm1(-self.coverage)


@dataclass(frozen=True)
class Spectrum:
    k: int
    seed_coverage: float  # how often a correct k-mer of the genome typically occurs
    error_rate: float
    genome_share: float  # the genome's length over the number of k-mers on one strand of the reads
    others: tuple[Peak, ...] = ()  # of sequence that is not the genome's, nor errors

    @property
    def majority_factor(self) -> float:
        """How many times deeper than the genome a sequence is that has most of the reads, or 1."""
        genome = self.genome_share * self.seed_coverage
        deeper = (peak.coverage / self.seed_coverage for peak in self.others if peak.share > genome)
        return _rounded(max([1.0, *deeper]))

    def share_of_reads(self, other: Peak) -> float:
        correct = self.genome_share * self.seed_coverage + sum(peak.share for peak in self.others)
        return other.share / correct


def read_spectrum(spectrum: Int64s, k: int) -> Spectrum:
    """`spectrum[c]` distinct k-mers occur c times."""
    if not spectrum[2:].any():
        return Spectrum(k, 0.0, 0.01, 1.0)
    mixture = fit_mixture(spectrum)
    peaks, parts = _peaks(mixture, _VALLEY), _peaks(mixture, _GAP)
    errors = [peak for peak in peaks if _is_errors(peak, peaks, mixture, k)]
    main = _main_peak([peak for peak in peaks if peak not in errors])
    others = [
        part
        for part in parts
        if min(part.coverage, main.coverage) >= LOWEST_PEAK
        and not part.lowest <= main.coverage < part.highest
        and not (1 < part.coverage / main.coverage < _FEW_COPIES and part.share < _FEW_REPEATS)
        and not _is_errors(part, peaks, mixture, k)
    ]
    genome = _genome(mixture, main, others, errors)
    error_rate, hidden_errors = _errors(genome, others, k)
    length = max(genome.share - hidden_errors, genome.share / 2) / genome.coverage
    figures = _rounded(genome.coverage), _rounded(error_rate), _rounded(length)
    return Spectrum(k, *figures, tuple(others))


def _rounded(figure: float) -> float:
    """The last bits depend on the processor, and must not reach the corrected reads."""
    return float(f"{figure:.5g}")


def _peaks(mixture: Mixture, valley: float) -> list[Peak]:
    return [_peak(mixture, *bounds) for bounds in pairwise(mixture.cuts(valley))]


def _peak(mixture: Mixture, lowest: float, highest: float) -> Peak:
    part = mixture.between(lowest, highest)
    if part.median >= (LOWEST_PEAK if lowest else _LOW_COVERAGE):
        return Peak(lowest, highest, part.median, part.share)
    # Correct k-mers that occur once hide among the errors; a Poisson's moments bring them out.
    part = mixture.between(0, highest)
    single_copy = part.between(0, _REPEAT_FACTOR * max(part.median, 1))
    pairs = single_copy.shares * single_copy.coverages
    coverage = float((pairs * single_copy.coverages).sum() / pairs.sum())
    share = float(pairs.sum()) / coverage + part.share - single_copy.share
    return Peak(0.0, highest, coverage, share)


def _main_peak(peaks: Sequence[Peak]) -> Peak:
    """That with most distinct k-mers, weighted by its share of the reads.

    So neither a deep spike-in or satellite wins, nor a trace of a large genome.
    """
    heaviest = max(peaks, key=lambda peak: peak.repeated)
    candidates = (peak for peak in peaks if peak.coverage >= LOWEST_PEAK or peak is heaviest)
    return max(candidates, key=lambda peak: peak.distinct * peak.repeated)


def _is_errors(peak: Peak, peaks: Sequence[Peak], mixture: Mixture, k: int) -> bool:
    """In very deep reads every error recurs, so errors have a peak of their own."""
    rarer = mixture.between(0, peak.highest).share - peak.share
    for source in (source for source in peaks if source.lowest >= peak.highest):
        per_base = peak.distinct / source.distinct / k  # each base has three substitutions
        is_rare = peak.coverage <= _COMMON_ERROR * source.coverage
        # So many k-mers with one error would bring this many with several.
        odds = min(peak.share / source.share / k, 1)
        several = source.share * ((1 + odds) ** k - 1 - k * odds)
        # Noisy reads have favourite errors, which recur long before all others do.
        is_noisy = rarer > max(peak.share, source.share / 2)
        is_dense = per_base >= (1 / 4 if is_noisy else 3 / 2)
        if (is_rare or is_dense) and per_base <= _ERRORS_PER_BASE and rarer >= several / 2:
            return True
    return False


def _genome(mixture: Mixture, main: Peak, others: list[Peak], errors: list[Peak]) -> Peak:
    """The main peak with its repeats and thinly covered parts, from the valley after the errors."""
    highest = min((p.lowest for p in others if p.coverage > main.coverage), default=math.inf)
    if not main.lowest and main.coverage < _LOW_COVERAGE:
        deeper = mixture.between(main.highest, highest).share
        return Peak(0.0, highest, main.coverage, main.share + deeper)
    valley = mixture.valley(*(main.coverage * share for share in _VALLEY_RANGE))
    lowest = max([valley, *(p.highest for p in others + errors if p.coverage < main.coverage)])
    coverage = mixture.between(lowest, _REPEAT_FACTOR * main.coverage).median
    return Peak(lowest, highest, coverage, mixture.between(lowest, highest).share)


def _errors(genome: Peak, others: Sequence[Peak], k: int) -> tuple[float, float]:
    """Their rate, and the share of k-mers in the genome's peak that are a deeper one's errors."""
    correct = min(1.0, genome.share + sum(peak.share for peak in others))

    def rate(source: float) -> float:
        return 1 - (source / (source + 1 - correct)) ** (1 / k)

    deep = sum(p.share for p in others if p.coverage * rate(correct) / 3 >= genome.lowest)
    error_rate = rate(correct - deep)
    return error_rate, deep * k * error_rate / (1 - error_rate)
