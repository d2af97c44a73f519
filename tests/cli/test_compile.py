"""After `fiona-py compile`, a read-only install compiles nothing, on this CPU or a like one."""

import os
import platform
import shutil
import subprocess
import sys

import pytest

from fiona_py.cpu_levels import runnable_levels
from tests.support import PROJECT, command_line, refusal, require_tool

IS_X86 = platform.machine() == "x86_64"
ANOTHER_CPU = {"NUMBA_CPU_NAME": "znver2" if IS_X86 else "generic", "NUMBA_CPU_FEATURES": ""}
READS, GENOME = PROJECT / "data/reads.fq", PROJECT / "data/genome.fa"
# Prints the kernels that were neither called nor compiled into one that was.
LIST_MISSED_KERNELS = """
import importlib, inspect, pkgutil
from numba.extending import is_jitted
import fiona_py
from fiona_py.cli.warm_up import run_all_commands

run_all_commands()
found = pkgutil.walk_packages(fiona_py.__path__, "fiona_py.")
modules = [importlib.import_module(module.name) for module in found]
kernels = {value for module in modules for value in vars(module).values() if is_jitted(value)}
reached, pending = set(), [kernel.py_func for kernel in kernels if kernel.signatures]
while pending:
    if (function := pending.pop()) not in reached:
        reached.add(function)
        named = [function.__globals__.get(name) for name in function.__code__.co_names]
        pending += filter(inspect.isfunction, (getattr(value, "py_func", value) for value in named))
print(*(f"{k.__module__}.{k.__name__}" for k in kernels if k.py_func not in reached))
"""


@pytest.fixture(scope="module")
def run_installed(tmp_path_factory):
    """Runs a program with a copy of the package that has been compiled, and cannot be written."""
    if IS_X86 and "x86-64-v3" not in runnable_levels():
        pytest.skip("needs a CPU with AVX2")
    site = tmp_path_factory.mktemp("site")
    unfinished = shutil.ignore_patterns("*.partial", "*.pyc*")  # other runs may be writing these
    shutil.copytree(PROJECT / "fiona_py", site / "fiona_py", ignore=unfinished)
    environment = {"PYTHONPATH": str(site), "HOME": str(site), "PATH": os.environ["PATH"]}
    as_user = (
        [require_tool("setpriv"), "--bounding-set", "-dac_override"] if not os.getuid() else []
    )

    def run(program, folder, **more):
        finished = subprocess.run(
            [*as_user, *program], cwd=folder, env=environment | more, capture_output=True, text=True
        )
        assert finished.returncode == 0, finished.stderr
        return finished

    run(command_line("compile", "--cpu", "portable"), site)
    subprocess.run(["chmod", "-R", "a-w", site], check=True)
    yield run
    subprocess.run(["chmod", "-R", "u+w", site], check=True)


@pytest.mark.install
@pytest.mark.parametrize("cpu", [{}, ANOTHER_CPU], ids=["this CPU", "another CPU"])
def test_a_read_only_install_starts_at_once(run_installed, tmp_path, cpu):
    (tmp_path / "deep.fq").write_bytes(READS.read_bytes() * 6)  # so that workers are forked
    for job in (
        command_line("correct", READS, "out.fq"),
        command_line("correct", "deep.fq", "deep.fq.gz", "-nt", 2),
        command_line("map", GENOME, "out.fq", "-o", "hits.bam", "-nt", 2),
        command_line("-g", GENOME, "--pre", READS, "--post", "out.fq", entry="compute_gain"),
    ):
        assert "compil" not in run_installed(job, tmp_path, **cpu).stderr


@pytest.mark.install
def test_every_kernel_is_warmed_up(run_installed, tmp_path):
    missed = run_installed([sys.executable, "-c", LIST_MISSED_KERNELS], tmp_path).stdout.split()
    assert not missed, "add a run that calls these to cli/warm_up.py"


def test_compiling_with_nowhere_to_save_is_refused(tmp_path):
    shutil.copytree(
        PROJECT / "fiona_py", tmp_path / "fiona_py", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "fiona_py/cli/__pycache__").touch()
    environment = {"HOME": os.devnull, "PYTHONDONTWRITEBYTECODE": "1"}
    assert "NUMBA_CACHE_DIR" in refusal("compile", cwd=tmp_path, env=environment)
