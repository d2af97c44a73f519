"""Forked workers.

Each has a socket of its own, served by a thread here. The standard pools share one result pipe,
and wait for ever when a worker is killed halfway through writing to it.
"""

import os
import pickle
import queue
import signal
import socket
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from fiona_py.errors import FionaError
from fiona_py.parallel.crashes import describe_signal
from fiona_py.parallel.futures import cancel, first_result, submit
from fiona_py.parallel.signals import signals_held
from fiona_py.parallel.tasks import Arguments, ConcurrentRunner, attempt

PARENT_CHECK_SECONDS = 0.25
SOCKET_BUFFER_BYTES = 4 << 20


class ProcessRunner(ConcurrentRunner):
    def __init__(self, workers: int) -> None:
        self._count = workers
        self._forked: list[_Worker] = []

    @property
    def workers(self) -> int:
        return self._count

    def kill(self) -> None:
        """For a crash, when threads can no longer be waited for."""
        for worker in self._forked:
            worker.kill()
            worker.reap()

    def close(self) -> None:
        if not self._forked:
            return
        with signals_held():
            for worker in self._forked:
                worker.kill()
            self._threads.shutdown(cancel_futures=True)
            for worker in self._forked:
                worker.reap()
                worker.channel.close()
            self._forked = []

    def _start(self) -> None:
        if self._forked:
            return
        self._threads = ThreadPoolExecutor(self._count)
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._death: Future[None] = Future()
        for _ in range(self._count):
            with signals_held():
                self._forked.append(_Worker())
            self._idle.put(self._forked[-1])

    def _submit(self, function: Callable[..., Any], arguments: Arguments) -> Future[Any]:
        return submit(self._threads, self._run_on_idle_worker, function, arguments)

    def _result(self, future: Future[Any]) -> Any:
        return first_result(self._death, future)

    def _abandon(self, futures: list[Future[Any]]) -> None:
        cancel(futures)

    def _run_on_idle_worker(self, function: Callable[..., Any], arguments: Arguments) -> Any:
        worker = self._idle.get()
        try:
            _send(worker.channel, (function, arguments))
            result, error = _receive(worker.channel)
        except (EOFError, ConnectionError):
            self._death.set_exception(FionaError(_describe_death(worker.pid, worker.reap())))
            return None
        finally:
            self._idle.put(worker)
        if error is not None:
            raise error
        return result


class _Worker:
    def __init__(self) -> None:
        self.channel, far_end = socket.socketpair()
        self._exit_code: int | None = None
        with far_end:
            for end in (self.channel, far_end):
                end.settimeout(None)
                with suppress(OSError):
                    end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SOCKET_BUFFER_BYTES)
            self.pid = _fork(lambda: _serve(far_end))

    def kill(self) -> None:
        if self._exit_code is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def reap(self) -> int:
        if self._exit_code is None:
            try:
                self._exit_code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            except ChildProcessError:  # the caller's program ignores SIGCHLD
                self._exit_code = 1
        return self._exit_code


def _describe_death(pid: int, exit_code: int) -> str:
    if exit_code >= 0:
        return f"worker process {pid} ended with exit code {exit_code} before its task was done"
    return f"worker process {pid} {describe_signal(-exit_code)}"


@contextmanager
def in_background(job: Callable[[], object]) -> Iterator[None]:
    """Fork a job that nothing depends on: it fails in silence, and is killed after the block."""

    def quietly() -> None:
        with suppress(Exception):
            job()

    def reap() -> None:
        with suppress(ChildProcessError):
            os.waitpid(pid, 0)

    with signals_held():
        pid = _fork(quietly)
        (reaper := threading.Thread(target=reap, daemon=True)).start()
    try:
        yield
    finally:
        if reaper.is_alive():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        reaper.join()


def _fork(life: Callable[[], None]) -> int:
    """The child never returns into the stack that it inherited."""
    parent = os.getpid()
    with warnings.catch_warnings():
        # The only locks that a child needs are the compiler's, and jit.py sees to those.
        warnings.simplefilter("ignore", DeprecationWarning)
        if pid := os.fork():
            return pid
    try:
        # The terminal signals the whole group, and it is the parent that winds the run up.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
        life()
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _serve(channel: socket.socket) -> None:
    with suppress(EOFError, ConnectionError):
        while True:
            _send(channel, attempt(*_receive(channel)))


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(PARENT_CHECK_SECONDS)
    os._exit(1)


def _send(channel: socket.socket, message: Any) -> None:
    """The number of parts, their sizes, the pickle, then each array straight from its memory."""
    arrays: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(message, protocol=5, buffer_callback=arrays.append)
    parts = [memoryview(pickled), *(array.raw() for array in arrays)]
    channel.sendall(np.array([len(parts), *(part.nbytes for part in parts)], np.int64).data)
    for part in parts:
        if part.nbytes:
            channel.sendall(part)


def _receive(channel: socket.socket) -> Any:
    part_count = _receive_bytes(channel, 8).cast("q")[0]
    sizes = _receive_bytes(channel, 8 * part_count).cast("q")
    pickled, *arrays = (_receive_bytes(channel, size) for size in sizes)
    return pickle.loads(pickled, buffers=arrays)


def _receive_bytes(channel: socket.socket, size: int) -> memoryview:
    buffer = np.empty(size, np.uint8).data
    filled = 0
    while filled < size:
        received = channel.recv_into(buffer[filled:], 0, socket.MSG_WAITALL)
        if not received:
            raise EOFError
        filled += received
    return buffer
