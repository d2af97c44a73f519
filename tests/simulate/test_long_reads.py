import re
from collections import Counter
from dataclasses import asdict

import edlib
import numpy as np
import pysam
import pytest

from fiona_py.errors import OptionError
from fiona_py.simulate.options import PRESETS, ReadModel
from tests.simulate.support import load_fasta, make_reads
from tests.support import random_bases

pytestmark = pytest.mark.kernel

REPEATS = "".join(
    f"{random_bases(200, n)}G{'A' * 15}G{random_bases(200, n + 99)}G{'CA' * 10}G" for n in range(60)
)
CONTIGS = {"plain": random_bases(30_000, 1), "repeats": REPEATS, "tiny": "ACGT"}
TRUTH = {"truth": "truth.sam"}


def settings(preset, error_rate=None, **changes):
    model = ReadModel.from_preset(preset, **{"reads": 150, "mean_length": 4000} | changes)
    return asdict(model if error_rate is None else model.with_error_rate(error_rate))


def records(folder):
    with pysam.AlignmentFile(folder / "truth.sam") as truth:
        return list(truth)


@pytest.mark.parametrize("preset", ["nanopore-r10", "hifi"])
@pytest.mark.parametrize("error_rate", [0, 0.01, 0.04])
def test_the_error_rate_is_the_one_asked_for(tmp_path, preset, error_rate):
    reads, result = make_reads(tmp_path, CONTIGS, **settings(preset, error_rate))
    distances = [edlib.align(r.bases, r.origin(CONTIGS))["editDistance"] for r in reads]
    assert all(read.errors >= distance for read, distance in zip(reads, distances, strict=True))
    assert sum(read.errors for read in reads) <= 1.002 * sum(distances)
    assert sum(distances) / result.bases == pytest.approx(error_rate, rel=0.15)


def test_lengths_have_the_mean_asked_for_and_a_long_tail(tmp_path):
    model = settings("nanopore-r10", reads=4000, mean_length=400)
    lengths = [len(read.bases) for read in make_reads(tmp_path, CONTIGS, **model)[0]]
    assert (np.mean(lengths), np.std(lengths)) == pytest.approx((400, 300), rel=0.06)
    assert np.median(lengths) < 350


def test_qualities_tell_the_chance_of_an_error(tmp_path):
    model = settings("nanopore-r10", skip_correction=True)
    make_reads(tmp_path, CONTIGS, files=TRUTH, **model | {"insertion_rate": 0, "deletion_rate": 0})
    pairs = [
        (quality, base != CONTIGS[record.reference_name][record.reference_start + at])
        for record in records(tmp_path)
        for at, (base, quality) in enumerate(zip(record.seq, record.query_qualities, strict=True))
    ]
    qualities, is_wrong = np.array(pairs).T
    for some in (qualities < 10, (qualities >= 10) & (qualities < 20), qualities >= 20):
        assert is_wrong[some].sum() == pytest.approx((0.1 ** (qualities[some] / 10)).sum(), rel=0.2)
    assert np.median(qualities[is_wrong == 1]) + 15 < np.median(qualities)


def test_indels_gather_in_homopolymers_and_take_whole_units_of_tandem_repeats(tmp_path):
    model = settings("hifi", 0.01, skip_correction=True, reads=300)
    make_reads(tmp_path, {"repeats": REPEATS}, files=TRUTH, **model)
    kinds = np.full(len(REPEATS), "-")
    for repeat in re.finditer("A{15}|(CA){10}", REPEATS):
        kinds[repeat.start() : repeat.end()] = repeat[0][0]
    deletions = Counter()
    for record in records(tmp_path):
        at = record.reference_start
        for operation, size in record.cigartuples:
            deletions[kinds[at], size % 2] += operation == pysam.CDEL
            at += size * (operation != pysam.CINS)
    assert deletions["A", 1] / (kinds == "A").sum() > 10 * deletions["-", 1] / (kinds == "-").sum()
    assert deletions["C", 0] > 5 * deletions["C", 1]


def test_a_read_of_half_a_megabase(tmp_path):
    contigs = {"long": random_bases(600_000)}
    model = settings("nanopore-r10", 0.04, reads=1, mean_length=500_000, length_sd=0)
    [read], _ = make_reads(tmp_path, contigs, **model)
    assert len(read.bases) == pytest.approx(500_000, rel=0.01)
    assert read.errors == pytest.approx(20_000, rel=0.15)


@pytest.mark.parametrize("preset", ["nanopore-r10", "illumina"])
def test_reads_of_a_diploid_donor(tmp_path, preset):
    files = TRUTH | {"donor": "donor.fa", "vcf": "planted.vcf"}
    genome = {"snp_rate": 0.003, "indel_rate": 0.002, "diploid": True}
    model = asdict(PRESETS[preset].with_error_rate(0)) | {"depth": 8, "mean_length": 3000}
    model |= {"length_sd": 0, "fragment_length": 3000}
    reads, result = make_reads(tmp_path, CONTIGS, files=files, genome=genome, **model)
    assert result.bases / sum(map(len, CONTIGS.values())) == pytest.approx(8, rel=0.05)

    donor = load_fasta(tmp_path / "donor.fa")
    with pysam.VariantFile(tmp_path / "planted.vcf") as vcf:
        variants = list(vcf)
    assert {variant.samples[0]["GT"] for variant in variants} == {(0, 1), (1, 0), (1, 1)}
    for haplotype in range(2):
        bases = dict(CONTIGS)
        for variant in reversed(variants):
            old, allele = bases[variant.contig], variant.samples[0].alleles[haplotype]
            bases[variant.contig] = old[: variant.start] + allele + old[variant.stop :]
        assert bases == {name: donor[f"{name}-hap{haplotype + 1}"] for name in CONTIGS}
    sources = {name for r in records(tmp_path) for name, bases in donor.items() if r.seq in bases}
    assert {name[-1] for name in sources} == {"1", "2"}
    for read in reads:
        assert 0 <= read.errors - edlib.align(read.bases, read.origin(CONTIGS))["editDistance"] <= 2


def test_long_reads_are_not_paired():
    with pytest.raises(OptionError, match="neither pairs"):
        ReadModel.from_preset("hifi", paired=True)
