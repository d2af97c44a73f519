"""What is at a path. Only "no such file" counts as no: any other failure to look is raised.

`os.path`, and `pathlib` from Python 3.14, also say no when a network file system times out.
"""

import os
import stat


def status_of(path: str | os.PathLike[str]) -> os.stat_result | None:
    try:
        return os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None


def exists(path: str | os.PathLike[str]) -> bool:
    return status_of(path) is not None


def is_file(path: str | os.PathLike[str]) -> bool:
    status = status_of(path)
    return status is not None and stat.S_ISREG(status.st_mode)


def is_folder(path: str | os.PathLike[str]) -> bool:
    status = status_of(path)
    return status is not None and stat.S_ISDIR(status.st_mode)
