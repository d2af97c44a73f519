"""What correction costs on two workers: time beside fastp and Lighter, disk, and serial work.

python -m evaluation.corrector.speed WORK peers|scratch|main|start [--sets SETS]
"""

import argparse
import compileall
import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import dnaio

import fiona_py
from evaluation.commands import FIONA_PY, Command, Cost, fastest_of, run
from evaluation.genomes import region, write_fasta
from evaluation.markdown import table
from evaluation.read_sets import FULL_SIZE, lay_out

WORKERS = 2
PAIRED_SET = "full-hiseqx-30x"
SERIAL_GENOMES, SERIAL_DEPTH = (1_000_000, 7_000_000), 64  # far apart, for the noise
SKIM_GENOME, SKIM_DEPTH = 20_000_000, 2
DEMO_READS = Path(__file__).parents[2] / "data/reads.fq"
PACKERS = {"BGZF": ["bgzip", "-c", "-@", "2"], "gzip": ["gzip", "-4", "-c"]}
EXTENSIONS = {"plain": ".fq", "BGZF": ".fq.bgz", "gzip": ".fq.gz"}


@dataclass(frozen=True)
class Bench:
    work: Path
    sets: Path
    repeats: int

    def mates(self) -> list[Path]:
        """The paired set, as two files."""
        files = [self.work / f"all_{mate}.fq" for mate in (1, 2)]
        for mate, file in enumerate(files):
            if not file.exists():
                source, partial = lay_out(PAIRED_SET, self.sets).reads, self.work / "partial.fq"
                with dnaio.open(source) as reads, dnaio.open(partial, mode="w") as kept:
                    for read in islice(reads, mate, None, 2):
                        kept.write(read)
                partial.rename(file)
        return files


def packed(plain_files: Sequence[Path], packing: str) -> list[Path]:
    files = [plain.with_suffix(EXTENSIONS[packing]) for plain in plain_files]
    for plain, file in zip(plain_files, files, strict=True):
        if not file.exists():
            run([*PACKERS[packing], plain], stdout=(partial := plain.with_name("partial.fq")))
            partial.rename(file)
    return files


def correction(inputs: Sequence[Path], folder: Path) -> tuple[Command, list[Path]]:
    """The command, and its outputs, which are packed as the inputs are."""
    outputs = [folder / f"corrected-{path.name}" for path in inputs]
    mates = ["--paired", inputs[1], outputs[1]] if len(inputs) == 2 else []
    return [*FIONA_PY, "correct", inputs[0], outputs[0], *mates, "-nt", WORKERS], outputs


def simulated_pairs(work: Path, genome_length: int, depth: int) -> tuple[Path, list[Path]]:
    """The start of the human X chromosome, and Illumina reads of it."""
    name = f"x{genome_length}-{depth}x"
    genome, reads = work / f"{name}.fa", [work / f"{name}_{mate}.fq" for mate in (1, 2)]
    if not all(path.exists() for path in reads):
        write_fasta(genome, region("human")[:genome_length])
        options = ["--preset", "illumina", "--depth", depth, "--seed", 1, "--tmp-dir", work]
        run([*FIONA_PY, "simulate", "-f", genome, "-o", reads[0], "-p", reads[1], *options])
    return genome, reads


def warm_up(work: Path) -> None:
    """Leave bytecode and kernels cached, as after an install and a first run."""
    compileall.compile_dir(Path(fiona_py.__file__).parent, quiet=2)
    run(correction([DEMO_READS], work)[0])


def peers_table(bench: Bench) -> str:
    inputs = packed(bench.mates(), "gzip")
    ours, outputs = correction(inputs, bench.work)
    trimmed = ["-o", "trimmed_1.fq.gz", "-O", "trimmed_2.fq.gz"]
    fastp = ["fastp", "-i", inputs[0], "-I", inputs[1], *trimmed, "-w", WORKERS]
    rows = [[f"{PAIRED_SET}, gzip pairs", "fastp", *_race(bench, ours, fastp)]]
    for name in FULL_SIZE:
        read_set = lay_out(name, bench.sets)
        lighter = ["lighter", "-K", 21, len(read_set.genome), "-t", WORKERS, "-r", read_set.reads]
        ours = correction([read_set.reads], bench.work)[0]
        rows.append([name, "Lighter", *_race(bench, ours, lighter)])
    header = ["set", "peer", "our seconds", "its seconds", "ratio", "our CPU", "its CPU"]
    size, input_size = (sum(path.stat().st_size for path in files) for files in (outputs, inputs))
    return (
        table(header, rows, text_columns=2)
        + f"\nOur gzip files are {size / input_size:.3f} times as large as the inputs at gzip -4."
    )


