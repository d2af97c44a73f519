"""The decorators of kernels, and all our use of numba's private API.

Each private part is looked for first. A numba without it runs the same kernels through its public
API, with its own cache.
"""

import functools
import importlib
import logging
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import register_jitable

from fiona_py.cpu_levels import runnable_levels
from fiona_py.kernel_cache import KernelFiles, source_stamp, writable_folder

logger = logging.getLogger(__name__)

Kernel = Callable[..., Any]


@dataclass
class Compilation:
    """What `fiona-py compile` sets and asks."""

    takes_portable_code: bool = True
    all_saved: bool = True


compilation = Compilation()


def _private(module: str, name: str) -> Any:
    """None if this release does not have it."""
    try:
        return attrgetter(name)(importlib.import_module(module))
    except (ImportError, AttributeError):
        return None


_rebuild = _private("numba.core.compiler", "CompileResult._rebuild")
_reduce = _private("numba.core.compiler", "CompileResult._reduce")
_dumps = _private("numba.core.serialize", "dumps")
_NullCache = _private("numba.core.caching", "NullCache")
_describe_cpu = _private("numba.core.codegen", "JITCPUCodegen.magic_tuple")
_start_runtime = _private("numba.core.runtime", "rtsys.initialize")
_CAN_CACHE_OURSELVES = all([_rebuild, _reduce, _dumps, _NullCache, _describe_cpu])
_COMPILER = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
_config: Any = numba.config


def _options(**private: bool) -> dict[str, Any]:
    """The private options only make kernels faster, or quicker to compile."""
    known = _private("numba.core.cpu", "CPUTargetOptions")
    wanted = {"no_cfunc_wrapper": True, **private}
    return {"error_model": "numpy"} | {
        name: wanted[name] for name in wanted if hasattr(known, name)
    }


def _keep_forks_out_of_the_compiler() -> None:
    """A child would wait for ever on a lock that another thread held when it was forked."""
    llvm_lock = _private("llvmlite.binding.ffi", "lib._lock._lock")
    compiler_lock = _private("numba.core.compiler_lock", "global_compiler_lock._lock")
    for lock in (llvm_lock, compiler_lock):  # taken in the reverse order, as numba takes them
        if lock is not None and hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
            )


_keep_forks_out_of_the_compiler()


@functools.cache
def _announce_compilation() -> None:
    logger.info("compiling kernels for this machine, once; this takes about a minute")


@functools.cache
def _warn_of_no_cache() -> None:
    compilation.all_saved = False
    logger.warning(
        "compiled kernels cannot be saved, so every run compiles them for about a minute: set"
        " NUMBA_CACHE_DIR to a writable folder, or run `fiona-py compile` when you install"
    )


def _type_name(kind: Any) -> str:
    """numba's own name for a record leaves out the names of its fields."""
    if not issubclass(type(kind), tuple | numba.types.BaseTuple):
        return str(kind)
    record = getattr(kind, "instance_class", None)
    label = f"{record.__module__}.{record.__qualname__}{record._fields}" if record else ""
    return f"{label}({', '.join(map(_type_name, kind))})"


class _Cache(_NullCache or object):  # type: ignore[misc]
    """Stands in for numba's cache of one function."""

    def __init__(self, function: Kernel, allocates: bool) -> None:
        self._allocates = allocates
        self._files = KernelFiles(Path(function.__code__.co_filename), function.__name__)
        self._line = function.__code__.co_firstlineno

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        if _start_runtime and not self._allocates:
            _start_runtime(target_context)  # a refresh would also import all that numba can compile
        else:
            target_context.refresh()
        triple, _, features = own_cpu = _describe_cpu(target_context.codegen())
        cpus = [own_cpu]
        if compilation.takes_portable_code:
            cpus += [(triple, level, "") for level in runnable_levels(features)]
        for cpu in cpus:
            for content in self._files.read(self._key(signature, cpu)):
                with suppress(Exception):  # such as a record's class that has moved
                    return _rebuild(target_context, *pickle.loads(content))
        _announce_compilation()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # no failure to save may end the run
            # Code that holds an address is of no use to another process.
            if not compiled.library.has_dynamic_globals:
                key = self._key(signature, _describe_cpu(compiled.codegen))
                if self._files.write(key, _dumps(_reduce(compiled))):
                    return
        _warn_of_no_cache()

    def _key(self, signature: Any, cpu: tuple[str, ...]) -> str:
        settings = _config.BOUNDSCHECK, int(_config.OPT)
        return repr((_COMPILER, cpu, settings, self._line, _type_name(signature)))


def _entry_point(function: Kernel, counts_references: bool) -> Kernel:
    dispatcher: Any = numba.njit(nogil=True, **_options(_nrt=counts_references))(function)
    if function.__closure__ or not os.path.isfile(function.__code__.co_filename):
        return dispatcher  # no source file tells all that it is compiled from
    if _CAN_CACHE_OURSELVES and hasattr(dispatcher, "_cache"):
        dispatcher._cache = _Cache(function, counts_references)
        return dispatcher
    return _with_numbas_cache(function, counts_references) or dispatcher


def _with_numbas_cache(function: Kernel, counts_references: bool) -> Kernel | None:
    """In a new folder whenever the sources change, since numba would miss most changes."""
    source = Path(function.__code__.co_filename)
    if (folder := writable_folder(source)) is None:
        _warn_of_no_cache()
        return None
    usual = _config.CACHE_DIR
    _config.CACHE_DIR = str(folder / f"numba-{source_stamp(source)}-{_config.BOUNDSCHECK}")
    try:
        return numba.njit(nogil=True, cache=True, **_options(_nrt=counts_references))(function)
    finally:
        _config.CACHE_DIR = usual


def kernel(function: Kernel) -> Kernel:
    """Compiled on first use and cached. It counts no references, so it cannot allocate."""
    return _entry_point(function, counts_references=False)


def allocating_kernel(function: Kernel) -> Kernel:
    """A kernel that may make and return arrays, at the price of slower calls within it."""
    return _entry_point(function, counts_references=True)


def helper(function: Kernel) -> Kernel:
    """Compiled into the kernels that call it. Called from Python, it stays plain Python."""
    return register_jitable(**_options(_nrt=False))(function)


def inline_helper(function: Kernel) -> Kernel:
    """A helper for inner loops, which LLVM must inline.

    One that takes or returns vector lanes must be inlined, since CPUs differ in how they pass them.
    """
    return register_jitable(**_options(_nrt=False, forceinline=True))(function)
