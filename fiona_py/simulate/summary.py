"""What a simulation made: its figures, its log and its four diagrams."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from fiona_py.align.edit_scripts import (
    DELETION,
    IN_READ,
    INSERTION,
    KIND,
    SUBSTITUTION,
    EditScripts,
)
from fiona_py.arrays import Int64s
from fiona_py.report.figures import new_figure
from fiona_py.report.tallies import (
    add_histograms,
    histogram_rows,
    percent,
    reads_covering,
    text_table,
)
from fiona_py.seqio.spans import Spans
from fiona_py.simulate.errors import homopolymer_lengths
from fiona_py.simulate.options import GenomeModel, ReadModel
from fiona_py.simulate.templates import Templates

LONGEST_RUN_SHOWN = 10
MOST_ROWS_SHOWN = 30
KIND_NAMES = ("substitution", "insertion", "deletion")


@dataclass(frozen=True)
class ReadTally:
    """Histograms over the reads that are not random. Variants do not count as errors."""

    read_lengths: Int64s
    errors_per_read: Int64s
    errors_by_kind: Int64s
    errors_by_homopolymer: Int64s
    substitutions_by_position: Int64s

    @classmethod
    def empty(cls) -> "ReadTally":
        flat, by_kind = np.zeros(1, np.int64), np.zeros((3, 1), np.int64)
        return cls(flat, flat, by_kind, by_kind, flat)

    @classmethod
    def of(
        cls, templates: Templates, reads: Spans, planted: EditScripts, corrected: EditScripts
    ) -> "ReadTally":
        kinds = planted.edits[:, KIND]
        runs = homopolymer_lengths(templates, planted, LONGEST_RUN_SHOWN)
        return cls(
            np.bincount(reads.lengths),
            np.bincount(corrected.distances),
            corrected.counts().sum(axis=0)[:, np.newaxis],
            histogram_rows(kinds, runs, 3),
            np.bincount(planted.edits[kinds == SUBSTITUTION, IN_READ]),
        )

    def __add__(self, other: "ReadTally") -> "ReadTally":
        names = (one.name for one in fields(self))
        return ReadTally(
            *(add_histograms(getattr(self, name), getattr(other, name)) for name in names)
        )


@dataclass(frozen=True)
class SimulationResult:
    """The fields are the keys of the JSON file. Histograms are indexed from 0."""

    seed: int
    read_model: ReadModel
    genome_model: GenomeModel
    reads: int  # without the random ones; each mate counts
    random_reads: int
    bases: int
    snps: int
    indels: int
    substitution_rate: float | None
    insertion_rate: float | None
    deletion_rate: float | None
    read_lengths: list[int]
    errors_per_read: list[int]
    substitutions_by_position: list[int]
    insertions_by_homopolymer: list[int]
    deletions_by_homopolymer: list[int]

    @classmethod
    def of(cls, tally: ReadTally, **others: Any) -> "SimulationResult":
        bases = int(tally.read_lengths @ np.arange(len(tally.read_lengths)))
        rates = [
            count / bases if bases else None for count in tally.errors_by_kind.ravel().tolist()
        ]
        return cls(
            reads=int(tally.read_lengths.sum()),
            bases=bases,
            substitution_rate=rates[SUBSTITUTION],
            insertion_rate=rates[INSERTION],
            deletion_rate=rates[DELETION],
            read_lengths=tally.read_lengths.tolist(),
            errors_per_read=tally.errors_per_read.tolist(),
            substitutions_by_position=tally.substitutions_by_position.tolist(),
            insertions_by_homopolymer=tally.errors_by_homopolymer[INSERTION].tolist(),
            deletions_by_homopolymer=tally.errors_by_homopolymer[DELETION].tolist(),
            **others,
        )


def format_table(result: SimulationResult) -> str:
    totals = [
        ("reads", result.reads),
        ("random reads", result.random_reads),
        ("bases", result.bases),
        ("planted SNPs", result.snps),
        ("planted indels", result.indels),
    ]
    rates: list[tuple[Any, ...]] = [("rate", "asked", "made")]
    for kind, asked in zip(KIND_NAMES, result.read_model.rates, strict=True):
        rates.append((kind, float(asked), getattr(result, f"{kind}_rate")))
    step = -(-len(result.errors_per_read) // MOST_ROWS_SHOWN)
    spread: list[tuple[Any, ...]] = [("errors", "reads", "%")]
    for first in range(0, len(result.errors_per_read), step):
        if reads := sum(result.errors_per_read[first : first + step]):
            label = first if step == 1 else f"{first}-{first + step - 1}"
            spread.append((label, reads, percent(reads, result.reads)))
    tables = [text_table(totals), text_table(rates, digits=5), text_table(spread)]
    return "\n".join(tables if result.reads else tables[:1])


def format_log(result: SimulationResult) -> str:
    settings = {"seed": result.seed, **asdict(result.read_model), **asdict(result.genome_model)}
    rows = [(name, value if value is None else str(value)) for name, value in settings.items()]
    return f"{text_table(rows)}\n{format_table(result)}"


def draw_diagrams(result: SimulationResult) -> Any:
    figure = new_figure(10, 7)
    (lengths, runs), (positions, errors) = figure.subplots(2, 2)
    _draw_histogram(lengths, result.read_lengths)
    lengths.set(title="Read lengths", xlabel="bases", ylabel="reads")

    indels = {"insertions": result.insertions_by_homopolymer}
    indels["deletions"] = result.deletions_by_homopolymer
    for shift, (label, counts) in zip((-0.2, 0.2), indels.items(), strict=True):
        runs.bar(np.arange(1, len(counts)) + shift, counts[1:], 0.4, label=label)
    runs.set(title="Indels in homopolymers", ylabel="indels")
    runs.set_xlabel(f"homopolymer length ({LONGEST_RUN_SHOWN} includes longer ones)")
    runs.legend(frameon=False)

    covering = reads_covering(np.array(result.read_lengths))
    substitutions = add_histograms(np.array(result.substitutions_by_position, int), 0 * covering)
    well_covered = np.flatnonzero(covering * 100 >= result.reads)
    positions.plot(well_covered + 1, 100 * substitutions[well_covered] / covering[well_covered])
    positions.set(title="Substitutions along the read", xlabel="position", ylabel="% of bases")

    _draw_histogram(errors, result.errors_per_read)
    errors.set(title="Errors in a read", xlabel="errors", ylabel="reads")
    return figure


def _draw_histogram(axes: Any, counts: list[int]) -> None:
    first = int(np.argmax(np.array(counts) > 0))
    axes.stairs(counts[first:], np.arange(first, len(counts) + 1) - 0.5, fill=True)
    axes.locator_params(axis="x", integer=True)
