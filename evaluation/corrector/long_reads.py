"""python -m evaluation.corrector.long_reads: the corrector on simulated Nanopore and HiFi reads.

The donor is diploid human X. The reads come from `fiona-py simulate`, and are named by origin.
"""

import shutil
import tempfile
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import click
import dnaio
import edlib

from evaluation.commands import FIONA_PY, find_program, run
from evaluation.corrector.heterozygous import CONTEXT, Allele
from evaluation.genomes import region, reverse_complement, write_fasta
from evaluation.markdown import table
from evaluation.read_sets import KB, MB

START = 20 * MB
FLANK = 12  # bases on either side, by which an allele is known
DRIFT = 1000  # the most by which the donor's indels shift a position
MARGIN = 50  # of a read's origin, for a peer that moves its ends
RACON = ("racon", "--fragment-correction", "--include-unpolished", "--no-trimming", "-t", 2)


@dataclass(frozen=True)
class Case:
    genome_length: int
    preset: str
    read_length: int
    error_rate: float
    depth: int = 30
    evidence_depth: int = 0  # of Illumina pairs

    @property
    def name(self) -> str:
        lengths = f"{self.genome_length // KB}k-{self.read_length // KB}k"
        evidence = f"+illumina-{self.evidence_depth}x" * bool(self.evidence_depth)
        return f"{self.preset}-{self.error_rate:.1%}-{lengths}-{self.depth}x{evidence}"


def nanopore(genome_length: int, error_rate: float, read_length: int = 10 * KB) -> Case:
    return Case(genome_length, "nanopore-r10", read_length, error_rate)


TABLES = {
    "full": [nanopore(MB, 0.01), nanopore(MB, 0.04), Case(MB, "hifi", 15 * KB, 0.002)],
    "hybrid": [Case(MB, "nanopore-r10", 10 * KB, 0.06, 5, evidence) for evidence in (0, 40)],
    "peer": [nanopore(100 * KB, 0.01), nanopore(100 * KB, 0.04)],
    "lengths": [nanopore(1500 * KB, 0.01, length * KB) for length in (5, 50, 400)],
}


class Site(NamedTuple):
    position: int
    alleles: tuple[str, str]  # of each haplotype, with flanks


@dataclass
class Score:
    bases: int = 0
    before: int = 0
    after: int = 0
    alleles: int = 0  # heterozygous, in the reads' origins
    switched: int = 0  # of those, the ones in which the read is nearer to the other haplotype
    switched_before: int = 0
    copied: int = 0  # and those in which it has the other's allele and flanks with no error
    copied_before: int = 0


