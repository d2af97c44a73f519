"""The benchmark read sets: how each is made, and how it lies on disk.

A set is a folder with ref.fa, reads.fq (mates interleaved) and truth.txt. Line i of truth.txt is
the stretch of the donor that read i came from, on the read's strand and with a margin on both
sides, or `-` for a read that is not to be scored, or `=` and a stretch that the read must hold.
"""

import hashlib
import math
import random
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from statistics import fmean

import dnaio

from evaluation.genomes import region, reverse_complement, write_fasta
from evaluation.simulators import (
    AccurateLong,
    BadTails,
    Illumina,
    IonTorrent,
    Job,
    Platform,
    Read,
    Roche454,
)

KB, MB = 1000, 1_000_000
UNEVEN_PERIOD = 10 * KB
LONGEST_SHORT_READ = 1000


@dataclass(frozen=True)
class Recipe:
    genome: str
    start: int
    length: int
    platform: Platform
    depth: float  # the highest, if uneven
    second_share: float = 0.0  # of the reads, from a second haplotype or strain
    divergence: float = 0.0  # variants per base between the two
    unevenness: float = 1.0  # highest depth over lowest


HISEQ_2000, HISEQ_2500 = Illumina("HS20", 100), Illumina("HS25", 150)
MAIN = {
    "ion-8x": Recipe("ecoli", 0, MB, IonTorrent(100, 0.007), 8),
    "ion-32x": Recipe("saureus", 0, 500 * KB, IonTorrent(200, 0.03), 32),
    "ion-pf-13x": Recipe("pfalciparum", 1700 * KB, 500 * KB, IonTorrent(150, 0.03), 13),
    "454-13x": Recipe("ecoli", MB, MB, Roche454(), 13),
    "illumina-30x": Recipe("ecoli", 3500 * KB, MB, HISEQ_2000, 30),
    "human-diploid-30x": Recipe("human", 20 * MB, MB, HISEQ_2500, 30, 0.5, 0.001),
}
REPEATS = {
    "human-repeats-diploid-30x": Recipe("human", 60 * KB, 700 * KB, HISEQ_2500, 30, 0.5, 0.001)
}
FULL_SIZE = {
    "full-illumina-30x": Recipe("ecoli", 0, 4_639_675, HISEQ_2000, 30),
    "full-ion-30x": Recipe("ecoli", 0, 4_639_675, IonTorrent(170, 0.015), 30),
}
MIXTURES = {
    f"mixture-{percent}pct": Recipe("vcholerae", 0, 10 * KB, HISEQ_2500, 1000, percent / 100, 0.005)
    for percent in (20, 5, 1)
}
# The genome shrinks as depth grows: time is linear in depth if time per base stays level.
DEPTHS = {
    **{
        f"depth-{depth}x": Recipe("ecoli", 2 * MB, 10 * MB // depth, HISEQ_2000, depth)
        for depth in (5, 10, 50, 500, 5000)
    },
    "depth-uneven": Recipe("ecoli", 2 * MB, 100 * KB, HISEQ_2000, 300, unevenness=100),
    "depth-ion-5x": Recipe("ecoli", 2 * MB, MB, IonTorrent(200, 0.015), 5),
    "depth-ion-1000x": Recipe("ecoli", 2 * MB, 10 * KB, IonTorrent(200, 0.015), 1000),
}
READ_LENGTHS = {
    "short-35bp": Recipe("hpylori", 0, 250 * KB, Illumina("GA1", 35, 200), 40),
    "bad-tails-300bp": Recipe("vcholerae", 500 * KB, 300 * KB, BadTails(300), 30),
    "hifi-20kb": Recipe("ecoli", 3 * MB, 500 * KB, AccurateLong(20 * KB, 0.003), 20),
}
OTHER_GENOMES = {
    "hpylori-nextseq": Recipe("hpylori", MB, 300 * KB, Illumina("NS50", 75), 30),
    "vcholerae-miseq": Recipe("vcholerae", MB, 300 * KB, Illumina("MSv3", 250, 600), 30),
    "saureus-hiseqx": Recipe("saureus", MB, 300 * KB, Illumina("HSXt", 150), 30),
    "pfalciparum-hiseq": Recipe("pfalciparum", 3 * MB, 300 * KB, HISEQ_2500, 30),
    "hpylori-454": Recipe("hpylori", 500 * KB, 400 * KB, Roche454(), 20),
    "human-diploid-ion": Recipe("human", 30 * MB, 300 * KB, IonTorrent(200, 0.015), 30, 0.5, 0.001),
}
ASSEMBLY = {
    f"assembly-{name}-{depth}x": Recipe("ecoli", 200 * KB, length, platform, depth)
    for name, platform in (("miseq", Illumina("MSv3", 250, 600)), ("ion", IonTorrent(200, 0.015)))
    for depth, length in ((10, 250 * KB), (30, 120 * KB))
}
SPEED = {"full-hiseqx-30x": Recipe("ecoli", 0, 4_639_675, Illumina("HSXn", 150), 30)}
RECIPES = (
    MAIN | REPEATS | FULL_SIZE | SPEED | MIXTURES | DEPTHS | READ_LENGTHS | OTHER_GENOMES | ASSEMBLY
)


@dataclass(frozen=True)
class ReadSet:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def reference(self) -> Path:
        return self.folder / "ref.fa"

    @property
    def reads(self) -> Path:
        return self.folder / "reads.fq"

    @property
    def truth(self) -> Path:
        return self.folder / "truth.txt"

    def exists(self) -> bool:
        return all(path.exists() for path in (self.reference, self.reads, self.truth))

    @cached_property
    def genome(self) -> str:
        with dnaio.open(self.reference) as contigs:
            return "".join(contig.sequence.upper() for contig in contigs)

    @cached_property
    def bases(self) -> int:
        with dnaio.open(self.reads) as reads:
            return sum(map(len, reads))

    @cached_property
    def fingerprint(self) -> str:
        """Tells apart sets of the same name, without reading all of them."""
        with open(self.reads, "rb") as reads:
            return f"{self.reads.stat().st_size}-{hashlib.sha256(reads.read(MB)).hexdigest()[:12]}"

    @property
    def has_indels(self) -> bool:
        """By recipe, or by name for a set from elsewhere. Only the peers are told."""
        if self.name in RECIPES:
            return RECIPES[self.name].platform.makes_indels
        return not {"ion", "454", "hifi", "ont", "clr"}.isdisjoint(self.name.split("-"))

    @property
    def is_nanopore(self) -> bool:
        return "ont" in self.name.split("-")

    @property
    def is_paired(self) -> bool:
        """By recipe, or if a set from elsewhere has its second mates in a file of their own too."""
        if self.name in RECIPES:
            return RECIPES[self.name].platform.mates == 2
        return (self.folder / "reads_2.fq").exists()

    @cached_property
    def has_long_reads(self) -> bool:
        with dnaio.open(self.reads) as reads:
            return fmean(map(len, islice(reads, 100))) > LONGEST_SHORT_READ


def lay_out(name: str, folder: Path, recipe: Recipe | None = None) -> ReadSet:
    """The set in folder/name, made from its recipe unless it is there already."""
    read_set = ReadSet(folder.resolve() / name)
    if not read_set.exists():
        _write(recipe or RECIPES[name], read_set)
    return read_set


def _write(recipe: Recipe, read_set: ReadSet) -> None:
    rng = random.Random(read_set.name)
    reference = region(recipe.genome, recipe.start, recipe.length)
    fragments = list(_fragments(recipe, reference, 1 - recipe.second_share, rng))
    if recipe.second_share:
        second = _with_variants(reference, recipe.divergence, rng)
        fragments += _fragments(recipe, second, recipe.second_share, rng)
    rng.shuffle(fragments)

    read_set.folder.mkdir(parents=True, exist_ok=True)
    write_fasta(read_set.reference, reference)
    suffixes = ("/1", "/2") if recipe.platform.mates == 2 else ("",)
    unfinished = read_set.truth.with_suffix(".part")
    with open(read_set.reads, "w") as reads, open(unfinished, "w") as truths:
        for number, (donor, mates) in enumerate(fragments):
            for suffix, read in zip(suffixes, mates, strict=True):
                reads.write(f"@r{number}{suffix}\n{read.bases}\n+\n{read.qualities}\n")
                truths.write(_origin_with_margin(read, donor) + "\n")
    unfinished.rename(read_set.truth)


def _fragments(
    recipe: Recipe, donor: str, share: float, rng: random.Random
) -> Iterator[tuple[str, tuple[Read, ...]]]:
    with tempfile.TemporaryDirectory() as scratch:
        fasta = write_fasta(Path(scratch, "donor.fa"), donor, "donor")
        job = Job(fasta, len(donor), recipe.depth * share, seed=rng.randrange(1, MB))
        reads = recipe.platform.simulate(job)
        for mates in zip(*[reads] * recipe.platform.mates, strict=True):
            trough = (1 + math.sin(2 * math.pi * mates[0].start / UNEVEN_PERIOD)) / 2
            if rng.random() < recipe.unevenness**-trough:
                yield donor, mates


def _origin_with_margin(read: Read, donor: str) -> str:
    margin = 10 + len(read.bases) // 8
    origin = donor[max(0, read.start - margin) : read.start + len(read.bases) + margin]
    return reverse_complement(origin) if read.reverse else origin


def _with_variants(reference: str, rate: float, rng: random.Random) -> str:
    donor = list(reference)
    for site in rng.sample(range(len(donor)), round(rate * len(donor))):
        substitution = rng.choice("ACGT".replace(donor[site], ""))
        insertion = donor[site] + rng.choice("ACGT")
        (donor[site],) = rng.choices([substitution, insertion, ""], weights=[18, 1, 1])
    return "".join(donor)
