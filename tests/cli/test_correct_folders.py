"""A folder of read files is one input."""

import gzip
import os

import pysam
import pytest

from fiona_py import correct_file
from tests.cli.small_sample import correct, noisy_reads, refused
from tests.support import fasta_text, fastq_text

READS = noisy_reads()
THIRDS = {"run_2": READS[:400], "run_9": READS[400:800], "run_10": READS[800:]}


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run").mkdir()
    (tmp_path / "all.fq").write_text(fastq_text(READS))
    return tmp_path / "run"


def write_bam(path, reads, group):
    groups = [{"ID": "all"}, {"ID": group}]
    header = {"HD": {"VN": "1.6", "SO": "queryname"}, "RG": groups, "PG": [{"ID": "basecaller"}]}
    with pysam.AlignmentFile(path, "wb", header=header) as file:
        for name, bases, qualities in reads:
            line = f"{name}\t4\t*\t0\t0\t*\t*\t0\t0\t{bases}\t{qualities}\tRG:Z:{group}"
            file.write(pysam.AlignedSegment.fromstring(line, file.header))


def test_its_files_are_corrected_together_in_the_order_of_their_numbers(run, tmp_path):
    for name, reads in THIRDS.items():
        (run / f"{name}.fastq.gz").write_bytes(gzip.compress(fastq_text(reads).encode(), 1))
    for name in ("run_0.fastq", "summary.txt", "._run_2.fastq.gz"):
        (run / name).write_text("" if name.endswith("fastq") else "no reads")
    result = correct_file("run/", "folder.fq", workers=1)
    correct("all.fq", "file.fq")
    assert (tmp_path / "folder.fq").read_text() == (tmp_path / "file.fq").read_text()
    assert [(file.input, file.reads) for file in result.files] == [("run/", len(READS))]


def test_bam_files_keep_all_their_read_groups(run):
    for name, reads in THIRDS.items():
        write_bam(run / f"{name}.bam", reads, name)
    correct("run", "out.bam")
    with pysam.AlignmentFile("out.bam", check_sq=False) as file:
        header, groups = file.header.to_dict(), [record.get_tag("RG") for record in file]
    assert [group["ID"] for group in header["RG"]] == ["all", *THIRDS]
    assert [program["ID"] for program in header["PG"]] == ["basecaller", "fiona-py"]
    assert header["HD"]["SO"] == "unknown"
    assert groups == [name for name, reads in THIRDS.items() for _ in reads]
    (warning,) = correct_file("run", "out.fq", workers=1).warnings
    assert warning.startswith("run: its tags (RG) are lost")


@pytest.mark.parametrize(
    ("files", "output", "message"),
    [
        ({"barcode01/a.fq": READS}, "out.fq", "such as run/barcode01"),
        ({"a.fq": READS, "b.fa": fasta_text([("r", "ACGT")])}, "out.fq", "not of one kind"),
        (
            {"a.fq": READS, "b.fq": "@r\nACGT\n"},
            "out.fq",
            "run/b.fq: record 1 (r): the file is cut",
        ),
        ({"a.fq": READS}, "run/a.fq", "also an input"),
        ({"a.fq": READS}, "run/out.fq", "where the next run would read it"),
    ],
)
def test_refusals(run, files, output, message):
    for name, reads in files.items():
        (run / name).parent.mkdir(exist_ok=True)
        (run / name).write_text(reads if isinstance(reads, str) else fastq_text(reads))
    assert message in refused("run", output)
    assert not os.path.exists("out.fq")