def lay_out(case: Case, work: Path) -> Path:
    folder = work.resolve() / case.name
    if not (folder / "reads.fq").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_fasta(folder / "ref.fa", region("human", START, case.genome_length), "x")
        variants = ["--diploid", "--snp-rate", 0.0013, "--indel-rate", 0.0002]
        files = ["--donor-out", "donor.fa", "--vcf", "donor.vcf"]
        run([*FIONA_PY, "simulate", "-f", "ref.fa", *variants, *files], cwd=folder)
        model = ["--preset", case.preset, "--error-rate", case.error_rate]
        lengths = ["-m", case.read_length, "-sd", case.read_length // 10]
        reads = ["--depth", case.depth / 2, "-o", "reads.fq"]
        run([*FIONA_PY, "simulate", "-f", "donor.fa", *model, *lengths, *reads], cwd=folder)
        if case.evidence_depth:
            short = ["--preset", "illumina", "--paired", "--depth", case.evidence_depth / 2]
            run([*FIONA_PY, "simulate", "-f", "donor.fa", *short, "-o", "short.fq"], cwd=folder)
    return folder


def _sequences(path: Path) -> dict[str, str]:
    with dnaio.open(path) as records:
        return {record.id: record.sequence.upper() for record in records}


def _heterozygous_sites(folder: Path) -> Iterator[Site]:
    reference = _sequences(folder / "ref.fa")["x"]
    for line in (folder / "donor.vcf").read_text().splitlines():
        fields = line.split("\t")
        if line[0] != "#" and fields[-1] in ("0|1", "1|0"):
            at, *alleles = int(fields[1]) - 1, fields[3], fields[4]
            left, right = reference[at - FLANK : at], reference[at + len(alleles[0]) :][:FLANK]
            first, second = (left + alleles[int(code)] + right for code in fields[-1].split("|"))
            yield Site(at, (first, second))


def score(folder: Path, corrected: Path) -> Score:
    """A read that is missing from the output counts as it came in."""
    donor, fixed, total = _sequences(folder / "donor.fa"), _sequences(corrected), Score()
    sites = list(_heterozygous_sites(folder))
    for name, raw in _sequences(folder / "reads.fq").items():
        contig, position, strand, _, inserted, deleted, *_ = name.split("_")
        start, haplotype = int(position) - 1, int(contig[-1]) - 1
        end = start + len(raw) - int(inserted) + int(deleted)
        truth = donor[contig][max(0, start - MARGIN) : end + MARGIN]
        now = fixed.get(name) or fixed.get(f"{name}r") or raw  # racon marks its names
        if strand == "1":
            raw, now = reverse_complement(raw), reverse_complement(now)
        total.bases += len(raw)
        total.before += _errors(raw, truth)
        total.after += _errors(now, truth)
        first, last = (bisect_left(sites, (edge,)) for edge in (start - DRIFT, end + DRIFT))
        for site in sites[first:last]:
            own, other = site.alleles[haplotype], site.alleles[1 - haplotype]
            if own in truth and other not in truth:
                total.alleles += 1
                left, _, right = truth.partition(own)
                allele = Allele(*(left[-CONTEXT:] + a + right[:CONTEXT] for a in (own, other)))
                near = slice(max(0, len(left) - DRIFT), len(left) + DRIFT)
                total.switched += allele.lead_in(now[near]) < 0
                total.switched_before += allele.lead_in(raw[near]) < 0
                total.copied += other in now
                total.copied_before += other in raw
    return total


def _errors(read: str, truth: str) -> int:
    """The read starts within twice the margin, which keeps edlib's band narrow."""
    head = edlib.align(read[: 4 * MARGIN], truth[: 8 * MARGIN], mode="HW", task="locations")
    return int(edlib.align(read, truth[head["locations"][0][0] :], mode="SHW")["editDistance"])


def _ours(folder: Path, scratch: Path) -> tuple[Path, float]:
    output, short = scratch / "ours.fq", folder / "short.fq"
    flags = ["-nt", 2, *["--evidence", short] * short.exists()]
    return output, run([*FIONA_PY, "correct", folder / "reads.fq", output, *flags]).cpu_seconds


def _racon(folder: Path, scratch: Path) -> tuple[Path, float]:
    reads, overlaps, output = folder / "reads.fq", scratch / "overlaps.paf", scratch / "racon.fa"
    costs = (
        run(["minimap2", "-x", "ava-ont", "--dual=yes", "-t", 2, reads, reads], stdout=overlaps),
        run([*RACON, reads, overlaps, reads], stdout=output),
    )
    return output, sum(cost.cpu_seconds for cost in costs)


@click.command()
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.argument("which", type=click.Choice(list(TABLES)))
@click.option("--no-peer", is_flag=True, help="Leave out racon.")
def main(work: Path, which: str, no_peer: bool) -> None:
    """Print a table. WORK keeps the reads between runs."""
    tools = {"fiona-py": _ours}
    if which == "peer" and not no_peer and find_program("racon"):
        tools["racon"] = _racon
    rows = []
    for case in TABLES[which]:
        folder = lay_out(case, work)
        for tool, correct in tools.items():
            scratch = Path(tempfile.mkdtemp(dir=work))
            output, cpu_seconds = correct(folder, scratch)
            found = score(folder, output)
            shutil.rmtree(scratch)
            gain, cost = 100 * (1 - found.after / found.before), 1e6 * cpu_seconds / found.bases
            switches = f"{found.switched_before:,} → {found.switched:,}"
            copies = f"{found.copied_before:,} → {found.copied:,}"
            counts = [found.before, found.after, f"{gain:.2f}", found.alleles, switches, copies]
            rows.append([case.name, tool, *counts, f"{cost:.2f}"])
    header = ["errors", "left", "gain", "heterozygous alleles", "switched", "with no error near"]
    header.append("µs of CPU per base")
    click.echo(table(["set", "tool", *header], rows, text_columns=2))


if __name__ == "__main__":
    main()
