"""Runs the same tasks in this process, in forked workers, in threads or on Dask."""

import importlib
import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from fiona_py.parallel.crashes import on_crash
from fiona_py.parallel.processes import ProcessRunner
from fiona_py.parallel.resources import spare_address_space, worker_count
from fiona_py.parallel.tasks import Runner
from fiona_py.parallel.threads import ThreadRunner
from fiona_py.parallel.warming import warm_up_quietly

__all__ = ["Runner", "check_cluster", "open_runner"]


@contextmanager
def open_runner(
    workers: int | None = None,
    cluster: Any = None,
    *,
    work_folder: Path | None = None,
    warm_up: Callable[[], object] | None = None,
) -> Iterator[Runner]:
    """`cluster` is None, "local", a scheduler's address or a Dask client, which stays open.

    Every Dask worker is checked to see `work_folder`. `warm_up` calls the tasks' kernels on made-up
    data, and is run first if there will be workers.
    """
    workers = worker_count(workers)
    spare_address_space()
    if warm_up is not None and (workers > 1 or cluster is not None):
        warm_up_quietly(warm_up)
    if cluster is not None:
        from fiona_py.parallel.cluster import open_cluster_runner

        with open_cluster_runner(cluster, workers, work_folder) as runner:
            yield runner
    elif workers == 1:
        yield Runner()
    elif hasattr(os, "fork"):
        with closing(ProcessRunner(workers)) as processes, on_crash(processes.kill):
            yield processes
    else:
        with closing(ThreadRunner(workers)) as threads:
            yield threads


def check_cluster(cluster: Any, work_folder: Path) -> None:
    """Refuse a cluster that `open_runner` would, before time goes into reading the input."""
    if cluster == "local":
        importlib.import_module("fiona_py.parallel.cluster")
    elif cluster is not None:
        with open_runner(1, cluster, work_folder=work_folder):
            pass
