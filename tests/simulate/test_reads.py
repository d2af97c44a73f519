from collections import Counter

import edlib
import numpy as np
import pytest

from fiona_py.errors import InputError
from fiona_py.simulate.options import PRESETS, ReadModel
from fiona_py.simulate.run import SimulationFiles, simulate
from tests.simulate.support import load_reads, make_reads
from tests.support import fastq_text, random_bases

pytestmark = pytest.mark.kernel

CONTIGS = {"one": random_bases(20_000, 1), "two": random_bases(700, 2).lower(), "tiny": "ACGT"}
LOW_COMPLEXITY = {"runs": "".join(base * (1 + at % 9) for at, base in enumerate(random_bases(900)))}
HIGH_RATES = {"deletion_rate": 0.1, "insertion_rate": 0.1, "substitution_rate": 0.1}


def distance(read, origin, mode="NW"):
    return edlib.align(read, origin, mode=mode)["editDistance"]


@pytest.mark.parametrize("contigs", [CONTIGS, LOW_COMPLEXITY])
@pytest.mark.parametrize(
    "model",
    [
        {},
        {"uniform_indels": True, "uniform_substitutions": True},
        {"paired": True},
        {"mean_length": 8, "length_sd": 8, **HIGH_RATES},
        {"reads": 200, **HIGH_RATES},
        {"reads": 20, "mean_length": 4000, "length_sd": 2000},
    ],
)
def test_the_counts_in_a_name_are_the_edit_distance(tmp_path, contigs, model):
    reads, _ = make_reads(tmp_path, contigs, **model)
    for read in reads:
        assert distance(read.bases, read.origin(contigs)) == read.errors
    assert {read.reverse for read in reads} == {False, True}


def test_the_bases_around_an_origin_hide_no_error(tmp_path):
    reads, _ = make_reads(tmp_path, CONTIGS)
    assert all(distance(r.bases, r.origin(CONTIGS, 30), "HW") == r.errors for r in reads)


def test_without_correction_some_errors_cancel_out(tmp_path):
    reads, _ = make_reads(tmp_path, CONTIGS, reads=200, skip_correction=True, **HIGH_RATES)
    excess = [read.errors - distance(read.bases, read.origin(CONTIGS)) for read in reads]
    assert min(excess) >= 0 < max(excess)


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"uniform_indels": True},
        {
            "mean_length": 400,
            "deletion_rate": 0.02,
            "insertion_rate": 0.01,
            "substitution_rate": 0.01,
        },
        {"mean_length": 5000, "reads": 200},
        {"substitution_rate": 0.001, "insertion_rate": 0.02, "deletion_rate": 0.02, "reads": 6000},
    ],
)
def test_rates_are_within_a_tenth_of_those_asked_for(tmp_path, model):
    reads, result = make_reads(tmp_path, CONTIGS, **model)
    bases = sum(len(read.bases) for read in reads)
    for kind in ("substitution", "insertion", "deletion"):
        made = sum(getattr(read, f"{kind}s") for read in reads) / bases
        assert made == getattr(result, f"{kind}_rate")
        assert made == pytest.approx(getattr(result.read_model, f"{kind}_rate"), rel=0.1)


def test_lengths_depth_and_random_reads(tmp_path):
    reads, result = make_reads(tmp_path, CONTIGS, reads=None, depth=20, random_reads=50)
    lengths = [len(read.bases) for read in reads if not read.is_random]
    assert sum(lengths) / 20_704 == pytest.approx(20, rel=0.01)
    assert np.std(lengths) == pytest.approx(20, rel=0.1)
    assert (result.reads, result.random_reads) == (len(lengths), 50)
    assert all(distance(read.bases, CONTIGS["one"], "HW") > 50 for read in reads[-50:])


def test_every_start_is_equally_likely(tmp_path):
    contigs = {
        "a": random_bases(13),
        "b": random_bases(9),
        "c": random_bases(10) + "N" + random_bases(11, 1),
    }
    exact = {"length_sd": 0, **dict.fromkeys(HIGH_RATES, 0)}
    reads, _ = make_reads(tmp_path, contigs, reads=7000, mean_length=10, **exact)
    starts = Counter((read.contig, read.begin) for read in reads)
    assert set(starts) == {("a", 0), ("a", 1), ("a", 2), ("a", 3), ("c", 0), ("c", 11), ("c", 12)}
    assert all(880 < count < 1120 for count in starts.values())


