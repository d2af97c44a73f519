"""Reads of many windows."""

import random

import pytest

from fiona_py import correct_sequences
from tests.correct.sampling import carriers, errors, misread, sample_reads, with_variants
from tests.support import random_bases, reverse_complement

pytestmark = pytest.mark.kernel
GENOME = random_bases(12_000, seed=4)


def long_reads(genome=GENOME, depth=25, seed=0):
    return sample_reads(genome, depth, 5000, substitutions=0.003, indels=0.008, seed=seed)


def test_variants_kilobases_away_pick_the_haplotype():
    """The reads lack the base at a variant, and so are as far from either allele."""
    other, _ = with_variants(GENOME, 1200)
    reads = long_reads(depth=15)[0] + long_reads(other, 15, seed=1)[0]
    truths = [
        haplotype[start : start + 5000] for haplotype in (GENOME, other) for start in (1, 2401)
    ]
    broken = [truth[:2999] + truth[3000:] for truth in truths]
    assert correct_sequences(broken + reads)[:4] == truths


@pytest.mark.parametrize(("place", "inserted"), [(2200, 0), (2200, 60), (2400, 120)])
def test_a_long_indel_stays_and_the_errors_around_it_go(place, inserted):
    def with_indel(read):
        return read[:place] + random_bases(inserted, seed=6) + read[place + 60 - inserted :]

    truth = GENOME[:5000]
    read = list(truth)
    for at in (*range(place - 300, place - 80, 25), *range(place + 150, place + 400, 25)):
        read[at] = "CGTA"["ACGT".index(truth[at])]
    assert correct_sequences([with_indel("".join(read)), *long_reads()[0]])[0] == with_indel(truth)


@pytest.mark.parametrize(("substitutions", "indels"), [(0.002, 0.002), (0.01, 0.04)])
def test_the_repeats_of_a_skim_are_not_made_alike(substitutions, indels):
    """Each read is alone in its place, and a third of it is a copy that differs by 3%."""
    copies, _ = sample_reads(GENOME[:1020], 60, 1000, substitutions=0.03)
    truths = [
        random_bases(1000, 2 * i) + copy + random_bases(1000, 2 * i + 1)
        for i, copy in enumerate(copies, 10)
    ]
    rng = random.Random(0)
    reads = [misread(rng, truth, substitutions, indels) for truth in truths]
    assert errors(correct_sequences(reads), reads) < 0.05 * errors(reads, truths)


def test_a_chimera_stays_one():
    chimera = GENOME[:2500] + GENOME[8000:10_500]
    assert correct_sequences([chimera, *long_reads()[0]])[0] == chimera


def test_the_scattered_lengths_of_a_homopolymer_go_to_their_peak():
    rng, parts = random.Random(0), [f"C{GENOME[at : at + 500]}C" for at in range(0, 3000, 500)]

    def read(length):
        return "".join(part + "A" * length() for part in parts) + GENOME[-200:]

    reads = [read(lambda: round(rng.gauss(22, 1.7))) for _ in range(40)]
    truths = [read(lambda: 22)] * len(reads)
    corrected = correct_sequences(reads)
    assert errors(corrected, truths) < 0.6 * errors(reads, truths)
    assert abs(sum(map(len, corrected)) / len(reads) - len(truths[0])) < len(parts) / 2


def test_a_rare_species_is_not_drafted_into_a_common_one():
    """Whole amplicons, in which the two differ at every eighth base of some stretches."""
    common = GENOME[:1500]
    rare = "".join(
        with_variants(part, 8)[0] if at % 300 else part
        for at in range(0, 1500, 150)
        for part in [common[at : at + 150]]
    )
    assert correct_sequences([rare] * 6 + [common] * 200)[:6] == [rare] * 6


def test_a_rare_allele_of_a_deep_amplicon_stays():
    """A sample of the overlaps would often hold none of the other reads with it."""
    rng, common = random.Random(0), GENOME[:3000]
    rare, variants = with_variants(common, 250)
    reads = []
    for _ in range(400):
        parts = (
            rng.choices((common, rare), (39, 1))[0][at : at + 250] for at in range(0, 3000, 250)
        )
        read = "".join(rng.choice("ACGT") if rng.random() < 0.004 else b for b in "".join(parts))
        reads.append(rng.choice([read, reverse_complement(read)]))
    before = carriers(reads, variants)
    assert len(before & carriers(correct_sequences(reads), variants)) > 0.95 * len(before) > 90
