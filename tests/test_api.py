"""The public API is what docs/api.md says, and its example runs."""

import inspect
import re
import subprocess
import sys

import dnaio
import pytest

import fiona_py
from tests.support import PROJECT, parse_records

PAGE = (PROJECT / "docs/api.md").read_text()
READS = PROJECT / "data/reads.fq"


def test_the_documented_names_are_the_public_ones():
    listed = re.findall(r"(?m)^\| (`.*?) \|", PAGE.partition("## Resources")[0])
    assert sorted(re.findall(r"`(\w+)[^`]*`", " ".join(listed))) == sorted(fiona_py.__all__)
    for name in fiona_py.__all__:
        value = getattr(fiona_py, name)
        if inspect.isfunction(value) and name != "build_homology_table":
            row = re.search(rf"(?m)^\| `{name}\(.*", PAGE)[0]
            arguments = set(inspect.signature(value).parameters)
            assert arguments <= set(re.findall(r"\w+", row))


def test_the_examples_run(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(PROJECT / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, names)
    assert names["result"].files[0].corrections.total > 2000
    assert names["corrected"] == parse_records((tmp_path / "corrected.fq").read_text())
    assert names["gain"].gain > 95
    assert names["made"].reads == names["hits"].reads == names["score"].overall.reads == 1000
    assert names["score"].overall.start.recall > 0.99


@pytest.mark.parametrize("with_qualities", [False, True])
def test_records_of_either_kind_come_back_with_qualities_that_fit(with_qualities):
    records = parse_records(READS.read_text())[:600]
    records = [(f"{name} é\tx", *rest[: 1 + with_qualities]) for name, *rest in records]
    records.insert(5, ("", "", "")[: 2 + with_qualities])
    given = [dnaio.SequenceRecord("first", *records[0][1:]), *records[1:]]
    corrected = fiona_py.correct_reads(iter(given))
    assert [read.name for read in corrected] == ["first", *(record[0] for record in records[1:])]
    sequences = [record[1] for record in records]
    qualities = [record[2] for record in records] if with_qualities else None
    found = [read.sequence for read in corrected]
    assert found == fiona_py.correct_sequences(sequences, qualities=qualities)
    assert list(map(len, found)) != list(map(len, sequences))
    for read in corrected:
        assert len(read.qualities) == len(read.sequence) if with_qualities else not read.qualities
    assert fiona_py.correct_reads([]) == []


@pytest.mark.parametrize(
    ("reads", "error", "message"),
    [
        (["ACGT"], TypeError, "not str"),
        ([("a", "ACGT", "IIII"), ("b", "ACGT")], fiona_py.InputError, "or none"),
        ([("a", "ACGT", "III")], fiona_py.InputError, "one quality for each base"),
        ([("a", "ACGT"), ("b", "AC\nGT")], fiona_py.InputError, "sequence 2"),
        ([("a", "ACGT", "II\nI")], fiona_py.InputError, "sequence 1"),
        ([("a\n>b", "ACGT")], fiona_py.InputError, "line break"),
    ],
)
def test_bad_records_are_refused(reads, error, message):
    with pytest.raises(error, match=message):
        fiona_py.correct_reads(reads)


def test_importing_the_package_loads_no_numba():
    check = "import sys, fiona_py; sys.exit('numba' in sys.modules or 'numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
