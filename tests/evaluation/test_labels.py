"""Which sites of a read its truth can label."""

import pytest

from evaluation.train.reads import truth_positions

PART = "GATTACAGGCTTAACGTCAGTCCATG"


@pytest.mark.parametrize(
    "read", [PART, PART[:-1] + "T", "A" + PART[1:], PART[:-2] + "AA", "CC" + PART[2:-1] + "T"]
)
def test_a_wrong_base_at_an_end_is_within_the_truth(read):
    assert truth_positions(read, "=" + PART).tolist() == list(range(len(PART) + 1))


def test_bases_beyond_the_truth_have_no_place():
    positions = truth_positions("CC" + PART[:-1] + "TAA", "=" + PART).tolist()
    assert positions == [-1, -1, *range(len(PART) + 1), -1, -1]
