"""Without fork, /proc or sched_getaffinity, the commands write the same bytes."""

import subprocess
import sys

import pytest

from tests.cli.small_sample import reads_for_workers
from tests.support import fasta_text, fastq_text, random_bases, run_cli

BARE = """
import os, sys

def hide_proc(event, arguments):
    if event in ("open", "os.listdir", "os.scandir") and str(arguments[0]).startswith(HIDDEN):
        raise FileNotFoundError(2, "No such file or directory", arguments[0])

HIDDEN = "/proc/", "/sys/"
sys.addaudithook(hide_proc)
del os.fork, os.sched_getaffinity
os.cpu_count = lambda: 3
from fiona_py.cli.main import main
main()
"""


@pytest.mark.parametrize(
    "job",
    [
        ["correct", "in.fq", "-", "--resume"],
        ["map", "genome.fa", "in.fq"],
        ["gain", "-g", "genome.fa", "--pre", "in.fq", "--post", "in.fq"],
        ["simulate", "-f", "genome.fa", "-n", "30000", "-o", "-"],
    ],
    ids=lambda job: job[0],
)
def test_threads_stand_in_for_forked_workers(tmp_path, job):
    (tmp_path / "in.fq").write_text(fastq_text(reads_for_workers()))
    (tmp_path / "genome.fa").write_text(fasta_text([("genome", random_bases(80_000))]))
    usual = run_cli(*job, cwd=tmp_path).stdout
    bare = subprocess.run(
        [sys.executable, "-c", BARE, *job], cwd=tmp_path, capture_output=True, text=True
    )
    assert bare.returncode == 0, bare.stderr
    assert bare.stdout == usual and usual
