"""Coverage, error rate and genome length, from spectra that are drawn from known sequences."""

import numpy as np
import pytest

from fiona_py.kmers.spectrum import read_spectrum

K = 16


def drawn(*sequences, rate=0.01):
    """The spectrum of (length, coverage) pairs. k-mers with several errors occur once."""
    rng, counts, lone = np.random.default_rng(0), [], 0
    for length, coverage in sequences:
        correct = coverage * (1 - rate) ** K
        misread = correct * rate / 3 / (1 - rate)
        counts += [rng.poisson(correct, length), rng.poisson(misread, 3 * K * length)]
        lone += round(length * (coverage - correct - 3 * K * misread))
    spectrum = np.bincount(np.concatenate(counts), minlength=2)
    spectrum[:2] = 0, spectrum[1] + lone
    return spectrum


def assert_genome(found, sequences, length, coverage, rate, tolerance=0.15):
    kmers = sum(bases * times for bases, times in sequences)
    assert found.seed_coverage == pytest.approx(coverage * (1 - rate) ** K, rel=tolerance)
    assert found.error_rate == pytest.approx(rate, rel=2 * tolerance)
    assert found.genome_share * kmers == pytest.approx(length, rel=tolerance)


@pytest.mark.parametrize(
    ("coverage", "rate"),
    [
        *((coverage, 0.01) for coverage in (2, 3, 6, 30, 2000, 20_000)),
        *((coverage, 0.1) for coverage in (20, 100, 1000)),
        *((coverage, 0.15) for coverage in (40, 200)),
    ],
)
def test_one_genome_at_any_coverage_and_error_rate(coverage, rate):
    sequences = [(10_000, coverage)]
    found = read_spectrum(drawn(*sequences, rate=rate), K)
    assert_genome(found, sequences, 10_000, coverage, rate)
    assert not found.others


@pytest.mark.parametrize(
    ("genome", "other", "rate"),
    [
        pytest.param((60_000, 12), (150, 4000), 0.01, id="spike-in with half of the reads"),
        pytest.param((100_000, 3), (100, 3000), 0.01, id="spike-in beside a shallow genome"),
        pytest.param((20_000, 30), (1200, 1500), 0.003, id="plasmid with most of the reads"),
        pytest.param((30_000, 40), (200, 800), 0.1, id="plasmid in noisy reads"),
        pytest.param((20_000, 30), (20_000, 4), 0.005, id="second species"),
        pytest.param((10_000, 100), (20_000, 3), 0.002, id="trace of a larger genome"),
    ],
)
def test_another_sequence_is_not_taken_for_the_genome_or_for_errors(genome, other, rate):
    found = read_spectrum(drawn(genome, other, rate=rate), K)
    assert_genome(found, [genome, other], *genome, rate)
    (peak,) = (peak for peak in found.others if peak.share > 0.01)
    assert peak.coverage == pytest.approx(other[1] * (1 - rate) ** K, rel=0.15)


@pytest.mark.parametrize("heterozygous", [1000, 10_000])
def test_a_diploid_genome_has_the_coverage_of_both_haplotypes(heterozygous):
    sequences = [(20_000 - heterozygous, 40), (2 * heterozygous, 20)]
    found = read_spectrum(drawn(*sequences), K)
    assert_genome(found, sequences, 20_000, 40, 0.01, tolerance=0.2)
    assert not found.others


def test_a_skims_repeats_are_not_taken_for_the_genome():
    sequences = [(70_000, 1), (750, 40)]
    assert_genome(read_spectrum(drawn(*sequences), K), sequences, 100_000, 1, 0.01, tolerance=0.25)


@pytest.mark.parametrize("seed", range(30))
def test_any_spectrum_gives_figures_in_range(seed):
    rng = np.random.default_rng(seed)
    counts = np.exp(rng.uniform(0, rng.uniform(0, 11), rng.integers(1, 8))).astype(int)
    found = read_spectrum(np.bincount(counts, 10 ** rng.integers(6, size=len(counts))), K)
    assert found.seed_coverage >= 0 and 0 <= found.error_rate < 1 and found.genome_share > 0


def test_a_deeper_sequence_counts_for_the_cutoffs_only_with_most_of_the_reads():
    factors = [read_spectrum(drawn((20_000, 12), (n, 600)), K).majority_factor for n in (200, 2000)]
    assert factors == pytest.approx([1, 50], rel=0.25)


def test_a_genome_with_repeats_is_not_taken_for_the_errors_of_a_spike_in():
    sequences = [(30_000, 20), (300, 1000), *((6000 // n**2, 20 * n) for n in range(2, 30))]
    found = read_spectrum(drawn(*sequences), K)
    assert found.seed_coverage == pytest.approx(20 * 0.99**K, rel=0.1)


def test_a_few_copies_of_an_operon_are_part_of_the_genome():
    sequences = [(39_000, 30), (150, 210)]
    found = read_spectrum(drawn(*sequences), K)
    assert_genome(found, sequences, 40_050, 30, 0.01, tolerance=0.02)
    assert not found.others


def test_the_favourite_errors_of_noisy_reads_are_no_shallow_genome():
    rng, length = np.random.default_rng(0), 10_000
    counts = np.concatenate([rng.poisson(26, length), rng.poisson(2.2, 8 * length)])
    spectrum = np.bincount(counts)
    spectrum[:2] = 0, spectrum[1] + 45 * length
    found = read_spectrum(spectrum, K)
    assert found.seed_coverage == pytest.approx(26, rel=0.1) and not found.others
