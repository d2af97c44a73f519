"""Whatever is in the cache, the code that runs is that of the sources, and fits the CPU."""

import os
import subprocess
import sys
import time

import pytest

from fiona_py.cpu_levels import levels_with, runnable_levels
from fiona_py.kernel_cache import KernelFiles, Turns
from fiona_py.parallel.processes import in_background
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
from example import answer
print(answer(0))
"""
WITHOUT_PRIVATE_API = """
from numba.core import caching, cpu
options, hidden, cpu.CPUTargetOptions = cpu.CPUTargetOptions, caching.NullCache, None
del caching.NullCache
import fiona_py.jit, example
cpu.CPUTargetOptions, caching.NullCache = options, hidden
"""


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(PROJECT))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "example.py").write_text(MODULE.format(1))
    return tmp_path / "example.py"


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


def test_old_code_never_runs_after_an_upgrade_on_a_full_disk(example):
    assert outcome(start()) == (1, True)
    example.write_text(MODULE.format(2))
    with file_size_limit(2000):  # room for an index, but not for machine code
        assert "cannot be saved" in start().communicate()[1]
    assert outcome(start()) == (2, True)
    assert outcome(start()) == (2, False)
    assert len(list((example.parent / "__pycache__").iterdir())) == 1


def test_an_empty_entry_is_compiled_again(example):
    outcome(start())
    (entry,) = example.parent.rglob("*.kernel")
    entry.write_bytes(b"")
    assert outcome(start()) == (1, True)
    assert entry.stat().st_size


def test_a_damaged_or_misplaced_entry_is_never_read(example):
    files = KernelFiles(example, "answer")
    files.write("one", b"machine code")
    (entry,) = example.parent.rglob("*.kernel")
    intact = entry.read_bytes()
    assert list(files.read("one")) == [b"machine code"]
    files.write("other", b"other code")
    (other,) = set(example.parent.rglob("*.kernel")) - {entry}
    for damaged in (intact[:-1], intact[:-1] + b"E", bytes(len(intact)), other.read_bytes()):
        entry.write_bytes(damaged)
        assert not list(files.read("one"))


def test_the_next_folder_is_filled_if_one_cannot_be(example):
    (example.parent / "__pycache__").touch()
    files = KernelFiles(example, "answer")
    assert files.write("one", b"code") and list(files.read("one")) == [b"code"]
    assert list(example.parent.glob("home/fiona-py/*/*.kernel"))


def test_first_runs_at_once_on_two_cpus_keep_an_entry_each(example):
    runs = [start(), start(), start(NUMBA_CPU_FEATURES="-avx")]
    assert [outcome(run)[0] for run in runs] == [1, 1, 1]
    assert len(list((example.parent / "__pycache__").iterdir())) == 2


@pytest.mark.skipif("x86-64-v3" not in runnable_levels(), reason="needs a CPU with AVX2")
def test_portable_code_is_taken_only_by_a_cpu_of_its_level(example):
    assert outcome(start(NUMBA_CPU_NAME="x86-64-v3", NUMBA_CPU_FEATURES="")) == (1, True)
    assert outcome(start(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2")) == (1, False)
    assert outcome(start(NUMBA_CPU_NAME="nehalem", NUMBA_CPU_FEATURES="-avx2")) == (1, True)


def test_a_level_needs_all_those_below_it():
    nehalem = ["cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"]
    avx512 = ["avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"]
    assert levels_with(["neon"]) == ["generic"]
    assert levels_with(nehalem) == levels_with(nehalem + avx512) == ["x86-64-v2", "generic"]


def test_a_record_whose_fields_changed_places_is_compiled_again(example):
    example.write_text(MODULE.replace("number + {}", "number.first"))
    program = """if True:
        from collections import namedtuple
        from example import answer
        Pair = namedtuple("Pair", {!r})
        print(answer(Pair(first=1, second=2)))"""
    for fields in ("first second", "second first"):
        assert outcome(start(program.format(fields)))[0] == 1


def test_without_numbas_private_api_its_own_cache_is_used(example):
    for addend in (1, 2):
        example.write_text(MODULE.format(addend))
        assert outcome(start(WITHOUT_PRIVATE_API + CALL))[0] == addend
    assert len(list(example.parent.rglob("*.nbc"))) == 2 and not list(
        example.parent.rglob("*.kernel")
    )


def test_a_worker_forked_while_another_thread_compiles_can_compile(example):
    example.write_text(MODULE.format(1) + "\ndef task():\n    return answer(0)\n")
    program = """if True:
        import signal, threading, time
        from numba.core.compiler_lock import global_compiler_lock
        from fiona_py.parallel.runner import open_runner
        from example import task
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


AHEAD = """
import os, time, numpy as np
from fiona_py.compile_ahead import compiling_ahead
from fiona_py.jit import compilation
from example import answer, twice
with compiling_ahead(twice, {}):
    while compilation.turns and not any("twice" in name for name in os.listdir("__pycache__")):
        time.sleep(0.02)
    print(twice(np.array([3], np.uint8), 4))
"""


@pytest.mark.parametrize("processes", [1, 2])
def test_a_kernel_that_is_compiled_ahead_is_only_loaded_here(example, processes):
    example.write_text(
        MODULE.replace("(number)", "(number: int)").format(1)
        + "from fiona_py.arrays import Bytes\n@kernel\ndef twice(some: Bytes, number: int):\n"
        + "    return some[0] + answer(answer(number))\n"
    )
    (example.parent / "__pycache__").mkdir()
    assert outcome(
        start("import logging; logging.basicConfig(level=20)" + AHEAD.format(processes))
    ) == (9, False)


def test_a_turn_is_waited_for_and_ends_with_its_process():
    turns, (taken, tell) = Turns(), os.pipe()

    def hold():
        turns.take("kernel")
        os.write(tell, b"1")
        time.sleep(0.1)
        os.write(tell, b"2")

    with in_background(hold):
        assert os.read(taken, 1) == b"1"
        turns.take("kernel")
        os.set_blocking(taken, False)
        assert os.read(taken, 1) == b"2"
    turns.close()


def test_a_process_that_needs_the_kernel_compiles_its_callees_meanwhile(example):
    """The other process never gets to them."""
    example.write_text(
        MODULE.replace("(number)", "(number: int)").format(1)
        + "@kernel\ndef twice(number: int):\n    return answer(answer(number))\n"
    )
    program = """
import os, time
from fiona_py import compile_ahead
from fiona_py.jit import compilation
from example import answer, twice
def hold_the_turn(kernels):
    compilation.turns.take(twice._cache._turn(compile_ahead.signature_of(twice)))
    open("held", "w").close()
    deadline = time.time() + 30
    while time.time() < deadline:
        if any("answer" in name for name in os.listdir("__pycache__")):
            return open("helped", "w").close()
        time.sleep(0.02)
compile_ahead._compile_silently = hold_the_turn
with compile_ahead.compiling_ahead(twice, 1):
    while not os.path.exists("held"):
        time.sleep(0.02)
    print(twice(4))
"""
    (example.parent / "__pycache__").mkdir()
    assert outcome(start(program))[0] == 6
    assert (example.parent / "helped").exists()
