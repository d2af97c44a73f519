"""Records with named, typed fields, which kernels read and write in place.

    class Pileup(Record):
        count: int
        weight: Floats = array_field(np.float64, 64)

The class only declares the fields. `new_record(Pileup)` is a numpy record, which reaches a kernel
as one pointer, and whose shapes are known at compile time.
"""

from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike


class Record:
    pass


Kind = TypeVar("Kind", bound=Record)


def array_field(element: DTypeLike, *shape: int) -> Any:
    return np.dtype((element, shape))


def _layout(kind: type) -> np.dtype:
    fields = [(name, getattr(kind, name, scalar)) for name, scalar in kind.__annotations__.items()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def new_records(kind: type[Kind], count: int) -> Sequence[Kind]:
    """All fields are zero."""
    return cast(Sequence[Kind], np.zeros(count, _layout(kind)))


def new_record(kind: type[Kind]) -> Kind:
    return new_records(kind, 1)[0]
