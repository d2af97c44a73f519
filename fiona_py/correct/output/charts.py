"""The charts of the HTML report, as SVG."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from fiona_py.correct.output.result import Accuracy, Corrections
from fiona_py.correct.output.summary import KINDS
from fiona_py.kmers.sampling import K
from fiona_py.report.spectra import draw_spectra

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = dict(zip(KINDS, ("#0072b2", "#e69f00", "#009e73"), strict=True))


def spectrum_chart(accuracy: Accuracy) -> bytes:
    axes = _axes("", "")
    draw_spectra(axes, {"before": accuracy.spectrum_before, "after": accuracy.spectrum_after}, K)
    return _svg(axes)


def kind_chart(corrections: Corrections) -> bytes:
    axes = _count_axes("What was done to the read")
    for kind in KINDS:
        axes.bar_label(
            axes.bar(kind, getattr(corrections, kind), color=COLOURS[kind]), fmt="{:,.0f}"
        )
    return _svg(axes)


def position_chart(rows: Sequence[tuple[int, Corrections]]) -> bytes:
    width = rows[1][0] - rows[0][0] if len(rows) > 1 else 1
    axes = _count_axes("Position in read" + (f", in bins of {width:,}" if width > 1 else ""))
    edges = [position for position, _ in rows] + [rows[-1][0] + width]
    for kind in KINDS:
        counts = [getattr(corrections, kind) for _, corrections in rows]
        axes.stairs(counts, edges, baseline=None, color=COLOURS[kind], label=kind, lw=1.4)
    return _svg(axes)


def stacked_chart(label: str, bars: Sequence[tuple[str, Corrections]]) -> bytes:
    axes = _count_axes(label)
    names, below = [name for name, _ in bars], np.zeros(len(bars))
    for kind in KINDS:
        counts = [getattr(corrections, kind) for _, corrections in bars]
        axes.bar(names, counts, bottom=below, color=COLOURS[kind], label=kind)
        below = below + counts
    short = EngFormatter(sep="").format_data
    for place, total in enumerate(below):
        axes.text(place, total, short(float(f"{total:.3g}")), ha="center", va="bottom", fontsize=8)
    axes.set_ylim(top=max(1.1 * below.max(), 1))
    return _svg(axes)


def _axes(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(5.6, 3.3), layout="constrained").add_subplot()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _count_axes(x_label: str) -> Axes:
    axes = _axes(x_label, "Corrections")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    return axes


def _svg(axes: Axes) -> bytes:
    if axes.get_yscale() == "linear":
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    figure, text = axes.get_figure(root=True), io.BytesIO()
    assert figure is not None
    with rc_context({"svg.hashsalt": "fiona-py"}):
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()
