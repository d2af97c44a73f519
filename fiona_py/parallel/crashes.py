"""Says so and cleans up when compiled code crashes the main process.

Python's own signal handlers run only once the interrupted code returns, which a kernel that
touched the wrong memory never does. So the handler goes straight to the C library.
"""

import ctypes
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from fiona_py.errors import FionaError

CRASH_SIGNALS = (signal.SIGSEGV, signal.SIGBUS, signal.SIGILL, signal.SIGFPE, signal.SIGABRT)
_CLEAN_UP_SECONDS = 60

_Handler = ctypes.CFUNCTYPE(None, ctypes.c_int)
_clean_ups: list[Callable[[], object]] = []
_handlers: list[object] = []  # the C library's pointer does not keep one alive


@contextmanager
def on_crash(clean_up: Callable[[], object]) -> Iterator[None]:
    """Have `clean_up` called if the process crashes within the block."""
    _clean_ups.append(clean_up)
    try:
        yield
    finally:
        _clean_ups.remove(clean_up)


def describe_signal(number: int) -> str:
    """What ended a process, and what the user can do about it."""
    text = f"was killed by signal {number}"
    if number == signal.SIGKILL:
        return f"{text}, most likely for lack of memory: lower --memory or -nt"
    if number == signal.SIGBUS:
        return f"{text}: the disk of the work folder may be full or gone (see --tmp-dir)"
    text += f" ({signal.strsignal(number)})"
    if number in CRASH_SIGNALS:
        text += ": unless memory ran out, this is a bug in fiona-py; please report it"
    return text


def handle_crashes(report: Callable[[FionaError], int]) -> None:
    """For a program's entry point. `report` prints the error, and returns the exit code."""
    main_process = os.getpid()

    def wind_up(number: int) -> NoReturn:
        for each in CRASH_SIGNALS:
            _set_handler(each, None)
        if os.getpid() != main_process:  # a worker's death is for its parent to tell
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
            signal.raise_signal(number)
        # The crashed code may hold a lock that cleaning up needs.
        _set_handler(signal.SIGALRM, None)
        signal.alarm(_CLEAN_UP_SECONDS)
        code = 1
        with suppress(BaseException):
            code = report(FionaError(f"the run {describe_signal(number)}"))
        for clean_up in reversed(_clean_ups.copy()):
            with suppress(BaseException):
                clean_up()
        os._exit(code)

    _handlers.append(_Handler(wind_up))
    for number in CRASH_SIGNALS:
        _set_handler(number, _handlers[-1])


def _set_handler(number: int, handler: object) -> None:
    """None is the default action."""
    ctypes.CDLL(None).signal(int(number), handler)
