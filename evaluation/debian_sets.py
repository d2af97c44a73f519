"""Real read sets with truths, from files that Debian's packages ship.

    python -m evaluation.debian_sets SETS [NAME ...]

Needs apt-get, dpkg and minimap2. The packages are unpacked in a temporary folder, not installed.
The paths are those of Debian 12.
"""

import argparse
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import edlib
import numpy as np
import pysam

from evaluation.commands import CommandError, run
from evaluation.genomes import reverse_complement
from evaluation.read_sets import ReadSet

UNSCORED = "-"
FEWEST_COPIES = 3  # of a sequence, for it to be more than a misreading

POLISH_DEPTH, POLISH_SHARE = 8, 0.8
MIXED_SHARE = 0.05
LONGEST_MISREAD_GAP = 30  # a longer one is another isoform, or a rearrangement
LEAST_ALIGNED_SHORT, LEAST_ALIGNED_LONG = 0.9, 0.5  # long reads come with their adapters

ASSEMBLY_K, SHORTEST_CONTIG = 31, 500
FARTHEST_FROM_ALLELE = 0.01

OVERLAP_SEED, SHORTEST_OVERLAP, MOST_OVERLAP_MISMATCHES = 10, 20, 0.25
DISPUTE_K, WELL_READ = 15, 20


class Read(NamedTuple):
    bases: str
    qualities: str  # Phred + 33


class Labelled(NamedTuple):
    reads: list[Read]
    truths: list[str]
    contigs: list[str]


def by_reference(reads: list[Read], contigs: list[str], *, long: bool) -> Labelled:
    """A read must hold the stretch that it aligns to, once the reads have polished that.

    Only substitutions are polished, as most long reads can share a wrong homopolymer length.
    For a like reason, only short reads can tell that a site is mixed.
    """
    hits = _align(reads, contigs, "map-ont" if long else "sr")
    counts = _count_bases(hits, contigs)
    polished = [
        _polish(contig, count[:, :4]) for contig, count in zip(contigs, counts, strict=True)
    ]
    mixed_sites = [_mixed_sites(count) for count in counts]
    least_aligned = LEAST_ALIGNED_LONG if long else LEAST_ALIGNED_SHORT
    truths = [UNSCORED] * len(reads)
    for hit in hits:
        number, span = int(str(hit.query_name)), slice(hit.reference_start, hit.reference_end)
        if hit.query_alignment_length < least_aligned * len(reads[number].bases):
            continue
        if _longest_gap(hit) > LONGEST_MISREAD_GAP:
            continue
        if long or (hit.mapping_quality and not mixed_sites[hit.reference_id][span].any()):
            stretch = polished[hit.reference_id][span]
            truths[number] = "=" + (reverse_complement(stretch) if hit.is_reverse else stretch)
    return Labelled(reads, truths, polished)


def _align(reads: list[Read], contigs: list[str], preset: str) -> list[pysam.AlignedSegment]:
    with tempfile.TemporaryDirectory() as scratch:
        target, query, sam = (Path(scratch, name) for name in ("ref.fa", "reads.fa", "hits.sam"))
        _write_numbered(target, contigs)
        _write_numbered(query, (read.bases for read in reads))
        run(["minimap2", "-a", "-t", 1, "-x", preset, "--secondary=no", target, query], stdout=sam)
        with pysam.AlignmentFile(str(sam)) as hits:
            return [hit for hit in hits if not (hit.is_unmapped or hit.is_supplementary)]


def _count_bases(hits: list[pysam.AlignedSegment], contigs: list[str]) -> list[np.ndarray]:
    """For each contig, how many reads show A, C, G and T at each site, and a gap after it."""
    counts = [np.zeros((len(contig), 5), int) for contig in contigs]
    for hit in hits:
        in_read, sites = np.array(hit.get_aligned_pairs(matches_only=True)).T
        bases = np.frombuffer(str(hit.query_sequence).encode(), np.uint8)[in_read]
        counts[hit.reference_id][sites, :4] += bases[:, None] == np.frombuffer(b"ACGT", np.uint8)
        counts[hit.reference_id][sites[:-1], 4] += np.diff(sites) != np.diff(in_read)
    return counts