def _race(bench: Bench, *commands: Command) -> list[str]:
    """In turns, so that both meet the same weather."""
    turns = [[run(command, cwd=bench.work) for command in commands] for _ in range(bench.repeats)]
    ours, peer = (min(costs, key=lambda cost: cost.seconds) for costs in zip(*turns, strict=True))
    cpu = [f"{cost.cpu_seconds:.1f}" for cost in (ours, peer)]
    return [
        f"{ours.seconds:.1f}",
        f"{peer.seconds:.1f}",
        f"{ours.seconds / peer.seconds:.2f}",
        *cpu,
    ]


def scratch_table(bench: Bench) -> str:
    def samples() -> Iterator[tuple[str, list[Path], int]]:
        for name in (PAIRED_SET, *FULL_SIZE):
            read_set = lay_out(name, bench.sets)
            yield name, [read_set.reads], read_set.bases
        reads = simulated_pairs(bench.work, SKIM_GENOME, SKIM_DEPTH)[1]
        yield f"{SKIM_GENOME // 10**6} Mb of X at {SKIM_DEPTH}x", reads, SKIM_GENOME * SKIM_DEPTH

    rows = []
    for name, inputs, bases in samples():
        peak = run_watching_scratch(correction(inputs, bench.work)[0], bench.work).scratch_bytes
        rows.append([name, round(bases / 1e6), round(peak / 1e6), f"{peak / bases:.2f}"])
    return table(["set", "Mbp", "peak MB", "bytes per base"], rows)


def run_watching_scratch(command: Command, work: Path) -> Cost:
    (scratch := work / "scratch").mkdir(exist_ok=True)
    return run([*command, "--tmp-dir", scratch], scratch=scratch)


def main_process_table(bench: Bench) -> str:
    """This process is the main one. Its start-up, which `start` measures, is paid beforehand."""

    def own_cpu_seconds(inputs: Sequence[Path]) -> float:
        outputs, start = correction(inputs, bench.work)[1], time.process_time()
        mates = list(zip(inputs[1:], outputs[1:], strict=True))
        fiona_py.correct_file(inputs[0], outputs[0], paired=mates, workers=WORKERS)
        return time.process_time() - start

    logging.getLogger("fiona_py").setLevel(logging.ERROR)
    own_cpu_seconds([DEMO_READS])
    sets = [simulated_pairs(bench.work, length, SERIAL_DEPTH)[1] for length in SERIAL_GENOMES]
    bases, rows = [length * SERIAL_DEPTH for length in SERIAL_GENOMES], []
    for packing in EXTENSIONS:
        inputs = [packed(files, packing) for files in sets]
        small, large = (min(map(own_cpu_seconds, [files] * bench.repeats)) for files in inputs)
        further = (large - small) / (bases[1] - bases[0]) * 1e9
        rows.append([packing, f"{small:.2f}", f"{large:.2f}", f"{further:.1f}"])
    sizes = [f"CPU seconds for {count // 10**6} Mbp" for count in bases]
    return table(["in and out", *sizes, "ns per further base"], rows)


def start_table(bench: Bench) -> str:
    cost = fastest_of(3 * bench.repeats, correction([DEMO_READS], bench.work)[0])
    row = [DEMO_READS.name, f"{cost.seconds:.2f}", f"{cost.cpu_seconds:.2f}"]
    return table(["sample", "seconds", "CPU seconds"], [row])


def main() -> None:
    tables = {
        "peers": peers_table,
        "scratch": scratch_table,
        "main": main_process_table,
        "start": start_table,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--sets", type=Path, help="where read sets are, or are made [WORK/sets]")
    parser.add_argument("--repeats", type=int, default=3, help="take the best of so many runs [3]")
    arguments = parser.parse_args()
    work = arguments.work.resolve()
    work.mkdir(parents=True, exist_ok=True)
    warm_up(work)
    print(tables[arguments.table](Bench(work, arguments.sets or work / "sets", arguments.repeats)))


if __name__ == "__main__":
    main()
