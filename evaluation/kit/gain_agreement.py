"""python -m evaluation.kit.gain_agreement: compute-gain beside SeqAn's compute_gain."""

from pathlib import Path

import click
import dnaio

from evaluation.commands import FIONA_PY, Command, run
from evaluation.markdown import table
from evaluation.read_sets import ReadSet, lay_out

SETS = ("454-13x", "ion-32x", "illumina-30x")
QUICK_STATS = ("gain", "base error pre", "read error pre", "base error post", "read error post")
WORKERS = 2


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.option("--sets-from", type=click.Path(path_type=Path), help="Laid-out sets. [WORK/sets]")
def main(work: Path, sets_from: Path | None) -> None:
    """Map each set with bwa, correct it with fiona-py, and run both programs on the result."""
    rows = []
    for name in SETS:
        files = _prepare(lay_out(name, sets_from or work / "sets"), work / f"gain-{name}")
        ours = [*FIONA_PY, "gain", *files, "-nt", WORKERS]
        run(ours)  # compiles the kernels
        for label, command in (("SeqAn", ["compute_gain", *ours[2:]]), ("ours", ours)):
            rows.append([name, label, *_measure(command, work / "gain.txt")])
    header = ["set", "program", *QUICK_STATS, "seconds", "peak MB"]
    click.echo(table(header, rows, text_columns=2))


def _prepare(read_set: ReadSet, folder: Path) -> list[object]:
    """The reads are numbered, since SeqAn needs distinct names in sorted order."""
    reads, sam, corrected = (folder / name for name in ("reads.fq", "pre.sam", "post.fq"))
    if not corrected.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with dnaio.open(read_set.reads) as records, dnaio.open(reads, mode="w") as numbered:
            for number, record in enumerate(records):
                record.name = f"r{number}"
                numbered.write(record)
        run(["bwa", "index", "-p", folder / "index", read_set.reference])
        run(["bwa", "mem", "-M", "-t", WORKERS, folder / "index", reads], stdout=sam)
        run([*FIONA_PY, "correct", reads, corrected, "-g", len(read_set.genome)])
    return ["-g", read_set.reference, "--pre", sam, "--post", corrected]


def _measure(command: Command, report: Path) -> list[object]:
    cost = run(command, stdout=report)
    figures = report.read_text().splitlines()[2].split()[: len(QUICK_STATS)]
    return [*figures, f"{cost.seconds:.1f}", round(cost.peak_bytes / 1e6)]


if __name__ == "__main__":
    main()
