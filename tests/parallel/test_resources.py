import os
import resource
import signal
import socket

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
# Red Hat's kernels name the controllers in one order, and mount them in the other.
VERSION_1_REORDERED = VERSION_1 | {"proc/self/cgroup": "4:memory:/job\n3:cpuacct,cpu:/job\n"}
GIB = 1 << 30
held = []


@pytest.fixture
def large_node(tmp_path, monkeypatch):
    """64 CPUs and 512 GiB, with no /proc, cgroups or scheduler yet."""
    monkeypatch.setattr(resources, "PROC", tmp_path / "proc")
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path / "cgroup")
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 512, "SC_PAGE_SIZE": GIB}.get)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (-1, -1))
    monkeypatch.setattr(socket, "gethostname", lambda: "node7.cluster")


@pytest.mark.parametrize("files", [VERSION_1, VERSION_1_REORDERED, VERSION_2])
def test_limits_follow_the_cgroup_and_those_above_it(files, tmp_path, large_node):
    assert resources.usable_cpus() == 64 and resources.memory_limit() == 512 * GIB
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert resources.usable_cpus() == 3 and resources.memory_limit() == 600_000_000


@pytest.mark.parametrize(
    ("variables", "cpus", "gib"),
    [
        ("SLURM_CPUS_PER_TASK=4;SLURM_CPUS_ON_NODE=8;SLURM_MEM_PER_NODE=16384", 4, 16),
        ("SLURM_CPUS_ON_NODE=8;SLURM_MEM_PER_CPU=2048", 8, 16),
        ("SLURM_CPUS_ON_NODE=128;SLURM_MEM_PER_NODE=0", 64, 512),
        ("SLURM_STEP_TASKS_PER_NODE=8;SLURM_CPUS_ON_NODE=16;SLURM_MEM_PER_NODE=16384", 2, 2),
        ("SLURM_STEP_TASKS_PER_NODE=8(x2),4;SLURM_NODEID=2;SLURM_CPUS_PER_TASK=3", 3, 128),
        ("SLURM_STEP_TASKS_PER_NODE=8;SLURM_CPUS_ON_NODE=8;SLURM_MEM_PER_CPU=2048", 1, 2),
        ("SLURM_TASKS_PER_NODE=8;SLURM_CPUS_ON_NODE=8;SLURM_MEM_PER_CPU=2048", 8, 16),
        ("PBS_JOBID=1.head;NCPUS=6;PBS_RESC_MEM=3221225472", 6, 3),
        ("PBS_JOBID=1.head;PBS_NUM_PPN=5;PBS_VMEM=7gb", 5, 7),
        ("JOB_ID=1;NSLOTS=12;SGE_HGR_m_mem_free=9.500G", 12, 9.5),
        ("LSB_MCPU_HOSTS=node6 9 node7 3 ;LSB_DJOB_NUMPROC=12;LSB_CG_MEMLIMIT=0x80000000", 3, 2),
        ("LSB_DJOB_NUMPROC=12", 12, 512),
        ("NCPUS=1;NSLOTS=1", 64, 512),
        (
            "SLURM_CPUS_PER_TASK=many;SLURM_MEM_PER_NODE=-1;LSB_CG_MEMLIMIT=;LSB_MCPU_HOSTS=a",
            64,
            512,
        ),
    ],
)
def test_limits_follow_a_schedulers_variables(variables, cpus, gib, large_node):
    os.environ.update(pair.split("=") for pair in variables.split(";"))
    assert (resources.usable_cpus(), resources.memory_limit()) == (cpus, gib * GIB)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [(resource.RLIMIT_AS, 4 * GIB - (400 << 20)), (resource.RLIMIT_RSS, 4 * GIB)],
)
def test_memory_follows_ulimit(kind, expected, large_node, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda asked: (4 * GIB if asked == kind else -1, -1))
    assert resources.memory_limit() == expected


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