def test_ns_are_limited(tmp_path):
    contigs = {"n": "N".join(random_bases(70, seed) for seed in range(50)) + "N" * 500}
    reads, _ = make_reads(tmp_path, contigs, mean_length=100, length_sd=5, max_ns=1)
    assert {read.origin(contigs).count("N") for read in reads} == {1}
    with pytest.raises(InputError, match="longest stretch without a run of N has 70 bases"):
        make_reads(tmp_path, contigs)
    with pytest.raises(InputError, match="raise -N"):
        make_reads(tmp_path, contigs, reads=5, mean_length=500, max_ns=1)


@pytest.mark.parametrize("paired", [False, True])
def test_lengths_that_no_place_suits_are_drawn_again(tmp_path, paired):
    contigs = {"n": "N".join(random_bases(119, seed) for seed in range(150))}
    reads, _ = make_reads(tmp_path, contigs, reads=500, max_ns=1, paired=paired)
    assert len(reads) == 500 * (1 + paired)
    assert {read.origin(contigs).count("N") for read in reads} == {1}


def test_one_unlucky_length_does_not_refuse_the_genome(tmp_path):
    contigs = {"n": "N".join(random_bases(95, seed) for seed in range(50))}
    for seed in range(6):  # two lengths in three are too long for any place
        [read], _ = make_reads(tmp_path, contigs, reads=1, max_ns=1, seed=seed)
        assert read.origin(contigs).count("N") == 1


def test_where_errors_fall(tmp_path):
    def shares(**model):
        _, result = make_reads(tmp_path, CONTIGS, length_sd=0, **model)
        runs, positions = result.deletions_by_homopolymer, result.substitutions_by_position
        return sum(runs[2:]) / sum(runs), sum(positions[100:]) / sum(positions)

    assert shares() == pytest.approx((0.83, 0.82), abs=0.03)
    uniform = shares(uniform_indels=True, uniform_substitutions=True)
    assert uniform == pytest.approx((7 / 16, 0.5), abs=0.03)


def test_qualities_tell_the_chance_of_an_error(tmp_path):
    no_indels = {"deletion_rate": 0, "insertion_rate": 0}
    reads, _ = make_reads(tmp_path, CONTIGS, reads=8000, quality=None, **no_indels)
    called, true, scores = (
        np.frombuffer("".join(column).encode(), np.uint8)
        for column in zip(*((r.bases, r.origin(CONTIGS), r.qualities) for r in reads), strict=True)
    )
    for quality in (10, 15, 20, 25):
        observed = (called != true)[scores == 33 + quality].mean()
        assert -10 * np.log10(observed) == pytest.approx(quality, abs=1)


def test_mates_face_each_other(tmp_path):
    model = vars(PRESETS["illumina"]) | {"reads": 1000, "paired": True}
    reads, _ = make_reads(tmp_path, CONTIGS, **model)
    sizes = []
    for mates in zip(reads[::2], reads[1::2], strict=True):
        left, right = sorted(mates, key=lambda read: read.reverse)
        assert (left.contig, left.reverse, right.reverse) == (right.contig, False, True)
        sizes.append(right.end - left.begin)
    assert (np.mean(sizes), np.std(sizes)) == pytest.approx((500, 50), abs=6)
    assert {len(read.bases) for read in reads} == {150}


def test_reads_as_input(tmp_path):
    given = {f"read.{n}": random_bases(n, n) for n in range(300)}
    records = [
        (f"{name.replace('.', '_')} x", bases, "I" * len(bases)) for name, bases in given.items()
    ]
    (tmp_path / "in.fq").write_text(fastq_text(records))
    simulate(
        tmp_path / "in.fq", SimulationFiles(reads=tmp_path / "out.fq"), ReadModel(quality=None)
    )
    reads = load_reads(tmp_path / "out.fq")
    assert [read.contig for read in reads] == list(given)
    assert all(distance(read.bases, read.origin(given)) == read.errors for read in reads)
    assert sum(read.errors for read in reads) > 700


def test_error_free_reads_of_ours_keep_their_origins(tmp_path):
    make_reads(tmp_path, CONTIGS, **dict.fromkeys(HIGH_RATES, 0))
    simulate(tmp_path / "reads.fq", SimulationFiles(reads=tmp_path / "out.fq"))
    reads = load_reads(tmp_path / "out.fq")
    assert all(distance(read.bases, read.origin(CONTIGS)) == read.errors for read in reads)
    assert sum(read.errors for read in reads) > 7000
