"""python -m evaluation.corrector.peers: print the corrector's tables and draw its plot."""

from pathlib import Path

import click

from evaluation.corrector.peers.bench import Bench
from evaluation.corrector.peers.plot import draw_accuracy_against_time
from evaluation.corrector.peers.tables import TABLES
from evaluation.corrector.peers.tools import OURS, PEER_PROGRAMS
from evaluation.read_sets import RECIPES

TOOLS = [OURS, *PEER_PROGRAMS]
FOLDER = click.Path(file_okay=False, path_type=Path)
EXISTING_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.argument("work", type=FOLDER)
@click.option("--sets-from", multiple=True, type=EXISTING_FOLDER, help="A folder of laid-out sets.")
@click.option("--set", "patterns", multiple=True, default=["*"], help="A name or glob. [all]")
@click.option("--tool", "tools", multiple=True, type=click.Choice(TOOLS), help="[all installed]")
@click.option("--table", "tables", multiple=True, type=click.Choice(list(TABLES)), help="[all]")
@click.option("--rerun", multiple=True, type=click.Choice(TOOLS), help="Ignore its kept results.")
@click.option("--repeats", default=1, type=click.IntRange(1), help="Time the best of so many runs.")
@click.option("--report-only", is_flag=True, help="Run no tool; show the kept results.")
@click.option("--sets-only", is_flag=True, help="Make the sets and stop.")
@click.option("--plot", type=click.Path(path_type=Path), help="[WORK/accuracy-time.png]")
def main(
    work: Path,
    sets_from: tuple[Path, ...],
    patterns: tuple[str, ...],
    tools: tuple[str, ...],
    tables: tuple[str, ...],
    rerun: tuple[str, ...],
    repeats: int,
    report_only: bool,
    sets_only: bool,
    plot: Path | None,
) -> None:
    """Measure the correctors. WORK keeps the sets made and results.json between runs.

    --sets-from, --set, --tool, --table and --rerun may be repeated.
    """
    work.mkdir(parents=True, exist_ok=True)
    bench = Bench(
        work,
        list(sets_from),
        list(patterns),
        list(tools or TOOLS),
        list(rerun),
        report_only,
        repeats,
    )
    if not bench.chosen([*RECIPES, *bench.sets_without_recipe()]):
        raise click.UsageError(f"no set matches; there are recipes for {', '.join(RECIPES)}")
    if sets_only:
        for name in bench.chosen(list(RECIPES)):
            click.echo(bench.read_set(name).folder)
        return
    for name, make_table in TABLES.items():
        text = make_table(bench) if name in (tables or TABLES) else ""
        if text.count("\n") > 2:  # more than a header
            click.echo(f"## {make_table.__doc__}\n\n{text}")
    if "accuracy" in (tables or TABLES):
        draw_accuracy_against_time(bench, plot or work / "accuracy-time.png")


if __name__ == "__main__":
    main()
