"""How inputs become blocks."""

import pytest

from fiona_py.correct.pipeline import ingest
from fiona_py.correct.pipeline.plan import Budget
from fiona_py.correct.store.blocks import Sample, load_block, load_roles, with_names
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.reads.mate_roles import MATE_NUMBER
from tests.seqio.reading import records_of
from tests.support import fastq_text


def blocks_of(folder, monkeypatch, names, finds_pairs=True):
    """The mate numbers in each block. Five reads fill a block."""
    monkeypatch.setattr(ingest, "BLOCK_BASES", 500)
    (folder / "in.fq").write_text(fastq_text((name, "ACGT" * 25, "I" * 100) for name in names))
    sample = Sample(Workspace(folder), finds_pairs)
    sources = ingest.group_sources([(folder / "in.fq", "out.fq")], [], False)
    ingest.read_sources(sources, ingest.Reading(), sample, Budget(1 << 40, 1, 1))
    blocks = [
        records_of([with_names(sample.folder, block, load_block(sample.folder, block, 0))])
        for block in sample.blocks
    ]
    assert [name.decode() for block in blocks for name, _, _ in block] == names
    numbers = (load_roles(sample.folder, block) & MATE_NUMBER for block in sample.blocks)
    return ["".join(map(str, own)) for own in numbers]


def pairs(count, marks=("/1", "/2")):
    return [f"pair{number}{mark}" for number in range(count) for mark in marks]


@pytest.mark.parametrize("marks", [("/1", "/2"), ("", ""), (" 1:N:0:A", " 2:N:0:A")])
def test_interleaved_pairs_are_recognised(tmp_path, monkeypatch, marks):
    assert blocks_of(tmp_path, monkeypatch, pairs(7, marks)) == ["121212", "1212", "1212"]


def test_a_single_read_among_pairs_costs_no_pair(tmp_path, monkeypatch):
    names = [*pairs(3), "single", *pairs(6)]
    assert blocks_of(tmp_path, monkeypatch, names) == ["121212", "01212", "1212", "1212"]


@pytest.mark.parametrize("name", ["SRR1.{}", "read", "", "{}"])
def test_single_reads_are_not_taken_for_pairs(tmp_path, monkeypatch, name):
    names = [name.format(number) for number in range(1, 15)]
    assert blocks_of(tmp_path, monkeypatch, names) == ["00000", "00000", "0000"]


def test_a_folder_from_before_pairs_were_found_keeps_its_borders(tmp_path, monkeypatch):
    blocks = blocks_of(tmp_path, monkeypatch, pairs(7), finds_pairs=False)
    assert blocks == ["00000", "00000", "0000"]
