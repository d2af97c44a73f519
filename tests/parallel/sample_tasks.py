"""Tasks for the runner tests, in a module that Dask workers can import."""

import os
import signal
import time

from fiona_py.errors import InputError


def doubled_after(seconds, value):
    time.sleep(seconds)
    value *= 2  # in place for an array, which must arrive writable
    return value


def pid_after(seconds):
    time.sleep(seconds)
    return os.getpid()


def refuse(message):
    raise InputError(message)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_once(flag, value):
    if value == 3 and not flag.exists():
        flag.touch()
        die()
    return value


def saved_sum(workspace, name):
    return int(workspace.load(name).sum())
