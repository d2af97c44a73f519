"""The scorer's result, and its readable tables."""

from dataclasses import astuple, dataclass

from fiona_py.evaluate.score.definitions import DEFINITIONS
from fiona_py.evaluate.score.figures import CallScore, ClassScore, GroupScore
from fiona_py.evaluate.score.repeats import RepeatScore
from fiona_py.report.tallies import text_table

MOST_ROWS_SHOWN = 40


@dataclass(frozen=True)
class MappingScore:
    shift: int
    random_reads: int
    mapped_random_reads: int
    overall: GroupScore
    by_errors: list[GroupScore]
    by_variants: list[ClassScore] | None
    repeats: RepeatScore | None


@dataclass(frozen=True)
class ScoreResult:
    """The fields are the keys of the JSON file. What was not asked for is None."""

    mapping: MappingScore | None
    calls: dict[str, CallScore] | None


def format_tables(result: ScoreResult) -> str:
    tables = [] if result.mapping is None else _mapping_tables(result.mapping)
    if result.calls is not None:
        header = "variants", "planted", "called", "correct", "precision", "recall", "F-measure"
        tables.append([header, *((kind, *astuple(one)) for kind, one in result.calls.items())])
    return "\n".join(text_table(rows, digits=4) for rows in tables)


def _mapping_tables(score: MappingScore) -> list[list[tuple]]:
    totals = [
        ("reads", score.overall.reads),
        ("mapped", score.overall.mapped),
        ("random reads", score.random_reads),
        ("random reads mapped", score.mapped_random_reads),
    ]
    overall: list[tuple] = [("definition", "correct", "precision", "recall", "F-measure", "of all")]
    overall += [(name, *astuple(getattr(score.overall, name))) for name in DEFINITIONS]
    by_errors: list[tuple] = [("errors", "reads", "mapped", *(f"F {name}" for name in DEFINITIONS))]
    for group in score.by_errors:
        measures = (getattr(group, name).f_measure for name in DEFINITIONS)
        by_errors.append((group.errors, group.reads, group.mapped, *measures))
    tables = [totals, overall, _shortened(by_errors)]
    if score.by_variants is not None:
        header = "SNPs", "indels", "reads or pairs", "recall", "precision"
        tables.append(_shortened([header, *map(astuple, score.by_variants)]))
    if score.repeats is not None:
        labels = "reads within repeats", "copies to find", "copies found", "share found"
        tables.append(list(zip(labels, astuple(score.repeats), strict=False)))
    return tables


def _shortened(rows: list[tuple]) -> list[tuple]:
    if len(rows) <= MOST_ROWS_SHOWN:
        return rows
    return [*rows[:MOST_ROWS_SHOWN], ("more in --json", *[""] * (len(rows[0]) - 1))]
