"""Whatever is in the cache, the code that runs is that of the sources, and fits the CPU."""

import os
import subprocess
import sys

import pytest

from fiona_py.cpu_levels import levels_with, runnable_levels
from fiona_py.kernel_cache import KernelFiles
from tests.support import PROJECT, file_size_limit

MODULE = """
from fiona_py.jit import kernel

@kernel
def answer(number):
    return number + {}
"""
CALL = """
import logging
logging.basicConfig(level=logging.INFO, format="%(message)s")
from toy import answer
print(answer(0))
"""
WITHOUT_PRIVATE_API = """
from numba.core import caching, cpu
options, hidden, cpu.CPUTargetOptions = cpu.CPUTargetOptions, caching.NullCache, None
del caching.NullCache
import fiona_py.jit, toy
cpu.CPUTargetOptions, caching.NullCache = options, hidden
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(PROJECT))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "toy.py").write_text(MODULE.format(1))
    return tmp_path / "toy.py"


def start(program=CALL, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", program],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def outcome(process):
    """What the kernel returned, and whether it was compiled."""
    answer, log = process.communicate(timeout=300)
    assert process.returncode == 0, log
    return int(answer), "compiling" in log


def test_old_code_never_runs_after_an_upgrade_on_a_full_disk(toy):
    assert outcome(start()) == (1, True)
    toy.write_text(MODULE.format(2))
    with file_size_limit(2000):  # room for an index, but not for machine code
        assert "cannot be saved" in start().communicate()[1]
    assert outcome(start()) == (2, True)
    assert outcome(start()) == (2, False)
    assert len(list((toy.parent / "__pycache__").iterdir())) == 1


def test_an_empty_entry_is_compiled_again(toy):
    outcome(start())
    (entry,) = toy.parent.rglob("*.kernel")
    entry.write_bytes(b"")
    assert outcome(start()) == (1, True)
    assert entry.stat().st_size


def test_a_damaged_or_misplaced_entry_is_never_read(toy):
    files = KernelFiles(toy, "answer")
    files.write("one", b"machine code")
    (entry,) = toy.parent.rglob("*.kernel")
    intact = entry.read_bytes()
    assert list(files.read("one")) == [b"machine code"]
    files.write("other", b"other code")
    (other,) = set(toy.parent.rglob("*.kernel")) - {entry}
    for damaged in (intact[:-1], intact[:-1] + b"E", bytes(len(intact)), other.read_bytes()):
        entry.write_bytes(damaged)
        assert not list(files.read("one"))


def test_the_next_folder_is_filled_if_one_cannot_be(toy):
    (toy.parent / "__pycache__").touch()
    files = KernelFiles(toy, "answer")
    assert files.write("one", b"code") and list(files.read("one")) == [b"code"]
    assert list(toy.parent.glob("home/fiona-py/*/*.kernel"))


def test_first_runs_at_once_on_two_cpus_keep_an_entry_each(toy):
    runs = [start(), start(), start(NUMBA_CPU_FEATURES="-avx")]
    assert [outcome(run)[0] for run in runs] == [1, 1, 1]
    assert len(list((toy.parent / "__pycache__").iterdir())) == 2


@pytest.mark.skipif("x86-64-v3" not in runnable_levels(), reason="needs a CPU with AVX2")
def test_portable_code_is_taken_only_by_a_cpu_of_its_level(toy):
    assert outcome(start(NUMBA_CPU_NAME="x86-64-v3", NUMBA_CPU_FEATURES="")) == (1, True)
    assert outcome(start(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2")) == (1, False)
    assert outcome(start(NUMBA_CPU_NAME="nehalem", NUMBA_CPU_FEATURES="-avx2")) == (1, True)


def test_a_level_needs_all_those_below_it():
    nehalem = ["cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"]
    avx512 = ["avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"]
    assert levels_with(["neon"]) == ["generic"]
    assert levels_with(nehalem) == levels_with(nehalem + avx512) == ["x86-64-v2", "generic"]


def test_a_record_whose_fields_changed_places_is_compiled_again(toy):
    toy.write_text(MODULE.replace("number + {}", "number.first"))
    program = """if True:
        from collections import namedtuple
        from toy import answer
        Pair = namedtuple("Pair", {!r})
        print(answer(Pair(first=1, second=2)))"""
    for fields in ("first second", "second first"):
        assert outcome(start(program.format(fields)))[0] == 1


def test_without_numbas_private_api_its_own_cache_is_used(toy):
    for addend in (1, 2):
        toy.write_text(MODULE.format(addend))
        assert outcome(start(WITHOUT_PRIVATE_API + CALL))[0] == addend
    assert len(list(toy.parent.rglob("*.nbc"))) == 2 and not list(toy.parent.rglob("*.kernel"))


def test_a_worker_forked_while_another_thread_compiles_can_compile(toy):
    toy.write_text(MODULE.format(1) + "\ndef task():\n    return answer(0)\n")
    program = """if True:
        import signal, threading, time
        from numba.core.compiler_lock import global_compiler_lock
        from fiona_py.parallel.runner import open_runner
        from toy import task
        is_held = threading.Event()
        def compile_slowly():
            with global_compiler_lock:
                is_held.set()
                time.sleep(0.5)
        threading.Thread(target=compile_slowly).start()
        is_held.wait()
        signal.alarm(120)
        with open_runner(2) as runner:
            print(*runner.map(task, [()]))"""
    assert outcome(start(program))[0] == 1
