"""The JSON that every command writes: tagged with what it is, and versioned."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from enum import Enum
from typing import Any

from fiona_py.seqio.streams.outputs import write_output
from fiona_py.seqio.streams.paths import FilePath
from fiona_py.version import __version__


def format_json(command: str, content: Mapping[str, Any], format_version: int = 1) -> bytes:
    """`content` may hold dataclasses, numpy values, paths and enums. NaN becomes null."""
    document = {
        "format": f"fiona-py {command}",
        "format_version": format_version,
        "program_version": __version__,
        **content,
    }
    return (_layout(_plain(document), "") + "\n").encode()


def write_json(
    path: FilePath, command: str, content: Mapping[str, Any], format_version: int = 1
) -> None:
    write_output(path, format_json(command, content, format_version))


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(_plain(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _layout(value: Any, indent: str) -> str:
    """Indented JSON, but with a histogram on one line and not on thousands."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value)
