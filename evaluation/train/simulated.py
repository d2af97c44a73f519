"""Simulated reads for training, of other regions and seeds than any benchmark's."""

import random
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import dnaio
import numpy as np

from evaluation.commands import FIONA_PY, run
from evaluation.corrector.libraries import (
    LIBRARIES,
    Library,
    Molecule,
    plasmid,
    sequence,
    skim,
    spliced,
    strains,
)
from evaluation.genomes import region, reverse_complement, write_fasta
from evaluation.read_sets import HISEQ_2000, HISEQ_2500, KB, MB, Recipe, lay_out
from evaluation.sequences import mutated, shotgun
from evaluation.simulators import AccurateLong, BadTails, Illumina, IonTorrent, Roche454
from evaluation.train.alleles import with_alleles
from evaluation.train.forms import with_rare_alleles, without_qualities
from evaluation.train.reads import Reads, load_reads
from evaluation.train.repeats import with_repeat_families

_DIPLOID = 0.5, 0.002
_FAMILY_COVERAGES = {"illumina": (10, 16, 21, 32), "ion-torrent": (10, 17), "454": (13,)}
RECIPES = {
    "hiseq-2000-30x": Recipe("vcholerae", 1500 * KB, 150 * KB, HISEQ_2000, 30),
    "hiseq-2000-repeats": Recipe("ecoli", 200 * KB, 500 * KB, HISEQ_2000, 24),
    "diploid-hiseq-30x": Recipe("human", 45 * MB, 500 * KB, HISEQ_2500, 30, *_DIPLOID),
    "diploid-repeats-30x": Recipe("human", 900 * KB, 600 * KB, HISEQ_2500, 30, *_DIPLOID),
    "diploid-hiseq-8x": Recipe("human", 40 * MB, 400 * KB, HISEQ_2500, 8, *_DIPLOID),
    "diploid-nextseq-20x": Recipe("human", 41 * MB, 200 * KB, Illumina("NS50", 75), 20, *_DIPLOID),
    "short-35bp": Recipe("hpylori", 1400 * KB, 50 * KB, Illumina("GA1", 35, 200), 40),
    "bad-tails": Recipe("vcholerae", 2 * MB, 60 * KB, BadTails(250), 25),
    "ion-7x": Recipe("vcholerae", 100 * KB, 400 * KB, IonTorrent(100, 0.007), 7),
    "ion-9x": Recipe("saureus", 2 * MB, 300 * KB, IonTorrent(200, 0.015), 9),
    "ion-30x": Recipe("hpylori", 700 * KB, 120 * KB, IonTorrent(200, 0.03), 30),
    "ion-repeats-30x": Recipe("saureus", 1900 * KB, 350 * KB, IonTorrent(200, 0.03), 30),
    "ion-at-rich-14x": Recipe("pfalciparum", 5 * MB, 250 * KB, IonTorrent(150, 0.03), 14),
    "diploid-ion-16x": Recipe("human", 42 * MB, 300 * KB, IonTorrent(200, 0.015), 16, *_DIPLOID),
    "454-9x": Recipe("saureus", 2400 * KB, 350 * KB, Roche454(), 9),
    "diploid-454-16x": Recipe("human", 43 * MB, 300 * KB, Roche454(), 16, *_DIPLOID),
    "diploid-454-12x": Recipe("human", 48 * MB, 700 * KB, Roche454(), 12, *_DIPLOID),
    "diploid-hifi": Recipe("human", 44 * MB, 200 * KB, AccurateLong(12 * KB, 0.003), 22, *_DIPLOID),
}


def of_library(library: Library, size: float = 0.7, seed: int = 7) -> Reads:
    made = sequence(library, size, seed)
    return Reads(made.reads, made.qualities, [molecule.bases for molecule in made.molecules])


def _chimeras(rng: random.Random, size: float) -> Iterator[Molecule]:
    """A few reads go on in another place, or in sequence that no other read has."""
    genome = region("vcholerae", 2200 * KB, round(60 * KB * size))
    for bases in shotgun(rng, genome, 30, 125):
        if rng.random() < 0.02:
            cut, at = rng.randrange(65, 120), rng.randrange(len(genome) - 125)
            other = rng.choice([genome[at : at + 125], "".join(rng.choices("ACGT", k=125))])
            bases = bases[:cut] + other[cut:]
            bases = rng.choice([bases, reverse_complement(bases)])
        yield Molecule(bases)


def _tandem_array(rng: random.Random, size: float) -> Iterator[Molecule]:
    genome = region("ecoli", 4 * MB, round(50 * KB * size))
    for length, divergence in ((120, 0.015), (340, 0.03)):
        unit = "".join(rng.choices("ACGT", k=length))
        genome += mutated(rng, unit * round(40 * KB * size / length), divergence)
    return map(Molecule, shotgun(rng, genome, 18, 125))


