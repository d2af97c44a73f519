"""Loads or compiles kernels once, before there are workers that would each do it.

Forked workers inherit the kernels and share their memory. Others find them in the cache.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from fiona_py.parallel.tasks import Arguments, Result, Runner


def map_after_warming(
    runner: Runner, function: Callable[..., Result], tasks: Iterable[Arguments]
) -> Iterator[Result]:
    """Like `runner.map`, but the first task runs here. With no other, no worker starts."""
    remaining = iter(tasks)
    for arguments in islice(remaining, 1):
        yield function(*arguments)
    for arguments in islice(remaining, 1):
        yield from runner.map(function, chain([arguments], remaining))


def warm_up_quietly(warm_up: Callable[[], object]) -> None:
    """For tasks that are too long for the first to run alone. The toy's progress is not logged."""
    package, compiler = logging.getLogger("fiona_py"), logging.getLogger("fiona_py.jit")
    levels = package.level, compiler.level
    try:
        compiler.setLevel(compiler.getEffectiveLevel())
        package.setLevel(max(package.getEffectiveLevel(), logging.WARNING))
        warm_up()
    finally:
        package.setLevel(levels[0])
        compiler.setLevel(levels[1])
