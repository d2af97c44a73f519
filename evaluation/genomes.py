"""Real genomes from Debian's ragout-examples and smalt-examples."""

import gzip
import re
from functools import cache
from pathlib import Path

RAGOUT = Path("/usr/share/doc/ragout/examples")
SMALT = Path("/usr/share/doc/smalt/test/data")
GENOME_FILES = {
    "ecoli": RAGOUT / "E.Coli/references/MG1655-K12.fasta.gz",
    "hpylori": RAGOUT / "H.Pylori/references/G27.fasta.gz",
    "saureus": RAGOUT / "S.Aureus/references/N315.fasta.gz",
    "vcholerae": RAGOUT / "V.Cholerae/references/O395.fasta.gz",
    "pfalciparum": SMALT / "genome_1.fa.gz",
    "human": SMALT / "hs37chrXtrunc.fa.gz",  # the start of chromosome X
}
_COMPLEMENTS = str.maketrans("ACGT", "TGCA")


def region(genome: str, start: int = 0, length: int | None = None) -> str:
    """A stretch of a genome's joined contigs, in upper case, less anything but A, C, G and T."""
    end = None if length is None else start + length
    return re.sub("[^ACGT]+", "", _joined_contigs(genome)[start:end].upper())


def write_fasta(path: Path, sequence: str, name: str = "ref") -> Path:
    lines = (sequence[start : start + 80] for start in range(0, len(sequence), 80))
    path.write_text(f">{name}\n" + "\n".join(lines) + "\n")
    return path


def reverse_complement(sequence: str) -> str:
    return sequence[::-1].translate(_COMPLEMENTS)


@cache
def _joined_contigs(genome: str) -> str:
    path = GENOME_FILES[genome]
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing: install ragout-examples and smalt-examples")
    text = gzip.decompress(path.read_bytes()).decode()
    return re.sub(">.*", "", text).replace("\n", "")
