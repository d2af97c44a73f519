"""How each corrector is run."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import fiona_py
from evaluation.commands import FIONA_PY, Command, find_program
from evaluation.read_sets import ReadSet

OURS = "fiona-py"
SHORT_READ_PEERS = {
    "fiona": ["fiona"],
    "lighter": ["lighter"],
    "karect": ["karect"],
    "bfc": ["bfc"],
    "care": ["care-cpu"],
    "tadpole": ["tadpole.sh"],
}
LONG_READ_PEERS = {"racon": ["racon", "minimap2"], "hifiasm": ["hifiasm"]}
PEER_PROGRAMS = SHORT_READ_PEERS | LONG_READ_PEERS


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
    output: str  # a name, or a pattern that one file will match
    prints_output: bool = False
    preparation: Command | None = None  # runs first, and its time counts


def is_installed(tool: str) -> bool:
    return tool == OURS or all(map(find_program, PEER_PROGRAMS[tool]))


def suits(tool: str, read_set: ReadSet) -> bool:
    return tool == OURS or (tool in LONG_READ_PEERS) == read_set.has_long_reads


def version_of(tool: str) -> str:
    """Our kept results go stale with any edit to the package; a peer's never do."""
    return _source_digest() if tool == OURS else ""


def lighter_kmers(read_set: ReadSet) -> list[object]:
    """At 10x, Lighter corrects no base with the sampling rate that it infers, 7 / depth."""
    size = len(read_set.genome)
    return ["-K", 21, size] if read_set.bases > 20 * size else ["-k", 21, size, 0.35]


def invocation(setting: Setting, read_set: ReadSet, reads: Path) -> Invocation:
    """Peers get the settings for the set's platform and ploidy; we get its length and pairing."""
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
            pairing = "PE" if read_set.is_paired else "SE"
            flags = ["-q", "--candidateCorrection", "--pairmode", pairing, "-m", "16G"]
            amounts = ["-c", read_set.bases // size, "-t", threads]
            files = ["-i", reads, "-d", ".", "-o", "out.fq"]
            return Invocation(["care-cpu", *flags, *amounts, *files], "out.fq")
        case "tadpole":
            flags = ["-Xmx4g", "mode=correct", "ordered=t", "interleaved=f", "qin=33"]
            command = ["tadpole.sh", *flags, f"t={threads}", f"in={reads}", "out=out.fq"]
            return Invocation(command, "out.fq")
        case "racon":
            preset = "ava-ont" if read_set.is_nanopore else "ava-pb"
            overlap = ["minimap2", "-x", preset, "--dual=yes", "-t", threads, "-o", "all.paf"]
            flags = ["--fragment-correction", "--include-unpolished", "--no-trimming"]
            polish = ["racon", *flags, "-q", 0, "-t", threads, reads, "all.paf", reads]
            return Invocation(polish, "out.fa", True, preparation=[*overlap, reads, reads])
        case "hifiasm":
            flags = [*["--ont"] * read_set.is_nanopore, "--write-ec", "--bin-only", "-f0"]
            return Invocation(
                ["hifiasm", *flags, "-t", threads, "-o", "out", reads], "out.ec.f[aq]"
            )
    return _our_invocation(setting, read_set, reads)


def _our_invocation(setting: Setting, read_set: ReadSet, reads: Path) -> Invocation:
    output = "out.fq.gz" if setting.gzip else "out.fq"
    command = [*FIONA_PY, "correct", reads, output, "-nt", setting.workers]
    command += ["--interleaved"] * read_set.is_paired
    if setting.genome_factor is not None:
        command += ["-g", round(len(read_set.genome) * setting.genome_factor)]
    if setting.min_variant_fraction is not None:
        command += ["--min-variant-fraction", setting.min_variant_fraction]
    return Invocation(command, output)


@cache
def _source_digest() -> str:
    sources = sorted(Path(fiona_py.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
