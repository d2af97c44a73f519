"""miniasm on a real PacBio CLR run of E. coli, before and after its correction."""

import tarfile
from pathlib import Path

import click
import dnaio

from evaluation import markdown
from evaluation.commands import FIONA_PY, run

ARCHIVE = Path("/usr/share/doc/wtdbg2-examples/selfSampleData.tar.gz")
THREADS = 2
HEADER = ["reads", "contigs", "longest (kb)", "all (kb)", "identity", "CPU s: correct + assemble"]


def _unpack(work: Path) -> tuple[Path, Path]:
    """The reads and the strain's genome."""
    reads, genome = work / "pacbio_filtered.fastq", work / "reference.fasta"
    with tarfile.open(ARCHIVE) as archive:
        for path in (genome, reads):
            if not path.exists() and (file := archive.extractfile(f"selfSampleData/{path.name}")):
                path.write_bytes(file.read())
    return reads, genome


def _assemble(reads: Path, contigs: Path, seeds: list[object]) -> float:
    """Returns the CPU seconds. miniasm makes no consensus: a contig is as good as its reads."""
    overlaps, graph = contigs.with_suffix(".paf"), contigs.with_suffix(".gfa")
    costs = (
        run(["minimap2", "-x", "ava-pb", *seeds, "-t", THREADS, reads, reads], stdout=overlaps),
        run(["miniasm", "-f", reads, overlaps], stdout=graph),
    )
    with open(graph) as lines:
        segments = (line.split("\t")[1:3] for line in lines if line[0] == "S")
        contigs.write_text("".join(f">{name}\n{bases}\n" for name, bases in segments))
    return sum(cost.cpu_seconds for cost in costs)


def _identity(contigs: Path, genome: Path) -> float:
    """Matching bases over the columns of the contigs' alignments to the genome."""
    paf = contigs.with_suffix(".aligned.paf")
    run(["minimap2", "-cx", "map-pb", "--secondary=no", "-t", THREADS, genome, contigs], stdout=paf)
    rows = [line.split("\t") for line in paf.read_text().splitlines()]
    return sum(int(row[9]) for row in rows) / sum(int(row[10]) for row in rows)


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
def main(work: Path) -> None:
    """Print a table. The reads are those of Debian's wtdbg2-examples."""
    work.mkdir(parents=True, exist_ok=True)
    (raw, genome), corrected, rows = _unpack(work), work / "corrected.fq", []
    correction = run([*FIONA_PY, "correct", raw, corrected, "-nt", THREADS, "--force"]).cpu_seconds
    # Accurate reads share far more seeds, so a sparser sample of them finds the overlaps.
    states: tuple[tuple[str, Path, float, list[object]], ...] = (
        ("raw", raw, 0.0, []),
        ("corrected", corrected, correction, ["-w", 30]),
    )
    for state, reads, seconds, seeds in states:
        contigs = work / f"{state}-contigs.fa"
        cost = f"{seconds:.0f} + {_assemble(reads, contigs, seeds):.0f}"
        with dnaio.open(contigs) as records:
            lengths = [len(record) for record in records]
        sizes = len(lengths), max(lengths) // 1000, sum(lengths) // 1000
        rows.append([state, *sizes, f"{_identity(contigs, genome):.2%}", cost])
    click.echo(markdown.table(HEADER, rows))


if __name__ == "__main__":
    main()