def _polish(contig: str, counts: np.ndarray) -> str:
    depths, bases = counts.sum(axis=1), list(contig)
    is_clear = (depths >= POLISH_DEPTH) & (counts.max(axis=1) >= POLISH_SHARE * depths)
    for site in np.flatnonzero(is_clear):
        bases[site] = "ACGT"[counts[site].argmax()]
    return "".join(bases)


def _mixed_sites(counts: np.ndarray) -> np.ndarray:
    runners_up = np.sort(counts, axis=1)[:, -2]
    return runners_up >= np.maximum(FEWEST_COPIES, MIXED_SHARE * counts.sum(axis=1))


def _longest_gap(hit: pysam.AlignedSegment) -> int:
    gaps = (size for kind, size in hit.cigartuples or () if kind in (pysam.CINS, pysam.CDEL))
    return max(gaps, default=0)


def assemble(reads: list[Read]) -> list[str]:
    """Contigs that follow the commonest k-mers, which is enough for a phage."""
    unused = _count_kmers(reads, ASSEMBLY_K)

    def take(kmer: str) -> None:
        del unused[kmer], unused[reverse_complement(kmer)]

    def extended(contig: str) -> str:
        while True:
            following = max(
                (contig[1 - ASSEMBLY_K :] + base for base in "ACGT"), key=unused.__getitem__
            )
            if unused[following] < FEWEST_COPIES:
                return contig
            take(following)
            contig += following[-1]

    contigs = []
    for seed, _ in unused.most_common():
        if unused[seed] >= FEWEST_COPIES:
            take(seed)
            contigs.append(extended(reverse_complement(extended(seed))))
    return [contig for contig in contigs if len(contig) >= SHORTEST_CONTIG]


def _count_kmers(reads: list[Read], k: int) -> Counter[str]:
    counts: Counter[str] = Counter()
    for read in reads:
        for strand in (read.bases, reverse_complement(read.bases)):
            counts.update(strand[start : start + k] for start in range(len(strand) - k + 1))
    return counts


def by_alleles(reads: list[Read]) -> Labelled:
    """For whole amplicons of a few strains: the nearest sequence that several reads spell out."""
    copies = Counter(read.bases for read in reads)
    alleles = _recurring(reads)

    def truth_of(bases: str) -> str:
        if copies[bases] >= FEWEST_COPIES:
            return "=" + bases
        if copies[bases] > 1:  # a scarce allele, or the same misreading twice
            return UNSCORED
        limit = int(FARTHEST_FROM_ALLELE * len(bases))
        distances = ((edlib.align(one, bases, k=limit)["editDistance"], one) for one in alleles)
        near = [(distance, allele) for distance, allele in distances if distance >= 0]
        return "=" + min(near)[1] if near else UNSCORED

    return Labelled(reads, [truth_of(read.bases) for read in reads], alleles)


def _recurring(reads: list[Read]) -> list[str]:
    copies = Counter(read.bases for read in reads)
    return [bases for bases, count in copies.most_common() if count >= FEWEST_COPIES]


def by_mates(pairs: Sequence[tuple[Read, Read]], contigs: list[str]) -> Labelled:
    """One read of each pair, which must hold what its withheld mate read of the same molecule.

    This suits a mixed sample, as the contigs take no part. What both mates show counts as true,
    even if it arose in PCR.
    """
    kmers = _count_kmers([read for pair in pairs for read in pair], DISPUTE_K)
    reads, truths = [], []
    for number, pair in enumerate(pairs):
        read, mate = pair[::-1] if number % 2 else pair
        turned = Read(reverse_complement(mate.bases), mate.qualities[::-1])
        stretch = _vouched_stretch(read.bases, turned, kmers)
        reads.append(read)
        truths.append("=" + stretch if len(stretch) >= SHORTEST_OVERLAP else UNSCORED)
    return Labelled(reads, truths, contigs or _recurring(reads))


