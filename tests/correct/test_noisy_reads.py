"""Long reads with many errors: by themselves, and with accurate reads as evidence."""

import functools
import random

import numpy as np
import pytest

from fiona_py import CorrectionOptions, OptionError, correct_file, correct_sequences
from tests.cli.small_sample import correct
from tests.correct.sampling import carriers, errors, sample_reads, with_variants
from tests.support import fastq_text, parse_records, random_bases

pytestmark = [pytest.mark.kernel, pytest.mark.whole_runs]
GENOME = random_bases(9000, seed=14)


@functools.cache
def noisy(genome=GENOME, coverage=24, seed=0, rate=0.12):
    return sample_reads(
        genome, coverage, 3000, substitutions=rate / 3, indels=2 * rate / 3, seed=seed
    )


def test_one_round_mends_most_of_twelve_percent():
    reads, truths = noisy()
    fixed = correct_sequences(reads, CorrectionOptions(iterations=1))
    assert errors(fixed, truths) < 0.05 * errors(reads, truths)


def test_heterozygous_alleles_stay():
    other, variants = with_variants(GENOME, 600)
    (reads, truths), (more, _) = noisy(other, 15, rate=0.08), noisy(GENOME, 15, 1, rate=0.08)
    before = carriers(reads, variants) & carriers(truths, variants)
    assert (
        len(before & carriers(correct_sequences(reads + more), variants)) >= 0.98 * len(before) > 30
    )


@pytest.mark.parametrize(("cut", "babble"), [(0, 150), (90, 0), (60, 200)])
def test_a_long_indel_of_one_read_is_bridged(cut, babble):
    (first, *others), (truth, *_) = noisy()
    broken = first[:1500] + random_bases(babble, seed=2) + first[1500 + cut :]
    assert errors(correct_sequences([broken, *others]), [truth]) < 15
    kept = correct_sequences([broken, *others], CorrectionOptions(indel_length=24))
    assert errors(kept, [truth]) > 40


def test_a_long_indel_that_a_few_reads_share_stays():
    variant = GENOME[:4000] + GENOME[4100:]
    reads, truths = noisy(variant, 6, 2, rate=0.08)
    fixed = correct_sequences(reads + noisy(rate=0.08)[0])
    assert len(carriers(truths, [variant[3900:4100]])) > 2
    assert max(errors([read], [truth]) for read, truth in zip(fixed, truths, strict=False)) < 40


def write(path, reads, letter):
    path.write_text(fastq_text((f"r{i}", read, letter * len(read)) for i, read in enumerate(reads)))
    return path


def bases_in(path):
    return [bases for _, bases, _ in parse_records(path.read_text())]


def test_evidence_mends_shallow_long_reads_and_is_not_written(tmp_path):
    reads, truths = noisy(coverage=3, rate=0.08)
    long, short = write(tmp_path / "long.fq", reads, "+"), sample_reads(GENOME, 30, 150)[0]
    halves = [write(tmp_path / f"short{i}.fq", short[i::2], "I") for i in range(2)]
    correct(long, tmp_path / "out.fq", "--evidence", halves[0], "--evidence", halves[1])
    fixed = bases_in(tmp_path / "out.fq")
    assert len(fixed) == len(reads) and errors(fixed, truths) < 0.02 * errors(reads, truths)
    assert errors(correct_sequences(reads), truths) > 10 * errors(fixed, truths)
    with pytest.raises(Exception, match=r"short0\.fq"):
        correct_file(long, halves[0], evidence=halves[0])


def test_deep_evidence_leaves_a_long_indel_its_spanning_reads(tmp_path):
    (reads, truths), short = noisy(), sample_reads(GENOME, 150, 150)[0]
    broken = [
        read[:1500] + random_bases(200, seed) + read[1500:] for seed, read in enumerate(reads)
    ]
    long, out = write(tmp_path / "long.fq", broken[:12] + reads[12:], "+"), tmp_path / "out.fq"
    correct_file(long, out, evidence=write(tmp_path / "short.fq", short, "I"), workers=1)
    assert errors(bases_in(out), truths) < 50


def test_evidence_of_another_strain_does_not_overwrite_what_the_long_reads_agree_on(tmp_path):
    other, variants = with_variants(GENOME, 300)
    reads, truths = noisy(other, 20, rate=0.06)
    short = write(tmp_path / "short.fq", sample_reads(GENOME, 30, 150)[0], "I")
    long, out = write(tmp_path / "long.fq", reads, "+"), tmp_path / "out.fq"
    result = correct_file(long, out, evidence=short, workers=1)
    assert len(carriers(bases_in(out), variants)) >= 0.97 * len(carriers(truths, variants)) > 300
    assert [file.reads for file in result.files] == [len(reads)]


