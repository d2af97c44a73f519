"""Small runs of every command, which between them call every kernel."""

import contextlib
import importlib
import io
import logging
import struct
from pathlib import Path

from fiona_py.mapper.compressive.homology.table import HomologyTable
from fiona_py.parallel.workspace import open_workspace
from fiona_py.report.console import PACKAGE_LOGGER

logger = logging.getLogger(__name__)

RUNS = {
    "simulate": [
        "--random-genome 6k --repeats 3 --repeat-length 300 --repeat-divergence 0.01"
        " --repeat-bed repeats.bed --genome-out genome.fa --snp-rate 0.002 --indel-rate 0.001"
        " --vcf planted.vcf --preset illumina --depth 20 -o 1.fq -p 2.fq --sam truth.sam",
        "-f genome.fa --preset ion-torrent --depth 20 -r 5 -N 1 -o ion.fq.gz --sam ion.bam",
        "-f genome.fa --preset nanopore-r10 -m 1500 --depth 10 -o long.fa",
        "-f genome.fa --preset illumina --depth 200 -o deep.fq",
        "--random-genome 64k --repeats 150 --repeat-length 200 --repeat-divergence 0.01"
        " --genome-out copies.fa --preset illumina -m 50 -n 3000 -o copies.fq",
    ],
    "correct": [
        "1.fq 1.out.fq --paired 2.fq 2.out.fq.bz2 --correction-infos",
        "ion.fq.gz ion.out.fq -i 4 --protect 1-4",
        "long.fa long.out.fa",
        "deep.fq deep.out.fq -nt 2",  # enough bases for workers, and so for their warm-up
        "flows.sff flows.fq",
        "tagged.sam tagged.bam --correction-infos",
        "tagged.bam tagged.fq --comment-tags all -nt 2",
        "tagged.fq tagged.out.fq",
        "sorted.sam sorted.fq",
    ],
    "map": [
        "genome.fa 1.fq 2.fq -ll 500 -le 200 -o pairs.bam",
        "genome.fa 1.fq -o single.sam",
        "genome.fa ion.fq.gz -i 92 -rr 99 -o ion.razers",
        "genome.fa 1.fq -fl swift -rr 99 -ng -o swift.sam",
        "genome.fa 1.fq --unique -mN -o unique.sam",
        "genome.fa 1.fq 2.fq -m 1 -o best.razers",
        "copies.fa copies.fq -m 1 -rr 99 -o copies.sam",  # so many matches that they are pruned
    ],
    "razers3": [
        "genome.fa 1.fq 2.fq -ll 500 -a -so 1 -tr 100 -o pairs.razers",
        "genome.fa ion.fq.gz -o ion.afg",
    ],
    "homology": ["genome.fa -k 40 -o genome.hom", "genome.fa -k 40 -o genome.hom -nt 2"],
    "map --compressive": [
        "genome.hom genome.fa 1.fq -o compressive.sam",
        "genome.hom genome.fa 1.fq -o compressive.sam -nt 2",  # workers have a warm-up
    ],
    "gain": [
        "-g genome.fa --pre ion.fq.gz --post ion.out.fq --correction-log changes.txt",
        "-g genome.fa --pre single.sam --post 1.out.fq --metric hamming",
        "-g genome.fa --pre tagged.sam --post-sam tagged.bam",
        "-g genome.fa --pre tagged.fq --post tagged.fq",
        "-g genome.fa --pre genome.fa --post genome.fa --vcf planted.vcf",  # as one long read
    ],
    "score": ["1.fq pairs.bam --mates 2.fq --repeats repeats.bed --variants planted.vcf"],
    "rabema": [
        "genome.fa 1.fq single.sam --gold-out gold.gsi",
        "genome.fa 1.fq unique.sam --gold gold.gsi",
    ],
}
_SORTED_PAIR = "@HD\tVN:1.6\tSO:coordinate\n" + "".join(
    f"pair\t{flag}\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n" for flag in (141, 77)
)


def run_all_commands() -> None:
    """This changes the working directory while it runs."""
    with open_workspace() as folder, contextlib.chdir(folder.path):
        for name, runs in RUNS.items():
            logger.info("%s", name)
            for arguments in runs:
                _run_silently(f"{name} {arguments}".split())
            if name == "simulate":
                _write_tagged_reads(Path("1.fq"), Path("tagged.sam"))
                Path("sorted.sam").write_text(_SORTED_PAIR)
                _write_flowgram(Path("flows.sff"))
        HomologyTable("genome.hom").homologs(_first_contig(Path("genome.fa")), 0)


def _run_silently(words: list[str]) -> None:
    command = importlib.import_module(f"fiona_py.cli.{words[0]}").command
    level = PACKAGE_LOGGER.level
    PACKAGE_LOGGER.setLevel(logging.ERROR)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            one_worker = ["-tc" if words[0] == "razers3" else "-nt", "1"]
            command.main([*one_worker, *words[1:]], standalone_mode=False)
    finally:
        PACKAGE_LOGGER.setLevel(level)


def _write_tagged_reads(source: Path, target: Path) -> None:
    """Unaligned, with a base modification, and with names that do not tell the origin."""
    lines = source.read_text().splitlines()
    with target.open("w") as file:
        file.write("@HD\tVN:1.6\n")
        for number, (bases, qualities) in enumerate(zip(lines[1::4], lines[3::4], strict=True)):
            tags = "RX:Z:ACGT\tMM:Z:N+n,3;\tML:B:C,200"
            file.write(f"read{number}\t4\t*\t0\t0\t*\t*\t0\t0\t{bases}\t{qualities}\t{tags}\n")


def _write_flowgram(target: Path) -> None:
    """An SFF file of four flows, with one read."""
    file_header = struct.pack(">4sIQIIHHHB", b".sff", 1, 0, 0, 1, 40, 4, 4, 1) + b"TACGTCAG\0"
    read_header = struct.pack(">HHI8x8s", 24, 8, 8, b"flowgram")
    target.write_bytes(file_header + read_header + bytes(8 + 8) + b"TCAGACGT" + bytes([30] * 8))


def _first_contig(fasta: Path) -> str:
    return fasta.read_text().split()[0].removeprefix(">")
