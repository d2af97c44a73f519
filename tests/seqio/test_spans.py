import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fiona_py.seqio.spans import FIVE_LETTERS, Spans, distinct, gather, join_columns

pytestmark = pytest.mark.kernel


def texts(spans):
    return [spans.text(row) for row in range(len(spans))]


@given(st.lists(st.tuples(st.binary(max_size=5), st.integers(0, 2**63 - 1))))
def test_columns_join_like_formatted_strings(rows):
    strings = Spans.of([text for text, _ in rows])
    joined = join_columns(strings, b"=", np.array([number for _, number in rows], np.int64))
    assert texts(joined) == [b"%s=%d" % row for row in rows]


@given(st.lists(st.binary(max_size=2)))
def test_distinct_strings_give_back_all(strings):
    different, indices = distinct(Spans.of(strings))
    assert len(different) == len(set(strings))
    assert [different[index] for index in indices] == strings


def test_gathering_translates_and_reverses():
    spans = Spans.of([b"acgRu", b"", b"AACy"])[np.array([2, 1, 0])]
    assert texts(gather(spans, FIVE_LETTERS, [True, True, False])) == [b"NGTT", b"", b"ACGNT"]
