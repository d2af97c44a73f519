"""Uses a thread pool so that a stop signal cannot strike while the main thread holds its locks.

The pool's threads would wait for such a lock for ever, and the run's clean-up for them.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from fiona_py.parallel.signals import signals_held

_SIGNAL_DELAY_SECONDS = 0.05


def submit(
    threads: ThreadPoolExecutor, function: Callable[..., Any], *arguments: Any
) -> Future[Any]:
    with signals_held():
        return threads.submit(function, *arguments)


def first_result(*futures: Future[Any]) -> Any:
    """Of the one that ends first. Of several that have ended, the first one given."""
    while True:
        with signals_held() as arrived:
            while not arrived:
                if done := wait(futures, _SIGNAL_DELAY_SECONDS, FIRST_COMPLETED).done:
                    return next(future for future in futures if future in done).result()


def cancel(futures: Iterable[Future[Any]]) -> None:
    with signals_held():
        for future in futures:
            future.cancel()
