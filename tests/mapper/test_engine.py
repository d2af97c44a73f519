import mmap
import random
from dataclasses import replace

import numpy as np
import pytest

from fiona_py.mapper import search
from fiona_py.mapper.filter import scan
from fiona_py.mapper.filter.sensitivity import ErrorProfile
from fiona_py.mapper.genome import PADDING, Genome
from fiona_py.mapper.search import Capacity, TooManyMatches
from tests.mapper.brute_force import (
    assert_same_matches,
    batch_of,
    count_errors,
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

both_distances = pytest.mark.parametrize("gaps", [True, False], ids=["edit", "hamming"])
both_filters = pytest.mark.parametrize("filter_name", ["pigeonhole", "swift"])


@both_distances
@both_filters
@pytest.mark.parametrize("identity", [100, 96, 92, 85])
def test_finds_what_brute_force_finds(identity, filter_name, gaps):
    rng = random.Random(f"{identity} {filter_name} {gaps}")
    contigs = repetitive_contigs(rng, unknown="NRY")
    reads = sample_reads(rng, contigs, 40, [20, 33, 64, 65, 100, 150], 1 - identity / 100, gaps)
    assert assert_same_matches(contigs, reads, identity=identity, filter=filter_name, gaps=gaps) > 9


@both_distances
@both_filters
def test_unknown_bases_match_everything_on_request(filter_name, gaps):
    rng = random.Random(f"{filter_name} {gaps}")
    known = repetitive_contigs(rng)
    reads = sample_reads(rng, known, 40, [30, 70, 100], 0.05, gaps)

    def blur(bases, rate):
        return "".join(rng.choice("NNRW") if rng.random() < rate else base for base in bases)

    contigs = [
        blur(contig, rate) for contig, rate in zip(known, [0.02, 0.3, 0.05, 0, 0], strict=True)
    ]
    contigs[0] = contigs[0][:300] + "N" * 120 + contigs[0][420:]
    reads = [blur(read, rng.choice([0, 0, 0.05, 0.5])) for read in reads] + ["N" * 30]
    assert assert_same_matches(contigs, reads, match_n=True, filter=filter_name, gaps=gaps) > 40


def test_an_assembly_gap_matches_nothing_even_when_n_does():
    rng = random.Random(1)
    flank, unrelated = random_text(rng, 200), random_text(rng, 50)
    assert map_all([flank + "N" * 999 + flank], [unrelated], match_n=True) != [[]]
    assert map_all([flank + "N" * 1000 + flank], [unrelated], match_n=True) == [[]]


@both_distances
@both_filters
@pytest.mark.parametrize(("length", "identity"), [(42, 66), (12, 50), (400, 90), (700, 85)])
def test_many_errors(length, identity, filter_name, gaps):
    rng = random.Random(length)
    contigs = repetitive_contigs(rng, pieces=10)
    reads = sample_reads(rng, contigs, 8, [length], 1 - identity / 100, gaps)
    assert assert_same_matches(contigs, reads, identity=identity, filter=filter_name, gaps=gaps)


@both_distances
def test_tiny_and_empty_reads_beside_long_ones(gaps):
    rng = random.Random(2)
    contigs = repetitive_contigs(rng, pieces=4)
    reads = ["", *sample_reads(rng, contigs, 20, [1, 2, 3, 5, 9, 13, 100], 0.05), "", "N"]
    assert assert_same_matches(contigs, reads, gaps=gaps) > 100
    assert map_all(contigs, []) == []


@both_filters
def test_a_read_of_ten_kilobases(filter_name):
    rng = random.Random(3)
    contig = random_text(rng, 14_000)
    read = reverse_complement(mutate(rng, contig[2000:12_000], 450))
    [[hit]] = map_all([contig], [read], filter=filter_name)
    assert hit.reverse
    assert abs(hit.begin - 2000) < 5
    assert 400 < hit.errors <= 450


@pytest.mark.parametrize("shape", ["1110111", "1101000011", "1" * 32])
@both_distances
def test_a_given_shape_loses_nothing(shape, gaps):
    rng = random.Random(shape)
    contigs = repetitive_contigs(rng)
    reads = sample_reads(rng, contigs, 20, [25, 60, 100], 0.06, gaps)
    assert assert_same_matches(contigs, reads, identity=94, filter="swift", shape=shape, gaps=gaps)


def test_a_given_threshold_is_obeyed():
    contig = random_text(random.Random(4), 500)
    read = contig[100:150] + "N" + contig[151:200]  # keeps 41 + 40 of its 10-grams
    options = {"filter": "swift", "shape": "1" * 10, "gaps": False}
    assert len(map_all([contig], [read], threshold=81, **options)[0]) == 1
    assert map_all([contig], [read], threshold=82, **options) == [[]]


def test_thousands_of_contigs():
    rng = random.Random(5)
    contigs = [random_text(rng, rng.randint(40, 60)) for _ in range(3000)]
    reads = [contig[:40] for contig in contigs] + [reverse_complement(c[-40:]) for c in contigs]
    expected = [(i, False, 0, 40) for i in range(3000)]
    expected += [(i, True, len(contig) - 40, len(contig)) for i, contig in enumerate(contigs)]
    assert [hit[:4] for [hit] in map_all(contigs, reads)] == expected


def test_a_read_may_hang_over_a_contigs_end():
    rng = random.Random(6)
    before, contig, after = (random_text(rng, 200) for _ in range(3))
    reads = [before[-5:] + contig[:95], contig[-95:] + after[:5]]
    hits = map_all([before, contig, after], reads + [reverse_complement(read) for read in reads])
    assert [hit.errors for [hit] in hits] == [5] * 4
    assert [(hit.begin, hit.end) for [hit] in hits] == [(0, 95), (105, 200)] * 2
    assert [hit.cigar for [hit] in hits] == ["5I95M", "95M5I"] * 2


def test_gaps_are_joined_and_lie_leftmost_on_both_strands():
    rng = random.Random(7)
    left, right = random_text(rng, 59) + "G", "G" + random_text(rng, 59)
    read = left + "CA" * 3 + right
    hits = map_all([left + "CA" * 5 + right], [read, reverse_complement(read)])
    assert [hit.cigar for [hit] in hits] == ["60M4D66M"] * 2


def test_alignments_shrink_unless_told_not_to():
    tail = random_text(random.Random(8), 60)
    contig, read = "GGGGACCT" + tail, "ACT" + tail
    assert map_all([contig], [read])[0][0][2:6] == (5, 68, 1, "63M")
    assert map_all([contig], [read], shrink=False)[0][0][2:6] == (4, 68, 1, "1M1D62M")


def test_unshrunk_alignments_are_the_same_matches():
    rng = random.Random(9)
    contigs = repetitive_contigs(rng)
    reads = sample_reads(rng, contigs, 40, [30, 80], 0.1)
    assert assert_same_matches(contigs, reads, identity=90, shrink=False)


def test_trimmed_bases_are_clipped():
    contig = random_text(random.Random(10), 300)
    reads = [contig[50:90] + "A" * 30, reverse_complement(contig[50:90]) + "A" * 30, contig[:30]]
    hits = [hit for [hit] in map_all([contig], reads, trim=40)]
    assert [hit[2:6] for hit in hits] == [
        (50, 90, 0, "40M30S"),
        (50, 90, 0, "30S40M"),
        (0, 30, 0, "30M"),
    ]
    assert all(
        count_errors(hit, [contig], read) == 0 for hit, read in zip(hits, reads, strict=True)
    )


@pytest.fixture
def eager_pruning(monkeypatch):
    """Merge after every short stretch of text, so that limits fall in mid-scan."""
    monkeypatch.setattr(scan, "_POSITIONS_PER_CALL", 1500)
    monkeypatch.setattr(search, "RUNS_BETWEEN_MERGES", 1)


def chosen(hits, max_hits=10**9, distance_range=None, purge_ambiguous=False, strands="both"):
    hits = [hit for hit in hits if strands != ("forward" if hit.reverse else "reverse")]
    lead = min(hits[1].errors - hits[0].errors, 3) if len(hits) > 1 else 3
    hits = [hit._replace(mapq=20 * lead * (rank == 0)) for rank, hit in enumerate(hits)]
    if distance_range is not None:
        hits = [hit for hit in hits if hit.errors <= hits[0].errors + distance_range]
    return [] if purge_ambiguous and len(hits) > max_hits else hits[:max_hits]


@both_distances
@both_filters
@pytest.mark.parametrize(
    "selection",
    [
        {"max_hits": 1},
        {"max_hits": 4},
        {"max_hits": 9, "purge_ambiguous": True},
        {"distance_range": 0},
        {"max_hits": 3, "distance_range": 3, "strands": "reverse"},
        {"max_hits": 1, "distance_range": 0, "purge_ambiguous": True, "strands": "forward"},
    ],
    ids=str,
)
@pytest.mark.usefixtures("eager_pruning")
def test_pruning_leaves_the_best_of_all_hits(selection, filter_name, gaps):
    rng = random.Random(f"{selection}")
    contigs = repetitive_contigs(rng, pieces=250)
    reads = sample_reads(rng, contigs, 120, [30, 50], 0.08, gaps)
    # Unshrunk, since a hit shrinks only as far as the next reported one lets it.
    options = {"identity": 90, "filter": filter_name, "gaps": gaps, "shrink": False}
    everything = map_all(contigs, reads, **options)
    assert max(map(len, everything)) > 20
    expected = [chosen(hits, **selection) for hits in everything]
    assert map_all(contigs, reads, **options, **selection) == expected


@both_distances
@both_filters
@pytest.mark.parametrize("recognition_rate", [100, 85])
@pytest.mark.usefixtures("eager_pruning")
def test_hits_do_not_depend_on_the_batch(recognition_rate, filter_name, gaps):
    rng = random.Random(11)
    contigs = repetitive_contigs(rng, pieces=150, unknown="N")
    reads = sample_reads(rng, contigs, 90, [40, 45, 100], 0.08, gaps)
    options = {"recognition_rate": recognition_rate, "filter": filter_name, "gaps": gaps}
    mapper = mapper_for(contigs, identity=92, max_hits=3, **options)
    apart = [listed(mapper.map(batch_of(reads[at : at + 3])), 3) for at in range(0, 90, 3)]
    assert listed(mapper.map(batch_of(reads)), 90) == [hits for part in apart for hits in part]


def test_a_source_can_stand_in_for_the_filters():
    rng = random.Random(12)
    contigs = [random_text(rng, 300) for _ in range(3)]
    reads = [mutate(rng, contigs[1][:100], 3), reverse_complement(contigs[2][50:150])]
    reads += [contigs[0][:100], contigs[0][100:200]]

    def source(search):
        starts, reverse = np.array([650, 300, 650]), np.array([True, False, True])
        search.add(np.array([1, 0, 1]), search.genome.diagonals(starts, reverse, np.full(3, 100)))
        search.filter(np.array([3]))

    mapper, direct = mapper_for(contigs), map_all(contigs, reads)
    assert listed(mapper.map(batch_of(reads), source=source), 4) == [*direct[:2], [], direct[3]]
    assert all(direct)


def test_locating_gives_the_matches_of_mapping():
    rng = random.Random(13)
    contigs = repetitive_contigs(rng)
    batch, mapper = (
        batch_of(sample_reads(rng, contigs, 50, [50], 0.04)),
        mapper_for(contigs, max_errors=2, max_hits=2),
    )
    places, hits = mapper.locate(batch), mapper.map(batch)
    assert (places.read.tolist(), places.errors.tolist()) == (
        hits.read.tolist(),
        hits.errors.tolist(),
    )
    assert set(places.errors) == {0, 1, 2}


def test_too_many_matches_are_signalled():
    mapper = mapper_for(["A" * 500], ErrorProfile(), Capacity(matches=100), gaps=False)
    with pytest.raises(TooManyMatches):
        mapper.map(batch_of(["A" * 30]))


@both_distances
@both_filters
def test_text_positions_past_two_to_the_32(monkeypatch, filter_name, gaps):
    rng = random.Random(14)
    contigs = repetitive_contigs(rng)
    batch = batch_of(sample_reads(rng, contigs, 40, [60], 0.05, gaps))
    mapper = mapper_for(contigs, filter=filter_name, gaps=gaps)
    expected, small, shift = listed(mapper.map(batch), 40), mapper.genome, 1 << 32
    # A contig of zero pages, which are never touched, goes in front of the others.
    planes = np.frombuffer(mmap.mmap(-1, 8 * (len(small.planes) + 6 * shift // 64)), np.int64)
    planes[3 * shift // 64 :][: len(small.planes)] = small.planes
    begins = np.concatenate([[PADDING], small.begins + shift, [shift + small.size]])
    ends = np.concatenate([[shift], small.ends + shift, [2 * shift + small.size - PADDING]])
    monkeypatch.setattr(search, "text_span", lambda *_: (shift + PADDING, shift + small.size))
    hits = replace(mapper, genome=Genome(planes, begins, ends, small.thickets)).map(batch)
    assert listed(replace(hits, contig=hits.contig - 1), 40) == expected
    assert len(hits) > 30


@pytest.mark.parametrize("spared", [0, 15, 16, 31, 32])
def test_a_long_read_is_found_by_its_one_intact_piece(spared):
    rng = random.Random(spared)
    contig = random_text(rng, 640)  # 32 errors, and 33 pieces of 19 bases
    read = list(contig)
    for piece in set(range(33)) - {spared}:
        read[19 * piece + 9] = "N"
    [[hit]] = map_all([contig], ["".join(read)])
    assert (hit.errors, hit.cigar) == (32, "640M")


def test_the_traceback_of_a_long_read_counts_towards_the_capacity():
    rng = random.Random(3)
    contig = random_text(rng, 10_000)
    reads = batch_of([mutate(rng, contig, 200)])
    assert len(mapper_for([contig], ErrorProfile(), Capacity(matches=10_000)).map(reads)) == 1
    with pytest.raises(TooManyMatches):
        mapper_for([contig], ErrorProfile(), Capacity(matches=1000)).map(reads)
