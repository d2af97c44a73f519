"""Runs on a Dask worker before each task, and refuses a worker that is unfit.

This file travels as text, since bytecode would crash another Python. So it runs on a worker that
lacks this package too, and must import nothing of it at the top.
"""

from __future__ import annotations

import importlib
import os
import pickle
import socket
import sys


def run_checked(python: str, version: str, marker: str | None, task: bytes | None) -> object:
    """The pickled outcome of a task, or a string that says why this worker is unfit."""
    worker = f"the Dask worker on {socket.gethostname()} (process {os.getpid()})"
    if python_version() != python:
        return f"{worker} runs Python {python_version()}, but this is {python}: use the same"
    try:
        installed = importlib.import_module("fiona_py.version").__version__
    except ImportError:
        return f"{worker} does not have fiona-py: install version {version} there"
    if installed != version:
        return f"{worker} has fiona-py {installed}, but this is {version}: install the same"
    if marker is not None and not os.path.exists(marker):
        return (
            f"{worker} cannot see the work folder {os.path.dirname(marker)}: "
            "put it on a shared file system with --tmp-dir"
        )
    if task is None:
        return None
    function, *arguments = pickle.loads(task)
    return pickle.dumps(function(*arguments), protocol=5)


def python_version() -> str:
    return f"{sys.version_info[0]}.{sys.version_info[1]}"
