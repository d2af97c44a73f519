"""Find outside programs, run them, and measure their time and memory."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

Command = Sequence[object]  # each word is passed through str(); no shell is involved

FIONA_PY: tuple[str, ...] = (str(Path(sys.executable).with_name("fiona-py")),)
RAZERS3 = ("env", "OMP_WAIT_POLICY=passive", "razers3")  # so that waiting takes no CPU time
SEQAN_FOLDER = "/usr/lib/seqan/bin"  # Debian keeps most of seqan-apps off PATH
SECONDS_BETWEEN_SAMPLES = 0.1
MOST_SAMPLES_SKIPPED = 4
SAMPLER_CORES = 0.03
DISK_BLOCK_BYTES = 512


class CommandError(RuntimeError):
    """A program is missing, or ended with an error."""


@dataclass(frozen=True)
class Cost:
    seconds: float  # wall time, start-up included
    cpu_seconds: float  # user and system, children included
    peak_bytes: int  # sampled PSS of the whole process tree: shared pages count once
    own_cpu_seconds: float  # of the first process, with its threads and without its children
    written_bytes: int  # to files
    scratch_bytes: int  # the sampled peak of a folder's size on disk


def find_program(name: str) -> str | None:
    return shutil.which(name) or shutil.which(name, path=SEQAN_FOLDER)


def require_program(name: str) -> str:
    path = find_program(name)
    if path is None:
        raise CommandError(f"{name} is not installed; evaluation/README.md lists the packages")
    return path


def run(
    command: Command,
    *,
    stdout: Path | None = None,
    cwd: Path | None = None,
    scratch: Path | None = None,
) -> Cost:
    """Run a command to its end. What it prints is dropped, unless `stdout` names a file.

    `scratch` is a folder whose size is watched.
    """
    words = [str(word) for word in command]
    words[0] = require_program(words[0])
    samples, sizes = [0], [0]
    finished = threading.Event()
    with open(stdout or os.devnull, "wb") as output, tempfile.TemporaryFile() as messages:
        start = time.perf_counter()
        process = subprocess.Popen(words, stdout=output, stderr=messages, cwd=cwd)
        samplers = [threading.Thread(target=_sample_memory, args=(process.pid, samples, finished))]
        if scratch:
            samplers.append(threading.Thread(target=_sample_size, args=(scratch, sizes, finished)))
        for sampler in samplers:
            sampler.start()
        try:
            os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)  # its own times stay to read
            seconds = time.perf_counter() - start
            own = psutil.Process(process.pid).cpu_times()
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        finally:
            finished.set()
            for sampler in samplers:
                sampler.join()
        if process.returncode:
            messages.seek(0)
            last_words = messages.read()[-600:].decode(errors="replace").strip()
            raise CommandError(
                f"{shlex.join(words)} exited with {process.returncode}: {last_words}"
            )
    cpu_seconds, written = usage.ru_utime + usage.ru_stime, DISK_BLOCK_BYTES * usage.ru_oublock
    return Cost(seconds, cpu_seconds, max(samples), own.user + own.system, written, max(sizes))


def fastest_of(
    repeats: int, command: Command, *, stdout: Path | None = None, cwd: Path | None = None
) -> Cost:
    """The quickest of several runs, since other load only ever adds time."""
    costs = [run(command, stdout=stdout, cwd=cwd) for _ in range(repeats)]
    return min(costs, key=lambda cost: cost.seconds)


def _sample_size(folder: Path, sizes: list[int], finished: threading.Event) -> None:
    for _ in _sampling_turns(0.01, finished):
        blocks = 0
        for parent, _, names in os.walk(folder):
            for name in names:
                with suppress(FileNotFoundError):
                    blocks += os.stat(f"{parent}/{name}").st_blocks
        sizes.append(DISK_BLOCK_BYTES * blocks)


def _sample_memory(pid: int, samples: list[int], finished: threading.Event) -> None:
    """PSS is costly to read, so it is read when RSS is at a new high, and otherwise seldom."""
    highest_rss = skipped = 0
    for _ in _sampling_turns(SECONDS_BETWEEN_SAMPLES, finished):
        with suppress(psutil.Error):
            root = psutil.Process(pid)
            tree = [root, *root.children(recursive=True)]
            rss = sum(process.memory_info().rss for process in tree)
            skipped += 1
            if rss > highest_rss or skipped > MOST_SAMPLES_SKIPPED:
                samples.append(sum(process.memory_full_info().pss for process in tree))
                highest_rss, skipped = max(highest_rss, rss), 0


def _sampling_turns(shortest_pause: float, finished: threading.Event) -> Iterator[None]:
    """Further apart where a sample costs much, lest watching slow down what is timed."""
    pause = shortest_pause
    while not finished.wait(pause):
        start = time.thread_time()
        yield
        pause = max((time.thread_time() - start) / SAMPLER_CORES, shortest_pause)
