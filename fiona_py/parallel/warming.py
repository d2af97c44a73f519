"""Loads or compiles kernels once, before there are workers that would each do it.

Forked workers inherit the kernels and share their memory. Others find them in the cache. So one
small job runs in this process first: made-up data, or the first task where tasks are short.
"""

import enum
import logging
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from fiona_py.parallel.tasks import Arguments, Result, Runner


class _FirstTask(enum.Enum):
    FIRST_TASK = enum.auto()


FIRST_TASK = _FirstTask.FIRST_TASK
WarmUp = Callable[[], object] | _FirstTask


def warmed_up(runner: Runner, warm_up: WarmUp) -> Runner:
    if warm_up is FIRST_TASK:
        return _FirstTaskHere(runner)
    package, compiler = logging.getLogger("fiona_py"), logging.getLogger("fiona_py.jit")
    levels = package.level, compiler.level
    try:
        compiler.setLevel(compiler.getEffectiveLevel())
        package.setLevel(max(package.getEffectiveLevel(), logging.WARNING))  # no made-up progress
        warm_up()
    finally:
        package.setLevel(levels[0])
        compiler.setLevel(levels[1])
    return runner


class _FirstTaskHere(Runner):
    """With no second task, no worker starts."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    @property
    def workers(self) -> int:
        return self._runner.workers

    def map(
        self,
        function: Callable[..., Result],
        tasks: Iterable[Arguments],
        *,
        look_ahead: int | None = None,
    ) -> Iterator[Result]:
        remaining = iter(tasks)
        for arguments in islice(remaining, 1):
            yield function(*arguments)
        for second in islice(remaining, 1):
            yield from self._runner.map(function, chain([second], remaining), look_ahead=look_ahead)

    def close(self) -> None:
        self._runner.close()
