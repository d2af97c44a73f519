"""Gives back the memory that only loading the kernels needed."""

import ctypes
import mmap
import re
from contextlib import suppress
from pathlib import Path

# A read-only mapping of LLVM in /proc/self/smaps, none of whose pages has been changed.
_CLEAN_COMPILER_PAGES = re.compile(
    rb"^([0-9a-f]+)-([0-9a-f]+) r-[x-]p .*libllvmlite.*\n(?:(?!Anonymous:).*\n)*Anonymous: +0 kB",
    re.MULTILINE,
)


def release_compiler_pages() -> None:
    """Some 60 MB of LLVM's code stay resident, and count against a job. They reload on demand."""
    with suppress(OSError):  # there is no such file outside Linux
        for match in _CLEAN_COMPILER_PAGES.finditer(Path("/proc/self/smaps").read_bytes()):
            begin, end = (int(address, 16) for address in match.groups())
            size = ctypes.c_size_t(end - begin)
            ctypes.CDLL(None).madvise(ctypes.c_void_p(begin), size, mmap.MADV_DONTNEED)
