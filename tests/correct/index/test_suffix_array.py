"""The partial suffix array, against pydivsufsort's full one."""

import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from pydivsufsort import divsufsort

from fiona_py.correct.index.anchors import TARGET, Anchoring, choose_anchors
from fiona_py.correct.index.suffixes import (
    ALL_SEEDS,
    READ_SHIFT,
    PlaceCode,
    Seeding,
    decode_place,
    place_offset,
)
from fiona_py.correct.index.tasks import (
    WANTED,
    GroupAnchors,
    Layout,
    Traversal,
    list_suffixes,
    load_anchors,
    mark_wanted,
    scatter_range,
    traverse_range,
)
from fiona_py.correct.index.traversal import (
    DEEP_NODE,
    ERRONEOUS,
    FORKED,
    Walk,
    make_node,
    node_first,
    node_size,
    solid_length,
)
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.packed import OPEN, pack_reads
from fiona_py.seqio.reads.batch import make_batch
from fiona_py.seqio.reads.mate_roles import roles_in_turn
from tests.support import random_bases, reverse_complement

pytestmark = pytest.mark.kernel


def build(tmp_path, reads, seeding, cutoff=2, is_open=True, filtered=False, repeat_size=10**6):
    """The suffix array, the anchors and the spectrum, from two groups and one range."""
    folder = Workspace(tmp_path)
    batch = make_batch([b""] * len(reads), [read.encode() for read in reads])
    store = pack_reads(batch.bases, np.full(len(batch.bases), 30, np.uint8), batch.starts, is_open)
    folder.save("words-0", store.words)
    folder.save("index-0", store.index_words)
    groups = [range(len(reads) // 2), range(len(reads) // 2, len(reads))]
    places = PlaceCode.of(range(len(reads)), 200)
    layout = Layout(folder, 0, seeding, 2, filtered, places, places)
    if filtered:
        folder.reserve(WANTED, 1 << 10)
        for slices in (range(5), range(5, 16)):
            mark_wanted(layout, 1 << 10, slices)
    bounds = np.array([list_suffixes(layout, g, run) for g, run in enumerate(groups)])
    next_length = np.zeros(30, np.int64)
    next_length[seeding.k_min : seeding.k_max] = range(seeding.k_min + 1, seeding.k_max + 1)
    walk = Walk(seeding.k_min, next_length, np.full(30, cutoff), repeat_size, 10**6)
    first_reads = np.array([run.start for run in groups])
    traversed, spectrum = traverse_range(Traversal(layout, 0, range(16), bounds, first_reads, walk))
    scattered, anchors = scatter_range(layout, traversed, groups), []
    for g, run in enumerate(groups):
        source = GroupAnchors(layout, [traversed], scattered[None, g : g + 2])
        anchors += load_anchors(source, run.start)[0].tolist()
    bits = int.from_bytes(folder.read("array-0").tobytes(), "little")
    stored = (bits >> i * places.width & (1 << places.width) - 1 for i in range(traversed.suffixes))
    return [decode_place(place, places) for place in stored], anchors, spectrum


def suffix(reads, place, k):
    read = reads[place >> READ_SHIFT]
    strand = reverse_complement(read) if place & 2 else read
    return strand[place_offset(place) :][:k].split("N")[0]


def overlapping_reads(seed, count=150):
    rng = random.Random(seed)
    genome = random_bases(300, seed) + "A" * 70 + "AC" * 30 + random_bases(100, seed + 1)
    reads = []
    for _ in range(count):
        start = rng.randrange(len(genome))
        bases = genome[start : start + rng.choice([0, 5, 31, 63, 64, 65, 128, 200])]
        reads.append("".join(rng.choice("ACGTN") if rng.random() < 0.02 else b for b in bases))
    return reads


@pytest.mark.parametrize(("k_min", "k_max"), [(6, 6), (8, 18), (19, 29), (29, 29)])
def test_order_is_that_of_the_full_suffix_array(tmp_path, k_min, k_max):
    reads = overlapping_reads(k_min)
    places, _, spectrum = build(tmp_path, reads, Seeding(k_min, k_max, ALL_SEEDS, 0, False))
    text = "N".join(reads + [reverse_complement(read) for read in reads]).replace("N", "$")
    expected = [text[at : at + k_max].split("$")[0] for at in divsufsort(text.encode())]
    expected = [prefix for prefix in expected if len(prefix) >= k_min]
    counts = Counter(prefix[:k_min] for prefix in expected)
    shared = [prefix for prefix in expected if counts[prefix[:k_min]] > 1]
    assert [suffix(reads, place, k_max) for place in places] == shared
    assert len(set(places)) == len(places)
    seeds = Counter(counts.values())
    assert {size: count for size, count in enumerate(spectrum) if count} == seeds


def test_a_sample_holds_all_of_a_seed_or_none(tmp_path):
    reads = overlapping_reads(1)

    def seeds(threshold, salt):
        places = build(tmp_path, reads, Seeding(10, 20, threshold, salt, False))[0]
        return Counter(suffix(reads, place, 10) for place in places)

    everything, sample = seeds(ALL_SEEDS, 0), seeds(ALL_SEEDS // 4, 1)
    assert all(everything[seed] == count for seed, count in sample.items())
    assert 0.2 < len(sample) / len(everything) < 0.3
    assert len(sample.keys() & seeds(ALL_SEEDS // 4, 2).keys()) < 0.5 * len(sample)


def test_waves_of_prefixes_make_up_the_whole_array(tmp_path):
    reads, seeding = overlapping_reads(5), Seeding(8, 18, ALL_SEEDS, 0, False)
    waves = [
        seeding._replace(first_prefix=a, end_prefix=b) for a, b in pairwise([0, 1, 77, 128, 256])
    ]
    places = [place for wave in waves for place in build(tmp_path, reads, wave)[0]]
    assert places == build(tmp_path, reads, seeding)[0]


def test_tandem_seeds_are_masked(tmp_path):
    reads = overlapping_reads(2)

    def seeds(masked):
        places = build(tmp_path, reads, Seeding(14, 24, ALL_SEEDS, 0, masked))[0]
        return {suffix(reads, place, 14) for place in places}

    everything = seeds(False)
    tandem = {s for s in everything if any(s[period:] == s[:-period] for period in range(1, 7))}
    assert {"A" * 14, "AC" * 7} <= tandem
    assert seeds(True) == everything - tandem


def test_leaving_out_unwanted_seeds_keeps_the_open_reads_nodes(tmp_path):
    reads = overlapping_reads(3)
    is_open = np.arange(len(reads)) % 50 == 7

    def nodes(filtered):
        seeding = Seeding(12, 22, ALL_SEEDS // 2, 1, True)
        places, anchors, spectrum = build(tmp_path, reads, seeding, 2, is_open, filtered)
        members = {place: places[node_first(n) :][: node_size(n)] for n, place in anchors}
        return members, spectrum.sum()

    (every, all_seeds), (wanted, fewer_seeds) = nodes(False), nodes(True)
    assert every and wanted == every
    assert fewer_seeds < all_seeds


@pytest.mark.parametrize("cutoff", [2, 4])
def test_traversal_agrees_with_counting_prefixes(tmp_path, cutoff):
    reads = overlapping_reads(4, 200)
    places, anchors, _ = build(tmp_path, reads, Seeding(8, 14, ALL_SEEDS, 0, False), cutoff)
    texts = {place: suffix(reads, place, 14) for place in places}
    counts = Counter(text[:k] for text in texts.values() for k in range(8, len(text) + 1))
    branches = {
        (n, p) for n, p in anchors if not solid_length(n) and counts[texts[p][:8]] >= cutoff
    }
    for node, place in branches:  # the few that leave a deep node together
        text = texts[place]
        leaves_at = min(k for k in range(9, 15) if counts[text[:k]] < cutoff)
        assert counts[text[: leaves_at - 1]] > DEEP_NODE
        members = places[node_first(node) :][: node_size(node)]
        assert place in members and len(members) == counts[text[:leaves_at]] > 1
    assert bool(branches) == (cutoff > 2)
    assert {place for _, place in anchors} == {p for p in places if counts[texts[p][:8]] > 1}
    anchors = [(node, place) for node, place in anchors if (node, place) not in branches]
    anchors = random.Random(0).sample(anchors, 3000)
    for node, place in anchors:
        text = texts[place]
        solid_k = max((k for k in range(8, len(text) + 1) if counts[text[:k]] >= cutoff), default=0)

        def solid_children(k, text=text):
            return sum(counts[text[:k] + base] >= cutoff for base in "ACGT")

        assert solid_length(node) == solid_k
        assert bool(node & ERRONEOUS) == (0 < solid_k < len(text) and solid_children(solid_k) > 0)
        company = counts[text[: solid_k + 1]] if 0 < solid_k < len(text) else 0
        is_shared = company >= max(3, counts[text[:solid_k]] / 40)
        is_forked = any(solid_children(k) > 1 for k in range(8, solid_k))
        assert bool(node & FORKED) == (is_forked or is_shared)
        members = places[node_first(node) :][: node_size(node)]
        assert [texts[member][:8] for member in members] == [text[:8]] * counts[text[:8]]
    assert any(node & ERRONEOUS for node, _ in anchors) and any(n & FORKED for n, _ in anchors)


SEED = "GATTACAGGC"


@pytest.mark.parametrize(
    ("sequel", "reads", "is_forked", "selection"),
    [
        ("CTCAGTCCAT", 10, True, 20),  # a substitution
        ("TCAGTCCATG", 10, True, 20),  # a deletion
        ("CATCAGTCCA", 10, True, 20),  # an insertion
        ("CTCAGACCAT", 10, True, 20),  # two substitutions
        ("ATCAGGATTC", 10, True, 20),  # too late to tell
        ("CGGTCAATGC", 10, False, 10),  # another place
        ("CGGTCAATGC", 3, True, 13),  # or a few reads with errors
    ],
)
def test_a_seed_that_recurs_by_chance_is_no_fork(tmp_path, sequel, reads, is_forked, selection):
    texts = [SEED + sequel] * reads + [SEED + "ATCAGTCCAT"] * 10
    _, anchors, _ = build(tmp_path, texts, Seeding(10, 20, ALL_SEEDS, 0, False))
    (node,) = (node for node, place in anchors if place >> 1 == 0)  # the first read's first seed
    assert (bool(node & FORKED), node_size(node)) == (is_forked, selection)


@pytest.mark.parametrize(("reads", "is_forked"), [(30, False), (15, True)])
def test_in_a_repeat_half_a_copys_reads_are_a_fork_and_all_are_none(tmp_path, reads, is_forked):
    texts = [SEED + "CTCAGTCCAT"] * reads + [SEED + "ATCAGTCCAT"] * 90
    _, anchors, _ = build(tmp_path, texts, Seeding(10, 20, ALL_SEEDS, 0, False), repeat_size=55)
    (node,) = (node for node, place in anchors if place >> 1 == 0)
    assert (bool(node & FORKED), node_size(node)) == (is_forked, reads)


@pytest.mark.parametrize(("last_seed", "is_target"), [(24, False), (21, False), (20, True)])
def test_a_short_seed_does_not_confirm_a_reads_end(last_seed, is_target):
    """With an error in it, it may be solid all the same, as another place's."""
    anchors = np.array(
        [
            (make_node(0, 30) | solid_k << 3, offset << 2 | 1)
            for offset, solid_k in [(0, 24), (40 - last_seed, last_seed)]
        ]
    )
    reads, _ = choose_anchors(anchors, 0, np.array([OPEN | 40]), Anchoring(14, 24, 4, 32, 50, 96))
    assert bool(reads.flags[0] & TARGET) == is_target


@pytest.mark.parametrize(("size", "members"), [(40, 32), (70, 70), (380, 96), (5000, 32)])
def test_a_large_family_gives_no_more_members_than_a_single_copy(size, members):
    anchors = np.array([(make_node(0, size) | 14 << 3, 1)])
    reads, _ = choose_anchors(anchors, 0, np.array([OPEN | 40]), Anchoring(14, 24, 4, 32, 50, 96))
    assert len(reads.members) == members


@pytest.mark.parametrize(("size", "is_kept"), [(30, False), (5000, True)])
def test_a_settled_read_keeps_its_seeds_for_a_mate_in_a_repeat(size, is_kept):
    index_words = pack_reads(
        *np.full((2, 80), 65, np.uint8), np.array([0, 40, 80]), roles=roles_in_turn(2)
    ).index_words
    anchors = np.array(
        [(make_node(0, size) | 14 << 3, 1), (make_node(0, 30) | 14 << 3, 1 << READ_SHIFT | 1)]
    )
    reads, chosen_by = choose_anchors(
        anchors,
        0,
        index_words,
        Anchoring(14, 24, 4, 32, 50, 96),
        is_settled=np.array([False, True]),
    )
    assert (reads.flags & TARGET).tolist() == [TARGET, 0] and (chosen_by[1] >= 0) == is_kept
