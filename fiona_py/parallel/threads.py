"""Workers as threads, where processes cannot be forked. Kernels release the interpreter's lock."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from fiona_py.parallel.futures import cancel, first_result, submit
from fiona_py.parallel.tasks import Arguments, ConcurrentRunner


class ThreadRunner(ConcurrentRunner):
    def __init__(self, workers: int) -> None:
        self._count = workers
        self._threads = ThreadPoolExecutor(workers)

    @property
    def workers(self) -> int:
        return self._count

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._threads = ThreadPoolExecutor(self._count)

    def _submit(self, function: Callable[..., Any], arguments: Arguments) -> Future[Any]:
        return submit(self._threads, function, *arguments)

    def _result(self, future: Future[Any]) -> Any:
        return first_result(future)

    def _abandon(self, futures: list[Future[Any]]) -> None:
        cancel(futures)
