"""Tells whether a folder's owner still runs. It uses no locks: on NFS they may be local to a node.

The owner keeps a file in the folder. The file names its process, which settles the question on the
same machine, and it is touched every few seconds, which other machines can watch.
"""

import enum
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fiona_py.parallel import resources

OWNER_FILE = ".owner"
HEARTBEAT_SECONDS, SILENCE_SECONDS = 3.0, 60.0
_RELEASED = "released"


class Owner(enum.Enum):
    RUNNING = enum.auto()
    GONE = enum.auto()
    UNKNOWN = enum.auto()  # on another machine, or in another container


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    """Mark a new folder as this process's for the length of the block."""
    mark, finished = folder / OWNER_FILE, threading.Event()

    def beat() -> None:
        while not finished.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(mark)

    heart = threading.Thread(target=beat, daemon=True)
    with suppress(OSError):  # on a full disk, the first work file brings the message
        mark.write_text(_describe_process(os.getpid()) or "")
    heart.start()
    try:
        yield
    finally:
        finished.set()
        heart.join()
        with suppress(OSError):
            mark.write_text(_RELEASED)


def owner_of(folder: Path) -> Owner:
    """What can be told at once."""
    try:
        text = (folder / OWNER_FILE).read_text(errors="replace")
    except OSError:
        return Owner.UNKNOWN
    if text == _RELEASED:
        return Owner.GONE
    lines = text.split("\n")
    if len(lines) != 4 or lines[0] != _describe_machine() or not lines[1].isdigit():
        return Owner.UNKNOWN
    return Owner.RUNNING if _describe_process(int(lines[1])) == text else Owner.GONE


def stays_silent(folder: Path, own_folder: Path) -> bool:
    """Watch until the owner shows a sign of life, or has shown none for `SILENCE_SECONDS`.

    The time is read from our own mark, since the clocks of nodes and file server may differ.
    """
    last = _last_beat(folder)
    with suppress(OSError):
        os.utime(own_folder / OWNER_FILE)
    deadline = time.monotonic() + SILENCE_SECONDS - max(_last_beat(own_folder) - last, 0)
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT_SECONDS / 4)
        if _last_beat(folder) != last:
            return False
    return True


def _last_beat(folder: Path) -> float:
    for path in (folder / OWNER_FILE, folder):
        with suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY)  # which makes NFS ask the server afresh
            try:
                return os.fstat(descriptor).st_mtime
            finally:
                os.close(descriptor)
    return 0.0


def _describe_machine() -> str | None:
    """The same for two processes only if they can look each other up by their numbers."""
    try:
        if os.readlink(resources.PROC / "self") != str(os.getpid()):
            return None
        boot = (resources.PROC / "sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink(resources.PROC / 'self/ns/pid')}"
    except OSError:
        return None


def _describe_process(pid: int) -> str | None:
    """With its start time, since numbers are reused. None if it has ended, or /proc is missing."""
    try:
        status = (resources.PROC / f"{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return None
    machine, state, start_time = _describe_machine(), status[0], int(status[19])
    return f"{machine}\n{pid}\n{start_time}\n" if machine and state != b"Z" else None
