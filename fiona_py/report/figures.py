"""matplotlib figures as files that are the same on every run."""

import io
import os
from typing import Any

from fiona_py.errors import OptionError
from fiona_py.seqio.streams.paths import FilePath, output_name

_WITHOUT_DATE: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def figure_format(path: FilePath) -> str:
    extension = os.path.splitext(path)[1].lower().removeprefix(".")
    if extension not in _WITHOUT_DATE:
        raise OptionError(f"{output_name(path)}: a plot's name must end in .png, .svg or .pdf")
    return extension


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure  # takes half a second

    return Figure(figsize=(width, height), layout="constrained")


def render(figure: Any, path: FilePath) -> bytes:
    import matplotlib

    image, kind = io.BytesIO(), figure_format(path)
    with matplotlib.rc_context({"svg.hashsalt": "fiona-py"}):
        figure.savefig(image, format=kind, dpi=110, metadata=_WITHOUT_DATE[kind])
    return image.getvalue()
