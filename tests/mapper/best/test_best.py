"""The search by strata against the scan, which the other tests hold to brute force."""

import random
from dataclasses import replace

import pytest

from fiona_py.mapper.best import strata
from fiona_py.mapper.best.genome_index import GenomeIndex, IndexShape
from fiona_py.mapper.search import Search
from tests.mapper.brute_force import (
    batch_of,
    listed,
    mapper_for,
    mutate,
    random_text,
    repetitive_contigs,
    sample_reads,
)
from tests.support import reverse_complement

pytestmark = pytest.mark.kernel

SELECTIONS = [
    {"max_hits": 1},
    {"max_hits": 1, "shrink": False, "trim": 45},
    {"max_hits": 3, "strands": "reverse"},
    {"max_hits": 2, "purge_ambiguous": True},
    {"distance_range": 0},
    {"max_hits": 5, "distance_range": 4},
    {"max_hits": 1, "distance_range": 0, "purge_ambiguous": True},
]


def indexed(mapper, piece_length):
    shape = IndexShape.choose(mapper.genome, piece_length)
    return replace(mapper, index=GenomeIndex.build(mapper.genome, shape))


def records(mapper, reads, paired):
    hits = mapper.map(batch_of(reads), paired)
    return listed(hits, len(reads)), hits.mate.tolist()


def awkward_case(rng, gaps):
    """Repeats of all kinds, and mates that fit the library, miss it narrowly or are unrelated."""
    contigs = repetitive_contigs(rng, pieces=120, unknown="N")
    contigs += [mutate(rng, contigs[0][:2500], edits, gaps) for edits in (0, 20, 80)]
    reads = []
    for fragment in sample_reads(rng, contigs, 300, [130, 140, 145, 200, 200, 255, 260, 270], 0):
        first, second = (rng.choice([0, 9, 30, 50, 50, 64, 100, 100]) for _ in range(2))
        for mate in (fragment[:first], reverse_complement(fragment)[:second]):
            read = (
                mutate(rng, mate, rng.choice([0, 0, 1, 2, 4, 7]), gaps)
                if first > 9 < second
                else mate
            )
            reads.append(random_text(rng, 50) if rng.random() < 0.05 else read)
    return contigs, reads


@pytest.mark.parametrize("gaps", [True, False], ids=["edit", "hamming"])
@pytest.mark.parametrize("paired", [False, True], ids=["single", "paired"])
@pytest.mark.parametrize("selection", SELECTIONS, ids=str)
def test_the_records_are_those_of_the_scan(selection, paired, gaps):
    rng = random.Random(f"{selection} {paired}")
    contigs, reads = awkward_case(rng, gaps)
    options = {"identity": rng.choice([90, 93]), "library_length": 200, "library_error": 60}
    mapper = mapper_for(contigs, gaps=gaps, **options, **selection)
    expected = records(mapper, reads, paired)
    assert sum(map(bool, expected[0])) > 50
    for piece_length in (9, 16):  # the second is too long to settle every read
        assert records(indexed(mapper, piece_length), reads, paired) == expected


@pytest.mark.parametrize("paired", [False, True], ids=["single", "paired"])
def test_the_copies_of_a_diverged_repeat_are_not_verified(monkeypatch, paired):
    rng = random.Random(1)
    unit = random_text(rng, 300)
    copies = [mutate(rng, unit, 25, gaps=False) for _ in range(1000)]
    reads = [mate for copy in copies[:50] for mate in (copy[:150], reverse_complement(copy[150:]))]
    mapper = mapper_for(["".join(copies)], max_hits=1, library_length=300)
    candidates, verify = [], Search.verify

    def counting(search, numbers, *others):
        candidates.append(len(numbers))
        return verify(search, numbers, *others)

    monkeypatch.setattr(Search, "verify", counting)
    expected, scanned = records(mapper, reads, paired), sum(candidates)
    candidates.clear()
    assert records(indexed(mapper, 18), reads, paired) == expected
    assert 30 * sum(candidates) < scanned


@pytest.mark.parametrize("paired", [False, True], ids=["single", "paired"])
def test_reads_that_match_very_many_alleles_are_left_to_the_scan(monkeypatch, paired):
    rng = random.Random(2)
    gene = random_text(rng, 300)
    alleles = [mutate(rng, gene, 1, gaps=False) for _ in range(300)]
    reads = [gene[:100], reverse_complement(gene[120:220])] * 100 + [gene[:50] + gene[51:100]] * 2
    mapper = mapper_for(alleles, max_hits=2, distance_range=0)
    expected, explored, around = records(mapper, reads, paired), [], strata.strips_around

    def counting(genome, queries, regions):
        explored.append(len(regions.reads))
        return around(genome, queries, regions)

    monkeypatch.setattr(strata, "strips_around", counting)
    assert records(indexed(mapper, 16), reads, paired) == expected
    assert sum(explored) < 10 * len(alleles)
