"""What sets an adapter apart from other sequence that many reads run into."""

import pytest

from fiona_py.correct.profile.adapters import find_adapters
from fiona_py.seqio.reads.batch import make_batch
from tests.support import random_bases, reverse_complement

pytestmark = pytest.mark.kernel
SMALL_RNA = "TGGAATTCTCGGGTGCCAAGG"
NUMBERS = range(120)


def insert(number):
    return random_bases(30 + number % 40, 100 + number)


def found_in(reads):
    batch = make_batch([b""] * len(reads), [read.encode() for read in reads])
    return [adapter.sequence for adapter in find_adapters([batch])]


def test_an_adapter_is_found_from_its_first_base():
    assert found_in([insert(number) + SMALL_RNA for number in NUMBERS]) == [SMALL_RNA]


@pytest.mark.parametrize(
    "before",
    [
        pytest.param(lambda n: insert(n)[: 100 if n % 2 else 8 + n % 7], id="often near the start"),
        pytest.param(lambda n: insert(n)[:30], id="at one cycle"),
        pytest.param(lambda n: insert(n) + random_bases(12, n % 12), id="after a few inserts"),
        pytest.param(lambda n: insert(n) + "CTGA" + "ACGT"[n % 4], id="after a few flanks"),
    ],
)
def test_a_sequence_that_lies_otherwise_is_no_adapter(before):
    assert SMALL_RNA not in found_in([before(number) + SMALL_RNA for number in NUMBERS])


def test_a_sequence_that_both_strands_show_is_no_adapter():
    reads = [insert(number) + SMALL_RNA for number in NUMBERS]
    others = [insert(n + 500) + reverse_complement(SMALL_RNA) for n in NUMBERS]
    assert SMALL_RNA not in found_in(reads + others)


def test_poly_g_is_named_without_the_base_that_most_often_precedes_it():
    (found,) = found_in([insert(number) + "A" + "G" * 30 for number in NUMBERS])
    assert set(found) == {"G"}
