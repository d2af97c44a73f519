"""Moves the work of a generator to a thread."""

import queue
import threading
from collections.abc import Generator
from contextlib import closing
from typing import TypeVar

Item = TypeVar("Item")


def read_ahead(items: Generator[Item, None, None], count: int) -> Generator[Item, None, None]:
    """Keep `count` items ready. The thread is never waited for: it may be blocked on a pipe."""
    made: queue.SimpleQueue[Item | Exception | None] = queue.SimpleQueue()
    wanted: queue.SimpleQueue[bool] = queue.SimpleQueue()

    def produce() -> None:
        try:
            with closing(items):
                while wanted.get() and (item := next(items, None)) is not None:
                    made.put(item)
            made.put(None)
        except Exception as error:
            made.put(error)

    for _ in range(count):
        wanted.put(True)
    threading.Thread(target=produce, daemon=True).start()
    try:
        while (item := made.get()) is not None:
            if isinstance(item, Exception):
                raise item
            wanted.put(True)
            yield item
    finally:
        wanted.put(False)
