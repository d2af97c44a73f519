"""Loads or compiles a task's kernels once, before there are workers that would each do it."""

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
