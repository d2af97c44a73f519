"""When a long indel between two seeds is taken for the target read's error."""

import random

import numpy as np
import pytest

from fiona_py.correct.call.bridging import Seed, bridge_long_indels, count_seed
from fiona_py.correct.call.editing import start_editing
from fiona_py.correct.index.anchors import BRANCH_SHIFT, TARGET, Anchored
from fiona_py.correct.index.suffixes import READ_SHIFT
from fiona_py.correct.index.traversal import make_node
from fiona_py.correct.pileup.window import Text, open_read
from fiona_py.correct.store.edits import apply_edits
from fiona_py.seqio.packed import PLANES, pack_reads
from fiona_py.seqio.reads.batch import make_batch
from tests.correct.call import drawings
from tests.correct.call.pileups import ANCHORING
from tests.support import random_bases, reverse_complement

pytestmark = pytest.mark.kernel
LEFT, RIGHT = random_bases(420, seed=1), random_bases(900, seed=2)
FIRST_SEED = len(LEFT) - ANCHORING.k_max


def bridged(between, growths, misread_by=None, unsampled=None, right=RIGHT):
    """The bases that the target read gains. The other reads have so many more between two seeds.

    A third seed lies before those. The read `misread_by` lacks the first of the two, and the
    read `unsampled` is left out of the second's members.
    """
    lengths = [between + growth for growth in (0, *growths)]
    reads = [(LEFT + random_bases(length, 3 + length) + right).encode() for length in lengths]
    batch = make_batch([b""] * len(reads), reads)
    phred = np.full(len(batch.bases), 20, np.uint8)
    store, target = pack_reads(batch.bases, phred, batch.starts), batch.part(0, 1)
    count = -(-len(reads[0]) >> ANCHORING.segment_shift) - (-len(reads[0]) >> BRANCH_SHIFT)
    segments, members = np.zeros((count, 3), np.int64), []
    for offsets in (
        dict.fromkeys(range(len(reads)), FIRST_SEED - 40),
        {read: FIRST_SEED for read in range(len(reads)) if read != misread_by},
        {read: len(LEFT) + length for read, length in enumerate(lengths) if read != unsampled},
    ):
        node = make_node(0, len(offsets)) | ANCHORING.k_max << 3
        segments[offsets[0] >> ANCHORING.segment_shift] = offsets[0] << 2, node, len(members)
        members += [read << READ_SHIFT | offset << 2 for read, offset in offsets.items()]
    flags, bounds = np.array([TARGET], np.uint8), np.array([0, count])
    anchored = Anchored(0, store.index_words[:1], flags, bounds, segments, np.array(members))

    voted = drawings.vote(drawings.TARGET, longest_bridge=1500)
    window, editing = voted.stages.locus.window, voted.stages.editing
    text = Text(0, target.bases, phred, target.starts, False, False)
    edits, is_edited = np.empty(len(reads[0]), np.int64), np.zeros(len(reads[0]) + 1, np.uint8)
    open_read(text, anchored, 0, voted.parameters.window_columns, window)
    start_editing(window, editing, is_edited)
    arguments = voted.parameters, store, anchored, ANCHORING, voted.stages.spanning, editing
    bridge_long_indels(text, window, *arguments, edits, is_edited)
    return len(apply_edits(target, edits[: editing.count]).bases) - len(reads[0])


def test_the_read_of_median_distance_lends_its_bases():
    assert bridged(40, range(96, 105)) == 100


def test_one_read_with_the_same_indel_keeps_it_though_it_misread_the_nearest_seed():
    assert bridged(40, [0, *range(96, 105)], misread_by=1) == 0


def test_a_minor_isoform_stays_though_the_samples_of_two_seeds_share_none_of_its_reads():
    assert bridged(40, [0, *range(96, 105)], unsampled=1) == 0
    assert bridged(40, [90, *range(96, 105)], unsampled=1) == 100


@pytest.mark.parametrize(("apart", "gained"), [(100, 0), (1400, 0), (1600, 100)])
def test_a_seed_that_the_target_read_has_twice_within_a_bridge_s_length_is_no_flank(apart, gained):
    right = RIGHT[:20] + random_bases(apart - 20, seed=4) + RIGHT
    assert bridged(40, range(96, 105), right=right) == gained


@pytest.mark.parametrize("seed", range(20))
def test_seeds_are_counted_as_a_plain_search_counts_them(seed):
    rng = random.Random(seed)
    text, k = "".join(rng.choices("ACGTN", [8, 8, 1, 1, 0.2], k=400)), rng.randint(3, 29)
    text = (text[:k].replace("N", "A") + text[k : rng.randint(k, 90)]) * 12
    batch = make_batch([b""], [text.encode()])
    store = pack_reads(batch.bases, np.full(len(text), 20, np.uint8), batch.starts)
    is_opposite, around, reach = seed % 2, rng.randrange(len(text)), rng.choice([0, 7, 300])
    chunk = np.empty(PLANES, np.int64)
    strand = reverse_complement(text) if is_opposite else text
    word = reverse_complement(text[:k]) if is_opposite else text[:k]
    codes = list(map("ACGT".index, word))
    planes = (sum((code >> bit & 1) << i for i, code in enumerate(codes)) for bit in (0, 1))
    starts = range(max(around - reach, 0), around + reach + 1)
    found = count_seed(store, Seed(0, k, *planes), is_opposite, around, reach, chunk)
    assert found == sum(strand.startswith(word, start) for start in starts)


def test_reads_that_disagree_on_the_distance_lend_nothing():
    assert bridged(40, range(20, 200, 20)) == 0


def test_small_errors_that_add_up_over_a_long_way_are_no_long_indel():
    assert (bridged(40, [20] * 9), bridged(300, [20] * 9)) == (20, 0)


def test_no_bridge_replaces_hundreds_of_bases_that_all_reads_have():
    assert (bridged(200, [100] * 9), bridged(500, [100] * 9)) == (100, 0)
