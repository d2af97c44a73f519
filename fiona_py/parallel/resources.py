"""The CPUs and memory that this process may use, and the memory that it did use."""

import ctypes
import math
import os
import resource
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

from fiona_py.errors import OptionError
from fiona_py.parallel.schedulers import granted_cpus, granted_memory, tasks_on_node

PROC = Path("/proc")
CGROUP_ROOT = Path("/sys/fs/cgroup")
DEFAULT_MEMORY_SHARE = 0.8
_POLL_SECONDS, _NEW_HIGH = 0.25, 1.04
_PAUSE_SHARE, _LONGEST_PAUSE = 0.05, 3.0  # of the time so far, since a long run has long tasks
# Of `ulimit -v`, what libraries, thread stacks and the allocator reserve and never touch.
_IDLE_ADDRESS_BYTES = 400 << 20
_M_ARENA_MAX = -8  # glibc's


def usable_cpus() -> int:
    """The least of the CPU affinity, any cgroup quota and a scheduler's grant."""
    has_affinity = hasattr(os, "sched_getaffinity")
    counts = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    for folder in _cgroup_folders("cpu"):
        quota_and_period = _numbers(folder / "cpu.max") or (
            _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        )
        if len(quota_and_period) == 2:
            counts.append(math.ceil(quota_and_period[0] / quota_and_period[1]))
    return min(counts + granted_cpus())


def worker_count(asked: int | None) -> int:
    """The number asked for, checked; or one for each usable CPU."""
    if asked is not None and asked < 1:
        raise OptionError(f"the number of workers must be at least 1, not {asked}")
    return asked or usable_cpus()


def memory_limit() -> int:
    """Bytes: the least of the machine's memory, any cgroup limit or ulimit, and a job's grant."""
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limits = [machine // tasks_on_node(), *granted_memory()]
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(folder / name)
    if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
        limits.append(max(addresses - _IDLE_ADDRESS_BYTES, addresses // 4))
    # Linux does not enforce `ulimit -m`, but Torque and LSF state the job's memory with it.
    if (resident := resource.getrlimit(resource.RLIMIT_RSS)[0]) > 0:
        limits.append(resident)
    return min(limits)


def memory_budget(asked: int | None) -> int:
    """The bytes asked for, or the default share of the limit."""
    return int(DEFAULT_MEMORY_SHARE * memory_limit()) if asked is None else asked


def spare_address_space() -> None:
    """Under `ulimit -v`, keep glibc from reserving 64 MB for each thread that serves a worker."""
    if resource.getrlimit(resource.RLIMIT_AS)[0] > 0:
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def memory_in_use() -> int:
    """Bytes held now by this process and its descendants, with shared pages counted once."""
    if total := sum(_proportional_size(pid) for pid in _process_tree(os.getpid())):
        return total
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


class PeakMemory:
    """Samples `memory_in_use` on a thread for the length of a `with` block."""

    def __init__(self) -> None:
        self._peak = 0
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._finished.set()
        self._thread.join()

    @property
    def bytes(self) -> int:
        if not self._finished.is_set() or not self._peak:
            self._sample()
        return self._peak

    def _sample(self) -> None:
        self._peak = max(memory_in_use(), self._peak)

    def _watch(self) -> None:
        # A sample walks the page tables, so it waits for a new high of a counter that is cheap.
        sampled_pages = 0
        pause, start = _POLL_SECONDS, time.monotonic()
        while not self._finished.wait(pause):
            tree = list(_process_tree(os.getpid()))
            pages = sum(sum(_numbers(PROC / f"{pid}/statm")[1:2]) for pid in tree)
            if pages >= _NEW_HIGH * sampled_pages:
                sampled_pages = pages
                self._sample()
            unhurried = min(_PAUSE_SHARE * (time.monotonic() - start), _LONGEST_PAUSE)
            pause = max(_POLL_SECONDS * max(1, len(tree) / 16), unhurried)


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's cgroup and those above it, in version 2 or version 1."""
    for line in _read(PROC / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            relative = Path(group.lstrip("/"))
            for folder in (relative, *relative.parents):
                # Joint controllers are mounted under either order of their names, or under links.
                names = controllers.split(",")
                mounts = (
                    {controllers, ",".join(reversed(names)), controller} if controllers else {""}
                )
                yield from (CGROUP_ROOT / mount / folder for mount in mounts)


def _numbers(path: Path) -> list[int]:
    """The numbers in a cgroup file, without the `max` or -1 that stands for no limit."""
    return [int(word) for word in _read(path).split() if word.isdigit()]


def _process_tree(pid: int) -> Iterator[int]:
    yield pid
    with suppress(OSError):
        for task in os.listdir(PROC / f"{pid}/task"):
            for child in _read(PROC / f"{pid}/task/{task}/children").split():
                yield from _process_tree(int(child))


def _proportional_size(pid: int) -> int:
    lines = _read(PROC / f"{pid}/smaps_rollup").splitlines()
    return sum(int(line.split()[1]) * 1024 for line in lines if line.startswith("Pss:"))


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
