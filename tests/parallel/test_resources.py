import os
import signal

import numpy as np
import pytest

from fiona_py.parallel import resources
from fiona_py.parallel.runner import open_runner
from fiona_py.parallel.signals import signals_held

VERSION_2 = {
    "proc/self/cgroup": "0::/job/step\n",
    "cgroup/job/step/memory.max": "max\n",
    "cgroup/job/step/cpu.max": "max 100000\n",
    "cgroup/job/memory.max": "600000000\n",
    "cgroup/job/cpu.max": "250000 100000\n",
}
VERSION_1 = {
    "proc/self/cgroup": "4:memory:/job\n3:cpu,cpuacct:/job\n1:name=systemd:/\n",
    "cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
    "cgroup/memory/job/memory.limit_in_bytes": "600000000\n",
    "cgroup/cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
    "cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
    "cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "300000\n",
    "cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000\n",
}
held = []


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_limits_follow_the_cgroup_and_those_above_it(files, tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "PROC", tmp_path / "proc")
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path / "cgroup")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert resources.usable_cpus() == 64 and resources.memory_limit() > 600_000_000
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert resources.usable_cpus() == 3 and resources.memory_limit() == 600_000_000


def hold(size):
    held.append(np.ones(size, np.uint8))


@pytest.mark.skipif(not os.path.exists("/proc/self/smaps_rollup"), reason="needs Linux")
def test_peak_memory_counts_workers_and_outlasts_them():
    with resources.PeakMemory() as peak, open_runner(2) as runner:
        before = resources.memory_in_use()
        list(runner.map(hold, [(100_000_000,)]))
        assert peak.bytes > before + 80_000_000
    assert peak.bytes > before + 80_000_000


def test_a_held_signal_arrives_after_the_block():
    steps = []
    previous = signal.signal(signal.SIGTERM, lambda *_: steps.append("signal"))
    with signals_held():
        signal.raise_signal(signal.SIGTERM)
        steps.append("block")
    signal.signal(signal.SIGTERM, previous)
    assert steps == ["block", "signal"]
