"""A killed run goes on from its last round."""

import itertools
import os

import pytest

from fiona_py import correct_file
from fiona_py.correct.pipeline import rounds as engine
from tests.cli.small_sample import noisy_reads, reads_for_workers, refused, started
from tests.support import fastq_text, has_ended, run_cli, wait_until


def test_a_killed_run_resumes_to_the_same_bytes_and_only_with_the_same_job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reads = tmp_path / "in.fq"
    reads.write_text(fastq_text(reads_for_workers()))
    correct_file(reads, "plain.fq", workers=1)
    job = "in.fq", "out.fq", "--tmp-dir", "work"

    os.mkfifo("out.fq")  # nobody reads it, so the run cannot end before it is killed
    with started("correct", *job, "-nt", 2) as run:
        wait_until(lambda: list(tmp_path.glob("work/*/checkpoint.npy")))
        workers = run.children()
        run.kill()
    wait_until(lambda: all(map(has_ended, workers)))
    os.remove("out.fq")

    assert "other options (genome_length)" in refused(*job, "--resume", "-g", "80k")
    original = reads.read_text()
    reads.write_text(original.replace("ACGT", "ACGA", 1))
    assert "other input" in refused(*job, "--resume")
    reads.write_text(original)
    log = run_cli("correct", *job, "--resume", "-nt", 1).stderr
    assert "resuming after round" in log and "round 1: " not in log
    assert (tmp_path / "out.fq").read_bytes() == (tmp_path / "plain.fq").read_bytes()
    assert not list((tmp_path / "work").iterdir())


@pytest.mark.parametrize("step", ["progress", "make_store", "save_history"])
def test_a_run_stopped_at_any_step_resumes(tmp_path, monkeypatch, step):
    def run(output):
        return correct_file(tmp_path / "in.fq", tmp_path / output, tmp_dir=work, resume=True)

    def stop_at_call(number):
        calls = itertools.count()

        def stopping(*arguments):
            if next(calls) == number:
                raise KeyboardInterrupt
            return real_step(*arguments)

        return stopping

    work, real_step = tmp_path / "work", getattr(engine, step)
    (tmp_path / "in.fq").write_text(fastq_text(noisy_reads()))
    plain = run("plain.fq")
    assert len(plain.rounds) > 1
    for number in range(len(plain.rounds)):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(engine, step, stop_at_call(number))
            run("out.fq")
        resumed = run("out.fq")
        assert (resumed.rounds, resumed.estimates) == (plain.rounds, plain.estimates)
        assert (tmp_path / "out.fq").read_bytes() == (tmp_path / "plain.fq").read_bytes()
        assert not list(work.iterdir())
