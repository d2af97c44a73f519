"""python -m evaluation.kit.simulator_speed: a million reads, and how true their names are."""

from pathlib import Path

import click
import dnaio
import edlib

from evaluation.commands import FIONA_PY, run
from evaluation.genomes import region, reverse_complement, write_fasta
from evaluation.markdown import table

READS = 1_000_000
RUNS = {
    "defaults, 1 worker": ["-nt", 1],
    "defaults, 2 workers": ["-nt", 2],
    "`--real-qualities`, 2 workers": ["--real-qualities", "-nt", 2],
}


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
def main(work: Path) -> None:
    """Time the simulator on E. coli, and check every read of the last run with edlib."""
    work.mkdir(parents=True, exist_ok=True)
    genome, reads = region("ecoli"), work / "million.fq"
    simulate = [*FIONA_PY, "simulate", "-f", write_fasta(work / "ecoli.fa", genome), "-o", reads]
    run([*simulate, "-n", 10, "--real-qualities"])  # compiles the kernels
    rows = []
    for label, flags in RUNS.items():
        cost = run([*simulate, "-n", READS, *flags])
        rows.append([label, f"{cost.seconds:.1f}", round(cost.peak_bytes / 1e6)])
    click.echo(table(["run", "seconds", "peak MB"], rows))
    click.echo(_check_names(reads, genome))
    reads.unlink()


def _check_names(path: Path, genome: str) -> str:
    wrong = bases = 0
    totals = [0, 0, 0]
    with dnaio.open(path) as reads:
        for read in reads:
            position, strand, _, *counts = map(int, read.name.split("_")[1:7])
            origin = genome[position - 1 : position - 1 + len(read) - counts[0] + counts[1]]
            origin = reverse_complement(origin) if strand else origin
            wrong += edlib.align(read.sequence, origin)["editDistance"] != sum(counts)
            bases += len(read)
            totals = [total + count for total, count in zip(totals, counts, strict=True)]
    rates = ", ".join(f"{total / bases:.5f}" for total in totals)
    return f"Names that edlib contradicts: {wrong}. Insertions, deletions, substitutions: {rates}."


if __name__ == "__main__":
    main()