def _vouched_stretch(bases: str, mate: Read, kmers: Counter[str]) -> str:
    """The longest part of the overlap in which the mate wins every dispute."""
    shift = _likeliest_shift(bases, mate.bases)
    if shift is None:
        return ""
    overlap = range(max(0, -shift), min(len(mate.bases), len(bases) - shift))
    disputes = [
        at for at in overlap if mate.bases[at] != bases[at + shift] or mate.bases[at] == "N"
    ]
    if len(disputes) > MOST_OVERLAP_MISMATCHES * len(overlap):
        return ""
    doubts = [at for at in disputes if not _mate_wins(mate, at, bases[at + shift], kmers)]
    cuts = [overlap.start - 1, *doubts, overlap.stop]
    return max((mate.bases[left + 1 : right] for left, right in pairwise(cuts)), key=len)


def _likeliest_shift(bases: str, mate: str) -> int | None:
    """Where in the read the mate starts."""
    starts = defaultdict(list)
    for start in range(len(bases) - OVERLAP_SEED + 1):
        starts[bases[start : start + OVERLAP_SEED]].append(start)
    votes = Counter(
        start - at
        for at in range(len(mate) - OVERLAP_SEED + 1)
        for start in starts.get(mate[at : at + OVERLAP_SEED], ())
    )
    return votes.most_common(1)[0][0] if votes else None


