import itertools
import random

import pytest

from fiona_py.seqio.sam.hits import NO_MATE
from tests.mapper.brute_force import (
    assert_same_matches,
    batch_of,
    listed,
    map_all,
    mapper_for,
    mutate,
    random_text,
    repetitive_contigs,
    sample_reads,
)
from tests.support import reverse_complement

pytestmark = pytest.mark.kernel

LIBRARY = {"library_length": 200, "library_error": 60}


def map_pairs(contigs, reads, **options):
    """For each fragment, its pairs of hits, and its mates' hits that are in no pair."""
    hits = mapper_for(contigs, **LIBRARY | options).map(batch_of(reads), paired=True)
    rows = [hit for of_read in listed(hits, len(reads)) for hit in of_read]
    fragments = [([], []) for _ in reads[::2]]
    for row, (read, mate) in enumerate(zip(hits.read, hits.mate, strict=True)):
        if mate == NO_MATE:
            fragments[read // 2][1].append(rows[row])
        elif read % 2 == 0:
            assert (hits.mate[mate], hits.read[mate]) == (row, read + 1)
            fragments[read // 2][0].append((rows[row], rows[mate]))
    return fragments


def outer_distance(pair):
    forward, reverse = sorted(pair, key=lambda hit: hit.reverse)
    faces = forward.contig == reverse.contig and forward.reverse != reverse.reverse
    return reverse.end - forward.begin if faces else -1


def rank(pair):
    return pair[0].errors + pair[1].errors, abs(outer_distance(pair) - 200)


def places(hits):
    return tuple(hit[:-1] for hit in hits)


@pytest.mark.parametrize("gaps", [True, False], ids=["edit", "hamming"])
@pytest.mark.parametrize("filter_name", ["pigeonhole", "swift"])
def test_pairs_are_all_that_brute_force_finds_best_first(filter_name, gaps):
    rng = random.Random(f"{filter_name} {gaps}")
    contigs, reads = repetitive_contigs(rng, pieces=24), []
    contigs.append(mutate(rng, contigs[0][:1500], 30))  # so that some fragments pair twice
    for fragment in sample_reads(rng, contigs, 30, [120, 140, 200, 201, 260, 280], 0):
        mates = fragment[:40], reverse_complement(fragment[-50:])
        reads += [mutate(rng, mate, rng.randrange(5), gaps) for mate in mates]
    options = {"identity": 92, "filter": filter_name, "gaps": gaps}
    assert assert_same_matches(contigs, reads, **options)
    single = map_all(contigs, reads, **options)
    fragments = map_pairs(contigs, reads, **options)
    for first, second, (pairs, loose) in zip(single[::2], single[1::2], fragments, strict=True):
        expected = [p for p in itertools.product(first, second) if 140 <= outer_distance(p) <= 260]
        assert sorted(map(places, pairs)) == sorted(map(places, expected))
        assert list(map(rank, pairs)) == sorted(map(rank, expected))
        assert loose == ([] if expected else first + second)
    assert {min(len(pairs), 2) for pairs, _ in fragments} == {0, 1, 2}

    def selected(**selection):
        return [pairs for pairs, _ in map_pairs(contigs, reads, **options, **selection)]

    everything = [pairs for pairs, _ in fragments]
    assert selected(max_hits=2) == [pairs[:2] for pairs in everything]
    assert selected(max_hits=2, purge_ambiguous=True) == [p * (len(p) <= 2) for p in everything]
    best = [[p for p in pairs if rank(p)[0] == rank(pairs[0])[0]] for pairs in everything]
    assert selected(distance_range=0) == best


def test_a_mate_is_sure_if_only_the_other_has_a_second_place():
    rng = random.Random(0)
    first, second, filler = (random_text(rng, length) for length in (50, 50, 60))
    contig = first + filler + second + second
    [(pairs, _)] = map_pairs([contig], [first, reverse_complement(second)])
    assert [outer_distance(pair) for pair in pairs] == [210, 160]
    assert [(a.mapq, b.mapq) for a, b in pairs] == [(60, 0), (0, 0)]


def test_mates_on_neighbouring_contigs_are_no_pair():
    rng = random.Random(1)
    contigs = [random_text(rng, 100) for _ in range(2)]
    [(pairs, loose)] = map_pairs(contigs, [contigs[0][:50], reverse_complement(contigs[1][50:])])
    assert (pairs, [hit.contig for hit in loose]) == ([], [0, 1])


@pytest.mark.parametrize(("strands", "expected"), [("forward", [1, 0]), ("reverse", [0, 1])])
def test_the_strand_option_is_about_the_first_mate(strands, expected):
    contig = random_text(random.Random(2), 200)
    mates = [contig[:50], reverse_complement(contig[-50:])]
    fragments = map_pairs([contig], mates + mates[::-1], strands=strands)
    assert [len(pairs) + len(loose) for pairs, loose in fragments] == expected
