"""The original Fiona's command lines, and limits that are refused before the input is all read."""

import os
import re
import shutil

import pytest

from fiona_py import FionaError, OptionError, correct_file
from fiona_py.cli.correct import IGNORED
from fiona_py.correct.pipeline import ingest
from fiona_py.parallel.workspace import Workspace
from tests.cli.small_sample import correct, noisy_reads, refused
from tests.support import PROJECT, fastq_text, parse_records, run_cli

READS = noisy_reads()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.fq").write_text(fastq_text(READS))
    return tmp_path


def output(folder):
    return parse_records((folder / "out.fq").read_text())


@pytest.mark.parametrize(
    "flags",
    [
        "-nt 2 -g 4000 -e 0.02 -oe 3 -fl 12 -tl 20 -dsr 1 -i 2 -id 1 -krr 0.05",
        "--num-threads 1 --genome-length 4000 --error-rate 0.05 --overlap-error-scale 2",
        "--from-level 0 --to-level 0 --depth-sample-rate 2 --iterations 0 --indel-length 4",
        "--kmer-repeat-ratio 0.1 --no-mask-repeats -tl 40",
        "--method classifier -or 2",
        "--method control_fp -p 0.001",
        "--method control_fn --p-value 0.01",
        "--method expected -f 2",
        "--method count -c 3",
    ],
)
def test_the_originals_flags_still_correct(folder, flags):
    correct(*flags.split(), "in.fq", "out.fq")
    changed = sum(old != new for old, new in zip(READS, output(folder), strict=True))
    assert len(READS) / 4 < changed <= len(READS) / 3


def test_flags_without_a_meaning_get_one_line_each():
    flags = [
        word for names, has_value in IGNORED.items() for word in (names[0], *["1"] * has_value)
    ]
    log = run_cli("correct", "-vv", *flags, "in.fq", "out.fq").stderr
    assert log.count("has no meaning in fiona-py") == len(IGNORED)


def test_without_indels_no_length_changes(folder):
    correct("-id", 0, "in.fq", "out.fq")
    assert output(folder) != READS
    assert [len(bases) for _, bases, _ in output(folder)] == [len(bases) for _, bases, _ in READS]


def test_without_indels_reads_that_are_full_of_them_do_not_crash(folder):
    """Some sites of these could be repaired only with several of the gaps that -id 0 bars."""
    sample = PROJECT / "data/reads.fq"
    run_cli("correct", sample, "out.fq", "-id", 0, "-nt", 1)
    reads = parse_records(sample.read_text())
    assert output(folder) != reads
    assert [len(bases) for _, bases, _ in output(folder)] == [len(bases) for _, bases, _ in reads]


def test_correction_infos_replay_to_the_output(folder):
    correct("--correction-infos", "in.fq", "out.fq")
    for (header, old, _), (noted, new, _) in zip(READS, output(folder), strict=True):
        name, *notes = noted.split()
        letters = list(old)
        for note in notes:
            for position, sign, base in reversed(re.findall(r"(\d+)([=+-])([ACGT]?)", note)):
                letters[int(position) - 1 : int(position) - (sign == "+")] = base
        assert (name, "".join(letters)) == (header, new)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-e 2", "--error-rate must be 0 to 1"),
        ("--interleaved --paired a b", "exclude each other"),
        ("--paired a b --lane c d", "once for each --lane"),
        ("--cluster slurm", "tcp://host:8786"),
    ],
)
def test_usage_errors_come_before_the_input_is_read(folder, flags, message):
    (folder / "in.fq").write_text("not reads")
    assert message in refused("in.fq", "out.fq", *flags.split(), error=OptionError)


def test_one_pair_is_not_a_list_of_pairs():
    with pytest.raises(OptionError, match="lists of"):
        correct_file("in.fq", "out.fq", paired=("r2", "o2"))


@pytest.fixture
def large_input(folder, monkeypatch):
    """A sparse file of 10 GB, of which only the start is reads."""
    monkeypatch.setattr(ingest, "FORECAST_BLOCKS", 2)
    (folder / "in.fq").write_text(fastq_text(READS) * 30)
    os.truncate("in.fq", 10**10)


def test_hopeless_memory_is_refused_from_the_first_reads(large_input):
    with pytest.raises(FionaError, match=r"use --memory \d{4}M or more .*forecast from the first"):
        correct_file("in.fq", "out.fq", workers=1, memory=1 << 30)


def test_a_hopeless_disk_is_refused_from_the_first_reads(large_input, monkeypatch):
    monkeypatch.setattr(Workspace, "free_bytes", lambda self: 1 << 30)
    with pytest.raises(FionaError, match=r"need over [\d.]+G \(a forecast.*--tmp-dir"):
        correct_file("in.fq", "out.fq", workers=1, memory=1 << 40)


def test_an_install_with_no_writable_cache_runs(folder):
    # Files stand where the cache folders would go, since permissions do not bind root.
    package = shutil.copytree(
        PROJECT / "fiona_py", folder / "fiona_py", ignore=shutil.ignore_patterns("__pycache__")
    )
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    settings = {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull, "NUMBA_CACHE_DIR": ""}
    (folder / "in.fq").write_text("@short\nACGT\n+\nIIII\n")  # which needs few kernels
    finished = run_cli("correct", "in.fq", "-", env=os.environ | settings)
    assert finished.stderr.count("kernels cannot be saved") == 1
    assert finished.stdout == "@short\nACGT\n+\nIIII\n"
