"""A run's work folder, named after its outputs so that a later run can find it and resume."""

import fcntl
import hashlib
import os
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fiona_py.errors import FionaError
from fiona_py.parallel.signals import signals_held
from fiona_py.parallel.workspace import Workspace, open_workspace
from fiona_py.seqio.streams.paths import FilePath, is_standard_stream

_LOCK_TRIES, _LOCK_PAUSE = 30, 0.1  # a killed run's workers take a moment to go


@contextmanager
def open_work_folder(
    tmp_dir: FilePath | None, inputs: Sequence[FilePath], outputs: Sequence[FilePath], resume: bool
) -> Iterator[Workspace]:
    """With `resume`, the folder outlives a failure. Without, only a kill leaves it behind."""
    parent = Path(tempfile.gettempdir() if tmp_dir is None else tmp_dir).absolute()
    path = parent / _folder_name(inputs, outputs)
    with ExitStack() as stack:
        if not _claim(path, stack, _LOCK_TRIES if resume else 1):
            if resume and os.path.lexists(path):
                raise FionaError(f"{path}: cannot resume: another run or user holds this folder")
            yield stack.enter_context(open_workspace(parent))
            return
        for leftover in path.iterdir():
            if not resume or leftover.suffix == ".partial":
                shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
        keep = resume
        try:
            yield Workspace(path)
            keep = False
        finally:
            if not (keep and Workspace(path).exists("checkpoint")):
                with signals_held():
                    shutil.rmtree(path, ignore_errors=True)


def _folder_name(inputs: Sequence[FilePath], outputs: Sequence[FilePath]) -> str:
    names = [os.path.abspath(path) for path in outputs]
    if any(is_standard_stream(path) or os.fspath(path).startswith("/dev/") for path in outputs):
        names += [os.path.abspath(path) for path in inputs]
    digest = hashlib.sha256(os.fsencode("\0".join([str(os.getuid()), *names])))
    return f"fiona-py-{digest.hexdigest()[:16]}"


def _claim(path: Path, stack: ExitStack, tries: int) -> bool:
    """Make and lock the folder. Its name can be guessed, so it must be ours and private."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.mkdir(mode=0o700, exist_ok=True)
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    except OSError:
        return False
    stack.callback(os.close, descriptor)
    status = os.fstat(descriptor)
    if status.st_uid != os.getuid() or status.st_mode & stat.S_IWOTH:
        return False
    for attempt in range(tries):
        time.sleep(_LOCK_PAUSE * (attempt > 0))
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            continue
        except OSError:  # some cluster file systems have no locks
            return True
        with suppress(OSError):  # the last holder may have removed it meanwhile
            return os.path.samestat(status, path.stat())
    return False
