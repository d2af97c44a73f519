"""Files of arrays that are mapped into memory: the arrays, then their description.

docs/compressive.md has the layout.
"""

import json
import math
import mmap
import os
import struct
import sys
import zlib
from collections.abc import Iterable
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.errors import InputError
from fiona_py.seqio.streams.outputs import Output
from fiona_py.seqio.streams.paths import FilePath

_HEAD = struct.Struct("<8sI")  # signature, version
_TAIL = struct.Struct("<QI8s")  # the description's size and CRC-32, signature
_ALIGNMENT = 64
_READ_STEP = 1 << 22
# Without it, Linux refuses a private mapping that is larger than the machine's memory.
_MAP_NORESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000 if sys.platform == "linux" else 0)


class FileKind(NamedTuple):
    noun: str
    maker: str  # the command that makes one
    signature: bytes
    version: int
    sections: dict[str, tuple[str, tuple[int, ...]]]  # each array's type, and a row's shape


class ArrayWriter:
    def __init__(self, output: Output, kind: FileKind) -> None:
        self.size = 0
        self._output, self._kind = output, kind
        self._sections: dict[str, dict[str, int]] = {}
        self._write(_HEAD.pack(kind.signature, kind.version))

    def write_section(self, name: str, pieces: Iterable[NDArray[Any]]) -> int:
        """Returns the number of rows."""
        self._write(bytes(-self.size % _ALIGNMENT))
        offset, rows, checksum = self.size, 0, 0
        dtype, _ = self._kind.sections[name]
        for piece in pieces:
            data = np.ascontiguousarray(piece, dtype).reshape(-1).view(np.uint8).data
            self._write(data)
            rows, checksum = rows + len(piece), zlib.crc32(data, checksum)
        self._sections[name] = {"offset": offset, "rows": rows, "crc32": checksum}
        return rows

    def finish(self, description: dict[str, Any]) -> None:
        text = json.dumps({**description, "sections": self._sections}).encode()
        self._write(text + _TAIL.pack(len(text), zlib.crc32(text), self._kind.signature))

    def _write(self, data: Any) -> None:
        self._output.write_compressed(data)
        self.size += len(data)


def map_array_file(
    path: FilePath, kind: FileKind, verify: bool
) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The description and the arrays. To `verify` is to read the arrays once, for their CRCs."""
    name = os.fspath(path)
    if os.path.exists(name) and not os.path.isfile(name):
        raise InputError(f"{name}: a {kind.noun} must be a plain file, to be mapped into memory")
    try:
        with open(name, "rb") as file:
            description = _read_description(file, name, kind)
            # Private and so writable: numba would compile again for read-only arrays.
            memory = mmap.mmap(file.fileno(), 0, mmap.MAP_PRIVATE | _MAP_NORESERVE)
            arrays = {}
            for section, (dtype, row_shape) in kind.sections.items():
                entry = description["sections"][section]
                shape = (entry["rows"], *row_shape)
                arrays[section] = np.ndarray(shape, dtype, memory, entry["offset"])
                size = math.prod(shape) * np.dtype(dtype).itemsize
                if verify and _checksum(file, entry["offset"], size) != entry["crc32"]:
                    raise _damaged(name, kind, f"the checksum of its {section} is wrong")
    except OSError as error:
        raise InputError(f"{name}: cannot read: {error.strerror}") from error
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(name, kind, "its description does not fit its contents") from error
    return description, arrays


def _read_description(file: BinaryIO, name: str, kind: FileKind) -> dict[str, Any]:
    head = file.read(_HEAD.size)
    if not head.startswith(kind.signature):
        raise InputError(f"{name}: not a {kind.noun}; `{kind.maker}` makes one")
    if len(head) == _HEAD.size and (version := _HEAD.unpack(head)[1]) > kind.version:
        raise InputError(
            f"{name}: the {kind.noun} has format version {version}, and this fiona-py reads"
            f" only up to {kind.version}; upgrade it, or build it again"
        )
    tail_offset = file.seek(0, os.SEEK_END) - _TAIL.size
    file.seek(max(tail_offset, 0))
    tail = file.read()
    if tail_offset < _HEAD.size or not tail.endswith(kind.signature):
        raise InputError(f"{name}: the {kind.noun} is cut off; copy or build it again")
    size, checksum, _ = _TAIL.unpack(tail)
    if size > tail_offset or _checksum(file, tail_offset - size, size) != checksum:
        raise _damaged(name, kind, "the checksum of its description is wrong")
    file.seek(tail_offset - size)
    return json.loads(file.read(size))


def _checksum(file: BinaryIO, offset: int, size: int) -> int:
    checksum = 0
    file.seek(offset)
    for done in range(0, size, _READ_STEP):
        checksum = zlib.crc32(file.read(min(_READ_STEP, size - done)), checksum)
    return checksum


def _damaged(name: str, kind: FileKind, cause: str) -> InputError:
    return InputError(f"{name}: the {kind.noun} is damaged: {cause}; copy or build it again")
