"""The corrector under a memory budget, and at ten times the size, with an estimate for a human.

python -m evaluation.corrector.scale WORK budget|size
"""

import argparse
import filecmp
import json
from dataclasses import dataclass
from pathlib import Path

from evaluation.commands import FIONA_PY, Cost, run
from evaluation.corrector.speed import correction, run_watching_scratch, simulated_pairs, warm_up
from evaluation.genomes import region
from evaluation.markdown import table
from evaluation.read_sets import lay_out
from fiona_py.correct.pipeline.plan import store_bytes

DEPTH, MEMORY = 64, "8G"  # 4.2 Gbp, since the 70 Mb of X have only 66 that are not N
HUMAN_BASES, READ_LENGTH = 93_000_000_000, 150
NODE_CORES, NODES = 32, (1, 16)
DISK_BYTES_PER_SECOND = 1e9
GAIN_READS = 500_000


@dataclass(frozen=True)
class SizedRun:
    genome_length: int
    cost: Cost
    gain: float

    @property
    def bases(self) -> int:
        return DEPTH * self.genome_length


def budget_table(arguments: argparse.Namespace) -> str:
    reads = lay_out("full-illumina-30x", arguments.sets or arguments.work / "sets").reads
    command, (output,) = correction([reads], arguments.work)
    free, usual = run(command), output.replace(arguments.work / "usual.fq")
    rows = [["default", f"{free.seconds:.1f}", "1.00", free.peak_bytes >> 20, ""]]
    for memory in ("600M", "450M"):
        cost = run([*command, "--memory", memory])
        same = "yes" if filecmp.cmp(usual, output, shallow=False) else "NO"
        ratio = f"{cost.seconds / free.seconds:.2f}"
        rows.append([memory, f"{cost.seconds:.1f}", ratio, cost.peak_bytes >> 20, same])
    return table(["`--memory`", "seconds", "ratio", "peak MiB", "same bytes"], rows)


def size_table(arguments: argparse.Namespace) -> str:
    length = arguments.genome_length or len(region("human"))
    small, large = (_sized_run(arguments.work, part) for part in (length // 10, length))
    rows = []
    for sized in (small, large):
        cost, bases = sized.cost, sized.bases
        spent = cost.seconds, cost.cpu_seconds, cost.own_cpu_seconds
        times = [f"{seconds / bases * 1e9:.1f}" for seconds in spent]
        sizes = [cost.peak_bytes >> 20, f"{cost.scratch_bytes / bases:.2f}"]
        rows.append([f"{bases:,}", round(cost.seconds), *times, *sizes, f"{sized.gain:.2f}"])
    header = ["bases", "seconds", "ns per base", "of CPU", "of the main process's CPU", "peak MiB"]
    ratio = large.cost.seconds / large.bases / (small.cost.seconds / small.bases)
    return (
        table([*header, "scratch bytes per base", "gain"], rows)
        + f"\nThe larger run takes {ratio:.2f} times as long per base.\n\n"
        + human_estimate(large)
    )


def _sized_run(work: Path, length: int) -> SizedRun:
    genome, reads = simulated_pairs(work, length, DEPTH)
    command, outputs = correction(reads, work)
    cost = run_watching_scratch([*command, "--memory", MEMORY], work)
    before, after, report = work / "before.fq", work / "after.fq", work / "gain.json"
    for source, head in ((reads[0], before), (outputs[0], after)):
        run(["head", "-n", 4 * GAIN_READS, source], stdout=head)
    for output in outputs:
        output.unlink()
    run([*FIONA_PY, "gain", "-g", genome, "--pre", before, "--post", after, "--json", report])
    return SizedRun(length, cost, json.loads(report.read_text())["gain"])


def human_estimate(measured: SizedRun) -> str:
    """All costs per base stay as measured, and the main process overlaps with no worker."""
    cost, scale = measured.cost, HUMAN_BASES / measured.bases
    serial = cost.own_cpu_seconds * scale / 60
    parallel = (cost.cpu_seconds - cost.own_cpu_seconds) * scale / 60
    sizes = [store_bytes(HUMAN_BASES, HUMAN_BASES // READ_LENGTH), cost.scratch_bytes * scale]
    rows = []
    for nodes in NODES:
        shared = parallel / (nodes * NODE_CORES)
        minutes = [f"{value:.1f}" for value in (shared, serial, shared + serial)]
        rows.append([f"{nodes}", *minutes, *(round(size / 1e9) for size in sizes)])
    header = [f"nodes of {NODE_CORES} cores", "minutes in parallel", "serial", "together"]
    written = cost.written_bytes * scale
    return (
        table([*header, "packed reads on each node, GB", "scratch, GB"], rows)
        + f"\nIt writes {written / 1e9:,.0f} GB in all, which takes"
        f" {written / DISK_BYTES_PER_SECOND / 60:.0f} minutes at 1 GB/s."
    )


def main() -> None:
    tables = {"budget": budget_table, "size": size_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--sets", type=Path, help="where read sets are, or are made [WORK/sets]")
    parser.add_argument("--genome-length", type=int, help="of the larger run [all there is of X]")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    warm_up(arguments.work)
    print(tables[arguments.table](arguments))


if __name__ == "__main__":
    main()
