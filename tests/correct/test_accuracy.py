"""What the corrector mends, and what it must leave alone."""

import logging
import random
import re
from itertools import groupby

import pytest

from fiona_py import CorrectionOptions, InputError, correct_sequences
from tests.correct.sampling import carriers, errors, sample_reads, with_variants
from tests.support import random_bases, reverse_complement

pytestmark = [pytest.mark.kernel, pytest.mark.whole_runs]
GENOME = random_bases(6000, seed=1)


def correct(reads, **options):
    return correct_sequences(reads, CorrectionOptions(**options))


@pytest.mark.parametrize(
    ("genome", "depth", "length", "substitutions", "indels", "gain"),
    [
        (6000, 30, 100, 0.01, 0, 0.995),
        (6000, 30, 200, 0.002, 0.03, 0.99),
        (6000, 6, 100, 0.005, 0.005, 0.8),
        (6000, 40, 35, 0.01, 0, 0.95),
        (6000, 20, 3000, 0.002, 0.004, 0.99),
        (300, 3000, 100, 0.01, 0.005, 0.995),
    ],
)
def test_errors_go(genome, depth, length, substitutions, indels, gain):
    reads, truths = sample_reads(
        GENOME[:genome], depth, length, substitutions=substitutions, indels=indels
    )
    assert errors(correct(reads), truths) < (1 - gain) * errors(reads, truths)


@pytest.mark.parametrize(
    "options",
    [
        {"genome_length": 2000},
        {"genome_length": 18000},
        {"error_rate": 0.05},
        {"from_level": 14, "to_level": 29, "depth_sample_rate": 1},
        {"from_level": 12, "to_level": 12},
        {"mask_repeats": False},
        {"kmer_repeat_ratio": 1},
        {"method": "control_fp"},
        {"method": "control_fn"},
        {"method": "expected"},
        {"method": "count"},
        {"iterations": 1},
    ],
    ids=str,
)
def test_other_options_correct_too(options):
    reads, truths = sample_reads(GENOME, 25, indels=0.005)
    assert errors(correct(reads, **options), truths) < 0.02 * errors(reads, truths)


def test_depth_that_varies_fiftyfold():
    shallow, truths = sample_reads(GENOME[:4000], 12)
    deep, deep_truths = sample_reads(GENOME[4000:4500], 600)
    fixed = correct(shallow + deep)
    assert errors(fixed, truths) < 0.05 * errors(shallow, truths)
    assert errors(fixed[len(shallow) :], deep_truths) < 0.01 * errors(deep, deep_truths)


def test_reads_without_errors_stay_as_they_are(caplog):
    reads, _ = sample_reads(GENOME, 20, substitutions=0)
    assert correct(reads) == reads
    assert "next to nothing was corrected" in caplog.text


def test_too_little_depth_is_named(caplog):
    with caplog.at_level(logging.WARNING):
        correct(sample_reads(random_bases(50_000), 1)[0])
    assert "depth is too low" in caplog.text


def test_ns_are_corrected():
    reads, truths = sample_reads(GENOME, 25, substitutions=0.002)
    for number, (at, count) in enumerate([(0, 1), (99, 1), (50, 1), (40, 5), (90, 10)]):
        reads[number] = reads[number][:at] + "N" * count + reads[number][at + count :]
    assert correct(reads)[:5] == [truth[10:-10] for truth in truths[:5]]


def test_substitutions_only_keeps_every_length():
    reads, truths = sample_reads(GENOME, 25, indels=0.003)
    fixed = correct(reads, indel_length=0)
    assert list(map(len, fixed)) == list(map(len, reads))
    assert errors(fixed, truths) < 0.35 * errors(reads, truths)


def test_the_longest_indel_is_respected():
    reads, truths = sample_reads(GENOME, 25, substitutions=0.002, indels=0.01)
    reads[0] = truths[0][10:60] + truths[0][63:-10]
    assert correct(reads)[0] == truths[0][10:-10]
    assert correct(reads, indel_length=2)[0] == reads[0]


@pytest.mark.parametrize("indels", [0, 0.01])
def test_heterozygous_alleles_survive(indels):
    other, variants = with_variants(GENOME, 300, indels=True)
    reads, truths = sample_reads(other, 15, indels=indels)
    more, more_truths = sample_reads(GENOME, 15, indels=indels, seed=1)
    fixed, before = correct(reads + more), carriers(reads, variants)
    assert len(before & carriers(fixed, variants)) >= 0.99 * len(before) > 100
    assert errors(fixed, truths + more_truths) < 0.03 * errors(reads + more, truths + more_truths)


def test_differences_between_repeat_copies_survive():
    repeat = random_bases(600, seed=2)
    copy, variants = with_variants(repeat, 70)
    spacers = [GENOME[at : at + 400] for at in range(0, 2800, 400)]
    reads, truths = sample_reads(repeat.join(spacers) + copy, 30)
    fixed, before = correct(reads), carriers(truths, variants) & carriers(reads, variants)
    assert before <= carriers(fixed, variants) and len(before) > 100
    assert errors(fixed, truths) < 0.03 * errors(reads, truths)


