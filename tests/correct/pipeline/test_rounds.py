"""When the rounds stop."""

import numpy as np
import pytest

from fiona_py.correct.call.editing import TANGLED, THIN, UNDECIDED, VOTED
from fiona_py.correct.call.reads import BlockVote
from fiona_py.correct.call.tally import Corrections, Tally, stays_open
from fiona_py.correct.pipeline.rounds import MAX_ROUNDS, is_finished


def rounds(*changes, errors_left=0, open_bases=1000):
    tallies = [Tally(open_bases=1000, corrections=Corrections(count)) for count in changes[:-1]]
    last = Corrections(changes[-1])
    return [*tallies, Tally(0, 0, 0, open_bases, last, expected_errors_open=errors_left)]


@pytest.mark.parametrize(
    ("tallies", "finished"),
    [
        pytest.param([], False, id="none yet"),
        pytest.param(rounds(5, errors_left=1000), False, id="the first round is no measure"),
        pytest.param(rounds(0), True, id="nothing changed"),
        pytest.param(rounds(10_000, open_bases=0), True, id="no read is open"),
        pytest.param(rounds(10_000, 500, errors_left=1000), False, id="much changed"),
        pytest.param(rounds(10_000, 5), True, id="little beside the first round"),
        pytest.param(rounds(10_000, 50, errors_left=1000), True, id="little beside what is left"),
        pytest.param(rounds(*[500] * (MAX_ROUNDS - 1)), False, id="one more is allowed"),
        pytest.param(rounds(*[500] * MAX_ROUNDS), True, id="no convergence"),
    ],
)
def test_rounds_go_on_while_they_change_much(tallies, finished):
    assert is_finished(tallies, None) == finished


def test_the_number_asked_for_is_run_while_a_read_is_open():
    assert not is_finished(rounds(10_000, 0), 3)
    assert is_finished(rounds(10_000, 9000, 8000), 3)
    assert is_finished(rounds(10_000, open_bases=0), 3)


@pytest.mark.parametrize(
    ("outcome", "others_errors", "is_open"),
    [(TANGLED, 0, True), (TANGLED, 1, False), (UNDECIDED, 0, True), (THIN, 1, True), (0, 0, False)],
)
def test_a_read_closes_if_it_holds_few_of_the_errors_left(outcome, others_errors, is_open):
    outcomes = np.array([VOTED | outcome, VOTED], np.uint8)
    vote = BlockVote(None, outcomes, np.array([0.01, others_errors], np.float32), 0, None, ())
    assert stays_open(vote, np.array([100, 100])).tolist() == [is_open, False]
