"""Times compressive against direct mapping by depth, for raw and corrected reads, and the table.

    python -m evaluation.mapper.compressive_speed WORK depth [--megabases 5] [--depths 10 30]
    python -m evaluation.mapper.compressive_speed WORK razers3 [--megabases 5] [--depths 30]
    python -m evaluation.mapper.compressive_speed WORK collapse [--megabases 5] [--depths 10 30]
    python -m evaluation.mapper.compressive_speed WORK table [--megabases 1 5 20] [--memory 400M]

Reads and tables are kept in WORK. 30x of 5 Mb takes about 1.5 GB there.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from evaluation.commands import FIONA_PY, RAZERS3, Cost, fastest_of, run
from evaluation.mapper import compressive_data as data
from evaluation.markdown import table
from fiona_py.align.planes import pack
from fiona_py.mapper.compressive import linking
from fiona_py.mapper.compressive.homology.table import reopen_table
from fiona_py.seqio.reads.batch import concatenate
from fiona_py.seqio.reads.reader import open_reads

WORKERS = 2
Row = tuple[object, ...]


def read_sets(reference: Path, depths: list[int]) -> Iterator[tuple[int, str, Path]]:
    for depth in depths:
        raw = data.simulated_reads(reference, f"{depth}x", "--depth", depth)
        corrected = raw.with_suffix(".corrected.fq")
        if not corrected.exists():
            run([*FIONA_PY, "correct", raw, corrected])
        yield depth, "raw", raw
        yield depth, "corrected", corrected


def time_ours(reference: Path, reads: Path, repeats: int) -> tuple[Cost, Cost]:
    """Direct and compressive. Each run writes a new file, as replacing one takes time too."""
    output = reference.with_name("speed.sam")
    modes: tuple[list[object], ...] = ([], ["--compressive", data.homology_table(reference)])
    few = data.simulated_reads(reference, "few", "-n", 1000)

    def map_once(reads: Path, mode: list[object]) -> Cost:
        flags = [*data.ALL_HITS, "-nt", WORKERS, *mode]
        cost = run([*FIONA_PY, "map", reference, reads, *flags, "-o", output])
        output.unlink()
        return cost

    for mode in modes:
        map_once(few, mode)  # compiles the kernels
    rounds = [[map_once(reads, mode) for mode in modes] for _ in range(repeats)]
    direct, compressive = (
        min(costs, key=lambda cost: cost.cpu_seconds) for costs in zip(*rounds, strict=True)
    )
    return direct, compressive


def by_coverage(reference: Path, arguments: argparse.Namespace) -> str:
    rows = []
    for depth, kind, reads in read_sets(reference, arguments.depths or [10, 30]):
        direct, compressive = time_ours(reference, reads, arguments.repeats)
        seconds = (f"{cost.cpu_seconds:.1f}" for cost in (direct, compressive))
        rows.append(
            (f"{depth}x", kind, *seconds, f"{direct.cpu_seconds / compressive.cpu_seconds:.2f}")
        )
    return table(("depth", "reads", "direct, CPU s", "compressive, CPU s", "speed-up"), rows, 2)


def against_razers3(reference: Path, arguments: argparse.Namespace) -> str:
    *_, (_, _, reads) = read_sets(reference, arguments.depths or [30])
    direct, compressive = time_ours(reference, reads, arguments.repeats)
    output = reference.with_name("razers3.sam")
    razers3 = run([*RAZERS3, *data.ALL_HITS, "-tc", WORKERS, "-o", output, reference, reads])
    output.unlink()
    costs = {"razers3": razers3, "direct": direct, "compressive": compressive}
    rows = [
        (name, *_cost_cells(cost), f"{razers3.cpu_seconds / cost.cpu_seconds:.1f}")
        for name, cost in costs.items()
    ]
    return table(("mapper", "seconds", "CPU seconds", "memory, MiB", "speed-up in CPU time"), rows)


def collapse_rates(reference: Path, arguments: argparse.Namespace) -> str:
    """Over whole read sets, which the mapper sees only a batch at a time."""
    arrays, rows = reopen_table(data.homology_table(reference)), []
    for depth, kind, path in read_sets(reference, arguments.depths or [10, 30]):
        with open_reads(path) as reader:
            reads = concatenate(list(reader))
        lengths = np.diff(reads.starts)
        kmers = linking.ReadKmers.cut(pack(reads.bases), reads.starts[:-1], lengths, arrays.k)
        anchors = linking.link_kmers(arrays, kmers)
        every = linking.collapse(kmers.planes, kmers.places, arrays.k)
        lows, highs = every.lows[every.numbers], every.highs[every.numbers]
        is_exact = linking.count_mismatches(arrays, lows, highs, anchors ^ every.turned) == 0
        groups = (slice(None), ~is_exact, anchors == linking.UNLINKED)
        shares = (len(np.unique(every.numbers[group])) / len(anchors) for group in groups)
        rows.append((f"{depth}x", kind, len(anchors), *(f"{share:.2%}" for share in shares)))
    header = ("depth", "reads", "k-mers", "distinct", "and not in the reference", "and not linked")
    return table(header, rows, text_columns=2)


def table_costs(references: list[Path], arguments: argparse.Namespace) -> str:
    rows: list[Row] = []
    for reference in references:
        output = reference.with_name("timed.hom")
        command = [*FIONA_PY, "homology", reference, "-o", output, "-nt", WORKERS]
        if not rows:
            run(command)  # compiles the kernels
        command += ["--memory", arguments.memory] if arguments.memory else []
        cost = fastest_of(arguments.repeats, command)
        rows.append((f"{reference.stem[1:]} Mb", *_cost_cells(cost), output.stat().st_size >> 20))
        output.unlink()
    return table(("reference", "seconds", "CPU seconds", "memory, MiB", "table, MiB"), rows)


def _cost_cells(cost: Cost) -> Row:
    return f"{cost.seconds:.1f}", f"{cost.cpu_seconds:.1f}", cost.peak_bytes >> 20


def main() -> None:
    mapping = {"depth": by_coverage, "razers3": against_razers3, "collapse": collapse_rates}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("work", type=Path)
    parser.add_argument("benchmark", choices=[*mapping, "table"])
    parser.add_argument("--megabases", type=int, nargs="+")
    parser.add_argument("--depths", type=int, nargs="+")
    parser.add_argument("--memory", help="the budget for building the table")
    parser.add_argument("--repeats", type=int, default=2, help="of our runs; the fastest counts")
    arguments = parser.parse_args()
    sizes = arguments.megabases or ([1, 5, 20] if arguments.benchmark == "table" else [5])
    references = [data.human_reference(arguments.work, size) for size in sizes]
    if arguments.benchmark == "table":
        print(table_costs(references, arguments))
    else:
        for reference in references:
            print(mapping[arguments.benchmark](reference, arguments))


if __name__ == "__main__":
    main()
