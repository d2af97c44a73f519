"""However the work is split, the bytes are the same; and sizes past 32 bits hold."""

import logging
import re
from contextlib import suppress

import numpy as np
import pytest

from fiona_py import FionaError, correct_file
from fiona_py.correct.index.anchors import ANCHOR_NODE, Anchoring, choose_anchors, gather_members
from fiona_py.correct.index.scatter import (
    RunCursor,
    append_runs,
    bit_pack_runs,
    bit_unpack_runs,
    room_for_runs,
    scatter_anchors,
)
from fiona_py.correct.index.suffixes import ALL_SEEDS, READ_SHIFT, PlaceCode, Seeding, encode_place
from fiona_py.correct.index.tasks import Layout, list_suffixes, load_array
from fiona_py.correct.index.traversal import make_node, node_first
from fiona_py.correct.pipeline import plan
from fiona_py.correct.store.blocks import Lengths, Sample, SavedText
from fiona_py.parallel.workspace import Workspace
from fiona_py.seqio.packed import CHUNK_SHIFT, OPEN, PLANES, pack_reads
from fiona_py.seqio.reads.batch import make_batch
from fiona_py.seqio.streams.outputs import Gap, Output
from tests.correct.sampling import sample_reads
from tests.support import fasta_text, random_bases

MEGABYTE = 1 << 20


@pytest.fixture(scope="module")
def reads_file(tmp_path_factory):
    """Nine blocks, from a genome with a repeat in many copies."""
    repeat = random_bases(300, seed=1)
    genome = "".join(random_bases(3000, seed) + repeat for seed in range(2, 14))
    reads = sample_reads(genome, 22, indels=0.01)[0]
    path = tmp_path_factory.mktemp("plan") / "reads.fa"
    path.write_text(fasta_text([(f"r{number}", read) for number, read in enumerate(reads)]))
    return path


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    for module in ("ingest", "workers"):
        monkeypatch.setattr(f"fiona_py.correct.pipeline.{module}.BLOCK_BASES", 100_000)


def corrected(reads_file, **resources):
    output = reads_file.with_name("out.fa.gz")
    result = correct_file(reads_file, output, **resources)
    assert result.files[0].corrections.total > 10_000
    return output.read_bytes(), result.rounds


def test_workers_do_not_change_the_bytes(reads_file):
    alone = corrected(reads_file, workers=1)
    assert corrected(reads_file, workers=2) == alone
    assert corrected(reads_file, workers=8) == alone


@pytest.mark.parametrize("name", ["out.fa", "out.fa.bgz"])
def test_what_workers_cannot_place_is_written_all_the_same(reads_file, monkeypatch, name):
    """As on a cluster whose nodes see only the work folder."""
    output = reads_file.with_name(name)
    correct_file(reads_file, output, workers=2)
    placed = output.read_bytes()
    monkeypatch.setattr(Gap, "is_in_reach", lambda gap: gap.offset % 2)
    correct_file(reads_file, output, workers=2)
    assert output.read_bytes() == placed
    monkeypatch.setattr(Output, "takes_gaps", False)
    correct_file(reads_file, output, workers=2)
    assert output.read_bytes() == placed


def test_the_advised_budget_takes_more_passes_to_the_same_bytes(reads_file, caplog, monkeypatch):
    # Beside real blocks and processes, this sample would fit into the advice's margin.
    monkeypatch.setattr(plan, "BLOCK_BASES", 100_000)
    monkeypatch.setattr(plan, "_PROCESS_BYTES", 0)
    monkeypatch.setattr(plan, "_TASKS_PER_WORKER", 1)
    with pytest.raises(FionaError, match="too little") as refusal:
        corrected(reads_file, workers=1, memory=MEGABYTE)
    advised = int(re.search(r"--memory (\d+)M", str(refusal.value))[1])
    with caplog.at_level(logging.INFO):
        tight = corrected(reads_file, workers=1, memory=advised * MEGABYTE)
        assert tight == corrected(reads_file, workers=1)
    passes = re.findall(r"prefix ranges (\d+), groups of reads (\d+)", caplog.text)
    assert int(passes[0][1]) > int(passes[1][1])


