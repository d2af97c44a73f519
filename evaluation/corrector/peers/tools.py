"""How each corrector is run."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import fiona_py
from evaluation.commands import FIONA_PY, Command, find_program
from evaluation.read_sets import ReadSet

OURS = "fiona-py"
PEER_PROGRAMS = {
    "fiona": "fiona",
    "lighter": "lighter",
    "karect": "karect",
    "bfc": "bfc",
    "care": "care-cpu",
    "tadpole": "tadpole.sh",
}


@dataclass(frozen=True)
class Setting:
    """A tool, and how its run differs from the default. The peers heed `workers` only."""

    tool: str = OURS
    workers: int = 2
    genome_factor: float | None = 1.0  # -g over the true length; None leaves -g out
    min_variant_fraction: float | None = None
    gzip: bool = False


@dataclass(frozen=True)
class Invocation:
    command: Command  # to be run in an empty folder
    output: str
    prints_output: bool = False


def is_installed(tool: str) -> bool:
    return tool == OURS or find_program(PEER_PROGRAMS[tool]) is not None


def version_of(tool: str) -> str:
    """Our kept results go stale with any edit to the package; a peer's never do."""
    return _source_digest() if tool == OURS else ""


def lighter_kmers(read_set: ReadSet) -> list[object]:
    """At 10x, Lighter corrects no base with the sampling rate that it infers, 7 / depth."""
    size = len(read_set.genome)
    return ["-K", 21, size] if read_set.bases > 20 * size else ["-k", 21, size, 0.35]


def invocation(setting: Setting, read_set: ReadSet, reads: Path) -> Invocation:
    """Peers get the settings for the set's platform and ploidy; we get the genome length."""
    size, threads = len(read_set.genome), setting.workers
    match setting.tool:
        case "fiona":
            program = "fiona" if read_set.has_indels else "fiona_illumina"
            return Invocation([program, "-g", size, "-nt", threads, reads, "out.fa"], "out.fa")
        case "lighter":
            output = "reads.cor.fq.gz" if setting.gzip else "reads.cor.fq"
            return Invocation(
                ["lighter", *lighter_kmers(read_set), "-t", threads, "-r", reads], output
            )
        case "karect":
            distance = "edit" if read_set.has_indels else "hamming"
            ploidy = "diploid" if "diploid" in read_set.name else "haploid"
            flags = [f"-threads={threads}", f"-matchtype={distance}", f"-celltype={ploidy}"]
            command = ["karect", "-correct", *flags, f"-inputfile={reads}"]
            return Invocation(command, "karect_reads.fq")
        case "bfc":
            return Invocation(["bfc", "-t", threads, "-s", size, reads], "out.fq", True)
        case "care":
            pairing = "SE" if read_set.has_indels else "PE"
            flags = ["-q", "--candidateCorrection", "--pairmode", pairing, "-m", "16G"]
            amounts = ["-c", read_set.bases // size, "-t", threads]
            files = ["-i", reads, "-d", ".", "-o", "out.fq"]
            return Invocation(["care-cpu", *flags, *amounts, *files], "out.fq")
        case "tadpole":
            flags = ["-Xmx4g", "mode=correct", "ordered=t", "interleaved=f", "qin=33"]
            command = ["tadpole.sh", *flags, f"t={threads}", f"in={reads}", "out=out.fq"]
            return Invocation(command, "out.fq")
    return _our_invocation(setting, size, reads)


def _our_invocation(setting: Setting, genome_length: int, reads: Path) -> Invocation:
    output = "out.fq.gz" if setting.gzip else "out.fq"
    command = [*FIONA_PY, "correct", reads, output, "-nt", setting.workers]
    if setting.genome_factor is not None:
        command += ["-g", round(genome_length * setting.genome_factor)]
    if setting.min_variant_fraction is not None:
        command += ["--min-variant-fraction", setting.min_variant_fraction]
    return Invocation(command, output)


@cache
def _source_digest() -> str:
    sources = sorted(Path(fiona_py.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