def _mate_wins(mate: Read, at: int, rival_base: str, kmers: Counter[str]) -> bool:
    """Quality alone will not do: where both are well read, the mate is wrong half of the time."""
    start = max(0, min(at - DISPUTE_K // 2, len(mate.bases) - DISPUTE_K))
    own = mate.bases[start : start + DISPUTE_K]
    rival = own[: at - start] + rival_base + own[at - start + 1 :]
    is_well_read = ord(mate.qualities[at]) - 33 >= WELL_READ
    return is_well_read and kmers[own] >= FEWEST_COPIES and kmers[own] > kmers[rival]


@dataclass(frozen=True)
class Packages:
    """Unpacks each package into `folder` when a file of it is first asked for."""

    folder: Path

    def reads(self, package: str, path: str) -> list[Read]:
        with pysam.FastxFile(str(self._file(package, path))) as records:
            return [Read(str(one.sequence).upper(), one.quality or "") for one in records]

    def pairs(self, package: str, path: str, marks: str = "12") -> list[tuple[Read, Read]]:
        """`path` has {} where the names of the mates' files differ."""
        firsts, seconds = (self.reads(package, path.format(mark)) for mark in marks)
        return list(zip(firsts, seconds, strict=True))

    def contigs(self, package: str, path: str) -> list[str]:
        return [record.bases for record in self.reads(package, path)]

    def _file(self, package: str, path: str) -> Path:
        root = self.folder / package
        if not root.exists():
            run(["apt-get", "download", package], cwd=self.folder)
            run(["dpkg", "-x", *self.folder.glob(f"{package}_*.deb"), root])
        if not (root / path).exists():
            raise FileNotFoundError(f"this release of {package} has no {path}")
        return root / path


RACON_DATA = "usr/share/doc/racon/examples/data"
SEQKIT_DATA = "usr/share/doc/seqkit-examples/tests"
DADA2_DATA = "usr/lib/R/site-library/dada2/extdata"


def _phage_lambda(package: str, path: str, packages: Packages) -> Labelled:
    genome = packages.contigs("racon", f"{RACON_DATA}/sample_reference.fasta.gz")
    return by_reference(packages.reads(package, path), genome, long=True)


def _spike_in_cdna(packages: Packages) -> Labelled:
    path = "usr/share/doc/pinfish-examples/sirv_transcriptome.fas.gz"
    reads = packages.reads("seqkit-examples", f"{SEQKIT_DATA}/pcs109_5k.fq.gz")
    return by_reference(reads, packages.contigs("pinfish-examples", path), long=True)


def _unnamed_phage(packages: Packages) -> Labelled:
    reads = packages.reads("seqkit-examples", f"{SEQKIT_DATA}/Illimina1.8.fq.gz")  # sic
    return by_reference(reads, assemble(reads), long=False)


def _hiv(packages: Packages) -> Labelled:
    folder = "usr/lib/python3/dist-packages/iva/test_run_data"
    pairs = packages.pairs("iva", folder + "/reads_{}.fq.gz")[::3]  # still hundreds deep
    return by_mates(pairs, packages.contigs("iva", f"{folder}/reference.fasta"))


def _bee_viruses(packages: Packages) -> Labelled:
    folder = "usr/share/doc/gasic/examples"
    reads = packages.reads("gasic-examples", f"{folder}/reads/SRR059298_subset.fastq.gz")
    genomes = [
        contig
        for virus in ("dwv", "vdv1")
        for contig in packages.contigs("gasic-examples", f"{folder}/genomes/{virus}.fasta.gz")
    ]
    return by_mates(list(zip(reads[::2], reads[1::2], strict=True)), genomes)


def _short_16s(packages: Packages) -> Labelled:
    paths = (f"{DADA2_DATA}/{sample}{{}}.fastq.gz" for sample in ("sam1", "sam2"))
    pairs = [pair for path in paths for pair in packages.pairs("r-bioc-dada2", path, "FR")]
    return by_mates(pairs, [])


def _whole_16s(packages: Packages) -> Labelled:
    return by_alleles(packages.reads("r-bioc-dada2", f"{DADA2_DATA}/samPB.fastq.gz"))


RECIPES: dict[str, Callable[[Packages], Labelled]] = {
    "debian-ga-bee-viruses": _bee_viruses,
    "debian-miseq-hiv": _hiv,
    "debian-miseq-16s": _short_16s,
    "debian-hiseqx-phage": _unnamed_phage,
    "debian-hifi-16s": _whole_16s,
    "debian-ont-early-lambda": partial(
        _phage_lambda, "racon", f"{RACON_DATA}/sample_reads.fastq.gz"
    ),
    "debian-ont-r9-lambda": partial(
        _phage_lambda,
        "qcat-examples",
        "usr/share/doc/qcat/examples/qcat/test/data/nobarcode_1k.fastq.gz",
    ),
    "debian-ont-r9-cdna": _spike_in_cdna,
}


def write_set(labelled: Labelled, read_set: ReadSet) -> None:
    read_set.folder.mkdir(parents=True, exist_ok=True)
    _write_numbered(read_set.reference, labelled.contigs)
    with open(read_set.reads, "w") as fastq:
        for number, read in enumerate(labelled.reads):
            fastq.write(f"@r{number}\n{read.bases}\n+\n{read.qualities}\n")
    unfinished = read_set.truth.with_suffix(".part")
    unfinished.write_text("".join(f"{truth}\n" for truth in labelled.truths))
    unfinished.rename(read_set.truth)


def _write_numbered(path: Path, sequences: Iterable[str]) -> None:
    path.write_text("".join(f">{number}\n{bases}\n" for number, bases in enumerate(sequences)))


def main() -> None:
    parser = argparse.ArgumentParser(description="Lay out real read sets from Debian's packages.")
    parser.add_argument("sets", type=Path, metavar="SETS", help="a set that is there is kept")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(RECIPES)}")
    arguments = parser.parse_args()
    if unknown := sorted(set(arguments.names) - RECIPES.keys()):
        parser.error(f"no such set: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.names or RECIPES:
            read_set = ReadSet(arguments.sets / name)
            if read_set.exists():
                continue
            try:
                labelled = RECIPES[name](Packages(Path(scratch)))
            except (CommandError, FileNotFoundError) as error:
                parser.exit(1, f"{name}: {error}\n")
            write_set(labelled, read_set)
            scored = sum(truth != UNSCORED for truth in labelled.truths)
            print(f"{name}: {len(labelled.reads):,} reads, {scored:,} scored", flush=True)


if __name__ == "__main__":
    main()
