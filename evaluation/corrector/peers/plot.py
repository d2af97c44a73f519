"""The plot of accuracy against time."""

from pathlib import Path

from matplotlib.figure import Figure

from evaluation.corrector.peers.bench import Bench
from evaluation.corrector.peers.tables import accuracy_sets, results_by_tool
from evaluation.corrector.peers.tools import OURS

MARKERS = "osD^vP*X<>hpd"


def draw_accuracy_against_time(bench: Bench, path: Path) -> None:
    """A colour for each tool and a marker for each set; the best corner is bottom left."""
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    colours: dict[str, str] = {}
    for number, name in enumerate(accuracy_sets(bench)):
        marker = MARKERS[number % len(MARKERS)]
        axes.plot([], [], marker, color="grey", label=name)
        for tool, result in results_by_tool(bench, name).items():
            if result.seconds:
                colour = colours.setdefault(tool, f"C{bench.tools.index(tool)}")
                share_left = 100 * max(result.after, 1) / result.before
                axes.plot(
                    result.seconds, share_left, marker, color=colour, zorder=2 + (tool == OURS)
                )
    if not colours:
        return
    for tool, colour in colours.items():
        axes.plot([], [], color=colour, linewidth=6, label=tool)
    axes.set(xscale="log", yscale="log", xlabel="seconds, two workers", ylabel="errors left (%)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False, labelleft=False)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    figure.savefig(path, dpi=110)
