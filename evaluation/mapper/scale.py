"""The mapper on a reference of a human genome's size, under --memory 16G. Needs 15 GB of disk.

    python -m evaluation.mapper.scale WORK [--pairs N] [--search NAME]

The reference is random sequence and then 70 Mb of human X, whose places so lie beyond 2^31. The
reads are from X, and must get the records that they get on X alone.
"""

import argparse
import gzip
from pathlib import Path

import numpy as np

from evaluation.commands import FIONA_PY, Command, run
from evaluation.genomes import GENOME_FILES
from evaluation.markdown import table
from evaluation.read_sets import MB

RANDOM_CONTIGS, RANDOM_CONTIG_BASES = 24, 126_250_000
SEARCHES: dict[str, Command] = {"best": ["-m", 1], "all": ["-m", 1_000_000]}


def make_references(work: Path) -> tuple[Path, Path]:
    alone, padded = work / "x.fa", work / "padded.fa"
    if not padded.exists():
        alone.write_bytes(gzip.decompress(GENOME_FILES["human"].read_bytes()))
        rng, letters = np.random.default_rng(1), b"ACGT" * 64
        with open(unfinished := padded.with_suffix(".part"), "wb") as file:
            for number in range(RANDOM_CONTIGS):
                file.write(b">random%d\n" % number)
                for done in range(0, RANDOM_CONTIG_BASES, MB):
                    line = rng.bytes(min(MB, RANDOM_CONTIG_BASES - done))
                    file.write(line.translate(letters) + b"\n")
            file.write(alone.read_bytes())
        unfinished.rename(padded)
    return alone, padded


def records(sam: Path) -> list[str]:
    with open(sam) as lines:
        return [line for line in lines if not line.startswith("@")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--pairs", type=int, nargs="+", default=[1000, 200_000])
    parser.add_argument("--search", choices=list(SEARCHES), nargs="+", default=list(SEARCHES))
    arguments = parser.parse_args()
    work = arguments.work
    work.mkdir(parents=True, exist_ok=True)
    alone, padded = make_references(work)
    reads, expected, found = work / "pairs.fq", work / "expected.sam", work / "found.sam"
    rows = []
    for pairs in arguments.pairs:
        model = ["--preset", "illumina", "--paired", "-n", pairs]
        run([*FIONA_PY, "simulate", "-f", alone, *model, "-o", reads])
        for search in arguments.search:
            flags = [*SEARCHES[search], "--interleaved", "-nt", 2, "--memory", "16G"]
            run([*FIONA_PY, "map", alone, reads, *flags, "-o", expected])
            cost = run([*FIONA_PY, "map", padded, reads, *flags, "-o", found])
            same = "yes" if records(found) == records(expected) else "NO"
            costs = f"{cost.cpu_seconds:.0f}", f"{cost.peak_bytes / 2**30:.1f}"
            rows.append([search, pairs, *costs, same])
    print(table(["search", "pairs", "CPU s", "GiB", "the records of X alone"], rows))


if __name__ == "__main__":
    main()
