"""Every form of the same reads is corrected to the same bases."""

import bz2
import codecs
import gzip
import json
import lzma
import os
import re
import subprocess
import textwrap

import pysam
import pytest

from fiona_py.seqio.streams.compression import BGZF_END, compress, zstd
from tests.cli.small_sample import correct, noisy_reads
from tests.seqio.reading import sff_bytes
from tests.support import (
    command_line,
    fasta_text,
    fastq_text,
    parse_records,
    random_bases,
    run_cli,
)

READS = noisy_reads()
TEXT = fastq_text(READS).encode()
UNALIGNED = "@HD\tVN:1.6\n" + "".join(
    f"{header}\t4\t*\t0\t0\t*\t*\t0\t0\t{bases}\t{qualities}\n"
    for header, bases, qualities in READS
)


def corrected(folder, data, *options):
    (folder / "in").write_bytes(data.encode() if isinstance(data, str) else data)
    correct(folder / "in", folder / "out", *options)
    return records_in(folder / "out")


def records_in(path):
    return parse_records(path.read_text(errors="surrogateescape"))


def wrapped(records):
    return [(header, *(textwrap.fill(text, 30) for text in rest)) for header, *rest in records]


def bases_of(records):
    return [bases for _, bases, _ in records]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    records = corrected(tmp_path_factory.mktemp("clean"), TEXT)
    assert sum(old != new for old, new in zip(READS, records, strict=True)) > len(READS) / 4
    return records


