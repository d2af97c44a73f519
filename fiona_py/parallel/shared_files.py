"""Files that several workers write, each its own part, or that all of them read at random."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path

_READ_BYTES = 1 << 26
_cached: set[tuple[Path, int]] = set()


def write_at(path: Path, offset: int, data: memoryview) -> None:
    """The file must already reach to the end of this part."""
    if not data.nbytes:
        return
    rest, descriptor = data.cast("B"), os.open(path, os.O_WRONLY)
    try:
        # With a lock, NFS never rounds a write up to whole pages, over a neighbour's bytes.
        with suppress(OSError):
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, len(rest), offset)
        while rest:
            written = os.pwrite(descriptor, rest, offset)
            rest, offset = rest[written:], offset + written
    finally:
        os.close(descriptor)


def read_into_cache(path: Path) -> None:
    """Read a file from end to end, once in a process, so that this node has it in its page cache.

    On a network file system, that is far faster than to fetch each page when it is first touched.
    """
    status = path.stat()
    if (path, status.st_mtime_ns) in _cached:
        return
    with open(path, "rb", 0) as file, open(os.devnull, "wb", 0) as nowhere:
        try:
            for offset in range(0, status.st_size, _READ_BYTES):
                os.sendfile(nowhere.fileno(), file.fileno(), offset, _READ_BYTES)
        except OSError:  # only Linux sends to anything but a socket
            buffer = bytearray(1 << 20)
            while file.readinto(buffer):
                pass
    _cached.add((path, status.st_mtime_ns))
