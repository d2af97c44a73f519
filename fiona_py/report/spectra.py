"""k-mer spectra, as JSON and in plots."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fiona_py.report.console import printable

Points = Sequence[tuple[int, int]]  # (occurrences, distinct k-mers), ascending

X_LABEL = "Occurrences of a {k}-mer"
Y_LABEL = "Distinct k-mers in the sample"
_BIN_STEP = 1.05
# Grey, then Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#888888", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")


def spectrum_columns(points: Points, name: str = "kmers") -> dict[str, list[int]]:
    return {"count": [count for count, _ in points], name: [kmers for _, kmers in points]}


def binned(points: Points) -> list[tuple[int, float]]:
    """High counts share bins, or a deep peak would be a row of ones. Only empty bins beside others
    are kept, so that a line comes down between peaks."""
    if not points:
        return []
    counts, kmers = np.array(points).T
    steps = np.arange(np.log(counts[-1] + 1) / np.log(_BIN_STEP) + 2)
    edges = np.unique(np.round(_BIN_STEP**steps)).astype(int)
    sums = np.bincount(np.searchsorted(edges, counts, "right") - 1, kmers, len(edges))
    # Whole counts make bins of uneven width, which must not show as spikes.
    sums[:-1] *= np.maximum((_BIN_STEP - 1) * edges[:-1], 1) / np.diff(edges)
    is_kept = np.convolve(sums > 0, np.ones(3))[1:-1] > 0
    return list(zip(edges[is_kept].tolist(), sums[is_kept].round(1).tolist(), strict=True))


def draw_spectra(axes: Any, spectra: Mapping[str, Points], k: int) -> None:
    """The first is that of the uncorrected reads."""
    from matplotlib.ticker import EngFormatter

    axes.set_prop_cycle(color=_COLOURS)
    labels = [printable(label) for label, points in spectra.items() if points]
    for number, points in enumerate(filter(None, spectra.values())):
        axes.plot(*np.array(binned(points)).T, marker=".", markersize=3, lw=1.2 if number else 2.2)
    axes.set(xlabel=X_LABEL.format(k=k), ylabel=Y_LABEL, xscale="log", yscale="log")
    axes.set_ylim(bottom=0.5)
    if axes.lines:
        legend = axes.legend(axes.lines, labels, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)  # a file's name may hold dollars
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(EngFormatter(sep=""))
        axis.set_minor_formatter("")
