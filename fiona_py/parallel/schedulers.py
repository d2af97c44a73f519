"""What a batch scheduler has granted this job on this node, as its variables tell."""

import os
import re
import socket

_SIZE = re.compile(r"(\d+(?:\.\d*)?)(?:([kmgt])i?)?b?")
_KIB, _MIB = 1 << 10, 1 << 20


def granted_cpus() -> list[int]:
    """A count for each scheduler that names one."""
    counts = [_count("SLURM_CPUS_PER_TASK") or -(-_count("SLURM_CPUS_ON_NODE") // tasks_on_node())]
    if "PBS_JOBID" in os.environ:
        counts.append(_count("NCPUS", "PBS_NUM_PPN"))  # PBS Pro, Torque
    if "JOB_ID" in os.environ:
        counts.append(_count("NSLOTS"))  # Grid Engine
    counts.append(_lsf_slots_here() or _count("LSB_DJOB_NUMPROC"))
    return [count for count in counts if count]


def granted_memory() -> list[int]:
    """Bytes, for each scheduler that names an amount."""
    tasks = tasks_on_node()
    slurm_cpus = _count("SLURM_CPUS_ON_NODE") or tasks * (_count("SLURM_CPUS_PER_TASK") or 1)
    slurm = _size("SLURM_MEM_PER_NODE", _MIB) or _size("SLURM_MEM_PER_CPU", _MIB) * slurm_cpus
    sizes = [
        slurm // tasks,
        _size("PBS_RESC_MEM") or _size("PBS_VMEM"),
        _size("SGE_HGR_m_mem_free") or _size("SGE_HGR_h_vmem"),
        _lsf_memory(),
    ]
    return [size for size in sizes if size]


def tasks_on_node() -> int:
    """That `srun` has started here, to share the node's grant. The variable reads "8(x2),4"."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    node = _count("SLURM_NODEID")
    for tasks, nodes in runs:
        if (node := node - int(nodes or 1)) < 0:
            return max(int(tasks), 1)
    return 1


def _count(*names: str) -> int:
    """From the first of the variables that holds a number, or else 0."""
    values = (os.environ.get(name, "").strip() for name in names)
    return next((int(value) for value in values if value.isdecimal()), 0)


def _size(name: str, bare_unit: int = 1) -> int:
    match = _SIZE.fullmatch(os.environ.get(name, "").strip().lower())
    if not match:
        return 0
    return int(float(match[1]) * (_KIB ** (1 + "kmgt".index(match[2])) if match[2] else bare_unit))


def _lsf_slots_here() -> int:
    """The variable reads "host slots host slots"."""
    words = os.environ.get("LSB_MCPU_HOSTS", "").split()
    here = socket.gethostname().partition(".")[0]
    return sum(
        int(slots)
        for host, slots in zip(words[::2], words[1::2], strict=False)
        if host.partition(".")[0] == here and slots.isdecimal()
    )


def _lsf_memory() -> int:
    try:
        return max(int(os.environ.get("LSB_CG_MEMLIMIT", ""), 0), 0)  # in hexadecimal, as a rule
    except ValueError:
        return 0
