"""How many of direct mapping's hits compressive mapping finds, and whether any of its own is false.

    python -m evaluation.mapper.compressive_sensitivity WORK [--megabases 20] [--coarse bwa]

Exits with 1 if a share is below its target or a hit is invalid.
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import dnaio
import edlib
import pysam

from evaluation.commands import FIONA_PY, run
from evaluation.genomes import reverse_complement
from evaluation.mapper import compressive_data as data
from evaluation.markdown import table

TARGETS = {"mismatches": 0.997, "indels": 0.99}
ALLOWED_ERRORS = 4
LIBRARY = ("-ll", data.FRAGMENT_LENGTH, "-le", 5 * data.FRAGMENT_SD)


class Hit(NamedTuple):
    name: str
    reverse: bool
    begin: int
    end: int
    cigar: str
    outer_distance: int  # in a proper pair, else 0


def hits_of(path: Path) -> set[Hit]:
    with pysam.AlignmentFile(str(path)) as records:
        return {
            Hit(
                f"{record.query_name}" + record.is_paired * f"/{1 + record.is_read2}",
                record.is_reverse,
                record.reference_start,
                record.reference_end or 0,
                record.cigarstring or "",
                record.template_length if record.is_proper_pair else 0,
            )
            for record in records
            if not record.is_unmapped
        }


def count_invalid(hits: set[Hit], reference: Path, reads: Path, gaps: bool) -> int:
    genome = "".join(reference.read_text().split("\n")[1:]).upper()
    with dnaio.open(reads) as records:
        bases = {record.id: record.sequence for record in records}

    def errors(hit: Hit) -> int:
        read = reverse_complement(bases[hit.name]) if hit.reverse else bases[hit.name]
        text = genome[hit.begin : hit.end]
        if gaps:
            return edlib.align(read, text)["editDistance"]
        return sum(ours != theirs for ours, theirs in zip(read, text, strict=True))

    return sum(errors(hit) > ALLOWED_ERRORS for hit in hits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--megabases", type=int, default=20)
    parser.add_argument("--reads", type=int, default=100_000)
    parser.add_argument("--coarse", help="as for fiona-py map")
    arguments = parser.parse_args()
    reference = data.human_reference(arguments.work, arguments.megabases)
    compressive: list[object] = ["--compressive", data.homology_table(reference)]
    compressive += ["--coarse", arguments.coarse] if arguments.coarse else []
    count, output = arguments.reads, arguments.work / "sensitivity.sam"
    single = data.simulated_reads(reference, f"single-{count}", "-n", count)
    paired = data.simulated_reads(reference, f"paired-{count}", "-n", count // 2, *data.PAIRS)

    rows, passed = [], True
    for layout, reads in (("single", single), ("paired", paired)):
        for distance, target in TARGETS.items():
            command = [*FIONA_PY, "map", reference, reads, *data.ALL_HITS, "-o", output]
            command += ["-ng"] if distance == "mismatches" else []
            command += ["--interleaved", *LIBRARY] if layout == "paired" else []
            run(command)
            direct = hits_of(output)
            run([*command, *compressive])
            found = hits_of(output)
            share = len(found & direct) / len(direct)
            invalid = count_invalid(found, reference, reads, distance == "indels")
            passed &= share >= target and not invalid
            rows.append(
                (layout, distance, len(direct), f"{share:.3%}", len(found - direct), invalid)
            )
    header = ("reads", "errors", "direct hits", "found", "other hits", "invalid")
    print(table(header, rows, text_columns=2))
    sys.exit(not passed)


if __name__ == "__main__":
    main()
