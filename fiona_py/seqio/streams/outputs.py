"""Output files that appear together and complete, or not at all."""

import errno
import os
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

from fiona_py.errors import FionaError
from fiona_py.file_status import exists, is_folder, status_of
from fiona_py.parallel.crashes import on_crash
from fiona_py.parallel.shared_files import write_at
from fiona_py.parallel.signals import signals_held
from fiona_py.seqio.streams.bzip2 import StreamJoiner
from fiona_py.seqio.streams.compression import Codec, codec_of_name, compress, file_ending
from fiona_py.seqio.streams.paths import FilePath, input_name, is_standard_stream, output_name
from fiona_py.seqio.streams.pipes import OutputPipe, PipeGroup, is_pipe


@dataclass(frozen=True)
class Gap:
    """Room in an output file, which any process that sees the file can fill."""

    name: str
    path: Path
    offset: int
    size: int

    def is_in_reach(self) -> bool:
        return os.access(self.path, os.W_OK)

    def fill(self, members: memoryview) -> None:
        if members.nbytes != self.size:
            raise incomplete(self.name, f"a part has {members.nbytes:,} of {self.size:,} bytes")
        with _write_errors(self.name):
            write_at(self.path, self.offset, members)

    def check_filled(self) -> None:
        """No format that we write has a run of zeros where a part begins."""
        with _write_errors(self.name), open(self.path, "rb") as file:
            file.seek(self.offset)
            if self.size and not any(file.read(min(self.size, 8))):
                raise incomplete(self.name, "a part of it has gone from the work folder")


class Output:
    """Written under a hidden name beside its own. Pipes and devices are written directly."""

    def __init__(self, path: FilePath) -> None:
        self.name = output_name(path)
        self.codec = codec_of_name(path)
        self._path = path
        self._partial: Path | None = None
        self._file: BinaryIO | None = None
        self._pipe: OutputPipe | None = None
        self._bzip2 = StreamJoiner()
        self._is_empty = True
        self._size = 0

    def write(self, data: bytes) -> None:
        """Write text, compressed here as the extension asks. Give it large pieces."""
        if len(data):
            self.write_compressed(compress(data, self.codec))

    def write_compressed(self, members: bytes | memoryview) -> None:
        """Write what `compress(text, self.codec)` gave, as in a worker."""
        self._put(self._bzip2.join(members) if self.codec is Codec.BZIP2 else members)
        self._is_empty &= not len(members)

    @property
    def takes_gaps(self) -> bool:
        return self._partial is not None and self.codec is not Codec.BZIP2

    def leave_gaps(self, sizes: Sequence[int]) -> list[Gap]:
        """In place of `write_compressed` for members of these sizes."""
        assert self._file is not None and self._partial is not None
        with _write_errors(self.name):
            *offsets, end = accumulate(sizes, initial=self._file.tell())
            self._file.seek(self._file.truncate(end))
        self._is_empty &= not any(sizes)
        self._size += sum(sizes)
        return [Gap(self.name, self._partial, *gap) for gap in zip(offsets, sizes, strict=True)]

    def _put(self, data: bytes | memoryview) -> None:
        target = self._pipe or self._file
        assert target is not None
        with _write_errors(self.name):
            target.write(data)
        self._size += memoryview(data).nbytes

    def _open(self, pipes: PipeGroup | None = None) -> None:
        """`pipes` is given if this is one of several."""
        with _write_errors(self.name):
            if pipes:
                self._pipe = OutputPipe(self._open_directly, pipes)
            elif _inherited_descriptor(self._path) is not None or _is_pipe_or_device(self._path):
                self._file = os.fdopen(self._open_directly(), "wb")
            else:
                self._open_partial()

    def _open_directly(self) -> int:
        descriptor = _inherited_descriptor(self._path)
        if descriptor is None:
            return os.open(self._path, os.O_WRONLY)
        if sys.stdout:
            sys.stdout.flush()
        return os.dup(descriptor)

    def _open_partial(self) -> None:
        self._target = Path(os.path.realpath(self._path))  # write through a symbolic link
        if is_folder(self._target) or os.fspath(self._path).endswith(os.sep):
            raise _os_error(errno.EISDIR)
        if exists(self._target) and not os.access(self._target, os.W_OK):
            raise _os_error(errno.EACCES)
        hidden_name = f".{self._target.name[:40]}.{secrets.token_hex(4)}.partial"
        self._partial = self._target.with_name(hidden_name)
        self._file = self._partial.open("xb")
        with suppress(OSError):
            self._partial.chmod(stat.S_IMODE(self._target.stat().st_mode))

    def _end(self) -> None:
        is_bzip2 = self.codec is Codec.BZIP2
        self._put(self._bzip2.finish() if is_bzip2 else file_ending(self.codec, self._is_empty))
        if self._pipe:
            self._pipe.end()

    def _close(self) -> None:
        with _write_errors(self.name):
            if self._pipe:
                self._pipe.wait()
            elif self._file:
                self._file.close()
            if self._partial and (size := self._partial.stat().st_size) != self._size:
                raise incomplete(self.name, f"it has {size:,} of {self._size:,} bytes")

    def _publish(self) -> None:
        if self._partial:
            with _write_errors(self.name):
                self._partial.replace(self._target)
            self._partial = None

    def _discard(self) -> None:
        if self._partial:
            with suppress(OSError):
                self._partial.unlink()
        if self._pipe:
            self._pipe.abandon()
        if self._file:
            # Closing beneath the buffer drops it: a flush could wait for ever on a full pipe.
            with suppress(OSError):
                self._file.raw.close()  # type: ignore[attr-defined]


