import subprocess

import edlib
import pysam
import pytest

from fiona_py.seqio.annotations import read_bed, read_vcf
from tests.simulate.support import load_fasta, make_reads
from tests.support import random_bases, require_tool, reverse_complement

pytestmark = pytest.mark.kernel

CONTIGS = {"one": random_bases(9000, 1) + "NNNN" + "AC" * 100, "two": random_bases(6000, 2)}
VARIANTS = {"snp_rate": 0.01, "indel_rate": 0.005}
FILES = {"vcf": "planted.vcf", "donor": "donor.fa"}


def test_the_vcf_turns_the_reference_into_the_donor(tmp_path):
    _, result = make_reads(tmp_path, CONTIGS, genome=VARIANTS, files=FILES)
    contigs = dict(CONTIGS)
    for name, position, old, new in sorted(read_vcf(tmp_path / "planted.vcf"), reverse=True):
        assert contigs[name][position : position + len(old)] == old
        contigs[name] = contigs[name][:position] + new + contigs[name][position + len(old) :]
    assert contigs == load_fasta(tmp_path / "donor.fa")
    assert (result.snps, result.indels) == pytest.approx((152, 76), rel=0.25)


def test_bcftools_finds_the_vcf_normalised(tmp_path):
    make_reads(tmp_path, CONTIGS, genome=VARIANTS, files=FILES)
    command = [require_tool("bcftools"), "norm", "-f", "ref.fa", "planted.vcf"]
    normalised = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    planted = (tmp_path / "planted.vcf").read_text()
    assert normalised.stdout.partition("#CHROM")[2] == planted.partition("#CHROM")[2]


def test_reads_come_from_the_donor_and_are_named_by_the_reference(tmp_path):
    exact = {"deletion_rate": 0, "insertion_rate": 0, "substitution_rate": 0}
    reads, result = make_reads(tmp_path, CONTIGS, genome=VARIANTS, files=FILES, **exact)
    donor = load_fasta(tmp_path / "donor.fa")
    for read in reads:
        assert (reverse_complement(read.bases) if read.reverse else read.bases) in donor[
            read.contig
        ]
        assert edlib.align(read.bases, read.origin(CONTIGS))["editDistance"] == read.errors
    assert 3 < sum(read.errors for read in reads) / len(reads) < 4.5
    assert result.substitution_rate == 0


def test_repeat_copies_are_where_the_bed_says(tmp_path):
    repeats = {"repeat_copies": 8, "repeat_length": 400, "repeat_divergence": 0.02}
    make_reads(tmp_path, CONTIGS, genome=repeats, files={"reference": "new.fa", "bed": "r.bed"})
    genome, copies = load_fasta(tmp_path / "new.fa"), []
    for contig, begin, end, _, reverse in read_bed(tmp_path / "r.bed"):
        copies.append((reverse_complement if reverse else str)(genome[contig][begin:end]))
    assert len(copies) == 8
    assert all(4 < sum(map(str.__ne__, copies[0], copy)) < 32 for copy in copies[1:])


@pytest.mark.parametrize("name", ["truth.sam", "truth.bam"])
@pytest.mark.parametrize(
    "model", [{}, {"paired": True, "skip_correction": True}, {"genome": VARIANTS}]
)
def test_the_truth_aligns_each_read_with_its_errors(tmp_path, name, model):
    reads, _ = make_reads(
        tmp_path, CONTIGS, reads=300, random_reads=3, files={"truth": name}, **model
    )
    with pysam.AlignmentFile(tmp_path / name) as truth:
        for read, record in zip(reads, truth, strict=True):
            assert record.get_forward_sequence() == read.bases
            assert record.is_unmapped == read.is_random
            if read.is_random:
                continue
            place = record.reference_name, record.reference_start, record.reference_end
            assert place == (read.contig, read.begin, read.end)
            assert record.is_proper_pair == ("paired" in model)
            contig, bases = CONTIGS[read.contig], record.query_sequence
            pairs = record.get_aligned_pairs()
            errors = sum(None in (at, to) or bases[at] != contig[to] for at, to in pairs)
            assert errors == read.errors == record.get_tag("NM")
            assert record.get_reference_sequence().upper() == contig[read.begin : read.end]