FORMS = {
    "gzip members": lambda: gzip.compress(TEXT[:999], 1) + gzip.compress(TEXT[999:], 1),
    "bgzip": lambda: compress(TEXT, "bgzf") + BGZF_END,
    "bzip2": lambda: bz2.compress(TEXT),
    "xz": lambda: lzma.compress(TEXT, preset=0),
    "zstd": lambda: zstd.compress(TEXT),
    "wrapped": lambda: fastq_text(wrapped(READS)),
    "CRLF": lambda: TEXT.replace(b"\n", b"\r\n"),
    "byte-order mark": lambda: codecs.BOM_UTF8 + TEXT,
    "UTF-16": lambda: TEXT.decode().replace("\n", "\r\n").encode("utf-16"),
    "blank lines": lambda: TEXT + b"\n\n\n",
    "no last newline": lambda: TEXT[:-1],
    "SAM": lambda: UNALIGNED,
    "SFF": lambda: sff_bytes(
        [
            (h.encode(), f"TCAG{b}N".encode(), f"IIII{q}!".encode(), (5, len(b) + 4, 0, 0))
            for h, b, q in READS
        ]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_gives_the_clean_files_output(tmp_path, clean, form):
    assert corrected(tmp_path, FORMS[form]()) == clean


def test_unaligned_bam(tmp_path, clean):
    (tmp_path / "reads.sam").write_text(UNALIGNED)
    assert corrected(tmp_path, pysam.view("-b", str(tmp_path / "reads.sam"))) == clean


def test_wrapped_fasta_gives_fasta_or_fastq(tmp_path):
    plain = corrected(tmp_path, fasta_text(READS))
    assert plain[0][2] is None and bases_of(plain) != bases_of(READS)
    assert corrected(tmp_path, fasta_text(wrapped(READS))) == plain
    correct(tmp_path / "in", tmp_path / "out.fq")
    assert records_in(tmp_path / "out.fq") == [(h, b, "I" * len(b)) for h, b, _ in plain]


@pytest.mark.parametrize(
    ("extension", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma), ("zst", zstd)]
)
def test_output_is_compressed_as_its_extension_says(tmp_path, clean, extension, module):
    (tmp_path / "in").write_bytes(TEXT)
    output = tmp_path / f"out.fa.{extension}"
    correct(tmp_path / "in", output)
    assert module.decompress(output.read_bytes()).decode() == fasta_text(clean)


def test_standard_streams(clean):
    finished = run_cli("correct", "-", "-", input=gzip.compress(TEXT, 1), text=False)
    assert finished.stdout.decode() == fastq_text(clean)


def test_process_substitution(tmp_path, clean):
    (tmp_path / "in").write_bytes(TEXT)
    script = '"$@" <(cat in) >(cat)'
    shown = subprocess.check_output(
        ["bash", "-c", script, "-", *command_line("correct")], cwd=tmp_path
    )
    assert shown.decode() == fastq_text(clean)


@pytest.mark.parametrize(
    "respell", [str.lower, lambda bases: bases.replace("T", "U")], ids=["lower case", "U"]
)
def test_other_spellings_are_corrected_alike_and_kept(tmp_path, clean, respell):
    records = corrected(tmp_path, fastq_text((h, respell(b), q) for h, b, q in READS))
    assert [bases.upper().replace("U", "T") for bases in bases_of(records)] == bases_of(clean)
    for old, fixed, new in zip(*map(bases_of, (READS, clean, records)), strict=True):
        assert old != fixed or new == respell(old)


def test_headers_come_out_byte_for_byte(tmp_path, clean):
    suffix = " naïve 漢\tlatin-1 \udce9 "
    text = fastq_text((header + suffix, *rest) for header, *rest in READS)
    records = corrected(tmp_path, text.encode(errors="surrogateescape"))
    assert records == [(header + suffix, *rest) for header, *rest in clean]


@pytest.mark.parametrize("encoding", ["phred64", "solexa"])
def test_old_encodings_give_the_same_bases_and_stay(tmp_path, encoding):
    def shifted(records):
        return [(h, b, "".join(chr(ord(score) + 31) for score in q)) for h, b, q in records]

    lowest = [("lowest", "N", "@" if encoding == "phred64" else ";")]
    report = tmp_path / "report.json"
    *clean, _ = corrected(tmp_path, fastq_text([*READS, ("lowest", "N", "!")]))
    records = corrected(tmp_path, fastq_text(shifted(READS) + lowest), "--json", report)
    assert records == shifted(clean) + lowest
    assert json.loads(report.read_text())["files"][0]["quality_encoding"] == encoding
    correct(tmp_path / "in", os.devnull, "--json", report, "--quality-encoding", "phred33")
    assert json.loads(report.read_text())["files"][0]["quality_encoding"] == "phred33"


@pytest.mark.parametrize("layout", ["paired", "lanes", "paired lanes"])
def test_files_of_one_sample_are_corrected_together(tmp_path, clean, layout):
    parts, flags = {
        "paired": ([slice(0, None, 2), slice(1, None, 2)], ["--paired"]),
        "lanes": ([slice(10), slice(0), slice(10, None)], ["--lane", "--lane"]),
        "paired lanes": (
            [slice(0, 10, 2), slice(1, 10, 2), slice(10, None, 2), slice(11, None, 2)],
            ["--paired", "--lane", "--paired"],
        ),
    }[layout]
    arguments = []
    for number, (part, flag) in enumerate(zip(parts, [None, *flags], strict=True)):
        (tmp_path / f"in{number}").write_text(fastq_text(READS[part]))
        arguments += filter(None, [flag, tmp_path / f"in{number}", tmp_path / f"out{number}"])
    correct(*arguments, "--json", tmp_path / "report.json")
    files = json.loads((tmp_path / "report.json").read_text())["files"]
    for number, part in enumerate(parts):
        assert records_in(tmp_path / f"out{number}") == clean[part]
        assert files[number]["reads"] == len(READS[part])
        assert files[number]["input"].endswith(f"in{number}")


def test_interleaved(tmp_path, clean):
    assert corrected(tmp_path, TEXT, "--interleaved") == clean


ODD_READS = {
    "empty": "",
    "short": "ACGTA",
    "all N": "N" * 100,
    "IUPAC": "RYSWKMBDHVNryswkmbdhvn.-" * 3,
    "poly-G": "G" * 100,
}


def test_odd_reads_pass_through_and_leave_the_others_alone(tmp_path, clean):
    odd = [(name, bases, "I" * len(bases)) for name, bases in ODD_READS.items()] * 3
    records = corrected(tmp_path, fastq_text(odd + READS + odd))
    assert records[: len(odd)] == records[-len(odd) :] == odd
    assert bases_of(records[len(odd) : -len(odd)]) == bases_of(clean)


def test_poly_g_tails_stay_and_do_not_spread(tmp_path, clean):
    tailed = [(h, b[:60] + "G" * 40, "I" * 100) for h, b, _ in READS[1::15]]
    records = corrected(tmp_path, fastq_text(READS + tailed))
    assert bases_of(records[: len(READS)]) == bases_of(clean)
    assert all(re.search("G{30}$", bases) for bases in bases_of(records[len(READS) :]))


def test_one_very_long_read_among_short_ones(tmp_path, clean):
    long = ("long " + "x" * 1_500_000, random_bases(4_000_000, seed=9), "I" * 4_000_000)
    records = corrected(tmp_path, fastq_text([*READS[:600], long, *READS[600:]]), "-nt", 1)
    assert records.pop(600) == long
    assert bases_of(records) == bases_of(clean)


@pytest.mark.parametrize("kind", [None, *ODD_READS])
def test_a_file_with_nothing_to_correct_comes_out_whole_with_a_warning(tmp_path, kind):
    records = [("odd", ODD_READS[kind], "I" * len(ODD_READS[kind]))] * 50 if kind else []
    reports = ["--json", tmp_path / "report.json", "--multiqc", tmp_path, "--report", os.devnull]
    assert corrected(tmp_path, fastq_text(records), *reports) == records
    assert json.loads((tmp_path / "report.json").read_text())["warnings"]


def test_the_genome_length_may_have_a_suffix(tmp_path):
    report = tmp_path / "report.json"
    assert corrected(tmp_path, TEXT, "-g", "4100") == corrected(
        tmp_path, TEXT, "-g", "4.1k", "--json", report
    )
    assert json.loads(report.read_text())["estimates"]["genome_length"] == 4100
