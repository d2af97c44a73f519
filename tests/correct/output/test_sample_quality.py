"""What a run says of a sample with no reference: its accuracy, and what is amiss with it."""

import json
import math

import numpy as np
import pytest

from evaluation.corrector.plate import WELLS, Well
from fiona_py import CorrectionOptions, correct_file
from fiona_py.correct.profile.adapters import find_adapters
from fiona_py.seqio.reads.batch import make_batch
from tests.correct.sampling import errors, sample_reads
from tests.support import fasta_text, parse_records, random_bases

GENOME_LENGTH = 20_000
TRUSEQ = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCCGTC"


def correct(folder, text, options=None):
    (folder / "in").write_bytes(text)
    return correct_file(folder / "in", folder / "out.fa", options, workers=1, multiqc=folder)


@pytest.mark.parametrize(("name", "flags"), WELLS.items())
def test_a_plates_wells_are_flagged_as_they_are(name, flags, tmp_path):
    well = Well(GENOME_LENGTH)
    result = correct(tmp_path, well.fastq(well.molecules(name)))
    row = json.loads((tmp_path / "in.fiona_stats_mqc.json").read_text())["data"]["in"]
    found = {finding.kind: finding.detail for finding in result.findings}
    assert row["flags"] == flags and "adapter" not in found
    if flags in ("empty", "too shallow"):
        assert result.accuracy.qv_after is None and "error_rate" not in row and row["depth"] < 1
        return
    assert not result.warnings
    assert row["genome_length"] * 1000 == pytest.approx(GENOME_LENGTH, rel=0.15)
    assert row["error_rate"] == pytest.approx(0.4, rel=0.2)
    assert ("heterozygosity" in found) == ("diploid" in name)
    for kind, figures in {
        "heterozygosity": {"rate": 0.005},
        "second_genome": {"share": 4 / 34, "coverage": 4, "length": GENOME_LENGTH},
        "spike_in": {"share": 0.2, "coverage": 280, "length": GENOME_LENGTH / 37},
        "poly_g": {"share": 0.2},
    }.items():
        assert found.get(kind, figures) == pytest.approx(figures, rel=0.25)
    if "mixed" in found:  # alleles in fewer than three reads are not counted
        assert 0.005 < found["mixed"]["rate"] < 0.01
        assert found["mixed"]["fraction"] == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("indel_length", [None, 0])
def test_the_qvs_are_near_the_true_ones_whatever_is_left(indel_length, tmp_path):
    reads, truths = sample_reads(random_bases(6000), 25, substitutions=0.006, indels=0.004)
    text = fasta_text(enumerate(reads)).encode()
    accuracy = correct(tmp_path, text, CorrectionOptions(indel_length=indel_length)).accuracy
    fixed = [bases for _, bases, _ in parse_records((tmp_path / "out.fa").read_text())]
    before, after = (
        -10 * math.log10(max(errors(some, truths), 0.5) / sum(map(len, some)))
        for some in (reads, fixed)
    )
    assert accuracy.qv_before == pytest.approx(before, abs=1)
    assert accuracy.kmer_qv_before == pytest.approx(before, abs=1)
    assert accuracy.qv_after == pytest.approx(after, abs=5)


def test_shallow_reads_have_a_qv_only_beside_evidence(tmp_path):
    well = Well(GENOME_LENGTH)
    (tmp_path / "deep.fq").write_bytes(well.fastq(well.shotgun(well.genome, 30)))
    assert correct(tmp_path, well.fastq(well.shotgun(well.genome, 2))).accuracy.qv_before is None
    result = correct_file(tmp_path / "in", tmp_path / "out.fa", evidence=tmp_path / "deep.fq")
    assert result.accuracy.qv_before == pytest.approx(24, abs=1) and result.accuracy.qv_after > 40


@pytest.mark.parametrize("mutated", [0, 1])
def test_erasing_a_mutational_scans_variants_warns(mutated, tmp_path):
    """Each molecule of an amplicon has one of its 450 substitutions."""
    well = Well(150)
    molecules, rng = np.tile(well.genome, (2000, 1)), np.random.default_rng(0)
    molecules[np.arange(2000), rng.integers(150, size=2000)] ^= mutated * rng.integers(
        1, 4, 2000, np.uint8
    )
    result = correct(tmp_path, well.fastq(molecules))
    assert any("--min-variant-fraction" in text for text in result.warnings) == mutated


@pytest.mark.parametrize(
    ("tails", "inserts", "expected"),
    [
        (["G"], (100, 101), ["GGGGGGGGGGGG"]),
        ([TRUSEQ + "A" * 10 + "G", "G"], (30, 140), [TRUSEQ[:12], "GGGGGGGGGGGG"]),
    ],
)
def test_a_tail_is_listed_once_whatever_base_comes_before_it(tails, inserts, expected):
    reads, rng = sample_reads(random_bases(50_000), 12, 150)[0], np.random.default_rng(0)
    for number in range(0, len(reads), 3):
        insert, tail = reads[number][: rng.integers(*inserts)], tails[number % len(tails)]
        reads[number] = (insert + tail.ljust(150, "G"))[:150]
    adapters = find_adapters([make_batch([b""] * len(reads), list(map(str.encode, reads)))])
    assert sorted(adapter.sequence[:12] for adapter in adapters) == expected
