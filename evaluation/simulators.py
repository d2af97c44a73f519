"""Reads from simulators other than the product's, each with the place that it came from."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import dnaio

from evaluation.commands import run
from evaluation.genomes import reverse_complement

PGM_FLOW_ORDER = "TACGTACGTCTGAGCATCGATCGATGTACAGC"


class Read(NamedTuple):
    bases: str
    qualities: str
    start: int  # leftmost on the donor, from 0
    reverse: bool


class Job(NamedTuple):
    donor: Path  # FASTA; the simulator writes its files beside it
    donor_length: int
    depth: float
    seed: int


class Platform(Protocol):
    @property
    def mates(self) -> int: ...

    @property
    def makes_indels(self) -> bool: ...

    def simulate(self, job: Job) -> Iterator[Read]:
        """Mates follow each other."""


@dataclass(frozen=True)
class IonTorrent:
    length: int
    error_rate: float
    mates = 1
    makes_indels = True

    def simulate(self, job: Job) -> Iterator[Read]:
        flows = ["-c", 2, "-f", PGM_FLOW_ORDER, "-B", "-e", self.error_rate]
        amounts = ["-1", self.length, "-2", 0, "-C", job.depth]
        faithful_donor = ["-r", 0, "-y", 0, "-H"]
        files = ["-o", 1, job.donor.name, "ion"]
        run(["dwgsim", *flows, *amounts, *faithful_donor, "-z", job.seed, *files],
            cwd=job.donor.parent)  # fmt: skip
        with dnaio.open(job.donor.with_name("ion.bwa.read1.fastq.gz")) as records:
            for record in records:
                _, position, _, strand, *_ = record.name.split("_")
                yield Read(record.sequence, record.qualities, int(position) - 1, strand == "1")


@dataclass(frozen=True)
class Roche454:
    mates = 1
    makes_indels = True

    def simulate(self, job: Job) -> Iterator[Read]:
        run(["art_454", "-s", "-r", job.seed, job.donor, job.donor.with_name("art"), job.depth])
        return _reads_of_sam(job.donor.with_name("art.sam"))


@dataclass(frozen=True)
class Illumina:
    art_profile: str
    length: int
    fragment_length: int = 400
    mates = 2
    makes_indels = False

    def simulate(self, job: Job) -> Iterator[Read]:
        library = ["-p", "-m", self.fragment_length, "-s", self.fragment_length // 10]
        reads = ["-ss", self.art_profile, "-l", self.length, "-f", job.depth, "-rs", job.seed]
        files = ["-sam", "-na", "-i", job.donor, "-o", job.donor.with_name("art")]
        run(["art_illumina", *library, *reads, *files])
        return _reads_of_sam(job.donor.with_name("art.sam"))


@dataclass(frozen=True)
class BadTails:
    """Illumina reads whose substitutions rise to 12% at the last base."""

    length: int
    mates = 1
    makes_indels = False

    def simulate(self, job: Job) -> Iterator[Read]:
        model = {
            "fragment-mean-size": self.length * 3 // 2,
            "illumina-read-length": self.length,
            "illumina-prob-mismatch": 0.022,
            "illumina-prob-mismatch-begin": 0.002,
            "illumina-prob-mismatch-end": 0.12,
            "illumina-quality-mean-end": 18,
            "illumina-quality-stddev-end": 8,
            "illumina-mismatch-quality-mean-begin": 20,
            "illumina-mismatch-quality-stddev-begin": 8,
            "illumina-mismatch-quality-mean-end": 10,
            "illumina-mismatch-quality-stddev-end": 4,
        }
        flags = [word for name, value in model.items() for word in (f"--{name}", value)]
        count = round(job.depth * job.donor_length / self.length)
        sam = job.donor.with_name("mason.sam")
        files = ["-ir", job.donor, "-o", sam.with_suffix(".fq"), "-oa", sam]
        run(["mason_simulator", "-n", count, "--seed", job.seed, *flags, *files])
        return _reads_of_sam(sam)


@dataclass(frozen=True)
class AccurateLong:
    """Four in five errors change a homopolymer's length. Qualities are all 25.

    This one model is written here, since mason and dwgsim fail on reads of 20 kb.
    """

    length: int
    error_rate: float
    mates = 1
    makes_indels = True

    def simulate(self, job: Job) -> Iterator[Read]:
        rng = random.Random(job.seed)
        donor = "".join(job.donor.read_text().split()[1:])
        for _ in range(round(job.depth * len(donor) / self.length)):
            length = round(rng.gauss(self.length, self.length / 20))
            start, reverse = rng.randrange(len(donor) - length), rng.random() < 0.5
            bases = list(donor[start : start + length])
            repeated = [at for at in range(1, length) if bases[at] == bases[at - 1]]
            for _ in range(round(self.error_rate * length)):
                if rng.random() < 0.8:
                    bases[rng.choice(repeated)] *= rng.choice([0, 2])
                else:
                    bases[rng.randrange(length)] = "".join(rng.choices("ACGT", k=rng.randrange(3)))
            read = reverse_complement("".join(bases)) if reverse else "".join(bases)
            yield Read(read, ":" * len(read), start, reverse)


def _reads_of_sam(path: Path) -> Iterator[Read]:

    with open(path) as lines:
        for fields in (line.rstrip("\n").split("\t") for line in lines if line[0] != "@"):
            bases, qualities = fields[9:11]
            reverse = bool(int(fields[1]) & 16)
            if reverse:
                bases, qualities = reverse_complement(bases), qualities[::-1]
            yield Read(bases, qualities, int(fields[3]) - 1, reverse)