def test_minor_variants_are_kept_unless_the_commonest_allele_is_asked_for():
    minor, variants = with_variants(GENOME[:1000], 200)
    reads = sample_reads(minor, 20, substitutions=0.002)[0]
    reads += sample_reads(GENOME[:1000], 980, substitutions=0.002, seed=1)[0]
    before = carriers(reads[:200], variants)

    def kept(**options):
        return len(before & carriers(correct(reads, **options), variants))

    assert min(kept(), kept(min_variant_fraction=0.02)) >= 0.95 * len(before) > 50
    assert kept(min_variant_fraction=1) <= 0.05 * len(before)


@pytest.mark.parametrize("fraction", [0.01, 0.2])
@pytest.mark.parametrize("coverage", [30, 1000])
def test_errors_still_go_where_minor_variants_are_kept(coverage, fraction):
    reads, truths = sample_reads(GENOME[: 200_000 // coverage + 800], coverage, substitutions=0.005)
    fixed = correct(reads, min_variant_fraction=fraction)
    assert errors(fixed, truths) < 0.1 * errors(reads, truths)


def test_a_minor_strain_keeps_its_length_where_slips_are_common():
    """A third of the reads have seven As for six, and over a quarter misread either."""
    rng, reads = random.Random(0), []
    spacers = [re.sub(r"(.)\1{4,}", r"\1", f"C{random_bases(200, seed)}C") for seed in range(30)]

    def as_read(base, length):
        slip = 0.004 * length**2 * (length > 1)
        return base * (length + rng.choices([-1, 0, 1], [slip, 1 - 2 * slip, slip])[0])

    for length in (6, 6, 7) * 33:
        genome = ("A" * length).join(spacers)
        genome = "".join(as_read(base, len([*run])) for base, run in groupby(genome))
        for start in range(rng.randrange(200), len(genome) - 200, 200):
            read = genome[start : start + 200]
            reads.append((rng.choice([read, reverse_complement(read)]), length))

    def right_sevens(texts):
        minor = (text for text, (_, length) in zip(texts, reads, strict=True) if length == 7)
        return sum(text.count("CAAAAAAAC") + text.count("GTTTTTTTG") for text in minor)

    raw = [read for read, _ in reads]
    assert right_sevens(correct_sequences(raw)) > 0.9 * right_sevens(raw) > 200


def test_lengths_that_scatter_both_ways_go_to_the_middle():
    """Pair by pair, the shorter of two lengths is the likelier, and all reads would drift to it."""
    rng, reads, truths = random.Random(0), [], []
    genome = "".join(f"C{GENOME[at : at + 150]}CAAAAAAA" for at in range(0, 6000, 150))
    for read, truth in zip(*sample_reads(genome, 40, 150, substitutions=0), strict=True):
        slipped = re.sub("A{7}|T{7}", lambda run: run[0][0] * rng.choice([6, 7, 7, 8]), read)
        reads.append(slipped)
        truths.append(truth)
    assert errors(correct(reads), truths) < 0.4 * errors(reads, truths)


@pytest.mark.parametrize("length", [25, 40, 60])
def test_long_adapters_and_chimeras_are_not_overwritten(length):
    reads = sample_reads(GENOME, 30, 150, substitutions=0.004)[0]
    clean = sample_reads(GENOME, 1, 150, substitutions=0, seed=5)[0]
    adapter, rng = random_bases(length, seed=9), random.Random(0)
    tails = [[adapter, "G" * length, rng.choice(clean)[:length]][i % 3] for i in range(len(clean))]
    joined = [read[:-length] + tail for read, tail in zip(clean, tails, strict=True)]
    changed = sum(a != b for a, b in zip(joined, correct(joined + reads), strict=False))
    assert changed <= len(joined) // 10


def test_qualities_settle_a_tie():
    """Two reads alone cover a place, and differ there: the poor base gives way."""
    rng = random.Random(0)
    reads, truths = sample_reads(GENOME, 20)
    qualities = [
        "".join(
            "I" if a == b and rng.random() > 0.02 else "#" for a, b in zip(r, t[10:], strict=False)
        )
        for r, t in zip(reads, truths, strict=True)
    ]
    right = random_bases(100, seed=7)
    wrong = right[:50] + "CGTA"["ACGT".index(right[50])] + right[51:]
    scores = ["I" * 100, "I" * 50 + "#" + "I" * 49, *qualities]
    assert correct_sequences([right, wrong, *reads], qualities=scores)[:2] == [right, right]
    assert correct_sequences([right, wrong, *reads])[:2] == [right, wrong]


def test_bad_sequences_are_refused():
    assert correct_sequences([]) == []
    with pytest.raises(InputError, match="sequence 2"):
        correct_sequences(["ACGT", "AC GT"])
    with pytest.raises(InputError, match="one quality for each base"):
        correct_sequences(["ACGT"], qualities=["III"])
