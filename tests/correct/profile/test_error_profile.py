"""What is learned of an input's errors, whatever its qualities claim."""

import random

import numpy as np
import pytest

from evaluation.corrector.libraries import Molecule, sequence
from fiona_py import CorrectionOptions, correct_file, correct_sequences
from fiona_py.correct.call.calibration import Calibration, new_notes
from fiona_py.correct.parameters import CONTEXT_BASES, END_CYCLES
from fiona_py.correct.pileup.window import lag_kind
from fiona_py.correct.pipeline.old_folders import upgraded_lags
from fiona_py.correct.profile.error_counts import ErrorCounts, count_errors
from fiona_py.correct.profile.error_model import fill_profile
from fiona_py.correct.profile.qualities import AS_WRITTEN, PHREDS, measured_phreds
from fiona_py.correct.profile.tuning import tuned_parameters
from fiona_py.correct.profile.vote_parameters import parameters_of
from fiona_py.correct.store.edits import SUBSTITUTE, make_edit, placed_edit
from tests.correct.sampling import errors, learned_from, sample_reads
from tests.support import fastq_text, parse_records, random_bases

pytestmark = pytest.mark.kernel
GENOME = random_bases(6000, seed=9)


def test_flat_qualities_are_as_good_as_none():
    reads, _ = sample_reads(GENOME, 12, substitutions=0.02, indels=0.01)
    plain = correct_sequences(reads)
    for letter in "+I":
        assert correct_sequences(reads, qualities=[letter * len(read) for read in reads]) == plain


def test_qualities_that_are_all_higher_say_the_same():
    run = sequence(lambda *_: map(Molecule, sample_reads(GENOME, 5, substitutions=0)[0]))
    higher = ["".join(chr(ord(letter) + 9) for letter in text) for text in run.qualities]
    as_given = correct_sequences(run.reads, qualities=run.qualities)
    assert (
        correct_sequences(run.reads, qualities=higher) == as_given != correct_sequences(run.reads)
    )


def test_a_score_is_worth_the_errors_found_at_it_and_never_less_than_a_lower_one():
    found, bases = np.zeros((2, len(PHREDS)))
    found[[10, 20, 30, 40]], bases[[10, 20, 30, 40]] = (1000, 50, 150, 100), (1e5, 1e5, 1e5, 1e6)
    assert measured_phreds(found, bases)[[5, 10, 20, 30, 40, 60]].tolist() == [
        20,
        20,
        30,
        30,
        40,
        40,
    ]


