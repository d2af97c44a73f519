"""When the rounds stop."""

import pytest

from fiona_py.correct.call.tally import Corrections, Tally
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
