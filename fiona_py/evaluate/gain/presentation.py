"""The tables and the plot of compute-gain."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fiona_py.arrays import Floats
from fiona_py.evaluate.gain.result import ErrorFigures, GainResult
from fiona_py.report.figures import new_figure
from fiona_py.report.tallies import percent, text_table

POSITION_ROWS = 10
LARGEST_CHANGE_SHOWN = 10
PLOTTED_POSITIONS = 50


def format_tables(results: Sequence[GainResult]) -> str:
    if len(results) > 1:
        return _comparison(results)
    (result,) = results
    sections = {
        "QUICK STATS": _quick_stats(result),
        "STATISTICS": _statistics(result),
        "CORRECTION HISTOGRAM": _histogram(result),
        "ERRORS BY POSITION": _positions(result),
    }
    return "\n".join(f"{title}\n{text}" for title, text in sections.items())


def _quick_stats(result: GainResult) -> str:
    """The two lines that scripts written for SeqAn's compute_gain read."""
    rates = {"gain": result.gain}
    for side, figures in (("pre", result.pre), ("post", result.post)):
        rates[f"base error rate {side}"] = figures.base_error_rate
        rates[f"read error rate {side}"] = figures.read_error_rate
    cells = {name: "nan" if rate is None else f"{rate:.5f}" for name, rate in rates.items()}
    for name, share in (("sensitivity", result.sensitivity), ("specificity", result.specificity)):
        cells[name] = "nan" if share is None else f"{share:.2f}"
    counts = (
        result.true_positives,
        result.false_positives,
        result.true_negatives,
        result.false_negatives,
    )
    cells |= dict(zip(("TP", "FP", "TN", "FN"), map(str, counts), strict=True))
    return "".join("\t".join(line) + "\n" for line in (cells, cells.values()))


def _statistics(result: GainResult) -> str:
    rows = [
        ("total read count", result.reads),
        ("unmapped pre count", result.unmapped_reads),
        ("ignored pre count", result.ignored_reads),
        ("dropped post count", result.dropped_reads),
        ("errors pre", result.pre.errors),
        ("errors post", result.post.errors),
        ("gain", result.gain),
        ("base error rate pre", result.pre.base_error_rate),
        ("read error rate pre", result.pre.read_error_rate),
        ("base error rate post", result.post.base_error_rate),
        ("read error rate post", result.post.read_error_rate),
        ("sensitivity", result.sensitivity),
        ("specificity", result.specificity),
        ("true positives", result.true_positives),
        ("false positives", result.false_positives),
        ("true negatives", result.true_negatives),
        ("false negatives", result.false_negatives),
        ("trimmed bases", result.trimmed_bases),
        ("errors in trimmed bases", result.trimmed_errors),
        ("without trimming, gain", result.gain_without_trimming),
    ]
    if result.alleles is not None:
        rows += [
            ("alleles pre", result.alleles),
            ("alleles erased", result.erased_alleles),
            ("reference alleles erased", result.erased_reference_alleles),
        ]
    return text_table(rows, digits=4)


def _histogram(result: GainResult) -> str:
    counts: dict[str, int] = {}
    for removed, reads in result.correction_histogram.items():
        shown = max(-LARGEST_CHANGE_SHOWN, min(removed, LARGEST_CHANGE_SHOWN))
        beyond = " or more" if removed > 0 else " or fewer"
        label = f"{shown}{beyond * (abs(shown) == LARGEST_CHANGE_SHOWN)}"
        counts[label] = counts.get(label, 0) + reads
    rows = ((label, reads, percent(reads, result.reads)) for label, reads in counts.items())
    return text_table([("errors removed", "reads", "%"), *rows])


def _by_position(figures: ErrorFigures) -> tuple[list[int], ...]:
    return (
        figures.substitutions_by_position,
        figures.insertions_by_position,
        figures.deletions_by_position,
        figures.bases_by_position,
    )


def _positions(result: GainResult) -> str:
    columns = (*_by_position(result.pre), *_by_position(result.post))
    longest = max(map(len, columns))
    step = max(-(-longest // POSITION_ROWS), 1)
    titles = (
        f"{side}-{what}" for side in ("pre", "post") for what in ("sub", "ins", "del", "bases")
    )
    rows = (
        (f"{at + 1}-{min(at + step, longest)}", *(sum(one[at : at + step]) for one in columns))
        for at in range(0, longest, step)
    )
    return text_table([("position", *titles), *rows])


def _comparison(results: Sequence[GainResult]) -> str:
    pre = results[0].pre
    header = "file", "gain", "errors", "base error %", "read error %", "TP", "FP", "FN"
    rows: list[tuple[Any, ...]] = [
        (*header, "dropped reads", "trimmed bases"),
        ("(uncorrected)", None, pre.errors, pre.base_error_rate, pre.read_error_rate, *[None] * 5),
    ]
    for result in results:
        errors = result.post.errors, result.post.base_error_rate, result.post.read_error_rate
        outcomes = result.true_positives, result.false_positives, result.false_negatives
        losses = result.dropped_reads, result.trimmed_bases
        rows.append((result.file, result.gain, *errors, *outcomes, *losses))
    if results[0].alleles is not None:
        alleles = [
            ("alleles erased", "reference alleles erased"),
            (None, None),
            *((result.erased_alleles, result.erased_reference_alleles) for result in results),
        ]
        rows = [row + more for row, more in zip(rows, alleles, strict=True)]
    return text_table(rows, digits=3)


def draw_comparison(results: Sequence[GainResult]) -> Any:
    figure = new_figure(11, 4.5)
    gains, positions = figure.subplots(1, 2)
    rows = np.arange(len(results))
    colours = [f"C{row}" for row in rows]
    bars = gains.barh(rows, [result.gain or 0 for result in results], color=colours)
    gains.bar_label(bars, fmt="%.2f", padding=2)
    gains.set_yticks(rows, [result.file[-40:] for result in results], parse_math=False)
    gains.set(xlabel="gain (%)", xmargin=0.15)
    gains.invert_yaxis()

    positions.plot(*_error_profile(results[0].pre), color="grey", label="uncorrected")
    for result, colour in zip(results, colours, strict=True):
        positions.plot(*_error_profile(result.post), color=colour)
    positions.set_yscale("symlog", linthresh=0.01)
    positions.set(xlabel="position in the read", ylabel="errors (% of bases)", ylim=(0, None))
    positions.yaxis.set_major_formatter("{x:g}")
    positions.legend(frameon=False)
    return figure


def _error_profile(figures: ErrorFigures) -> tuple[Floats, Floats]:
    """Without the positions that under one read in a hundred reaches."""
    counts = np.array(_by_position(figures), float)
    counts = counts[:, 100 * counts[-1] >= counts[-1].max(initial=0)]
    firsts = np.arange(0, counts.shape[1], counts.shape[1] // PLOTTED_POSITIONS + 1)
    binned = np.add.reduceat(counts, firsts, axis=1)
    return firsts + 1.0, 100 * binned[:-1].sum(axis=0) / binned[-1]
