"""Jobs that share --tmp-dir keep apart, on nodes that share neither locks nor processes."""

import fcntl
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from fiona_py import FionaError, correct_file
from fiona_py.correct.pipeline.work_folder import open_work_folder
from fiona_py.parallel import ownership
from tests.cli.small_sample import noisy_reads
from tests.support import fastq_text, parse_records

ON_A_NODE_OF_ITS_OWN = """
import fcntl, os
from fiona_py.cli.main import main
from fiona_py.parallel import ownership
fcntl.flock = fcntl.lockf = lambda *arguments: None
ownership._describe_machine = lambda: f"node {os.getpid()}"
ownership.HEARTBEAT_SECONDS = 0.1
main()
"""
JOB = ["in.fq"], ["out.fq"]


def sample(name):
    return fastq_text((f"{name}{number}", *read[1:]) for number, read in enumerate(noisy_reads()))


def names(text):
    return [header for header, _, _ in parse_records(text)]


@pytest.mark.parametrize("resume", [[], ["--resume"]], ids=["plain", "resume"])
def test_two_jobs_of_one_name_get_their_own_reads(tmp_path, resume):
    def start(name):
        """Nobody reads its output yet, so it stops with its work files in place."""
        arguments = ["correct", "-", "-", "-q", "-nt", "1", "--tmp-dir", "shared", *resume]
        (tmp_path / name).write_text(sample(name))
        with open(tmp_path / name) as reads:
            program = [sys.executable, "-c", ON_A_NODE_OF_ITS_OWN, *arguments]
            job = subprocess.Popen(program, cwd=tmp_path, stdin=reads, stdout=subprocess.PIPE)
        assert job.stdout.peek(1)
        return job

    jobs = [(name, start(name)) for name in ("liver", "brain", "liver")]
    assert len(list(tmp_path.glob("shared/*/checkpoint.npy"))) == 3
    for name, job in jobs:
        with job:
            assert names(job.stdout.read().decode()) == names(sample(name))
        assert job.returncode == 0
    assert not list((tmp_path / "shared").iterdir())


def test_a_piped_job_resumes_from_its_own_reads_and_leaves_other_samples_alone(
    tmp_path, monkeypatch
):
    def run(name):
        (tmp_path / name).write_text(sample(name))
        with open(tmp_path / name) as reads:
            os.dup2(reads.fileno(), descriptor)
        correct_file(f"/dev/fd/{descriptor}", os.devnull, tmp_dir=work, resume=True, workers=1)

    def stop(*arguments, **keywords):
        raise KeyboardInterrupt

    work, descriptor = tmp_path / "work", os.open(os.devnull, os.O_RDONLY)
    folders = {}
    with monkeypatch.context() as patch:
        patch.setattr("fiona_py.correct.output.writing.render_block", stop)
        for name in ("liver", "brain"):
            with pytest.raises(KeyboardInterrupt):
                run(name)
            (folders[name],) = set(work.iterdir()) - set(folders.values())
    monkeypatch.setattr(
        "fiona_py.correct.pipeline.rounds.save_history", stop
    )  # no round may run again
    run("liver")
    os.close(descriptor)
    assert list(work.iterdir()) == [folders["brain"]]


@pytest.fixture
def killed_elsewhere(tmp_path, monkeypatch):
    """The folder of a run that was killed just now on another node."""
    monkeypatch.setattr(ownership, "HEARTBEAT_SECONDS", 0.05)
    monkeypatch.setattr(ownership, "SILENCE_SECONDS", 0.3)
    with pytest.raises(KeyboardInterrupt), open_work_folder(tmp_path, *JOB, resume=True) as folder:
        folder.save("checkpoint", np.arange(3))
        raise KeyboardInterrupt
    (folder.path / ownership.OWNER_FILE).write_text("another node\n1\n1\n")
    return folder


def test_resume_takes_over_from_another_node_once_it_is_silent(tmp_path, killed_elsewhere):
    with open_work_folder(tmp_path, *JOB, resume=True) as folder:
        assert folder.read("checkpoint").tolist() == [0, 1, 2]
        assert list(tmp_path.iterdir()) == [folder.path]


def test_without_resume_a_silent_folder_stays_since_its_run_may_be_suspended(
    tmp_path, killed_elsewhere
):
    os.utime(killed_elsewhere.path / ownership.OWNER_FILE, (0, time.time() - 3600))
    with open_work_folder(tmp_path, *JOB, resume=False) as folder:
        assert not folder.exists("checkpoint")
    assert killed_elsewhere.exists("checkpoint")


def test_without_resume_a_released_folder_is_replaced(tmp_path, killed_elsewhere):
    with ownership.owning(killed_elsewhere.path):
        pass
    with open_work_folder(tmp_path, *JOB, resume=False) as folder:
        assert list(tmp_path.iterdir()) == [folder.path] and not folder.exists("checkpoint")


@pytest.mark.parametrize("has_proc", [True, False])
@pytest.mark.parametrize("resume", [True, False])
def test_a_folder_in_use_is_left_alone(tmp_path, monkeypatch, resume, has_proc):
    monkeypatch.setattr(ownership, "HEARTBEAT_SECONDS", 0.05)
    if not has_proc:
        monkeypatch.setattr("fiona_py.parallel.resources.PROC", Path("/no/proc"))
    with open_work_folder(tmp_path, *JOB, resume=False) as first:
        first.save("checkpoint", np.arange(3))
        with open_work_folder(tmp_path, *JOB, resume) as second:
            assert not second.exists("checkpoint")
        assert first.exists("checkpoint")


def test_a_folder_that_the_first_release_has_locked_is_left_alone(tmp_path, killed_elsewhere):
    old = killed_elsewhere.path.rename(str(killed_elsewhere.path).rpartition("-")[0])
    descriptor = os.open(old, os.O_RDONLY)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    with open_work_folder(tmp_path, *JOB, resume=True):
        assert (old / "checkpoint.npy").exists()
    os.close(descriptor)


def test_a_run_that_loses_its_folder_says_so(tmp_path):
    with (
        pytest.raises(FionaError, match="work folder is gone"),
        open_work_folder(tmp_path, *JOB, resume=False) as folder,
    ):
        shutil.rmtree(folder.path)
        folder.read("bases-0")