def test_contexts_and_cycles_against_a_plain_count():
    rng = np.random.default_rng(0)
    starts = np.cumsum([0, 1, 0, 3, 70, 40])
    codes, phred = (
        rng.integers(4, size=starts[-1], dtype=np.uint8),
        np.full(starts[-1], 30, np.uint8),
    )
    edit = placed_edit(make_edit(5, 30, 1, int(codes[9] ^ 1), SUBSTITUTE), 3, 0)
    calibration = Calibration(
        0, None, codes, phred, starts, new_notes(len(codes)), np.array([edit])
    )
    counts = count_errors([calibration], [np.ones(len(codes), bool)])
    contexts, cycles = np.zeros_like(counts.contexts), np.zeros_like(counts.cycles)
    for read in np.split(codes, starts[1:-1]):
        for at, code in enumerate(read):
            near = read[
                np.clip(at + np.arange(CONTEXT_BASES) - CONTEXT_BASES // 2, 0, len(read) - 1)
            ]
            context = int("".join(map(str, near)), 4)
            contexts[context, code] += 1
            cycle = min(at, END_CYCLES), min(len(read) - 1 - at, END_CYCLES)
            cycles[1, 0][cycle] += 1 / len(codes)
            if (len(read), at) == (70, 5):
                contexts[context, code ^ 1] += 1
                cycles[0, 0][cycle] += 1
    assert (counts.contexts == contexts).all() and counts.cycles == pytest.approx(cycles)


def corrected(folder, reads):
    (folder / "in.fq").write_text(
        fastq_text((f"r{i}", r, "I" * len(r)) for i, r in enumerate(reads))
    )
    result = correct_file(folder / "in.fq", folder / "out.fq", CorrectionOptions(), workers=1)
    records = parse_records((folder / "out.fq").read_text())
    return [bases for _, bases, _ in records], [found.kind for found in result.findings]


@pytest.mark.parametrize("share", [0.2, 0.45])
def test_a_bad_last_cycle_is_the_instrument_s(tmp_path, share):
    rng, (reads, truths) = random.Random(0), sample_reads(GENOME, 40, substitutions=0.003)
    reads = [
        r[:-1] + rng.choice("ACGT".replace(r[-1], "")) if rng.random() < share else r for r in reads
    ]
    fixed, findings = corrected(tmp_path, reads)
    assert errors(fixed, truths) < 0.05 * errors(reads, truths) and not findings


def test_a_lagging_last_cycle_is_told_from_its_other_errors():
    rng, (reads, _) = random.Random(0), sample_reads(GENOME, 40, substitutions=0.003)
    reads = [read[:-1] + read[-1 - (rng.random() < 0.05)] for read in reads]
    by_lag = parameters_of(*learned_from(reads), 0).by_lag[0]
    other, repeated = (by_lag[lag_kind(is_repeated, 30)] for is_repeated in (False, True))
    assert repeated[0] > 1 and other[0] < -1 and abs(repeated[1:]).max() < 0.7


def test_a_repeated_last_base_is_doubted_only_if_lag_has_lowered_its_quality():
    rng, (reads, _) = random.Random(0), sample_reads(GENOME, 60, substitutions=0.001)
    lags = [rng.random() < 0.04 for _ in reads]
    reads = [read[:-1] + read[-1 - lag] for read, lag in zip(reads, lags, strict=True)]
    qualities = [
        "I" * (len(read) - 1) + ("#" if lag or rng.random() < 0.1 else "I")
        for read, lag in zip(reads, lags, strict=True)
    ]
    at_end = parameters_of(*learned_from(reads, qualities), 0).by_lag[0, :, 0]
    # The repeated bases are 47% of the poor ones, and hold all of their errors.
    assert np.exp(at_end[lag_kind(True, 2)]) == pytest.approx(1 / 0.47, rel=0.15)
    assert at_end[lag_kind(False, 2)] < -1 and at_end[lag_kind(True, 40)] < 0.3


def test_the_lags_of_a_work_folder_of_format_5_keep_their_odds():
    lags = np.zeros((1, 2, 2, END_CYCLES + 1))
    lags[..., -1], lags[..., 0] = (3000, 1000), (200, 800)  # other bases, and repeated ones
    parameters = tuned_parameters()
    fill_profile(ErrorCounts(lags=upgraded_lags(lags)[0]), AS_WRITTEN, 0.01, parameters)
    expected = [0.2 / 0.75, 0.8 / 0.25] * 2
    assert np.exp(parameters.by_lag[0, :, 0]) == pytest.approx(expected, rel=0.05)


def test_a_last_base_that_a_trimmer_left_of_an_adapter_stays(tmp_path):
    rng, (reads, _) = random.Random(0), sample_reads(GENOME, 40, substitutions=0.003)
    with_adapter = [number for number in range(len(reads)) if rng.random() < 0.06]
    for number in with_adapter:
        reads[number] = reads[number][:-1] + "A"
    fixed, findings = corrected(tmp_path, reads)
    assert {fixed[number][-1] for number in with_adapter} == {"A"}
    assert findings == ["end_differences"]


def test_a_favoured_substitution_among_many_gaps_is_no_conversion(tmp_path):
    rng, (reads, truths) = (
        random.Random(0),
        sample_reads(GENOME, 30, 300, substitutions=0.003, indels=0.04),
    )
    reads = [
        "".join("G" if b == "A" and rng.random() < 0.03 else b for b in read) for read in reads
    ]
    fixed, findings = corrected(tmp_path, reads)
    assert errors(fixed, truths) < 0.02 * errors(reads, truths) and "conversion" not in findings
