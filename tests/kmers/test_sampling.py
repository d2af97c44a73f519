"""The sample of k-mers and its branches, against plain Python."""

import random
from collections import Counter, defaultdict

import numpy as np
import pytest

from fiona_py.kmers import forks as forks_module
from fiona_py.kmers.forks import find_forks
from fiona_py.kmers.sampling import FLANK, K, sample_kmers, thinned
from fiona_py.seqio.packed import PROTECTED
from fiona_py.seqio.reads.batch import make_batch
from tests.correct.sampling import sample_reads
from tests.support import random_bases, reverse_complement

pytestmark = pytest.mark.kernel


def sample(reads, sparseness=0, phred=None):
    batch = make_batch([b""] * len(reads), [read.encode() for read in reads])
    phred = np.full_like(batch.bases, 40) if phred is None else np.array(phred, np.uint8)
    return sample_kmers(batch.bases, phred, batch.starts, sparseness)


def decoded(row):
    def letters(low, high, count):
        return "".join("ACGT"[(low >> i & 1) + 2 * (high >> i & 1)] for i in range(count))

    flank = "ACGT"[row >> 19 & 3] + letters(row >> 8, row >> 1, FLANK - 1)
    return letters(row >> 42, row >> 21, K), flank[: row >> 15 & 15], bool(row & 1)


def occurrences(bases, phred):
    bases = "".join("N" if q == PROTECTED else base for base, q in zip(bases, phred, strict=True))
    for strand, scores in ((bases, phred), (reverse_complement(bases), phred[::-1])):
        for at in range(len(strand) - K + 1):
            flank = strand[at + K : at + K + FLANK].partition("N")[0]
            if "N" not in strand[at : at + K]:
                yield strand[at : at + K], flank, bool(flank) and scores[at + K] > 30


@pytest.mark.parametrize("seed", range(3))
def test_the_whole_sample_is_every_kmer_of_both_strands(seed):
    rng = random.Random(seed)
    lengths = [0, 1, K - 1, K, K + 1, 52, 53, 64, 65, 128, *rng.choices(range(300), k=10)]
    reads = ["".join(rng.choices("ACGTN", [40] * 4 + [1], k=length)) for length in lengths]
    phred = [rng.choices([40, 10, PROTECTED], [150, 30, 1], k=len(read)) for read in reads]
    expected = Counter(row for pair in zip(reads, phred, strict=True) for row in occurrences(*pair))
    rows = sample(reads, 0, [score for scores in phred for score in scores])
    assert Counter(map(decoded, rows.tolist())) == expected


@pytest.mark.parametrize("sparseness", [1, 4, 7])
@pytest.mark.parametrize("weights", [(1, 1, 1, 1), (4, 1, 1, 4)])
def test_a_sparse_sample_has_its_share_of_kmers_and_all_their_occurrences(sparseness, weights):
    genome = "".join(random.Random(0).choices("ACGT", weights, k=40_000))
    reads = [genome, reverse_complement(genome[7:])]
    whole, sparse = sample(reads), sample(reads, sparseness)
    assert len(sparse) == pytest.approx(len(whole) >> sparseness, rel=0.15)
    assert np.array_equal(sparse, whole[np.isin(whole >> 21, sparse >> 21)])
    assert np.array_equal(sparse, thinned(whole, sparseness))


def test_a_sample_far_larger_than_expected_is_whole():
    reads = [decoded(int(sample([random_bases(9000)], 10)[0]))[0]] * 5000
    assert len(sample(reads, 10)) == len(reads)


@pytest.mark.parametrize("piece_rows", [100, 1 << 16])
def test_spectrum_and_branches_are_those_of_plain_counting(piece_rows, monkeypatch):
    monkeypatch.setattr(forks_module, "_PIECE_ROWS", piece_rows)
    rows = sample(sample_reads(random_bases(500), 20, substitutions=0.02, indels=0.01)[0])
    kmers, ways = Counter(), defaultdict(Counter)
    for kmer, flank, _ in map(decoded, rows.tolist()):
        kmers[kmer] += 1
        ways[kmer].update(flank[:1])
    solid = [sorted(way.values()) for way in ways.values() if max(way.values(), default=0) >= 4]
    forks = find_forks(rows)
    assert {n: k for n, k in enumerate(forks.spectrum.tolist()) if k} == Counter(kmers.values())
    assert sorted(forks.solid_counts) == sorted(map(sum, solid))
    found = zip(forks.branches.reads, forks.branches.trunk_reads, strict=True)
    assert sorted(found) == sorted((reads, way[-1]) for way in solid for reads in way[:-1])


@pytest.mark.parametrize(
    ("flank", "differences", "is_substitution"),
    [
        ("GTGACGCA", 1, True),
        ("GTGAAGCA", 2, True),
        ("GCTGACGC", 1, False),
        ("TGACGCAT", 1, False),
        ("GTG", 1, False),
    ],
)
def test_a_branch_is_compared_with_its_trunk(flank, differences, is_substitution):
    kmer = random_bases(K)
    branches = find_forks(sample([kmer + "CTGACGCA"] * 6 + [kmer + flank])).branches
    assert branches.differences.tolist() == [differences]
    assert branches.is_substitution.tolist() == [is_substitution]
