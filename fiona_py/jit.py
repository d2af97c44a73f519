"""The one place that sets numba's options and decides when cached machine code is stale."""

import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.extending import register_jitable

logger = logging.getLogger(__name__)

_PACKAGE_PARENT = Path(__file__).parent.parent
_OWN_IMPORT = re.compile(rb"^from (fiona_py[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}

Kernel = Callable[..., Any]


@functools.cache
def _digest_and_imports(source: Path) -> tuple[bytes, list[Path]]:
    text = source.read_bytes()
    imported = []
    for module, names in _OWN_IMPORT.findall(text):
        path = _PACKAGE_PARENT.joinpath(*module.decode().split("."))
        imported.append(path.with_suffix(".py"))
        imported += [path / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return hashlib.sha256(text).digest(), [path for path in imported if path.is_file()]


@functools.cache
def source_stamp(source: Path) -> str:
    """A hash of a file and all of ours that it imports: numba alone looks at the file only."""
    digests, pending = {}, [source]
    while pending:
        path = pending.pop()
        if path not in digests:
            digests[path], imported = _digest_and_imports(path)
            pending += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


@functools.cache
def _announce_compilation(cached: bool) -> None:
    if cached:
        logger.info("compiling kernels for this machine, once; this takes up to a minute")
    else:
        logger.warning(
            "no writable cache folder, so every run compiles its kernels for up to a minute;"
            " set NUMBA_CACHE_DIR to keep them"
        )


class _StampedCache(FunctionCache):
    def __init__(self, function: Kernel) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = source_stamp(Path(function.__code__.co_filename))

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(signature, codegen), vars(numba.config)["BOUNDSCHECK"])

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        compiled = super().load_overload(signature, target_context)
        if compiled is None:
            _announce_compilation(cached=True)
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:  # a full home folder must not end the run
            _announce_compilation(cached=False)


class _NoCache(NullCache):
    def load_overload(self, signature: Any, target_context: Any) -> None:
        _announce_compilation(cached=False)


def _entry_point(function: Kernel, **options: Any) -> Kernel:
    dispatcher: Any = numba.jit(nopython=True, nogil=True, **_OPTIONS, **options)(function)
    try:
        dispatcher._cache = _StampedCache(function)
    except (RuntimeError, OSError):
        dispatcher._cache = _NoCache()
    return dispatcher


def kernel(function: Kernel) -> Kernel:
    """Compiled on first use and cached. It counts no references, so it cannot allocate."""
    return _entry_point(function, _nrt=False)


def allocating_kernel(function: Kernel) -> Kernel:
    """A kernel that may make and return arrays, at the price of slower calls within it."""
    return _entry_point(function, _nrt=True)


def helper(function: Kernel) -> Kernel:
    """Compiled into the kernels that call it. Called from Python, it stays plain Python."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def inline_helper(function: Kernel) -> Kernel:
    """A helper for inner loops, which LLVM must inline."""
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)
