"""A run that fails says why once, keeps older files, and leaves nothing behind."""

import gzip
import os
import signal
import subprocess
import sys
import tempfile
import time

import psutil
import pytest

from tests.cli.small_sample import noisy_reads, reads_for_workers, refused, started
from tests.support import (
    fastq_text,
    file_size_limit,
    has_ended,
    run_cli,
    wait_until,
)

READS = noisy_reads()
TEXT = fastq_text(READS).encode()
JOB = ("in.fq", "out.fq", "--json", "out.json", "--multiqc", "qc/new")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Holds the inputs, an older output and $TMPDIR, and must hold just those in the end."""
    (tmp_path / "tmp").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    (tmp_path / "in.fq").write_bytes(TEXT)
    (tmp_path / "out.fq").write_text("older")
    yield tmp_path
    left = {path.name for path in tmp_path.rglob("*")}
    assert left - {"mates.fq"} == {"in.fq", "out.fq", "tmp"}
    assert (tmp_path / "out.fq").read_text() == "older"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT[:-150], "record 1200 (read599/2): the file is cut off"),
        (gzip.compress(TEXT, 1)[:-40], "gzip stream is cut off"),
        (TEXT + b"@bad\nACGT\n+\nIII\n" + TEXT, "record 1201 (bad): the read has 4 bases but 3"),
        (b"sample\tdepth\n", "record 1: this is not FASTQ"),
        (b"@solid\nT0120312\n+\n!IIIIIII\n", "record 1 (solid): these are SOLiD colour-space"),
        (b">chr\n" + b"A" * 16_000_001, "record 1 (chr): the read is longer"),
    ],
    ids=["cut", "cut gzip", "lengths", "not reads", "colour space", "too long"],
)
def test_bad_input(folder, data, message):
    (folder / "in.fq").write_bytes(data)
    error = refused(*JOB)
    assert "in.fq: record " in error and message in error


def test_a_refusal_is_one_harmless_line_and_exit_code_1(folder):
    (folder / "in.fq").write_bytes(TEXT + b"@\x1b[2J\nAC\n")
    assert run_cli("correct", *JOB, expect=1).stderr.splitlines()[-1:] == [
        r"fiona-py: error: in.fq: record 1201 (\x1b[2J): the file is cut off within this record"
    ]


@pytest.mark.parametrize(
    ("mates", "message"),
    [
        (READS[:7] + READS[9:], "mates.fq: record 8 (read4/2): the mates are out of step"),
        (READS[:-1], "in.fq: record 1200 (read599/2): the read has no mate, since mates.fq ends"),
    ],
    ids=["out of step", "unequal"],
)
def test_bad_mates(folder, mates, message):
    (folder / "mates.fq").write_text(fastq_text(mates))
    assert message in refused(*JOB, "--paired", "mates.fq", "out2.fq")


def test_interleaved_mates_out_of_step(folder):
    (folder / "in.fq").write_text(fastq_text(READS[1:]))
    assert "record 2 (read1/1): the mates are out of step" in refused(*JOB, "--interleaved")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["./in.fq"], "also an input"),
        (["out.fq", "--report", "in.fq"], "also an input"),
        (["out.fq", "--json", "out.fq"], "two outputs"),
        (["missing/out.fq"], "folder does not exist"),
        (["out.fq", "--multiqc", "in.fq/qc"], "cannot make this folder"),
        (["out.fq", "--lane", "missing.fq", "out2.fq"], "missing.fq: cannot read"),
    ],
)
def test_bad_paths_are_refused_before_the_input_is_read(folder, arguments, message):
    (folder / "in.fq").write_text("not reads")
    assert message in refused("in.fq", *arguments)


@pytest.mark.parametrize(
    ("size", "message"), [(1000, "cannot write work files"), (len(TEXT) // 2, "cannot write")]
)
def test_a_full_work_disk(size, message):
    with file_size_limit(size):
        assert message in refused(*JOB)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("outputs", [["/dev/full"], ["out.fq", "--json", "/dev/full"]])
def test_a_full_output_disk(outputs):
    assert "/dev/full: cannot write: No space" in refused("in.fq", *outputs)


def test_a_closed_pipe_is_silent():
    with started("correct", "in.fq", "-", "-q", stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"@read0/1\n"
        process.stdout.close()
        assert process.stderr.read() == b""
        assert process.wait() == 128 + signal.SIGPIPE


CRASH = """
import importlib, sys
import numba, numpy as np
from fiona_py.cli.main import main

@numba.njit(nogil=True, boundscheck=False)
def overrun(array):
    array[1 << 44] = 1

def crash(*arguments, **keywords):
    overrun(np.zeros(1))

module, name = sys.argv.pop(1).split(":")
setattr(importlib.import_module(module), name, crash)
main()
"""


@pytest.mark.parametrize(
    ("step", "workers"),
    [
        ("run:read_sources", 1),
        ("output.writing:render_block", 1),
        ("run:_write", 2),
        ("output.writing:render_block", 2),
    ],
)
def test_a_kernels_crash(folder, step, workers):
    (folder / "in.fq").write_text(fastq_text(reads_for_workers()) if workers > 1 else TEXT.decode())
    job = ["correct", "in.fq", "out.fq", "-q", "-nt", str(workers)]
    program = [sys.executable, "-c", CRASH, f"fiona_py.correct.{step}", *job]
    finished = subprocess.run(program, capture_output=True, text=True)
    (line,) = finished.stderr.splitlines()
    assert line.startswith("fiona-py: error: ") and "signal 11" in line and "bug" in line
    assert finished.returncode == 1


def frozen_workers(process):
    """Stop the workers as they appear, so that the run cannot end before the test acts."""
    workers = wait_until(lambda: len(found := process.children()) == 2 and found)
    for worker in workers:
        worker.suspend()
    return workers


def test_a_killed_worker(folder):
    (folder / "in.fq").write_text(fastq_text(reads_for_workers()))
    with started("correct", *JOB, "-nt", 2, "-q") as process:
        victim, other = frozen_workers(process)
        victim.kill()
        other.resume()
        (line,) = process.stderr.read().decode().splitlines()
        assert f"error: worker process {victim.pid} was killed" in line
        assert process.wait() == 1 and has_ended(other)


@pytest.mark.parametrize(
    ("stop", "send"),
    [(signal.SIGINT, os.killpg), (signal.SIGTERM, os.kill), (signal.SIGTERM, os.killpg)],
    ids=["Ctrl-C", "kill", "time limit"],
)
def test_a_signal_ends_the_workers(folder, stop, send):
    (folder / "in.fq").write_text(fastq_text(reads_for_workers()))
    with started("correct", *JOB, "-nt", 2, "-q") as process:
        workers = frozen_workers(process)
        send(process.pid, stop)
        assert process.stderr.read().decode() == f"fiona-py: error: stopped by {stop.name}\n"
        assert process.wait() == 128 + stop and all(map(has_ended, workers))


@pytest.mark.parametrize("form", ["plain", "gzip", "SAM"])
def test_a_signal_ends_a_wait_for_input(form):
    sam = b"read\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n" * 20_000
    data = {"plain": TEXT, "gzip": gzip.compress(TEXT * 3, 0), "SAM": sam}[form]
    with started("correct", "-", "out.fq", stdin=subprocess.PIPE) as process:
        process.stdin.write(data)
        process.stdin.flush()
        wait_until(
            lambda: all(
                time.sleep(0.02) or process.status() == psutil.STATUS_SLEEPING for _ in range(5)
            )
        )
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
