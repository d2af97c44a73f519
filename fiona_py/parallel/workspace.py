"""A work folder of named arrays, through which tasks share data without sending it."""

import fnmatch
import functools
import io
import logging
import math
import mmap
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike, NDArray

from fiona_py.errors import FionaError
from fiona_py.file_status import exists
from fiona_py.parallel.crashes import on_crash
from fiona_py.parallel.shared_files import read_into_cache, write_at
from fiona_py.parallel.signals import signals_held
from fiona_py.parallel.tasks import Runner

logger = logging.getLogger(__name__)

# Without it, Linux refuses a private mapping that is larger than the machine's memory.
_MAP_NORESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000 if sys.platform == "linux" else 0)
_REMEMBERED_HEADERS = 4096


@dataclass(frozen=True)
class Workspace:
    """Only a path, so it is cheap to pass to a task. Arrays are .npy files."""

    path: Path

    def save(self, name: str, array: NDArray[Any]) -> None:
        """The array appears whole or not at all, so a task that saves it can run twice."""
        with self._new_file(name, array.shape, array.dtype) as file:
            file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)

    @contextmanager
    def writing(
        self, name: str, length: int, dtype: DTypeLike
    ) -> Iterator[Callable[[NDArray[Any]], object]]:
        """Save a flat array piece by piece, through the function that this yields."""
        with self._new_file(name, (int(length),), np.dtype(dtype)) as file:
            yield lambda piece: file.write(piece.data)

    def reserve(self, name: str, length: int) -> None:
        """Make a flat int64 array of zeros, for tasks to `fill`."""
        with self._new_file(name, (int(length),), np.dtype(np.int64)) as file:
            file.truncate(file.tell() + 8 * int(length))

    def fill(self, name: str, start: int, values: NDArray[np.int64]) -> None:
        with open(self._file(name), "rb", 0) as file:
            _read_header(file)
            first = file.tell()
        try:
            write_at(self._file(name), first + 8 * int(start), values.data)
        except OSError as error:
            raise _unwritable(self.path, error) from error

    def rename(self, name: str, new_name: str) -> None:
        self._file(name).replace(self._file(new_name))

    def fetch(self, name: str) -> None:
        """Have this node read an array in bulk, before it is read at random."""
        read_into_cache(self._file(name))

    def load(self, name: str) -> NDArray[Any]:
        """Map an array into memory until its last view goes. Writes do not reach the file.

        It is writable all the same, since numba would compile again for a read-only array.
        """
        with open(self._file(name), "rb") as file:
            shape, dtype = _read_header(file)
            flags = mmap.MAP_PRIVATE | _MAP_NORESERVE
            return np.ndarray(shape, dtype, mmap.mmap(file.fileno(), 0, flags), file.tell())

    def read(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """A copy of rows `start` to `stop`. Unlike a mapping it keeps no file open."""
        with open(self._file(name), "rb") as file:
            (rows, *row_shape), dtype = _read_header(file)
            wanted = range(rows)[start:stop]
            row_items = math.prod(row_shape)
            skipped = wanted.start * row_items * dtype.itemsize
            items = np.fromfile(file, dtype, len(wanted) * row_items, offset=skipped)
            return items.reshape(len(wanted), *row_shape)

    def read_into(self, name: str, start: int, rows: NDArray[Any]) -> None:
        """Fill `rows`, which has the saved array's type and row shape, from row `start` on."""
        with open(self._file(name), "rb") as file:
            _read_header(file)
            file.seek(int(start) * rows.strides[0], os.SEEK_CUR)
            if file.readinto(rows.data) != rows.nbytes:
                raise FionaError(f"{self._file(name)}: this work file is cut off")

    def length(self, name: str) -> int:
        with open(self._file(name), "rb") as file:
            return _read_header(file)[0][0]

    def exists(self, name: str) -> bool:
        return exists(self._file(name))

    def remove(self, *names: str) -> None:
        for name in names:
            self._file(name).unlink(missing_ok=True)

    def sweep(self, runner: Runner, *patterns: str) -> None:
        """Have the workers remove the arrays that match: freeing gigabytes takes a while."""
        files = os.listdir(self.path)
        matches = (fnmatch.filter(files, f"{pattern}.npy") for pattern in patterns)
        names = [file.removesuffix(".npy") for file in chain.from_iterable(matches)]
        shares = min(len(names), runner.workers)
        list(runner.map(Workspace.remove, [(self, *names[i::shares]) for i in range(shares)]))

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.path).free

    def used_bytes(self) -> int:
        return sum(entry.stat().st_size for entry in os.scandir(self.path))

    def _file(self, name: str) -> Path:
        return self.path / f"{name}.npy"

    @contextmanager
    def _new_file(self, name: str, shape: tuple[int, ...], dtype: np.dtype) -> Iterator[BinaryIO]:
        partial = self.path / f".{secrets.token_hex(8)}.partial"
        header = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
        try:
            with open(partial, "wb") as file:
                npy.write_array_header_1_0(file, header)
                yield file
            partial.replace(self._file(name))
        except OSError as error:
            raise _unwritable(self.path, error) from error
        finally:
            partial.unlink(missing_ok=True)


def _read_header(file: BinaryIO) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type of an array, whose data comes next in the file."""
    npy.read_magic(file)
    size = file.read(2)
    return _parse_header(size + file.read(int.from_bytes(size, "little")))


@functools.lru_cache(_REMEMBERED_HEADERS)
def _parse_header(header: bytes) -> tuple[tuple[int, ...], np.dtype]:
    """numpy compiles each header, which takes longer than to map or read a small array."""
    shape, _, dtype = npy.read_array_header_1_0(io.BytesIO(header))
    return shape, dtype


@contextmanager
def open_workspace(
    tmp_dir: str | os.PathLike[str] | None = None,
    prefix: str = "fiona-py",
    is_kept: Callable[[Workspace], bool] = lambda workspace: False,
) -> Iterator[Workspace]:
    """A new private folder in `tmp_dir`, or in the system's, that is removed at the end."""
    parent = Path(_system_tmp_dir() if tmp_dir is None else tmp_dir).absolute()
    workspace = Workspace(parent / f"{prefix}-{secrets.token_hex(6)}")
    try:
        parent.mkdir(parents=True, exist_ok=True)
        workspace.path.mkdir(mode=0o700)
    except OSError as error:
        raise _unwritable(parent, error) from error

    def clean_up() -> None:
        if not is_kept(workspace):
            shutil.rmtree(workspace.path, ignore_errors=True)

    try:
        with on_crash(clean_up):
            yield workspace
    finally:
        with signals_held():
            clean_up()


def _system_tmp_dir() -> str:
    """Python passes over a bad $TMPDIR in silence, to a /tmp that may be small or in memory."""
    chosen, asked = tempfile.gettempdir(), os.environ.get("TMPDIR")
    if asked and not (os.path.isdir(asked) and os.access(asked, os.W_OK | os.X_OK)):
        _warn_of_bad_tmp_dir(asked, chosen)
    return chosen


@functools.cache
def _warn_of_bad_tmp_dir(asked: str, chosen: str) -> None:
    cause = "is no writable folder" if os.path.exists(asked) else "does not exist"
    logger.warning("$TMPDIR (%s) %s, so the work files go to %s", asked, cause, chosen)


def _unwritable(folder: Path, error: OSError) -> FionaError:
    return FionaError(
        f"{folder}: cannot write work files: {error.strerror}. Choose another place with --tmp-dir"
    )
