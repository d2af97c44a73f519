"""On a machine's first run, compiles a large kernel on the other cores before it is called.

Its signature, and those of the kernels that it calls, are read from their annotations. Code that
was compiled for a wrong guess is never asked for, and so costs only time.
"""

import inspect
import typing
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from fiona_py.jit import Kernel, compilation, is_worth_compiling_ahead
from fiona_py.kernel_cache import Turns
from fiona_py.parallel.processes import in_background
from fiona_py.records import Record, new_record

PROCESS_BYTES = 450 << 20  # while it compiles
_MOST_PROCESSES = 4  # the last step, which is one process's, then takes most of the time


@contextmanager
def compiling_ahead(kernel: Any, processes: int) -> Iterator[None]:
    """This process goes on, and joins in once it needs the kernel."""
    with ExitStack() as stack:
        if processes > 0 and is_worth_compiling_ahead(kernel, signature_of(kernel)):
            processes = min(processes, _MOST_PROCESSES)
            stack.callback(setattr, compilation, "turns", compilation.turns)
            compilation.turns = Turns()
            stack.callback(compilation.turns.close)
            # The first works through the callees in order, and the others come from the far end.
            callees = _callees(kernel)[::-1]
            shares = [[kernel], *(callees[i :: processes - 1] for i in range(processes - 1))]
            for share in shares:
                stack.enter_context(in_background(partial(_compile_silently, share)))
            compilation.meanwhile[kernel.py_func] = partial(_compile, callees)
            stack.callback(compilation.meanwhile.clear)
        yield


def signature_of(kernel: Any) -> tuple[Any, ...]:
    annotations = inspect.get_annotations(kernel.py_func)
    return tuple(_numba_type(kind) for name, kind in annotations.items() if name != "return")


def _compile_silently(kernels: Sequence[Any]) -> None:
    compilation.is_silent = True
    _compile(kernels)


def _compile(kernels: Sequence[Any]) -> None:
    for kernel in kernels:
        with suppress(TypeError):  # an annotation that does not tell the type
            kernel.compile(signature_of(kernel))


def _callees(kernel: Any) -> list[Kernel]:
    """The kernels that it calls, through any helpers."""
    found: dict[Any, None] = {}

    def visit(function: Any) -> None:
        for value in map(function.__globals__.get, function.__code__.co_names):
            callee = getattr(value, "py_func", value)
            if inspect.isfunction(callee) and value not in found:
                found[value] = None
                visit(callee)

    visit(kernel.py_func)
    return [*filter(is_jitted, found)]


def _numba_type(kind: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind in (int, float, bool):
        return numba.typeof(kind())
    if origin is typing.Annotated:
        return _numba_type(arguments[0]).copy(ndim=arguments[1])
    if arguments:  # an array of numbers or of records
        element = arguments[-1]
        while typing.get_args(element):
            element = typing.get_args(element)[-1]
        return numba.types.Array(_numba_type(element), 1, "C")
    if issubclass(kind, np.generic):
        return numba.from_dtype(np.dtype(kind))
    if issubclass(kind, Record):
        return numba.typeof(new_record(kind))
    if issubclass(kind, tuple):
        fields = typing.get_type_hints(kind, include_extras=True).values()
        return numba.types.BaseTuple.from_types([*map(_numba_type, fields)], kind)
    raise TypeError(f"{kind} is no type of a kernel's argument")