@contextmanager
def open_outputs(
    paths: Iterable[FilePath], spill_folder: FilePath | None = None
) -> Iterator[list[Output]]:
    """The files take their names only once the block has ended and all are complete."""
    outputs = [Output(path) for path in paths]
    pipes = [output for output in outputs if is_pipe(output._path, 1)]
    group = PipeGroup(spill_folder) if len(pipes) > 1 else None

    def discard() -> None:
        for output in outputs:
            output._discard()

    try:
        for output in outputs:
            output._open(group if output in pipes else None)
        with on_crash(discard):
            yield outputs
        for output in outputs:
            output._end()
        for output in outputs:
            output._close()
        with signals_held():
            for output in outputs:
                output._publish()
    finally:
        with signals_held():
            discard()


@contextmanager
def open_output(path: FilePath) -> Iterator[Output]:
    with open_outputs([path]) as (output,):
        yield output


def write_output(path: FilePath, data: bytes) -> None:
    with open_output(path) as output:
        output.write(data)


def check_outputs(
    outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None] = ()
) -> None:
    """Refuse an output that is an input, is named twice or cannot be written. None is skipped."""
    read = {_identity(path, 0): path for path in inputs if path is not None}
    written = set()
    for path in outputs:
        if path is None or os.fspath(path) == os.devnull:
            continue
        name, identity = output_name(path), _identity(path, 1)
        if identity in read:
            raise FionaError(
                f"{name}: this output is also an input ({input_name(read[identity])}), "
                "and would overwrite it"
            )
        if identity in written:
            raise FionaError(f"{name}: two outputs would be written to this one file")
        written.add(identity)
        _check_writable(path)


def _check_writable(path: FilePath) -> None:
    with _write_errors(output_name(path)):
        is_direct = _inherited_descriptor(path) is None and _is_pipe_or_device(path)
    if is_direct:
        if not os.access(path, os.W_OK):  # opening a pipe would end its reader's input
            raise FionaError(f"{output_name(path)}: cannot write: {os.strerror(errno.EACCES)}")
        return
    probe = Output(path)
    try:
        probe._open()
    finally:
        probe._discard()


def _identity(path: FilePath, standard_descriptor: int) -> object:
    """Equal for two names of one file, whether it exists yet or not."""
    try:
        status = os.fstat(standard_descriptor) if is_standard_stream(path) else os.stat(path)
    except OSError as error:
        if error.errno in (errno.EIO, errno.ESTALE, errno.ETIMEDOUT):  # it may well be an input
            raise
        return os.path.realpath(path)
    if stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode):
        return status.st_dev, status.st_ino
    return status.st_dev, status.st_ino, standard_descriptor  # a terminal can be both


def _inherited_descriptor(path: FilePath) -> int | None:
    """The descriptor that a name stands for. The file behind it is the shell's, not ours."""
    name = os.fspath(path)
    folder, number = os.path.split(name)
    if folder in ("/dev/fd", "/proc/self/fd") and number.isdecimal():
        return int(number)
    return {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def _is_pipe_or_device(path: FilePath) -> bool:
    status = status_of(path)
    return status is not None and stat.S_IFMT(status.st_mode) not in (stat.S_IFREG, stat.S_IFDIR)


def incomplete(name: str, cause: str) -> FionaError:
    return FionaError(f"{name}: not written, since it would be incomplete: {cause}")


def _os_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


@contextmanager
def _write_errors(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except FileNotFoundError as error:
        raise FionaError(f"{name}: cannot write: its folder does not exist") from error
    except OSError as error:
        raise FionaError(f"{name}: cannot write: {error.strerror}") from error