@pytest.mark.parametrize("spacing", [15, 30])
def test_evidence_of_a_diverged_copy_is_set_aside(tmp_path, spacing):
    reads, truths = noisy(with_variants(GENOME, spacing)[0], 14, rate=0.08)
    short = write(tmp_path / "short.fq", sample_reads(GENOME, 40, 150)[0], "I")
    long, out = write(tmp_path / "long.fq", reads, "+"), tmp_path / "out.fq"
    correct_file(long, out, evidence=short, workers=1)
    assert errors(bases_in(out), truths) < 40


def test_noisy_reads_do_not_spoil_a_lane_of_accurate_ones(tmp_path):
    reads, truths = sample_reads(GENOME, 14, 100)
    short, long = (
        write(tmp_path / "short.fq", reads, "I"),
        write(tmp_path / "long.fq", noisy()[0], "I"),
    )
    correct_file(short, tmp_path / "out.fq", lanes=[(long, tmp_path / "long.out.fq")], workers=1)
    assert (
        errors(bases_in(tmp_path / "out.fq"), truths)
        <= errors(correct_sequences(reads), truths) + 3
    )


def test_consensus_qualities_tell_the_errors_that_are_left(tmp_path):
    (reads, truths), alone = noisy(), "".join(random.Random(0).choices("ACGT", k=2000))
    given, out = write(tmp_path / "in.fq", [*reads, alone], "+"), tmp_path / "out.fq"
    correct(given, out, "--consensus-qualities")
    *records, last = parse_records(out.read_text())
    assert [bases for _, bases, _ in records] == correct_sequences([*reads, alone])[:-1]
    assert last[1] == alone and last[2].count("+") > 1900
    phred = np.frombuffer("".join(scores for _, _, scores in records).encode(), np.uint8) - 33.0
    expected = np.sum(10 ** (phred / -10))
    assert errors(bases_in(out), truths) / 3 < expected < 0.1 * errors(reads, truths)
    with pytest.raises(OptionError, match="exclude each other"):
        CorrectionOptions(keep_qualities=True, consensus_qualities=True)


@pytest.mark.parametrize("has_evidence", [False, True])
def test_a_read_of_another_genome_stays_as_it_is(tmp_path, has_evidence):
    """Where nearly all bases are G or C, it shares many seeds with the others by chance."""
    rng = random.Random(0)
    genome, *foreign = ("".join(rng.choices("ACGT", (1, 4, 4, 1), k=20_000)) for _ in range(4))
    long, out = write(tmp_path / "in.fq", foreign + noisy(genome, 20)[0], "+"), tmp_path / "out.fq"
    short = write(tmp_path / "short.fq", sample_reads(genome, 40, 150)[0], "I")
    correct_file(long, out, evidence=[short] * has_evidence, workers=1)
    assert errors(bases_in(out), foreign) < 30


def test_an_error_at_a_variant_is_not_mended_to_either_haplotype_by_chance(tmp_path):
    """Each read has a third letter at each variant, and no other long read tells its haplotype."""
    other, variants = with_variants(GENOME, 400)
    third, _ = with_variants(other, 400)
    reads = noisy(third, 1, rate=0.06)[0]
    short = sample_reads(GENOME, 20, 150)[0] + sample_reads(other, 20, 150, seed=1)[0]
    long, out = write(tmp_path / "long.fq", reads, "+"), tmp_path / "out.fq"
    correct_file(long, out, evidence=write(tmp_path / "short.fq", short, "I"), workers=1)
    alleles = variants + [GENOME[at - 8 : at + 9] for at in range(200, len(GENOME) - 20, 400)]
    truths = noisy(third, 1, rate=0.06)[1]
    assert errors(bases_in(out), truths) < 0.1 * errors(reads, truths)
    assert len(carriers(bases_in(out), alleles)) < 0.2 * len(reads) * 3000 / 400


def test_a_new_base_is_no_surer_than_the_errors_that_noisy_reads_share(tmp_path):
    """A fiftieth of 12% is Q26."""
    correct_file(write(tmp_path / "in.fq", noisy()[0], "+"), tmp_path / "out.fq", workers=1)
    best = max(max(scores) for _, _, scores in parse_records((tmp_path / "out.fq").read_text()))
    assert 25 <= ord(best) - 33 <= 28
