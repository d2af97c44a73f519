"""File names, where `-` stands for standard input or output."""

import os
from collections.abc import Iterable

from fiona_py.errors import InputError

FilePath = str | os.PathLike[str]


def is_standard_stream(path: FilePath) -> bool:
    return os.fspath(path) == "-"


def input_name(path: FilePath) -> str:
    return "standard input" if is_standard_stream(path) else os.fspath(path)


def output_name(path: FilePath) -> str:
    return "standard output" if is_standard_stream(path) else os.fspath(path)


def unreadable(path: FilePath, error: OSError) -> InputError:
    return InputError(f"{input_name(path)}: cannot read: {error.strerror}")


def check_distinct_inputs(paths: Iterable[FilePath]) -> None:
    """Refuse, before any is read, an input that is missing or that is given twice."""
    seen: dict[tuple[int, int], FilePath] = {}
    for path in paths:
        try:
            status = os.fstat(0) if is_standard_stream(path) else os.stat(path)
        except OSError as error:
            raise unreadable(path, error) from error
        identity = status.st_dev, status.st_ino
        if identity in seen and os.fspath(path) != os.devnull:
            earlier = input_name(seen[identity])
            raise InputError(f"{input_name(path)}: this input is given twice (also as {earlier})")
        seen[identity] = path
