"""What a run shows: its log, its progress bars and its report files."""

import json
import os
import pty
import shlex
import subprocess
import termios
from contextlib import suppress

import edlib
import pytest

from tests.cli.small_sample import noisy_reads
from tests.support import command_line, fastq_text, parse_records, refusal, run_cli

READS = noisy_reads()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    (folder / "s1.fq").write_text(fastq_text(READS))
    reports = ["--json", "run.json", "--report", "run.html", "--multiqc", "qc/s1"]
    (folder / "log").write_text(run_cli("correct", "s1.fq", "out.fq", *reports, cwd=folder).stderr)
    return folder


def test_the_json_agrees_with_the_files(folder):
    report = json.loads((folder / "run.json").read_text())
    after = [bases for _, bases, _ in parse_records((folder / "out.fq").read_text())]
    distances = [
        edlib.align(old[1], new)["editDistance"] for old, new in zip(READS, after, strict=True)
    ]
    assert (report["reads"], report["bases_out"]) == (len(READS), sum(map(len, after)))
    assert report["changed_reads"] == sum(map(bool, distances))
    assert sum(report["corrections"].values()) == sum(distances)
    for kind, count in report["corrections"].items():
        assert sum(report["by_position"][kind]) == sum(report["by_homopolymer"][kind]) == count > 0
        assert sum(done["corrections"][kind] for done in report["rounds"]) == count
    assert report["warnings"] == [] and report["peak_memory_bytes"] > 0


def test_the_page_and_multiqc_files_are_written(folder):
    assert (folder / "run.html").read_text().count("<img ") == 5
    assert len(list(folder.glob("qc/s1/s1.*_mqc.json"))) == 6


def test_a_log_gets_plain_lines_and_a_summary(folder):
    log = (folder / "log").read_bytes().decode()
    assert "\r" not in log and "\x1b" not in log and "warning" not in log
    for fact in ("reading: 1,200 reads", "round 1", "Genome length", "Time", "Peak memory"):
        assert fact in log


def test_the_reports_have_the_samples_name_and_the_command_line(folder):
    words = ["correct", "s1.fq", os.devnull, "--sample-name", "my well", "--multiqc", "named"]
    words += ["--json", "named.json"]
    run_cli(*words, cwd=folder)
    report = json.loads((folder / "named.json").read_text())
    assert report["sample_name"] == "my well"
    assert shlex.split(report["command"]) == ["fiona-py", *words]
    assert len(list(folder.glob("named/my_well.*_mqc.json"))) == 6
    assert "empty" in refusal(*words, "--sample-name", "", cwd=folder, expect=2)


def test_compute_gain_without_a_genome_gives_the_runs_estimate(folder):
    words = ["gain", "--pre", "s1.fq", "--post", "out.fq", "--post", "s1.fq"]
    table = run_cli(*words, "--json", "gain.json", "--plot", "gain.svg", cwd=folder).stdout
    gain, run = (json.loads((folder / name).read_text()) for name in ("gain.json", "run.json"))
    for when in ("before", "after"):
        assert gain[f"qv_{when}"] == run["accuracy"][f"kmer_qv_{when}"]
        assert gain[f"spectrum_{when}"] == run["accuracy"][f"spectrum_{when}"]
    assert gain["gain"] > 95 and gain["others"][0]["gain"] == 0 and str(gain["qv_after"]) in table
    assert "needs --genome" in refusal(*words, "--metric", "hamming", cwd=folder, expect=2)


def test_quiet_prints_nothing(folder):
    assert run_cli("correct", folder / "s1.fq", os.devnull, "-q").stderr == ""


def test_a_terminal_gets_bars(folder):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    shown = b""
    with subprocess.Popen(command_line("correct", folder / "s1.fq", os.devnull), stderr=terminal):
        os.close(terminal)
        with suppress(OSError):  # how Linux tells that the other end has closed
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    assert b"\rwriting:   0%|" in shown and b"Peak memory" in shown


def test_correcting_next_to_nothing_warns_of_the_likely_cause(folder):
    (folder / "shallow.fq").write_text(fastq_text(READS[::300]))
    for name, cause in [("shallow.fq", "depth is too low"), ("out.fq", "corrected before")]:
        (line,) = run_cli("correct", folder / name, os.devnull, "-q").stderr.splitlines()
        assert line.startswith("fiona-py: warning: next to nothing") and cause in line
