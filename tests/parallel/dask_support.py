"""A real Dask scheduler and workers, each a process of its own on loopback."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from tests.support import PROJECT, wait_until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        description = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", description)
        wait_until(lambda: description.exists() and description.read_text().endswith("}"))
        self.address = json.loads(description.read_text())["address"]

    def add_workers(self, count, python_path=PROJECT):
        from distributed import Client

        options = [self.address, "--nthreads", "1", "--no-nanny", "--memory-limit", "0"]
        with Client(self.address, set_as_default=False) as client:
            expected = len(client.nthreads()) + count
            workers = [self._start("worker", *options, path=python_path) for _ in range(count)]
            client.wait_for_workers(expected, timeout=120)
        return workers

    def _start(self, role, *options, path=PROJECT):
        process = subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *map(str, options)],
            cwd=self._folder,
            env=os.environ | {"PYTHONPATH": str(path), "TMPDIR": str(self._folder)},
            stderr=subprocess.DEVNULL,
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process


@contextmanager
def dask_cluster(folder):
    pytest.importorskip("distributed")
    with ExitStack() as stack:
        yield Cluster(folder, stack)
