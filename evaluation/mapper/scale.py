"""The mapper on a reference of a human genome's size, under --memory 16G. Needs 15 GB of disk.

    python -m evaluation.mapper.scale WORK [--case NAME ...]

The reference is random sequence and then 70 Mb of human X, whose places so lie beyond 2^31. The
reads are from X, and must get the records that they get on X alone. The case `first` builds
the index, which the others keep.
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
CASES: dict[str, tuple[int, Command]] = {  # pairs and flags
    "first": (1000, ["-m", 1, "--index"]),
    "again": (1000, ["-m", 1, "--index"]),
    "best": (100_000, ["-m", 1, "--index"]),
    "all": (50_000, ["-m", 1_000_000]),
}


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
    parser.add_argument("--case", choices=list(CASES), nargs="+", default=list(CASES))
    arguments = parser.parse_args()
    work = arguments.work
    work.mkdir(parents=True, exist_ok=True)
    alone, padded = make_references(work)
    reads, expected, found = work / "pairs.fq", work / "expected.sam", work / "found.sam"
    rows = []
    for name in arguments.case:
        pairs, search = CASES[name]
        if name == "first":
            padded.with_suffix(".idx").unlink(missing_ok=True)
        model = ["--preset", "illumina", "--paired", "-n", pairs]
        run([*FIONA_PY, "simulate", "-f", alone, *model, "-o", reads])
        for reference, output in ((alone, expected), (padded, found)):
            index = [reference.with_suffix(".idx")] * ("--index" in search)
            flags = [*search, *index, "--interleaved", "-nt", 2, "--memory", "16G", "-o", output]
            cost = run([*FIONA_PY, "map", reference, reads, *flags])
        hits = records(found)
        same = "yes" if hits == records(expected) else "NO"
        costs = f"{cost.cpu_seconds:.0f}", f"{cost.peak_bytes / 2**30:.1f}"
        rows.append([name, pairs, len(hits), *costs, same])
    print(table(["case", "pairs", "records", "CPU s", "GiB", "the records of X alone"], rows))


if __name__ == "__main__":
    main()
