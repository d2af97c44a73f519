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
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import register_jitable

from fiona_py.cpu_levels import runnable_levels
from fiona_py.kernel_cache import KernelFiles, Turns, source_stamp, writable_folder

logger = logging.getLogger(__name__)

Kernel = Callable[..., Any]


@dataclass
class Compilation:
    """What `fiona-py compile` and `compile_ahead` set and ask."""

    takes_portable_code: bool = True
    all_saved: bool = True
    is_silent: bool = False
    turns: Turns | None = None
    # By function: work to do once, before this process waits for another to compile that one.
    meanwhile: dict[Kernel, Callable[[], None]] = field(default_factory=dict)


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
_Library = _private("numba.core.codegen", "JITCodeLibrary")
_Compiler = _private("numba.core.compiler", "Compiler")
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
    if not compilation.is_silent:
        logger.info("compiling kernels for this machine, once; this takes up to a minute")


@functools.cache
def _warn_of_no_cache() -> None:
    compilation.all_saved = False
    if compilation.is_silent:
        return
    logger.warning(
        "compiled kernels cannot be saved, so every run compiles them for up to a minute: set"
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
        self._function, self._allocates = function, allocates
        self.source = Path(function.__code__.co_filename)
        self._files = KernelFiles(self.source, function.__name__)
        self._line = function.__code__.co_firstlineno

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        if _start_runtime and not self._allocates:
            _start_runtime(target_context)  # a refresh would also import all that numba can compile
        else:
            target_context.refresh()
        if (loaded := self._load(signature, target_context)) is not None:
            return loaded
        _announce_compilation()
        if compilation.turns:
            if work := compilation.meanwhile.pop(self._function, None):
                work()
            compilation.turns.take(self._turn(signature))
            if (loaded := self._load(signature, target_context)) is not None:
                compilation.turns.give_up(self._turn(signature))
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        is_saved = False
        with suppress(Exception):  # no failure to save may end the run
            # Code that holds an address is of no use to another process.
            if not compiled.library.has_dynamic_globals:
                key = self._key(signature, _describe_cpu(compiled.codegen))
                is_saved = self._files.write(key, _dumps(_reduce(compiled)))
        if compilation.turns:
            compilation.turns.give_up(self._turn(signature))
        if not is_saved:
            _warn_of_no_cache()

    def entries(self, signature: Any, target_context: Any) -> Iterator[bytes]:
        triple, _, features = own_cpu = _describe_cpu(target_context.codegen())
        cpus = [own_cpu]
        if compilation.takes_portable_code:
            cpus += [(triple, level, "") for level in runnable_levels(features)]
        for cpu in cpus:
            yield from self._files.read(self._key(signature, cpu))

    def _load(self, signature: Any, target_context: Any) -> Any:
        for content in self.entries(signature, target_context):
            with suppress(Exception):  # such as a record's class that has moved
                return _rebuild(target_context, *pickle.loads(content))
        return None

    def _turn(self, signature: Any) -> str:
        return f"{self.source} {self._key(signature, ())}"

    def _key(self, signature: Any, cpu: tuple[str, ...]) -> str:
        settings = _config.BOUNDSCHECK, int(_config.OPT)
        return repr((_COMPILER, cpu, settings, self._line, _type_name(signature)))


def is_worth_compiling_ahead(kernel: Any, signature: tuple[Any, ...]) -> bool:
    """It is not compiled yet, and another process could hand it over."""
    cache = getattr(kernel, "_cache", None)
    return (
        isinstance(cache, _Cache)
        and not kernel.signatures
        and not any(cache.entries(signature, kernel.targetctx))
        and writable_folder(cache.source) is not None
    )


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


class _NoEngine:
    def set_env(self, name: str, environment: Any) -> None:
        """A helper is never called from Python."""


class _LinkOnlyLibrary(_Library or object):  # type: ignore[misc]
    """A helper's code, which is optimised and made machine code only as part of a kernel.

    numba would do both for each helper with all that it calls, and again at every level above it.
    """

    codegen = _NoEngine()

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _HelperCompiler(_Compiler or object):  # type: ignore[misc]
    def compile_extra(self, function: Kernel) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__name__)
        return super().compile_extra(function)


def _helper_options(**private: bool) -> dict[str, Any]:
    options = _options(_nrt=False, **private)
    steps = "_optimize_final_module", "_finalize_final_module", "get_pointer_to_function", "codegen"
    if hasattr(_Compiler, "compile_extra") and all(hasattr(_Library, step) for step in steps):
        options["pipeline_class"] = _HelperCompiler
    return options


def kernel(function: Kernel) -> Kernel:
    """Compiled on first use and cached. It counts no references, so it cannot allocate."""
    return _entry_point(function, counts_references=False)


def allocating_kernel(function: Kernel) -> Kernel:
    """A kernel that may make and return arrays, at the price of slower calls within it."""
    return _entry_point(function, counts_references=True)


def helper(function: Kernel) -> Kernel:
    """Compiled into the kernels that call it. Called from Python, it stays plain Python."""
    return register_jitable(**_helper_options())(function)


def inline_helper(function: Kernel) -> Kernel:
    """A helper for inner loops, which LLVM must inline.

    One that takes or returns vector lanes must be inlined, since CPUs differ in how they pass them.
    """
    return register_jitable(**_helper_options(forceinline=True))(function)