def _human_skim(coverage: float, length: int) -> Reads:
    """Nearly all overlaps are of other copies of real repeats."""

    def library(rng: random.Random, _: float) -> Iterator[Molecule]:
        genome = region("human", 20 * MB, round(2 * MB / coverage))
        return map(Molecule, shotgun(rng, genome, coverage, length))

    return of_library(library)


def _plain(coverage: int) -> Reads:
    def library(rng: random.Random, _: float) -> Iterator[Molecule]:
        genome = region("ecoli", 2 * MB + coverage * KB, 3 * MB // coverage)
        return map(Molecule, shotgun(rng, genome, coverage, 140))

    return of_library(library)


def _bad_cycle(coverage: int, cycle: int, rate: float) -> Reads:
    """The instrument fails at one cycle, and its qualities do not say so."""
    reads, rng = _plain(coverage), random.Random(cycle)
    bases = [b[:cycle] + mutated(rng, b[cycle], rate) + b[cycle + 1 :] for b in reads.bases]
    return replace(reads, bases=bases)


def _deep_long_reads(coverage: int, rate: float, spacing: int, shares: tuple[float, ...]) -> Reads:
    genome = region("ecoli", 4200 * KB + coverage * 20, 9 * KB)
    return with_alleles(noisy_long_reads([genome], coverage, rate, coverage), spacing, shares)


def _flows(coverages: tuple[int, int], slip: float, differing: float = 0.15) -> Reads:
    """Two strains that differ in the lengths of some homopolymers, read without qualities."""
    rng = random.Random(sum(coverages))
    common = region("hpylori", 300 * KB, 2 * MB // sum(coverages))

    def resized(run: re.Match[str], chance: float) -> str:
        return run[0][0] * (len(run[0]) + (rng.random() < chance) * rng.choice([-1, 1]))

    rare = re.sub(r"(.)\1{3,}", partial(resized, chance=differing), common)
    truths = [*shotgun(rng, common, coverages[0], 220), *shotgun(rng, rare, coverages[1], 220)]
    rng.shuffle(truths)
    bases = [
        re.sub(r"(.)\1+", lambda run: resized(run, slip * len(run[0]) ** 2), truth[10:-10])
        for truth in truths
    ]
    return Reads(bases, None, truths)


def _even_errors(coverage: int, rate: float, copies: int = 0, minor: float = 0) -> Reads:
    """Errors that nothing foretells, and no qualities. A repeat's copies differ a little."""
    rng, length = random.Random(coverage), 1500 * KB // coverage
    genome, repeat = region("saureus", 1500 * KB, length), region("saureus", 1400 * KB, 800)
    for at in rng.sample(range(length), copies):
        genome = genome[:at] + mutated(rng, repeat, rng.choice([0, 0, 0.004, 0.015])) + genome[at:]
    truths = list(shotgun(rng, genome, coverage, 130))
    truths += shotgun(rng, mutated(rng, genome, 0.012), minor * coverage, 130)
    rng.shuffle(truths)
    reads = [mutated(rng, truth[10:-10], rate) for truth in truths]
    for number in rng.sample(range(len(reads)), round(len(reads) * 30 * rate)):
        at, read = rng.randrange(110), reads[number]
        reads[number] = read[:at] + rng.choice(["", 2 * read[at]]) + read[at + 1 :]
    return Reads(reads, None, truths)


def _long_runs(coverage: int) -> Reads:
    """Accurate long reads, whose lengths of long homopolymers scatter both ways."""
    rng, flanks = random.Random(coverage), region("ecoli", 4400 * KB, 40 * KB)
    genome = "".join(
        flanks[at : at + 300] + rng.choice("AT") * rng.randint(10, 28)
        for at in range(0, len(flanks), 300)
    )
    truths = list(shotgun(rng, genome, coverage, 5 * KB))

    def scattered(run: re.Match[str]) -> str:
        return run[0][0] * round(len(run[0]) * rng.gauss(1, 0.065))

    return Reads([re.sub(r"(.)\1{7,}", scattered, truth) for truth in truths], None, truths)


def noisy_long_reads(
    haplotypes: list[str], coverage: float, rate: float, seed: int = 0, length: int = 8 * KB
) -> Reads:
    """Errors are as often substitutions, insertions and deletions; twice as many in a run.

    Most errors have a poor quality, and some right bases too.
    """
    rng, draws, reads = random.Random(seed), np.random.default_rng(seed), []
    truths: list[str] = []
    qualities = []
    for haplotype in haplotypes:
        truths += shotgun(rng, haplotype, coverage / len(haplotypes), length)
    rng.shuffle(truths)
    letters = np.frombuffer(b"ACGT", np.uint8)
    for truth in truths:
        bases = np.frombuffer(truth.encode(), np.uint8).copy()
        chances = rate * 0.8 * (1 + (bases == np.roll(bases, 1)))
        kinds = draws.integers(1, 4, len(bases)) * (draws.random(len(bases)) < chances)
        others = letters[(np.searchsorted(letters, bases) + draws.integers(1, 4, len(bases))) % 4]
        copies = np.array([1, 1, 2, 0])[kinds]
        read = np.repeat(np.where(kinds == 1, others, bases), copies)
        inserted = (np.cumsum(copies) - 1)[(kinds == 2) & (draws.random(len(bases)) < 0.6)]
        read[inserted] = letters[draws.integers(4, size=len(inserted))]
        reads.append(read.tobytes().decode())
        is_near_error = np.repeat((kinds > 0) | (np.roll(kinds, 1) == 3), copies)
        is_poor = draws.random(len(read)) < np.where(is_near_error, 0.7, 3 * rate)
        phred = np.where(
            is_poor, draws.integers(4, 14, len(read)), draws.integers(15, 40, len(read))
        )
        qualities.append((phred + 33).astype(np.uint8).tobytes().decode())
    return Reads(reads, qualities, truths)


def _long_skim(start: int, coverage: float, rate: float) -> Reads:
    return noisy_long_reads([region("human", start, round(2 * MB / coverage))], coverage, rate)


def _diploid(start: int, length: int) -> list[str]:
    first = region("human", start, length)
    return [first, mutated(random.Random(start), first, 0.0015)]


def _hybrid(coverage: int, strain_divergence: float) -> Reads:
    rng, haplotypes = random.Random(1), _diploid(46 * MB, 1500 * KB // max(coverage, 10))
    others = [mutated(random.Random(2), own, strain_divergence) for own in haplotypes]
    short = [Molecule(bases) for other in others for bases in shotgun(rng, other, 15, 125)]
    evidence = of_library(lambda *_: iter(short))
    return replace(noisy_long_reads(haplotypes, coverage, 0.06), evidence=evidence)


def _of_preset(
    folder: Path, preset: str, coverage: int, genome: str, length: int, has_families: bool = False
) -> Reads:
    """From the package's own simulator, which is fast enough for a genome of many repeats."""
    folder = folder / (f"{preset}-{genome}-{length}" + f"-families-{coverage}x" * has_families)
    is_diploid, is_paired = genome == "human", preset == "illumina"
    if not (folder / "reads.fq").exists():
        folder.mkdir(parents=True, exist_ok=True)
        bases = region(genome, 3 * MB, length)
        reference = with_repeat_families(bases, coverage) if has_families else bases
        write_fasta(folder / "ref.fa", reference, "x")
        simulate = [*FIONA_PY, "simulate", "--seed", 7, "-nt", 1, "-f"]
        variants = ["--snp-rate", 0.0012, "--indel-rate", 0.00015, *["--diploid"] * is_diploid]
        run([*simulate, "ref.fa", *variants, "--donor-out", "donor.fa"], cwd=folder)
        model = [
            "--preset",
            preset,
            "--depth",
            coverage / (1 + is_diploid),
            *["--paired"] * is_paired,
        ]
        run([*simulate, "donor.fa", *model, "-o", "reads.fq"], cwd=folder)
    with dnaio.open(folder / "donor.fa") as records:
        donor = {record.id: record.sequence for record in records}
    reads, qualities, truths = [], [], []
    with dnaio.open(folder / "reads.fq") as records:
        for record in records:
            contig, *fields = record.id.split("_")
            position, strand = map(int, fields[6 * record.id.endswith("/2") :][:2])
            margin = 20 + len(record) // 20
            truth = donor[contig][max(0, position - margin) : position + len(record) + margin]
            truths.append(reverse_complement(truth) if strand else truth)
            reads.append(record.sequence)
            qualities.append(record.qualities or "")
    return Reads(reads, qualities, truths, is_paired)


def simulated_sets(folder: Path) -> dict[str, Callable[[], Reads]]:
    def of_recipe(name: str) -> Reads:
        return load_reads(lay_out(name, folder, RECIPES[name]).folder)

    sets: dict[str, Callable[[], Reads]] = {name: partial(of_recipe, name) for name in RECIPES}
    libraries = {**LIBRARIES, "chimeras": _chimeras, "tandem arrays": _tandem_array}
    sets |= {name: partial(of_library, library) for name, library in libraries.items()}
    for name in ("chimeras", "4x splice junction beside an 80x one", "diploid-hiseq-8x"):
        sets[f"{name}, no qualities"] = lambda make=sets[name]: without_qualities(make())  # type: ignore[misc]
    for depth in (3, 5, 7, 12):
        library = partial(spliced, minor_depth=depth)
        sets[f"{depth}x splice junctions"] = partial(of_library, library, 1 + depth / 20)
    for copies, divergence in ((8, 0.005), (35, 0.008), (80, 0.004)):
        library = partial(plasmid, copies=copies, divergence=divergence)
        sets[f"{copies}-copy plasmid"] = partial(of_library, library)
    for depths, divergence in (((50, 4), 0.003), ((150, 5), 0.02), ((800, 15), 0.002)):
        library = partial(strains, depths=depths, divergence=divergence)
        sets[f"strains at {depths}"] = partial(of_library, library)
    for share, divergence in ((0.5, 0.02), (0.9, 0.04), (1.3, 0.025), (3.0, 0.015)):
        library = partial(skim, depth=share, divergence=divergence)
        sets[f"skim at {share}x"] = partial(of_library, library, 0.3 + share / 4)
    for share, length in ((0.05, 150), (0.1, 60), (0.4, 100), (1.0, 150)):
        sets[f"human skim at {share}x"] = partial(_human_skim, share, length)
    for coverage in (25, 45, 70, 110):
        sets[f"subclones at {coverage}x"] = lambda x=coverage: with_rare_alleles(_plain(x), x)  # type: ignore[misc]
    for coverage, cycle, rate in ((50, 139, 0.3), (25, 139, 0.1), (40, 70, 0.15)):
        sets[f"bad cycle at {coverage}x"] = partial(_bad_cycle, coverage, cycle, rate)
    for preset, coverages in _FAMILY_COVERAGES.items():
        for coverage in coverages:
            load = partial(_of_preset, folder, preset, coverage, "human", 900 * KB, True)
            sets[f"repeat families, {preset} {coverage}x"] = load
    paired = sets["repeat families, illumina 21x"]
    sets["repeat families, unpaired"] = lambda: replace(paired(), is_paired=False)
    return sets | {
        "two strains in flows, 90x": partial(_flows, (70, 20), 0.007),
        "two strains in flows, 200x": partial(_flows, (170, 30), 0.004),
        "distant strains in flows": partial(_flows, (95, 25), 0.009, 0.9),
        "one strain in flows": partial(_flows, (40, 0), 0.011),
        "long homopolymers, 40x": partial(_long_runs, 40),
        "long homopolymers, 18x": partial(_long_runs, 18),
        "even errors, 35x with repeats": partial(_even_errors, 35, 0.01, 12),
        "even errors, 150x and a strain": partial(_even_errors, 150, 0.01, 0, 0.15),
        "even errors, 300x and a strain": partial(_even_errors, 300, 0.005, 0, 0.1),
        "even errors, 400x": partial(_even_errors, 400, 0.02),
        "even errors, 2500x": partial(_even_errors, 2500, 0.008),
        "ion-torrent preset": partial(_of_preset, folder, "ion-torrent", 11, "ecoli", 300 * KB),
        "ion-torrent preset, diploid": partial(_of_preset, folder, "ion-torrent", 12, "human", MB),
        "illumina preset, diploid": partial(_of_preset, folder, "illumina", 18, "human", 7 * MB),
        "nanopore-r10 preset": partial(_of_preset, folder, "nanopore-r10", 25, "human", 100 * KB),
        "noisy skim": partial(_long_skim, 20 * MB, 0.2, 0.04),
        "noisy skim, no qualities": lambda: without_qualities(_long_skim(25 * MB, 0.08, 0.06)),
        "noisy skim of a satellite": lambda: without_qualities(_long_skim(57 * MB, 1.2, 0.07)),
        "noisy 2x, no qualities": lambda: without_qualities(_long_skim(55 * MB, 2, 0.05)),
        "accurate skim": partial(_long_skim, 30 * MB, 0.5, 0.004),
        "noisy diploid": lambda: noisy_long_reads(_diploid(47 * MB, 80 * KB), 24, 0.05),
        "long reads at 300x, planted": partial(
            _deep_long_reads, 300, 0.015, 250, (0.04, 0.06, 0.1)
        ),
        "long reads at 250x, planted": partial(_deep_long_reads, 250, 0.01, 200, (3, 4, 6, 8)),
        "long reads at 350x, planted": partial(_deep_long_reads, 350, 0.012, 150, (0.03, 0.06)),
        "long reads at 120x, planted": partial(_deep_long_reads, 120, 0.02, 400, (4, 6, 0.1)),
        "hybrid diploid": partial(_hybrid, 5, 0),
        "hybrid of two strains": partial(_hybrid, 20, 0.005),
    }
