import os

import pytest

from evaluation.corrector.peers.bench import Bench
from evaluation.corrector.peers.errors import errors_of
from evaluation.corrector.peers.tables import accuracy
from evaluation.corrector.peers.tools import Setting
from tests.support import fastq_text, random_bases, require_tool

GENOME = random_bases(3000, 1)


@pytest.fixture
def bench(tmp_path):
    """Ten long reads with an error each, and a set of short ones."""
    for name, length in (("my-ont", 2500), ("my-illumina", 100)):
        folder = tmp_path / "given" / name
        folder.mkdir(parents=True)
        truths = [GENOME[at : at + length] for at in range(0, 100, 10)]
        reads = [truth[: 600 + 20 * at] + truth[601 + 20 * at :] for at, truth in enumerate(truths)]
        (folder / "ref.fa").write_text(f">ref\n{GENOME}\n")
        records = ((f"r{at}", read, "5" * len(read)) for at, read in enumerate(reads))
        (folder / "reads.fq").write_text(fastq_text(records))
        (folder / "truth.txt").write_text("".join(f"={truth[300:-300]}\n" for truth in truths))
    return lambda tool: Bench(tmp_path, [tmp_path / "given"], ["my-*"], [tool], [], False, 1)


def test_a_truth_that_the_read_must_hold_leaves_its_ends_unscored():
    read = "TTTTTTTT" + GENOME[:20] + GENOME[21:40] + "TTTTTTTT"
    assert errors_of(read, "=" + GENOME[:40]) == 1
    assert errors_of(read, GENOME[:40]) > 10
    assert errors_of("", "=" + GENOME[:40]) == 40


def test_racon_runs_on_long_reads_only(bench):
    require_tool("racon"), require_tool("minimap2")
    assert accuracy(bench("racon")).splitlines()[2:] == ["| my-ont | 0.0 | 10 | **0** (0) | – |"]


def test_a_peer_on_path_is_run_and_its_failure_is_no_result(bench, tmp_path, monkeypatch):
    stand_in = tmp_path / "hifiasm"
    stand_in.write_text(
        '#!/bin/sh\nfor last; do :; done\n[ "$1" = --ont ] && cp "$last" out.ec.fq\n'
    )
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    result = bench("hifiasm").result("my-ont", Setting("hifiasm"))
    assert (result.before, result.after) == (10, 10)
    stand_in.write_text("#!/bin/sh\n")
    assert bench("hifiasm").result("my-ont", Setting("hifiasm", workers=1)) is None
