"""Counts that are summed over batches, and plain-text tables of them."""

from collections.abc import Iterable, Sequence

import numpy as np

from fiona_py.arrays import Int64s


def add_histograms(one: Int64s, other: Int64s) -> Int64s:
    """The sum of histograms whose last axes may differ in length."""
    shorter, longer = sorted((one, other), key=lambda histogram: histogram.shape[-1])
    total = longer.copy()
    total[..., : shorter.shape[-1]] += shorter
    return total


def histogram_rows(rows: Int64s, values: Int64s, row_count: int) -> Int64s:
    """A histogram of the values for each row number."""
    width = int(values.max(initial=0)) + 1
    return np.bincount(rows * width + values, minlength=row_count * width).reshape(row_count, -1)


def reads_covering(length_histogram: Int64s) -> Int64s:
    """For each position, the reads that have a base there."""
    return np.cumsum(length_histogram[::-1])[::-1][1:]


def percent(part: float, whole: float) -> float | None:
    return 100 * float(part) / float(whole) if whole else None


def text_table(rows: Iterable[Sequence[object]], digits: int = 2) -> str:
    """The first column is flush left, and the others flush right. None shows as a dash."""
    cells = [[_cell(value, digits) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() + "\n"
        for row in cells
    )


def _cell(value: object, digits: int) -> str:
    if value is None:
        return "-"
    return f"{value:.{digits}f}" if isinstance(value, float) else str(value)
