"""When a long indel between two seeds is taken for the target read's error."""

import numpy as np
import pytest

from fiona_py.correct.call.bridging import bridge_long_indels
from fiona_py.correct.call.editing import start_editing
from fiona_py.correct.index.anchors import BRANCH_SHIFT, TARGET, Anchored
from fiona_py.correct.index.suffixes import READ_SHIFT
from fiona_py.correct.index.traversal import make_node
from fiona_py.correct.pileup.window import Text, open_read
from fiona_py.correct.store.edits import apply_edits
from fiona_py.seqio.packed import pack_reads
from fiona_py.seqio.reads.batch import make_batch
from tests.correct.call import drawings
from tests.correct.call.pileups import ANCHORING
from tests.support import random_bases

pytestmark = pytest.mark.kernel
LEFT, RIGHT = random_bases(420, seed=1), random_bases(900, seed=2)
FIRST_SEED = len(LEFT) - ANCHORING.k_max


def bridged(between, growths, misread_by=None, recurs=False):
    """The bases that the target read gains. The other reads have so many more between two seeds.

    A third seed lies before those. The read `misread_by` lacks the first of the two.
    """
    lengths = [between + growth for growth in (0, *growths)]
    reads = [(LEFT + random_bases(length, 3 + length) + RIGHT).encode() for length in lengths]
    batch = make_batch([b""] * len(reads), reads)
    phred = np.full(len(batch.bases), 20, np.uint8)
    store, target = pack_reads(batch.bases, phred, batch.starts), batch.part(0, 1)
    count = -(-len(reads[0]) >> ANCHORING.segment_shift) - (-len(reads[0]) >> BRANCH_SHIFT)
    segments, members = np.zeros((count, 3), np.int64), []
    for offsets in (
        dict.fromkeys(range(len(reads)), FIRST_SEED - 40),
        {read: FIRST_SEED for read in range(len(reads)) if read != misread_by},
        {read: len(LEFT) + length for read, length in enumerate(lengths)},
    ):
        places = [*offsets.items(), *[(0, offsets[0] + 100)] * recurs]
        node = make_node(0, len(places)) | ANCHORING.k_max << 3
        segments[offsets[0] >> ANCHORING.segment_shift] = offsets[0] << 2, node, len(members)
        members += [read << READ_SHIFT | offset << 2 for read, offset in places]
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


def test_seeds_that_the_target_read_has_twice_are_a_tandem_array_s_and_no_flanks():
    assert bridged(40, range(96, 105), recurs=True) == 0


def test_reads_that_disagree_on_the_distance_lend_nothing():
    assert bridged(40, range(20, 200, 20)) == 0


def test_small_errors_that_add_up_over_a_long_way_are_no_long_indel():
    assert (bridged(40, [20] * 9), bridged(300, [20] * 9)) == (20, 0)


def test_no_bridge_replaces_hundreds_of_bases_that_all_reads_have():
    assert (bridged(200, [100] * 9), bridged(500, [100] * 9)) == (100, 0)
