"""Several pipes at once, each served by a thread.

The program at their other ends may open them in any order, and take or give mates in turn, so to
wait on one pipe alone can be to wait for ever. The threads are never joined: they may be blocked.
"""

import os
import stat
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO

from fiona_py.errors import FionaError
from fiona_py.seqio.streams.paths import FilePath, is_standard_stream

MEMORY_BYTES = 8 << 20  # of one pipe's backlog; more goes to a temporary file
STALL_SECONDS = 0.1
_READ_BYTES = 1 << 19


class PipeGroup:
    def __init__(self, spill_folder: FilePath | None = None) -> None:
        self.spill_folder = spill_folder
        self.changed = threading.Condition()
        self.starving = 0  # backlogs that are empty and waited for


class Backlog:
    """A queue of bytes. It is bounded, unless its bound stalls the whole group."""

    def __init__(self, group: PipeGroup) -> None:
        self._group = group
        self._pieces: deque[bytes | range] = deque()  # a range lies in the temporary file
        self._bytes, self._bound = 0, MEMORY_BYTES
        self._spill: IO[bytes] | None = None
        self._spilled = 0
        self._has_ended = False
        self.is_abandoned = False

    def put(self, piece: bytes) -> None:
        group = self._group
        with group.changed:
            while self._bytes >= self._bound and not self.is_abandoned:
                if not group.changed.wait(STALL_SECONDS) and group.starving:
                    self._bound += MEMORY_BYTES
            if not self.is_abandoned:
                self._pieces.append(piece if self._bytes < MEMORY_BYTES else self._to_disk(piece))
                self._bytes += len(piece)
                group.changed.notify_all()

    def take(self) -> bytes:
        """Empty at the end."""
        group = self._group
        with group.changed:
            group.starving += 1
            try:
                group.changed.wait_for(lambda: self._pieces or self._has_ended)
            finally:
                group.starving -= 1
            if not self._pieces:
                return b""
            piece = self._pieces.popleft()
            self._bytes -= len(piece)
            if isinstance(piece, range):
                assert self._spill is not None
                piece = os.pread(self._spill.fileno(), len(piece), piece.start)
            if not self._pieces:
                self._drop_spill()
            group.changed.notify_all()
            return piece

    def end(self) -> None:
        with self._group.changed:
            self._has_ended = True
            self._group.changed.notify_all()

    def abandon(self) -> None:
        with self._group.changed:
            self.is_abandoned = True
            self._pieces.clear()
            self._drop_spill()
            self.end()

    def _to_disk(self, piece: bytes) -> range:
        folder = self._group.spill_folder
        try:
            self._spill = self._spill or tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
            write_all(self._spill.fileno(), piece)
        except OSError as error:
            place = os.fspath(folder or tempfile.gettempdir())
            raise FionaError(f"{place}: cannot keep a pipe's backlog: {error.strerror}") from error
        self._spilled += len(piece)
        return range(self._spilled - len(piece), self._spilled)

    def _drop_spill(self) -> None:
        if self._spill:
            self._spill.close()
        self._spill, self._spilled = None, 0


class InputPipe(os.PathLike[str]):
    """Stands for its path, and is read ahead from the moment that it is made."""

    def __init__(self, path: FilePath, group: PipeGroup) -> None:
        self._path, self._backlog = path, Backlog(group)
        self._failure: Exception | None = None
        threading.Thread(target=self._fill, daemon=True).start()

    def __fspath__(self) -> str:
        return os.fspath(self._path)

    def pieces(self) -> Generator[bytes, None, None]:
        yield from iter(self._backlog.take, b"")
        if self._failure:
            raise self._failure

    def close(self) -> None:
        self._backlog.abandon()

    def _fill(self) -> None:
        try:
            is_stdin = is_standard_stream(self._path)
            with open(0 if is_stdin else self._path, "rb", 0, closefd=not is_stdin) as file:
                while not self._backlog.is_abandoned and (piece := file.read(_READ_BYTES)):
                    self._backlog.put(piece)
        except Exception as error:
            self._failure = error
        finally:
            self._backlog.end()


class OutputPipe:
    def __init__(self, open_descriptor: Callable[[], int], group: PipeGroup) -> None:
        self._backlog = Backlog(group)
        self._failure: Exception | None = None
        self._done = threading.Event()
        threading.Thread(target=self._drain, args=(open_descriptor,), daemon=True).start()

    def write(self, data: bytes | memoryview) -> None:
        if len(data):
            self._backlog.put(bytes(data))
        if self._failure:
            raise self._failure

    def end(self) -> None:
        """Every pipe of a group must be ended before one is waited for."""
        self._backlog.end()

    def wait(self) -> None:
        self._done.wait()
        if self._failure:
            raise self._failure

    def abandon(self) -> None:
        self._backlog.abandon()

    def _drain(self, open_descriptor: Callable[[], int]) -> None:
        try:
            with open(open_descriptor(), "wb", 0) as file:
                for piece in iter(self._backlog.take, b""):
                    write_all(file.fileno(), piece)
        except Exception as error:
            self._failure = error
            self._backlog.abandon()
        finally:
            self._done.set()


def write_all(descriptor: int, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]


def is_pipe(path: FilePath, standard_descriptor: int) -> bool:
    try:
        status = os.fstat(standard_descriptor) if is_standard_stream(path) else os.stat(path)
    except OSError:
        return False
    return stat.S_ISFIFO(status.st_mode)


@contextmanager
def reading_together(
    paths: Sequence[FilePath], spill_folder: FilePath | None = None
) -> Iterator[list[FilePath]]:
    """The same inputs, for `open_input`. If several are pipes, none will hold up another."""
    pipes = [path for path in paths if not isinstance(path, InputPipe) and is_pipe(path, 0)]
    group, inputs = PipeGroup(spill_folder), list(paths)
    with ExitStack() as stack:
        for number, path in enumerate(paths):
            if len(pipes) > 1 and path in pipes:
                inputs[number] = pipe = InputPipe(path, group)
                stack.callback(pipe.close)
        yield inputs
