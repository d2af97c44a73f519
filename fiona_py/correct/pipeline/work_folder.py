"""A run's work folder. Its name starts with a hash of the job, so that a later run can resume.

Every run makes a new folder, and never works in another. To resume, it moves the files of a run
that has ended into its own.
"""

import fcntl
import hashlib
import logging
import os
import shutil
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from fiona_py.errors import FionaError
from fiona_py.file_status import exists
from fiona_py.parallel.ownership import SILENCE_SECONDS, Owner, owner_of, owning, stays_silent
from fiona_py.parallel.signals import signals_held
from fiona_py.parallel.workspace import Workspace, open_workspace
from fiona_py.seqio.streams.paths import FilePath, is_standard_stream

logger = logging.getLogger(__name__)


@contextmanager
def open_work_folder(
    tmp_dir: FilePath | None, inputs: Sequence[FilePath], outputs: Sequence[FilePath], resume: bool
) -> Iterator[Workspace]:
    """With `resume`, the folder outlives a failure. Without, only a kill leaves it behind."""
    # Of `correct <(...) -` the paths say nothing, so a folder of that name may be any sample's.
    paths_tell_the_job = not (all(map(_is_stream, outputs)) and any(map(_is_stream, inputs)))
    job = _job_name(inputs, outputs)
    is_unfinished = resume

    def is_kept(folder: Workspace) -> bool:
        return is_unfinished and _has_checkpoint(folder.path)

    with open_workspace(tmp_dir, job, is_kept) as folder, owning(folder.path):
        earlier = _earlier_folders(folder)
        resumable = list(filter(_has_checkpoint, earlier)) if resume else []
        if paths_tell_the_job:
            for path in set(earlier) - set(resumable):
                if _owner(path) is Owner.GONE:
                    shutil.rmtree(path, ignore_errors=True)
        if len(resumable) == 1 and (paths_tell_the_job or _is_of_first_release(resumable[0])):
            _take_over_if_ended(resumable[0], folder)
        try:
            yield folder
        except (OSError, FionaError) as error:
            if exists(folder.path):
                raise
            raise FionaError(
                f"{folder.path}: the work folder is gone: it was removed, or a run with --resume"
                " took it over while this one stood still"
            ) from error
        is_unfinished = False


def take_over_fitting_folder(folder: Workspace, fits: Callable[[Workspace], bool]) -> None:
    """For when the paths did not single out an earlier run, and the reads have been read."""
    for path in _earlier_folders(folder):
        if fits(Workspace(path)):
            if _take_over_if_ended(path, folder):
                return
            logger.warning("not resuming from %s, since another run is at work in it", path)


def _is_stream(path: FilePath) -> bool:
    return is_standard_stream(path) or os.fspath(path).startswith(
        ("/dev/fd/", "/dev/std", "/dev/null", "/proc/")
    )


def _job_name(inputs: Sequence[FilePath], outputs: Sequence[FilePath]) -> str:
    names = [os.path.abspath(path) for path in outputs]
    if any(is_standard_stream(path) or os.fspath(path).startswith("/dev/") for path in outputs):
        names += [os.path.abspath(path) for path in inputs]
    digest = hashlib.sha256(os.fsencode("\0".join([str(os.getuid()), *names])))
    return f"fiona-py-{digest.hexdigest()[:16]}"


def _earlier_folders(folder: Workspace) -> list[Path]:
    """Those of the same job. Their names can be guessed, so they must be ours and private."""
    job, found = folder.path.name.rpartition("-")[0], []
    for path in sorted(folder.path.parent.glob(f"{job}*")):
        with suppress(OSError):
            status = path.lstat()
            is_private = status.st_uid == os.getuid() and not status.st_mode & stat.S_IWOTH
            if is_private and stat.S_ISDIR(status.st_mode) and path != folder.path:
                found.append(path)
    return found


def _has_checkpoint(path: Path) -> bool:
    return Workspace(path).exists("checkpoint")


def _is_of_first_release(path: Path) -> bool:
    """Release 0.1.0 named a folder by the job alone, and held a lock on it."""
    return path.name.count("-") == 2


def _owner(path: Path) -> Owner:
    if not _is_of_first_release(path):
        return owner_of(path)
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        finally:
            os.close(descriptor)
    except BlockingIOError:
        return Owner.RUNNING
    except OSError:
        return Owner.UNKNOWN
    return Owner.GONE


def _take_over_if_ended(path: Path, folder: Workspace) -> bool:
    owner = _owner(path)
    if owner is Owner.UNKNOWN:
        logger.info("watching %s for up to %d s, to see if it is in use", path, SILENCE_SECONDS)
    if owner is Owner.RUNNING or (owner is Owner.UNKNOWN and not stays_silent(path, folder.path)):
        return False
    with signals_held():
        try:
            taken = path.rename(folder.path / "taken")  # of two runs, only one can
        except OSError:
            return False
        # The folder itself goes, so that a node that still knows it by its old name cannot write.
        for file in sorted(taken.iterdir(), key=lambda file: file.stem == "checkpoint"):
            if file.suffix == ".npy" and not folder.exists(file.stem):
                file.rename(folder.path / file.name)
        shutil.rmtree(taken, ignore_errors=True)
    return True
