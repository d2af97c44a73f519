"""python -m evaluation.kit.bam_speed: our BAM parser beside pysam, on the same files."""

import time
from collections.abc import Callable
from pathlib import Path

import click
import pysam

from evaluation.commands import FIONA_PY, run
from evaluation.markdown import table
from fiona_py.seqio.reads.reader import open_reads
from fiona_py.seqio.sam.alignments import open_alignments
from fiona_py.seqio.streams.inputs import PIECE_BYTES, open_input

PAIRS = 150_000
REPEATS = 5
Parser = Callable[[Path], int]  # returns a sum on which both parsers must agree


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
def main(work: Path) -> None:
    """CPU time to decompress and parse simulated pairs of 150 bases, with their alignments."""
    work.mkdir(parents=True, exist_ok=True)
    by_name, by_position = work / "pairs.bam", work / "sorted.bam"
    library = ["--random-genome", "2m", "--preset", "illumina", "-n", PAIRS, "-nt", 1]
    outputs = ["--genome-out", work / "genome.fa", "-o", work / "1.fq", "-p", work / "2.fq"]
    run([*FIONA_PY, "simulate", *library, *outputs, "--sam", by_name])
    pysam.sort("-o", str(by_position), str(by_name))
    with open_reads(by_name) as reader:
        records = sum(map(len, reader))
    rows = []
    for label, path, ours, theirs in [
        ("names, bases and qualities", by_name, _our_reads, _pysam_reads),
        ("the same when sorted; only ours joins the mates", by_position, _our_reads, _pysam_reads),
        ("alignments, for `gain`, `score` and `rabema`", by_name, _our_spans, _pysam_spans),
    ]:
        if ours(path) != theirs(path):  # which also loads the kernels
            raise click.ClickException(f"the parsers disagree on {label}")
        times = [1e6 * _cpu_seconds(parser, path) / records for parser in (ours, theirs)]
        rows.append([label, *(f"{each:.2f}" for each in times), f"{times[1] / times[0]:.1f}"])
    click.echo(f"{records:,} records; pysam {pysam.__version__}")
    inflating = 1e6 * _cpu_seconds(_decompress, by_name) / records
    click.echo(f"Decompression alone takes us {inflating:.2f} µs a record")
    click.echo(table(["parsed", "ours, µs a record", "pysam", "ratio"], rows))


def _cpu_seconds(parser: Parser, path: Path) -> float:
    """The least of several runs, with all threads."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        parser(path)
        times.append(time.process_time() - start)
    return min(times)


def _decompress(path: Path) -> int:
    with open_input(path) as stream:
        return sum(map(len, iter(lambda: stream.read1(PIECE_BYTES), b"")))


def _our_reads(path: Path) -> int:
    with open_reads(path) as reader:
        return sum(len(batch.bases) for batch in reader)


def _pysam_reads(path: Path) -> int:
    """It only fetches the fields: to turn reads and join them into arrays would come on top."""
    with pysam.AlignmentFile(str(path)) as records:
        reads = ((r.flag, r.query_name, r.query_qualities, r.query_sequence) for r in records)
        return sum(len(read[-1] or "") for read in reads)


def _our_spans(path: Path) -> int:
    with open_alignments(path) as reader:
        return sum(int((batch.ends - batch.begins).sum()) for batch in reader)


def _pysam_spans(path: Path) -> int:
    with pysam.AlignmentFile(str(path)) as records:
        places = ((r, r.flag, r.query_name, r.reference_id, r.reference_start) for r in records)
        rows = ((r.query_sequence, r.get_cigar_stats(), r.reference_length) for r, *_ in places)
        return sum(row[-1] or 0 for row in rows)


if __name__ == "__main__":
    main()