def test_a_small_disk_takes_more_waves_to_the_same_bytes(reads_file, monkeypatch):
    def with_disk(size):
        monkeypatch.setattr(Workspace, "free_bytes", lambda self: size - self.used_bytes())
        used.clear()
        return corrected(reads_file, workers=1), max(used)

    def save(folder, *arguments):
        real_save(folder, *arguments)
        used.append(folder.used_bytes())

    used, real_save = [], Workspace.save
    monkeypatch.setattr(Workspace, "save", save)
    usual, usual_peak = with_disk(1 << 40)
    tight, tight_peak = with_disk(int(0.7 * usual_peak))
    assert tight == usual and tight_peak <= 0.7 * usual_peak
    with pytest.raises(FionaError, match="the work files need"):
        with_disk(usual_peak // 5)


def test_the_smallest_tasks_give_the_same_bytes(reads_file, monkeypatch):
    usual = corrected(reads_file, workers=1)
    monkeypatch.setattr(plan, "_SMALLEST_RANGE", 1)
    monkeypatch.setattr("fiona_py.correct.pipeline.waves._TILE_BASES", 7000)
    monkeypatch.setattr(plan, "_TASKS_PER_WORKER", 1000)
    assert corrected(reads_file, workers=1) == usual


def test_a_group_whose_members_do_not_fit_is_split(reads_file, monkeypatch):
    usual = corrected(reads_file, workers=1)
    monkeypatch.setattr(plan, "_TASKS_PER_WORKER", 1)
    monkeypatch.setattr(plan.Plan, "most_members", 0)
    assert corrected(reads_file, workers=1) == usual


def test_ranges_are_even_and_cover_everything():
    sizes = np.array([5, 5, 0, 30, 1, 9, 2, 2])
    assert plan.even_ranges(sizes, 10) == [range(3), range(3, 4), range(4, 6), range(6, 8)]


def sparse_array(folder, name, length, at, values):
    """A saved array that is all holes but for a few values."""
    array = np.lib.format.open_memmap(folder.path / f"{name}.npy", "w+", np.int64, (length,))
    array[at : at + len(values)] = values
    array.flush()


@pytest.mark.kernel
def test_reads_and_bases_past_32_bits_are_indexed(tmp_path):
    folder, far = Workspace(tmp_path), (1 << 32) + 5
    batch = make_batch([b""], [random_bases(100).encode()])
    store = pack_reads(batch.bases, np.full(100, 30, np.uint8), batch.starts)

    def suffixes(read, chunk):
        sparse_array(folder, "words-0", PLANES * chunk + 12, PLANES * chunk, store.words)
        sparse_array(folder, "index-0", read + 1, read, store.index_words + (chunk << CHUNK_SHIFT))
        places = PlaceCode.of(range(1), 100)
        layout = Layout(folder, 0, Seeding(14, 24, ALL_SEEDS, 0, False), 2, False, places, places)
        return list_suffixes(layout, 0, range(read, read + 1))[-1], folder.read("suffixes-0")[
            :-1
        ].tolist()

    assert suffixes(0, 0)[0] == 2 * 87
    assert suffixes(far, far) == suffixes(0, 0)


@pytest.mark.kernel
def test_anchors_reach_reads_and_suffixes_past_32_bits(tmp_path):
    folder, far = Workspace(tmp_path), (1 << 32) + 5
    places = [(far + read) << READ_SHIFT | 1 for read in (0, 7, 1 << 33)]
    code = PlaceCode.of(range(1 << 34), 100)
    bits = sum(
        encode_place(place, code) << (i * code.width + far * code.width % 64)
        for i, place in enumerate(places)
    )
    words = np.frombuffer(bits.to_bytes(32, "little"), np.int64)
    sparse_array(folder, "array-0", far * code.width // 64 + 4, far * code.width // 64, words)
    array = load_array(Layout(folder, 0, None, 2, False, code, code), 0)
    runs = room_for_runs(1)
    cursor = append_runs(np.array([[make_node(far, 3), 0, 3]]), far, runs, RunCursor())
    groups = [range(far), range(far, far + 1), range(far + 8, 1 << 34)]
    grouped, bounds = scatter_anchors(
        bit_unpack_runs(bit_pack_runs(runs, cursor)), array, groups, 3
    )
    assert bounds.tolist() == [0, 0, 1, 2] and grouped[:, 1].tolist() == places[::2]
    sampling = Anchoring(14, 24, 4, 32, 50, 96)
    reads, chosen_by = choose_anchors(grouped[:1], far, np.array([OPEN | 100]), sampling)
    gather_members(grouped[:1], chosen_by, array, reads, sampling, 0)
    assert node_first(reads.segments[0, ANCHOR_NODE]) == far
    assert reads.members.tolist() == places


@pytest.mark.parametrize(("longest", "label_bytes"), [(100, 0), (4_000_000, 0), (100, 10_000_000)])
def test_no_plan_needs_more_than_its_budget(tmp_path, longest, label_bytes):
    sample, plans = Sample(Workspace(tmp_path)), 0
    lengths = Lengths(np.array([100, longest]), np.array([10_400, 1]))
    for _ in range(30):
        sample.enter(SavedText(lengths, False, None, 0, 0, 0, label_bytes), 0, None)
    for memory in range(250, 1000, 3):
        with suppress(FionaError):
            made = plan.Plan(sample, plan.Budget(memory * MEGABYTE, 2, 2), 0.3, 2)
            needed = int(re.search(r"memory about (\d+)M", made.describe())[1])
            assert 190 + 2 * (longest + label_bytes) * 8 / MEGABYTE < needed <= memory
            plans += 1
    assert 20 < plans < 250
