"""Runs the same tasks in this process, in forked workers, in threads or on Dask."""

import importlib
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from fiona_py.parallel.crashes import on_crash
from fiona_py.parallel.processes import ProcessRunner
from fiona_py.parallel.resources import spare_address_space, worker_count
from fiona_py.parallel.tasks import Runner
from fiona_py.parallel.threads import ThreadRunner
from fiona_py.parallel.warming import FIRST_TASK, WarmUp, warmed_up

__all__ = ["FIRST_TASK", "Runner", "check_cluster", "open_runner"]


@contextmanager
def open_runner(
    workers: int | None = None,
    cluster: Any = None,
    *,
    work_folder: Path | None = None,
    warm_up: WarmUp | None = None,
) -> Iterator[Runner]:
    """`cluster` is None, "local", a scheduler's address or a Dask client, which stays open.

    Every Dask worker is checked to see `work_folder`. If there will be workers, `warm_up` runs
    here before them: a function that calls the tasks' kernels on made-up data, or FIRST_TASK.
    """
    workers = worker_count(workers)
    spare_address_space()
    with _started(workers, cluster, work_folder) as runner:
        is_alone = workers == 1 and cluster is None
        yield runner if warm_up is None or is_alone else warmed_up(runner, warm_up)


@contextmanager
def _started(workers: int, cluster: Any, work_folder: Path | None) -> Iterator[Runner]:
    """Workers are forked by the first `map`."""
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
