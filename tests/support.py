"""What tests share: running the commands, making small read files, and skipping visibly."""

import os
import random
import resource
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

PROJECT = Path(__file__).resolve().parent.parent
SHARED = PROJECT.parent / "shared"
PEER_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/lib/seqan/bin"])
COMPLEMENT = str.maketrans("ACGTacgt", "TGCAtgca")


def command_line(*arguments, entry="main"):
    start = f"from fiona_py.cli.main import {entry}; {entry}()"
    return [sys.executable, "-c", start, *map(str, arguments)]


def run_cli(*arguments, expect=0, entry="main", text=True, **options):
    """Run fiona-py in a process of its own, and check its exit code unless `expect` is None."""
    finished = subprocess.run(
        command_line(*arguments, entry=entry), capture_output=True, text=text, **options
    )
    assert expect is None or finished.returncode == expect, finished.stderr
    assert "Traceback" not in str(finished.stderr), finished.stderr
    return finished


def refusal(*arguments, expect=1, **options):
    """The one error line of a run that must fail."""
    stderr = run_cli(*arguments, expect=expect, **options).stderr
    errors = [line for line in stderr.splitlines() if line.startswith(("fiona-py: err", "Error:"))]
    assert len(errors) == 1, stderr
    return errors[0]


def wait_until(condition, seconds=120):
    """Poll for a true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return value


def has_ended(process):
    """For a psutil process, which stays a zombie if nobody reaps it."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def file_size_limit(size):
    """Stands in for a full disk, here and in processes started within the block."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def require_tool(name):
    """The path of an outside program, or a skip."""
    return shutil.which(name, path=PEER_PATH) or pytest.skip(f"{name} is not installed")


def require_shared(relative):
    """A path under ../shared, or a skip."""
    path = SHARED / relative
    return path if path.exists() else pytest.skip(f"../shared/{relative} is not there")


def random_bases(length, seed=0):
    return "".join(random.Random(seed).choices("ACGT", k=length))


def reverse_complement(bases):
    return bases.translate(COMPLEMENT)[::-1]


def fastq_text(records):
    """Records are (header, bases, qualities)."""
    return "".join(f"@{header}\n{bases}\n+\n{qualities}\n" for header, bases, qualities in records)


def fasta_text(records):
    return "".join(f">{record[0]}\n{record[1]}\n" for record in records)


def parse_records(text):
    """(header, bases, qualities or None) of unwrapped FASTQ or FASTA."""
    lines = text.split("\n")[:-1]
    if text.startswith(">"):
        return [(lines[at][1:], lines[at + 1], None) for at in range(0, len(lines), 2)]
    return [(lines[at][1:], lines[at + 1], lines[at + 3]) for at in range(0, len(lines), 4)]
