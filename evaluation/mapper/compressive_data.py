"""What the benchmarks of compressive mapping share: human sequence, its table, and reads."""

from pathlib import Path

from evaluation.commands import FIONA_PY, run
from evaluation.genomes import region, write_fasta

REGION_START = 20_000_000
READ_LENGTH = 100
ALL_HITS = ("-i", 96, "-m", 1_000_000)
FRAGMENT_LENGTH, FRAGMENT_SD = 300, 20
PAIRS = ("--paired", "--fragment-length", FRAGMENT_LENGTH, "--fragment-sd", FRAGMENT_SD)
# 0.5% errors, in a donor that differs from the reference as one human does.
_READ_MODEL = (
    *("--preset", "illumina", "-m", READ_LENGTH, "-sd", 0, "--real-qualities"),
    *("-s", 0.0046, "-i", 0.0002, "-d", 0.0002, "--snp-rate", 0.001, "--indel-rate", 0.0001),
)


def human_reference(work: Path, megabases: int) -> Path:
    path = work / f"x{megabases}.fa"
    if not path.exists():
        work.mkdir(parents=True, exist_ok=True)
        write_fasta(path, region("human", REGION_START, megabases * 1_000_000))
    return path


def homology_table(reference: Path) -> Path:
    path = reference.with_suffix(".hom")
    if not path.exists():
        run([*FIONA_PY, "homology", reference, "-o", path, "-k", 50, "-s", 2])
    return path


def simulated_reads(reference: Path, name: str, *amount: object) -> Path:
    path = reference.with_name(f"{reference.stem}-{name}.fq")
    if not path.exists():
        run([*FIONA_PY, "simulate", "-f", reference, *_READ_MODEL, *amount, "-o", path])
    return path
