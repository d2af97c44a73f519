"""No raw file is overwritten by a slip, and no output lacks a read."""

import ast
import errno
import os

import pytest

from fiona_py.correct.output import writing
from fiona_py.correct.pipeline import ingest
from tests.cli.small_sample import correct, noisy_reads, refused
from tests.support import PROJECT, fastq_text, parse_records

READS = noisy_reads()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ingest, "BLOCK_BASES", 30_000)
    (tmp_path / "in.fq").write_text(fastq_text(READS))


def write_mates(folder, marks):
    for mate, mark in enumerate(marks):
        reads = [(f"r{i}{mark}", *read[1:]) for i, read in enumerate(READS[mate::2])]
        (folder / f"s_R{mate + 1}.fq").write_text(fastq_text(reads))


@pytest.mark.parametrize("marks", [("/1", "/2"), (" 1:N:0:1", " 2:N:0:1"), (".f", ".r"), ("", "")])
def test_the_mates_of_the_input_are_overwritten_only_by_force(tmp_path, marks):
    write_mates(tmp_path, marks)
    raw = (tmp_path / "s_R2.fq").read_text()
    assert "holds the mates of s_R1.fq" in refused("s_R1.fq", "s_R2.fq")
    assert "holds the mates of s_R2.fq" in refused("s_R2.fq", "s_R1.fq")
    assert (tmp_path / "s_R2.fq").read_text() == raw
    correct("s_R1.fq", "s_R2.fq", "--force", "-i", 1)
    assert (tmp_path / "s_R2.fq").read_text() != raw
    correct("s_R1.fq", "s_R2.fq", "-i", 1)  # which now holds an earlier output


def test_an_output_of_other_reads_with_the_same_names_is_replaced(tmp_path):
    write_mates(tmp_path, ("", ""))
    (tmp_path / "s_R2.fq").rename("out.fq")
    correct("s_R1.fq", "out.fq", "-i", 1)


@pytest.mark.parametrize("mark", ["/{}", " {}:N:0:1", ""])
def test_a_lost_mate_costs_no_protection(tmp_path, mark):
    reads = [(f"p{i // 2}{mark.format(1 + i % 2)}", *read[1:]) for i, read in enumerate(READS)]
    kept = [i for i in range(len(reads)) if i not in (2, 305, 608)]  # 3 and 609 have errors
    (tmp_path / "in.fq").write_text(fastq_text(reads[i] for i in kept))
    correct("in.fq", "out.fq", "--protect", "R2:1-101")
    after = dict(zip(kept, parse_records((tmp_path / "out.fq").read_text()), strict=True))
    changed = [i for i in kept if after[i] != reads[i]]
    assert len(changed) > 100 and not any(i % 2 for i in changed)


def test_a_failed_look_at_a_work_file_is_not_taken_for_its_absence(monkeypatch):
    def stat(path, *arguments, **options):
        if str(path).endswith("output-1-0.npy"):
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return real_stat(path, *arguments, **options)

    real_stat = os.stat
    monkeypatch.setattr(os, "stat", stat)
    assert "Input/output" in refused("in.fq", "out.fq", "-nt", 1, "-i", 1, error=OSError)
    assert os.listdir() == ["in.fq"]


@pytest.mark.parametrize("fault", ["part gone", "part shorter", "file shorter", "block left out"])
def test_an_incomplete_output_never_gets_its_name(tmp_path, monkeypatch, fault):
    def place(folder, pieces):
        if fault == "part gone":
            folder.remove(pieces[0].name)
        if fault == "part shorter":
            folder.save(pieces[0].name, folder.read(pieces[0].name)[:-1])
        outcome = real_place(folder, pieces)
        if fault == "file shorter":
            os.truncate(pieces[0].gap.path, pieces[0].gap.offset + 9)
        return outcome

    real_place, real_runs = writing._place_those_in_reach, writing._runs
    monkeypatch.setattr(writing, "_place_those_in_reach", place)
    if fault == "block left out":
        monkeypatch.setattr(writing, "_runs", lambda *arguments: real_runs(*arguments)[1:])
    assert "out.fq: not written" in refused("in.fq", "out.fq", "-nt", 1, "-i", 1)
    assert os.listdir() == ["in.fq"]


def test_no_module_asks_pathlib_what_is_there():
    """From Python 3.14, it says no on any error. `file_status` does not."""
    for path in (PROJECT / "fiona_py").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and not node.args:
                name = getattr(node.func, "attr", "")
                assert name not in ("exists", "is_dir", "is_file"), f"{path}:{node.lineno}"
