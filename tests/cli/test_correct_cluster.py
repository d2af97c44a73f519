"""The corrector on Dask gives the bytes of a plain run."""

import logging
import os
import signal

import pytest

from fiona_py import correct_file
from fiona_py.seqio.streams.outputs import Gap
from tests.cli.small_sample import correct, reads_for_workers, started
from tests.parallel.dask_support import dask_cluster
from tests.support import fastq_text, has_ended, run_cli, wait_until

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "in.fq").write_text(fastq_text(reads_for_workers()))
    correct(folder / "in.fq", folder / "plain.fq.gz", "-nt", 1)
    return folder


def test_a_run_survives_a_worker_killed_within_a_task(folder, tmp_path):
    arguments = "correct", "in.fq", "dask.fq.gz", "--tmp-dir", "work", "--cluster"
    with (
        dask_cluster(tmp_path) as cluster,
        distributed.Client(cluster.address, set_as_default=False) as client,
    ):
        victim, _ = cluster.add_workers(2)
        address = {pid: address for address, pid in client.run(os.getpid).items()}[victim.pid]

        def is_frozen_with_a_task():
            victim.send_signal(signal.SIGSTOP)
            if any(key.startswith("vote") for key in client.processing()[address]):
                return True
            victim.send_signal(signal.SIGCONT)
            assert run.poll() is None, "the run ended before the worker got a vote"
            return False

        with started(*arguments, cluster.address, cwd=folder) as run:
            wait_until(is_frozen_with_a_task)
            victim.kill()
            log = run.stderr.read().decode()
            assert run.wait() == 0 and "Traceback" not in log, log
        assert len(client.nthreads()) == 1
    assert (folder / "dask.fq.gz").read_bytes() == (folder / "plain.fq.gz").read_bytes()
    assert not list((folder / "work").iterdir())


def test_workers_read_and_write_the_files_themselves(folder, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("fiona_py.seqio.streams.parts.PLAIN_PART_BYTES", 300_000)
    monkeypatch.setattr(Gap, "fill", None)  # in this process only
    caplog.set_level(logging.DEBUG, "fiona_py.correct.pipeline.block_saver")
    with dask_cluster(tmp_path) as cluster:
        cluster.add_workers(1)
        correct_file(folder / "in.fq", tmp_path / "out.fq.gz", cluster=cluster.address)
    assert (tmp_path / "out.fq.gz").read_bytes() == (folder / "plain.fq.gz").read_bytes()
    assert "read by one process" not in caplog.text


def test_a_local_cluster_gives_the_same_bytes_quietly(folder):
    finished = run_cli(
        "correct", "in.fq", "local.fq.gz", "--cluster", "local", "-nt", 2, "-q", cwd=folder
    )
    assert finished.stderr == ""
    assert (folder / "local.fq.gz").read_bytes() == (folder / "plain.fq.gz").read_bytes()


def test_ctrl_c_ends_a_local_cluster_with_one_line(folder, tmp_path):
    os.mkfifo(tmp_path / "unread")  # so that the run cannot end first
    arguments = "in.fq", tmp_path / "unread", "--cluster", "local", "--tmp-dir", tmp_path / "work"
    with started("correct", *arguments, "-nt", 1, cwd=folder) as run:
        next(line for line in run.stderr if line.startswith(b"plan"))
        children = run.children()
        os.killpg(run.pid, signal.SIGINT)
        log = [line for line in run.stderr if not line.startswith(b"round")]
        assert log == [b"fiona-py: error: stopped by SIGINT\n"] and run.wait() == 130
    wait_until(lambda: all(map(has_ended, children)))
    assert not list((tmp_path / "work").iterdir())
