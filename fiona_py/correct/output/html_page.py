"""The corrector's --report: one page with no scripts and nothing to fetch."""

import base64
import html
from collections.abc import Iterator, Sequence
from dataclasses import astuple

from fiona_py.correct.output import charts
from fiona_py.correct.output.result import CorrectionResult
from fiona_py.correct.output.summary import (
    KINDS,
    Fact,
    accuracy_facts,
    all_corrections,
    cost_facts,
    estimate_facts,
    read_facts,
)
from fiona_py.report.console import printable
from fiona_py.version import __version__

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; margin-bottom: 0 }
h2 { font-size: 1.1rem; margin: 1.8rem 0 .4rem }
.note { color: #595959; margin: .2rem 0; overflow-wrap: anywhere }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: .6rem 1rem }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .15rem 1.5rem; margin: 0 }
dt { color: #595959 }
dd { margin: 0; overflow-wrap: anywhere }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem 1.2rem .25rem 0; border-bottom: 1px solid #ddd; text-align: left }
.number { text-align: right }
.charts { display: grid; gap: 0 2.5rem;
          grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
img { width: 100% }
"""
_KIND_TITLES = [kind.capitalize() for kind in KINDS]


def format_html(result: CorrectionResult) -> bytes:
    sample = _text(result.sample_name or ", ".join(file.input for file in result.files))
    facts = read_facts(result) + accuracy_facts(result) + estimate_facts(result.estimates)
    facts += cost_facts(result) + [("Command", result.command or "")] * bool(result.command)
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>fiona-py: {sample}</title>\n<style>{_STYLE}</style>",
        f'<h1>Read correction</h1>\n<p class="note">{sample} &middot; fiona-py {__version__}</p>',
        *(f'<p class="warning">Warning: {_text(warning)}</p>' for warning in result.warnings),
        f"<h2>Summary</h2>\n{_facts(facts)}",
        *_findings(result),
        '<div class="charts">',
        *_charts(result),
        "</div>",
        *_tables(result),
        "</html>\n",
    ]
    return "\n".join(parts).encode()


def _findings(result: CorrectionResult) -> Iterator[str]:
    if result.findings:
        items = "".join(f"<li>{_text(found.description)}</li>" for found in result.findings)
        yield f"<h2>Found in the library</h2>\n<ul>{items}</ul>"


def _charts(result: CorrectionResult) -> Iterator[str]:
    if result.accuracy.spectrum_before:
        yield _chart(
            "k-mer spectrum",
            "Errors make the slope at the left, which correction should remove. "
            "The genome makes the peak, which should stay.",
            charts.spectrum_chart(result.accuracy),
        )
    corrections = all_corrections(result)
    if not corrections.total:
        return
    yield _chart(
        "Corrections by kind",
        "An inserted base mends a deletion by the sequencer, and a deleted base an insertion.",
        charts.kind_chart(corrections),
    )
    if result.by_position:
        yield _chart(
            "Corrections by position",
            "Counts, not rates: they also fall where fewer reads are that long.",
            charts.position_chart(result.by_position),
        )
    if result.by_homopolymer:
        *exact, (longest, in_longest) = result.by_homopolymer
        bars = [(str(length), counts) for length, counts in exact] + [(f"{longest}+", in_longest)]
        yield _chart(
            "Corrections by homopolymer length",
            "Ion Torrent and 454 reads have many of their indels in long runs of one base.",
            charts.stacked_chart("Homopolymer length as read", bars),
        )
    rounds = [(str(number), done.corrections) for number, done in enumerate(result.rounds, 1)]
    yield _chart(
        "Corrections by round",
        "Each round works on the reads as the round before left them.",
        charts.stacked_chart("Round", rounds),
    )


def _tables(result: CorrectionResult) -> Iterator[str]:
    if result.rounds:
        yield _table(
            "Rounds",
            ["Round", "Reads piled up", "Reads changed", *_KIND_TITLES],
            [
                (number, done.suspects, done.changed_reads, *astuple(done.corrections))
                for number, done in enumerate(result.rounds, 1)
            ],
        )
    yield _table(
        "Files",
        ["Input", "Output", "Qualities", "Reads", "Reads changed", *_KIND_TITLES],
        [
            (
                *(file.input, file.output, file.quality_encoding or "none"),
                *(file.reads, file.changed_reads, *astuple(file.corrections)),
            )
            for file in result.files
        ],
    )


def _text(value: str) -> str:
    return html.escape(printable(value))


def _facts(facts: Sequence[Fact]) -> str:
    entries = (f"<dt>{_text(label)}</dt><dd>{_text(value)}</dd>\n" for label, value in facts)
    return f"<dl>\n{''.join(entries)}</dl>"


def _chart(title: str, note: str, svg: bytes) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    image = f'<img alt="Chart: {title}" src="{source}">'
    return f'<section><h2>{title}</h2>\n{image}\n<p class="note">{note}</p></section>'


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[str | int]]) -> str:
    styles = ["" if isinstance(value, str) else ' class="number"' for value in rows[0]]

    def line(tag: str, values: Sequence[str | int]) -> str:
        texts = (_text(value) if isinstance(value, str) else f"{value:,}" for value in values)
        cells = (f"<{tag}{style}>{text}</{tag}>" for style, text in zip(styles, texts, strict=True))
        return f"<tr>{''.join(cells)}</tr>\n"

    body = line("th", header) + "".join(line("td", row) for row in rows)
    return f'<h2>{title}</h2>\n<div class="table"><table>\n{body}</table></div>'
