"""The Open Bioinformatics Foundation's FASTQ suite, and Roche's SFF samples."""

import csv

import pytest

from fiona_py.errors import InputError
from fiona_py.seqio.reads.reader import open_reads
from tests.seqio.reading import read_file, records_of
from tests.support import require_shared

ENCODINGS = {"sanger": "phred33", "illumina": "phred64", "solexa": "solexa"}


def manifest(select):
    with require_shared("formats/MANIFEST.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if select(row)]
    assert rows
    return [(require_shared(f"formats/{row['file']}"), row) for row in rows]


def test_valid_fastq_is_read_in_its_encoding():
    for path, row in manifest(lambda row: row["expect"] == "valid" and row["encoding"] != "sff"):
        with open_reads(path) as reader:
            records = records_of(reader)
        assert len(records) == int(row["records_or_good_before_error"]), path
        assert sum(len(bases) for _, bases, _ in records) == int(row["bases"]), path
        assert reader.quality_encoding == ENCODINGS[row["encoding"]], path


def test_invalid_fastq_is_refused_at_its_record():
    for path, row in manifest(lambda row: row["expect"] == "refuse"):
        # This file's third record is whole: the stray lines after it count as a fourth.
        record = int(row["records_or_good_before_error"]) + 1 + ("double_qual" in path.name)
        with pytest.raises(InputError, match=rf"{path.name}: record {record}\b"):
            read_file(path)


def test_sff_decodes_to_roches_own_fasta_and_qualities():
    def entries(extension):
        text = require_shared(f"formats/Roche/E3MFGYR02_random_10_reads.{extension}").read_bytes()
        return [entry.split(b"\n", 1) for entry in text.split(b">")[1:]]

    expected = [
        (header.split()[0], b"".join(bases.split()), bytes(int(q) + 33 for q in scores.split()))
        for (header, bases), (_, scores) in zip(entries("fasta"), entries("qual"), strict=True)
    ]
    for path, _ in manifest(lambda row: row["encoding"] == "sff"):
        assert read_file(path) == expected, path
