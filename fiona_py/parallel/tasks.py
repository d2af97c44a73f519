"""What every runner offers: an ordered, lazy map."""

import pickle
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from fiona_py.errors import FionaError

Result = TypeVar("Result")
Arguments = tuple[Any, ...]


class Runner:
    """Runs tasks one by one in this process. Subclasses run them elsewhere."""

    @property
    def workers(self) -> int:
        """How many tasks run at once."""
        return 1

    def map(
        self,
        function: Callable[..., Result],
        tasks: Iterable[Arguments],
        *,
        look_ahead: int | None = None,
    ) -> Iterator[Result]:
        """Yield `function(*arguments)` for each task, in order.

        At most `look_ahead` tasks are begun and not yet yielded: by default, two per worker and
        two more. `function` is module-level. On a cluster a task may run twice, or on a thread
        beside another.
        """
        return (function(*arguments) for arguments in tasks)

    def close(self) -> None:
        """End forked workers and free what they hold. A later `map` forks new ones."""


class ConcurrentRunner(Runner):
    """Keeps a window of tasks under way, each taken by whichever worker is free."""

    def map(
        self,
        function: Callable[..., Result],
        tasks: Iterable[Arguments],
        *,
        look_ahead: int | None = None,
    ) -> Iterator[Result]:
        self._start()
        return self._results(function, tasks, look_ahead)

    def _results(
        self, function: Callable[..., Result], tasks: Iterable[Arguments], look_ahead: int | None
    ) -> Iterator[Result]:
        pending: deque[Any] = deque()
        try:
            for arguments in tasks:
                pending.append(self._submit(function, arguments))
                while len(pending) >= (look_ahead or 2 * self.workers + 2):
                    yield self._result(pending.popleft())
            while pending:
                yield self._result(pending.popleft())
        finally:
            self._abandon(list(pending))

    def _start(self) -> None:
        """Make the workers ready."""

    def _submit(self, function: Callable[..., Any], arguments: Arguments) -> Any:
        raise NotImplementedError

    def _result(self, future: Any) -> Any:
        raise NotImplementedError

    def _abandon(self, futures: list[Any]) -> None:
        raise NotImplementedError


def attempt(function: Callable[..., Any], arguments: Arguments) -> tuple[Any, Exception | None]:
    """A task's result, or its error in a form that can be sent to another process."""
    try:
        return function(*arguments), None
    except Exception as error:
        if not isinstance(error, FionaError):
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
        text = "".join(traceback.format_exception(error))
        # Dask has causes pickled too, and a library's own error may not allow that.
        error.__cause__ = error.__context__ = None
        try:
            return None, pickle.loads(pickle.dumps(error))
        except Exception:
            return None, RuntimeError(text)
