"""Simulated reads for the end-to-end tests of the corrector's inputs and outputs."""

import functools
import random
import signal
import subprocess
from contextlib import contextmanager

import psutil
import pytest

from fiona_py.cli.correct import command
from fiona_py.errors import FionaError
from tests.support import command_line, random_bases, reverse_complement


@functools.cache
def noisy_reads(genome_length=4000, count=1200):
    """Pairs of (header, bases, qualities), one in three with a substitution or an indel."""
    genome, generator = random_bases(genome_length), random.Random(1)
    records = []
    for number in range(count):
        start = generator.randrange(genome_length - 100)
        bases = genome[start : start + 100]
        if number % 2:
            bases = reverse_complement(bases)
        if number % 3 == 0:
            at = generator.randrange(10, 90)
            other = generator.choice("ACGT".replace(bases[at], ""))
            bases = bases[:at] + generator.choice([other, "", other + bases[at]]) + bases[at + 1 :]
        qualities = "".join(generator.choices("5:?DI", k=len(bases)))
        records.append((f"read{number // 2}/{1 + number % 2}", bases, qualities))
    return records


def reads_for_workers():
    """Enough bases that the corrector forks its workers."""
    return noisy_reads(80_000, 24_000)


def correct(*arguments):
    """In this process, which saves a second a run."""
    command.main(list(map(str, arguments)), standalone_mode=False)


def refused(*arguments, error=FionaError):
    with pytest.raises(error) as refusal:
        correct(*arguments)
    return str(refusal.value)


def _notice_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell ignores it in background jobs


@contextmanager
def started(*arguments, **options):
    """A running fiona-py in a process group of its own, with its log on a pipe."""
    with psutil.Popen(
        command_line(*arguments),
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=_notice_ctrl_c,
        **options,
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.kill()
