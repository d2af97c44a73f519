"""The corrector between a sequencer's files, samtools and bwa."""

import os
import re
import shlex
import subprocess

import pysam
import pytest

from fiona_py import correct_file
from fiona_py.seqio.streams.compression import compress
from tests.cli.small_sample import correct, noisy_reads, refused
from tests.support import command_line, fastq_text, parse_records, random_bases, require_tool

READS = noisy_reads()
HEADER = "@HD\tVN:1.6\tSO:unsorted\n@RG\tID:lane7\tSM:s\n@PG\tID:fiona-py\n"


def sam_line(header, bases, qualities):
    name, mate = header.split("/")
    every_c = "C+m?" + ",0" * bases.count("C")
    places = "".join(f",{at}" for at, base in enumerate(bases) if base == "C")
    tags = f"RG:Z:lane7\tRX:Z:{name}\tXF:f:0.5\tMM:Z:{every_c};\tML:B:C{places}\tOQ:Z:{qualities}"
    return (
        f"{name}\t{77 if mate == '1' else 141}\t*\t0\t0\t*\t*\t0\t0\t{bases}\t{qualities}\t{tags}\n"
    )


@pytest.fixture
def clean(tmp_path, monkeypatch):
    """The corrected reads. The folder gets them raw, as in.fq, in.sam and in.bam."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.fq").write_text(fastq_text(READS))
    (tmp_path / "in.sam").write_text(HEADER + "".join(sam_line(*read) for read in READS))
    (tmp_path / "in.bam").write_bytes(pysam.view("-b", "--no-PG", "in.sam"))
    correct("in.fq", "clean.fq")
    return parse_records((tmp_path / "clean.fq").read_text())


def mapped(script, folder):
    """The primary records that a script gives, with `$CORRECT` and a bwa index of ref.fa."""
    require_tool("samtools")
    (folder / "ref.fa").write_text(f">genome\n{random_bases(4000)}\n")
    subprocess.run([require_tool("bwa"), "index", "ref.fa"], check=True, capture_output=True)
    script = script.replace("$CORRECT", shlex.join(command_line("correct")))
    script += " | samtools view -b -F 0x900 -o hits.bam; wait"
    subprocess.run(["bash", "-eo", "pipefail", "-c", script], check=True, timeout=300)
    records = list(pysam.AlignmentFile("hits.bam"))
    assert not any(record.is_unmapped for record in records)
    return records


def bases_of(records):
    return [record.get_forward_sequence() for record in records]


def test_pairs_from_bcl2fastq(tmp_path, clean, caplog):
    for mate in (1, 2):
        reads = [(f"{h[:-2]} {mate}:N:0:ACGT", b, q) for h, b, q in READS[mate - 1 :: 2]]
        (tmp_path / f"R{mate}.fastq.gz").write_bytes(compress(fastq_text(reads).encode(), "bgzf"))
    correct_file("R1.fastq.gz", "1.fq.gz", paired=[("R2.fastq.gz", "2.fq.gz")])
    assert caplog.text.count("no BGZF end marker") == 2
    records = mapped("bwa mem ref.fa 1.fq.gz 2.fq.gz", tmp_path)
    assert bases_of(records) == [bases for _, bases, _ in clean]


def test_named_pipes_from_samtools_and_into_bwa(tmp_path, clean):
    for name in ("i1", "i2", "o1", "o2"):
        os.mkfifo(name)
    script = """samtools fastq -1 i1 -2 i2 in.bam &
        $CORRECT i1 o1 --paired i2 o2 &
        bwa mem ref.fa o1 o2"""
    assert bases_of(mapped(script, tmp_path)) == [bases for _, bases, _ in clean]


@pytest.mark.parametrize(
    "script",
    [
        "$CORRECT in.bam out.bam; samtools fastq -T RX out.bam | bwa mem -Cp ref.fa -",
        "$CORRECT in.bam - --comment-tags RX,XF --correction-infos | bwa mem -Cp ref.fa -",
    ],
    ids=["BAM", "comments"],
)
def test_tags_reach_the_alignments(tmp_path, clean, script):
    records = mapped(script, tmp_path)
    assert bases_of(records) == [bases for _, bases, _ in clean]
    assert all(record.get_tag("RX") == record.query_name for record in records)
    assert all(record.is_paired and not record.has_tag("OQ") for record in records)


@pytest.mark.parametrize(("source", "output"), [("in.bam", "out.sam"), ("in.sam", "out.bam")])
def test_header_flags_and_tags_are_kept(clean, source, output):
    result = correct_file(source, output, correction_infos=True)
    with pysam.AlignmentFile(output, check_sq=False) as file:
        header, records = str(file.header), list(file.fetch(until_eof=True))
    assert header.startswith(HEADER + "@PG\tID:fiona-py.1\tPN:fiona-py\tPP:fiona-py\t")
    moved = 0
    for record, (name, raw, _), (_, bases, qualities) in zip(records, READS, clean, strict=True):
        assert (record.query_name, record.flag) == (name[:-2], 77 if name[-1] == "1" else 141)
        assert record.to_string().split("\t")[9:11] == [bases, qualities]
        assert (record.get_tag("RG"), record.get_tag("XF")) == ("lane7", 0.5)
        notes = record.get_tag("fx") if bases != raw else ""
        has_indel = bool(re.search("[+-]", notes))
        assert len(record.get_tag("OQ")) == len(bases)
        moved += has_indel
        # Each C's probability is its old position.
        shifts = {new - old for new, old in record.modified_bases["C", 0, "m"]}
        assert shifts <= {0, len(bases) - len(raw)}
    assert moved and not result.warnings


def test_lost_tags_are_named(clean):
    assert "tags (ML, MM, OQ, RG, RX, XF) are lost" in correct_file("in.bam", "o.fq").warnings[0]


def test_a_reference_without_cram_is_said_to_be_unused(clean, caplog):
    correct_file("in.bam", "o.bam", reference="clean.fq")
    assert "in.bam is not CRAM, so --reference is not used" in caplog.text


def test_what_cannot_become_bam_is_refused(tmp_path, clean):
    assert "samtools import" in refused("in.fq", "out.bam")
    (tmp_path / "hits.sam").write_text("@SQ\tSN:c\tLN:9\nr\t0\tc\t1\t60\t2M\t*\t0\t0\tAC\tII\n")
    assert "samtools reset" in refused("hits.sam", "out.bam")
    assert "--comment-tags takes" in refused("in.bam", "out.fq", "--comment-tags", "RGX")
    (tmp_path / "cut.bam").write_bytes((tmp_path / "in.bam").read_bytes()[:-28])
    assert "cut off" in refused("cut.bam", "out.bam")
    assert not os.path.exists("out.bam")


@pytest.mark.parametrize("notes", [False, True])
def test_tags_in_fastq_headers_end_as_those_of_bam_do(tmp_path, clean, notes):
    lines = [sam_line(*read).replace("\n", "\tNM:i:0\n").split("\t") for read in READS]
    (tmp_path / "in.sam").write_text(HEADER + "".join(map("\t".join, lines)))
    pysam.fastq("-N", "-T", "RG,RX,XF,MM,ML,OQ,NM", "-o", "tagged.fq", "in.sam", catch_stdout=False)
    result = correct_file("tagged.fq", "one.fq", correction_infos=notes)
    correct_file("in.sam", "other.fq", correction_infos=notes, comment_tags="RG,RX,XF,MM,ML,OQ,NM")
    assert (tmp_path / "one.fq").read_text() == (tmp_path / "other.fq").read_text()
    assert f"dropped: NM from {result.files[0].changed_reads} reads" in result.warnings[0]


@pytest.mark.parametrize("name", ["sorted.bam", "sorted.cram"])
def test_sorted_alignments_go_into_bwa_with_their_pairs_and_tags(tmp_path, clean, name):
    mapped("samtools fastq -T RX,OQ in.bam | bwa mem -Cp ref.fa -", tmp_path)
    subprocess.run(
        ["samtools", "sort", "--reference", "ref.fa", "-o", name, "hits.bam"], check=True
    )
    os.rename("ref.fa", "moved.fa")
    script = f"$CORRECT {name} - --reference moved.fa --comment-tags all | bwa mem -Cp ref.fa -"
    records = mapped(script, tmp_path)
    assert len(records) == len(READS) and all(record.is_paired for record in records)
    names = [f"{record.get_tag('RX')}/{1 + record.is_read2}" for record in records]
    assert dict(zip(names, bases_of(records), strict=True)) == {h: b for h, b, _ in clean}
    assert all(len(dict(record.get_tags())) == len(record.get_tags()) for record in records)
