"""python -m evaluation.corrector.mapping: F-measure by error rate, raw and corrected."""

import json
from itertools import product
from pathlib import Path

import click
from matplotlib.figure import Figure

from evaluation.commands import FIONA_PY, Command, run
from evaluation.genomes import region, write_fasta
from evaluation.markdown import table
from fiona_py.evaluate.score.run import score

LENGTHS = (100, 200, 400)
ERROR_PERCENTS = (0, 1, 2, 4, 6, 8)
TABLED_PERCENTS = (2, 4, 8)
STATES = ("raw", "corrected")
REFERENCE_START, REFERENCE_LENGTH = 20_000_000, 2_000_000
SEQUENCED_LENGTH, DEPTH = 100_000, 25  # only a part, so that depth is cheap
SCORED_READS = 3000

MAPPERS: dict[str, Command] = {
    "bwa": ["bwa", "mem", "-o", "hits.sam", "ref.fa", "sample.fq"],
    "bowtie2": ["bowtie2", "-x", "ref", "-U", "sample.fq", "-S", "hits.sam"],
    "minimap2": ["minimap2", "-ax", "sr", "-o", "hits.sam", "ref.fa", "sample.fq"],
    "razers3": ["razers3", "-o", "hits.sam", "ref.fa", "sample.fq"],
    "fiona-py map": [*FIONA_PY, "map", "ref.fa", "sample.fq", "-o", "hits.sam", "-nt", 1],
}

Measures = dict[str, float]  # by `_key`


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.option("--plot", type=click.Path(path_type=Path), help="[WORK/mapping.png]")
def main(work: Path, plot: Path | None) -> None:
    """Simulate, correct, map and score. What is in WORK/mapping/results.json is not redone."""
    folder = work.resolve() / "mapping"
    folder.mkdir(parents=True, exist_ok=True)
    kept = folder / "results.json"
    if not kept.exists():
        _prepare_genome(folder)
        kept.write_text(json.dumps({"format": 1, "f_measures": {}}))
    stored = json.loads(kept.read_text())
    measures = stored["f_measures"]
    for length, percent in product(LENGTHS, ERROR_PERCENTS):
        if missing := [one for one in MAPPERS if _key(length, percent, one, "raw") not in measures]:
            click.echo(f"{length} bp, {percent}% errors", err=True)
            measures |= _measure(folder, length, percent, missing)
            kept.write_text(json.dumps(stored, indent=1))
    click.echo(_table(measures))
    _draw(measures, plot or work / "mapping.png")


def _key(length: int, percent: int, mapper: str, state: str) -> str:
    return f"{length} bp, {percent}%, {mapper}, {state}"


def _prepare_genome(folder: Path) -> None:
    genome = region("human", REFERENCE_START, REFERENCE_LENGTH)
    write_fasta(folder / "ref.fa", genome)
    write_fasta(folder / "sequenced.fa", genome[:SEQUENCED_LENGTH])
    run(["bwa", "index", "ref.fa"], cwd=folder)
    run(["bowtie2-build", "ref.fa", "ref"], cwd=folder)


def _measure(folder: Path, length: int, percent: int, mappers: list[str]) -> Measures:
    rates = ["-d", percent / 200, "-i", percent / 400, "-s", percent / 400, "--real-qualities"]
    amounts = ["-m", length, "-sd", length // 10, "--depth", DEPTH]
    run([*FIONA_PY, "simulate", "-f", "sequenced.fa", "-o", "raw.fq", *rates, *amounts], cwd=folder)
    run([*FIONA_PY, "correct", "raw.fq", "corrected.fq", "-g", SEQUENCED_LENGTH], cwd=folder)
    measures = {}
    for state in STATES:
        lines = (folder / f"{state}.fq").read_text().splitlines(keepends=True)
        (folder / "sample.fq").write_text("".join(lines[: 4 * SCORED_READS]))
        for mapper in mappers:
            run(MAPPERS[mapper], cwd=folder)
            mapping = score(folder / "sample.fq", folder / "hits.sam", workers=1).mapping
            assert mapping is not None
            measures[_key(length, percent, mapper, state)] = mapping.overall.start.f_measure or 0.0
    return measures


def _table(measures: Measures) -> str:
    rows = []
    for length, percent in product(LENGTHS, TABLED_PERCENTS):
        cells = (
            " → ".join(f"{measures[_key(length, percent, mapper, state)]:.3f}" for state in STATES)
            for mapper in MAPPERS
        )
        rows.append([f"{length} bp", f"{percent}%", *cells])
    return table(["length", "errors", *MAPPERS], rows)


def _draw(measures: Measures, path: Path) -> None:
    """The lower row magnifies the top of the upper one."""
    figure = Figure(figsize=(10, 6), layout="constrained")
    grid = figure.subplots(2, len(LENGTHS), sharex=True, sharey="row")
    for (row, lowest), (column, length) in product(enumerate((0, 0.97)), enumerate(LENGTHS)):
        axes = grid[row, column]
        for (number, mapper), state in product(enumerate(MAPPERS), STATES):
            values = [measures[_key(length, percent, mapper, state)] for percent in ERROR_PERCENTS]
            style = {"raw": "--", "corrected": "-"}[state] + "os^Dx"[number]
            label = f"{mapper}, {state}" if row == column == 0 else None
            axes.plot(ERROR_PERCENTS, values, style, color=f"C{number}", markersize=4, label=label)
        axes.set(ylim=(lowest, 1 + (1 - lowest) / 30), ylabel="" if column else "F-measure")
        axes.set(title="" if row else f"{length} bp", xlabel="errors (%)" if row else "")
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=len(MAPPERS), frameon=False, fontsize="small")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
