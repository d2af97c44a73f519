"""The corrector under a memory budget, and at ten times the size, with an estimate for a human.

python -m evaluation.corrector.scale WORK budget|size
"""

import argparse
import filecmp
import json
import math
from dataclasses import dataclass
from pathlib import Path

from evaluation.commands import FIONA_PY, Cost, run
from evaluation.corrector.speed import correction, run_watching_scratch, simulated_pairs, warm_up
from evaluation.genomes import region
from evaluation.markdown import table
from evaluation.read_sets import lay_out
from fiona_py.correct.pipeline.plan import store_bytes

DEPTH, MEMORY = 30, "8G"
HUMAN_BASES, READ_LENGTH = 93_000_000_000, 150
CORES = 32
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
        + human_estimate(small, large)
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


def human_estimate(small: SizedRun, large: SizedRun) -> str:
    """Two sizes cannot tell how the cost per base grows, so three laws bound it."""
    low, high = (
        (run.cost.cpu_seconds - run.cost.own_cpu_seconds) / run.bases for run in (small, large)
    )
    steps = math.log(HUMAN_BASES / large.bases) / math.log(large.bases / small.bases)
    laws = {
        "no further": high,
        "by as much with each tenfold genome": high + steps * (high - low),
        "by the same factor with each tenfold genome": high * (high / low) ** steps,
    }
    cost, scale = large.cost, HUMAN_BASES / large.bases
    serial, rows = cost.own_cpu_seconds * scale, []
    for law, per_base in laws.items():
        seconds = per_base * HUMAN_BASES
        minutes = round((seconds / CORES + serial) / 60)
        rows.append([law, round(per_base * 1e9), f"{seconds / 3600:.0f}", minutes])
    header = ["if the cost grows", "ns of CPU per base", "CPU hours", f"minutes on {CORES} cores"]
    memory = store_bytes(HUMAN_BASES, HUMAN_BASES // READ_LENGTH) / 1e9
    disk, written = (size * scale / 1e9 for size in (cost.scratch_bytes, cost.written_bytes))
    return table(header, rows) + (
        f"\nOf these minutes, {serial / 60:.0f} are serial. The packed reads take {memory:.0f} GB"
        f" of memory, and the work folder {disk:.0f} GB of disk. In all, {written:,.0f} GB are"
        " written."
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
