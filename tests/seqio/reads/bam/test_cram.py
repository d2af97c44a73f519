"""CRAM as htslib writes it, with references that are found, missing or wrong."""

import gzip
import hashlib
import os
import random
import socketserver
import threading
from dataclasses import replace
from pathlib import Path

import psutil
import pysam
import pytest

from fiona_py.errors import InputError
from fiona_py.seqio.reads.bam.cram_header import CramHeader
from fiona_py.seqio.reads.bam.decoding import BamOptions
from fiona_py.seqio.reads.reader import open_reads
from tests.seqio.reading import read_file
from tests.support import random_bases

CONTIGS = {"one": random_bases(3000, 1), "two": random_bases(3000, 2)}
FASTA = "".join(f">{name}\n{bases}\n" for name, bases in CONTIGS.items())


@pytest.fixture(autouse=True)
def expected(tmp_path, monkeypatch):
    """The reads of in.sam, which has sorted pairs on both strands of genome.fa."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REF_CACHE", raising=False)
    monkeypatch.setenv("REF_PATH", str(tmp_path / "none"))
    Path("genome.fa").write_text(FASTA)
    generator, rows = random.Random(1), []
    for number in range(2000):
        contig, start = generator.choice(list(CONTIGS)), generator.randrange(2700)
        for flag, at, mate in ((99, start, start + 200), (147, start + 200, start)):
            scores = "".join(generator.choices("5?I", k=100))
            read = CONTIGS[contig][at : at + 99] + "A", scores
            rows.append((f"p{number}", flag, contig, at + 1, 60, "100M", "=", mate + 1, 0, *read))
    lines = ["@HD\tVN:1.6\tSO:coordinate", *(f"@SQ\tSN:{name}\tLN:3000" for name in CONTIGS)]
    lines += ["\t".join(map(str, row)) for row in sorted(rows, key=lambda row: row[2:4])]
    Path("in.sam").write_text("\n".join(lines) + "\n")
    return read_file("in.sam")


def make_cram(*options, keeps_genome=False):
    form = ",".join(["cram", "seqs_per_slice=500", *options])
    pysam.view("-O", form, "-T", "genome.fa", "-o", "in.cram", "in.sam", catch_stdout=False)
    os.remove("genome.fa.fai")
    if not keeps_genome:
        os.rename("genome.fa", "moved.fa")


def read_cram(reference=None):
    return read_file("in.cram", bam_options=BamOptions(cram_reference=reference))


@pytest.mark.parametrize("option", ["version=2.1", "version=3.0", "version=3.1"])
def test_a_named_reference_serves_and_gets_no_index(expected, option):
    make_cram(option)
    assert read_cram("moved.fa") == expected
    assert sorted(os.listdir()) == ["in.cram", "in.sam", "moved.fa"]


def test_a_reference_may_be_compressed_or_indexed(expected):
    make_cram()
    Path("genome.gz").write_bytes(gzip.compress(FASTA.encode()))
    pysam.tabix_compress("moved.fa", "genome.bgz")
    pysam.faidx("genome.bgz")
    assert read_cram("genome.gz") == read_cram("genome.bgz") == expected


@pytest.mark.parametrize("option", ["embed_ref=1", "no_ref=1"])
def test_a_file_that_needs_no_reference_ignores_a_changed_one(expected, option):
    make_cram(option)
    Path("genome.fa").write_text(FASTA.replace("AC", "CA"))
    assert read_cram() == expected


def test_a_local_reference_is_found_by_the_header_or_by_its_checksum(expected, monkeypatch):
    make_cram(keeps_genome=True)
    assert read_cram() == expected
    os.remove("genome.fa")
    os.mkdir("cache")
    for bases in CONTIGS.values():
        Path("cache", hashlib.md5(bases.encode()).hexdigest()).write_text(bases)
    monkeypatch.setenv("REF_PATH", f"{Path.cwd()}/cache/%s")
    assert read_cram() == expected


def test_a_missing_reference_is_never_fetched(monkeypatch, capfd):
    visits = []
    with socketserver.TCPServer(("127.0.0.1", 0), lambda *visit: visits.append(visit)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_address[1]}"
        make_cram()
        with open("in.cram", "rb") as file:
            header, rest = CramHeader.read(file), file.read()
        text = header.text.replace(os.fsencode(Path.cwd()), address.encode())
        assert text.count(b"UR:http") == 2
        Path("in.cram").write_bytes(replace(header, text=text).encoded() + rest)
        monkeypatch.setenv("REF_PATH", f"{address}/%s:URL={address}/%s")
        with pytest.raises(InputError, match=r"in.cram: record 1: .*for one: .* --reference"):
            read_cram()
        server.shutdown()
    assert not visits and not capfd.readouterr().err


def test_a_wrong_reference_is_refused_where_htslib_would_not_notice():
    make_cram("multi_seq_per_slice=1", "seqs_per_slice=5000")
    Path("other.fa").write_text(FASTA[:-2] + "N\n")
    with pytest.raises(InputError, match=r"another sequence for two than that in other\.fa"):
        read_cram("other.fa")
    with pytest.raises(InputError, match=r"in\.sam: this is not FASTA"):
        read_cram("in.sam")


def test_a_cut_or_damaged_file_is_refused():
    make_cram("no_ref=1")
    data = Path("in.cram").read_bytes()
    middle = len(data) // 2
    zeroed = data[:middle] + bytes(50) + data[middle + 50 :]
    for damaged in (data[:60], data[:middle], data[:-38], zeroed):
        Path("in.cram").write_bytes(damaged)
        with pytest.raises(InputError, match=r"in\.cram: record \d+: .*cut off"):
            read_cram()


def test_a_reader_that_stops_early_leaves_nothing(tmp_path):
    make_cram("no_ref=1")
    os.mkdir("work")
    before = psutil.Process().children()
    with open_reads("in.cram", batch_bases=100, bam_options=BamOptions(spill_folder="work")):
        assert os.listdir("work")
    assert not os.listdir("work") and psutil.Process().children() == before
