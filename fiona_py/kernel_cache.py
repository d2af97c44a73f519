"""Compiled kernels on disk: one file each, named and sealed by all that it was compiled from.

There is no index, and a name never stands for two contents. So a full disk, an upgrade or runs at
the same time can at worst leave an entry missing.
"""

import fcntl
import functools
import hashlib
import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fiona_py.file_status import is_file

_PACKAGE_PARENT = Path(__file__).parent.parent
_OWN_IMPORT = re.compile(rb"^from (fiona_py[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_SEAL_BYTES = hashlib.sha256().digest_size


@functools.cache
def _digest_and_imports(source: Path) -> tuple[bytes, list[Path]]:
    text = source.read_bytes()
    imported = []
    for module, names in _OWN_IMPORT.findall(text):
        path = _PACKAGE_PARENT.joinpath(*module.decode().split("."))
        imported.append(path.with_suffix(".py"))
        imported += [path / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return hashlib.sha256(text).digest(), [path for path in imported if is_file(path)]


@functools.cache
def source_stamp(source: Path) -> str:
    """A hash of a file and all of ours that it imports: numba alone looks at the file only."""
    digests, pending = {}, [source]
    while pending:
        path = pending.pop()
        if path not in digests:
            digests[path], imported = _digest_and_imports(path)
            pending += imported
    return _short_hash(b"".join(sorted(digests.values())))


def cache_folders(source: Path) -> list[Path]:
    """Where the kernels of a source file may be. All are read, and the first writable is filled."""
    install = f"{source.parent.name}-{_short_hash(os.fsencode(source.parent))}"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = [source.parent / "__pycache__"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders.insert(0, Path(chosen, "fiona-py", install))
    if os.path.isabs(home):  # a container's user may have none
        folders.append(Path(home, "fiona-py", install))
    return folders


def writable_folder(source: Path) -> Path | None:
    for folder in cache_folders(source):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class KernelFiles:
    """The entries of one kernel. A key names the compiler, the CPU and the arguments' types."""

    def __init__(self, source: Path, name: str) -> None:
        self._source, self._stamp = source, source_stamp(source)
        self._prefix = f"{source.stem}.{name}-"

    def read(self, key: str) -> Iterator[bytes]:
        """The intact copies of an entry."""
        name = self._file_name(key)
        for folder in cache_folders(self._source):
            try:
                sealed = (folder / name).read_bytes()
            except OSError:
                continue
            if sealed[:_SEAL_BYTES] == _seal(name, content := sealed[_SEAL_BYTES:]):
                yield content

    def write(self, key: str, content: bytes) -> bool:
        """Whether any folder took the entry."""
        name = self._file_name(key)
        for folder in cache_folders(self._source):
            partial = folder / f".{secrets.token_hex(8)}.partial"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                self._remove_outdated(folder)
                partial.write_bytes(_seal(name, content) + content)
                partial.replace(folder / name)
            except OSError:
                continue
            finally:
                with suppress(OSError):
                    partial.unlink()
            return True
        return False

    def _file_name(self, key: str) -> str:
        return f"{self._prefix}{self._stamp}-{_short_hash(key.encode())}.kernel"

    def _remove_outdated(self, folder: Path) -> None:
        for entry in folder.glob(f"{self._prefix}*.kernel"):
            if not entry.name.startswith(self._prefix + self._stamp):
                with suppress(OSError):
                    entry.unlink()


class Turns:
    """Lets a process and its forks compile each kernel once. A turn ends with its process too."""

    def __init__(self) -> None:
        self._descriptor = -1
        with suppress(OSError), tempfile.TemporaryFile() as file:
            self._descriptor = os.dup(file.fileno())

    def take(self, name: str) -> None:
        """Waits while another process has it."""
        self._lock(name, fcntl.LOCK_EX)

    def give_up(self, name: str) -> None:
        self._lock(name, fcntl.LOCK_UN)

    def close(self) -> None:
        with suppress(OSError):
            os.close(self._descriptor)

    def _lock(self, name: str, operation: int) -> None:
        with suppress(OSError, ValueError):  # without locks, a kernel may be compiled twice
            fcntl.lockf(self._descriptor, operation, 1, int(_short_hash(os.fsencode(name))[:7], 16))


def _seal(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _short_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]
