import random

import numpy as np
import pytest

from fiona_py.align.planes import append_reverse_complement, empty_planes, hamming_distance, pack
from fiona_py.jit import kernel
from tests.mapper.brute_force import mismatch_table, packed, random_text
from tests.support import reverse_complement

pytestmark = pytest.mark.kernel


@kernel
def distance(text, position, pattern, start, length):
    return hamming_distance(text, position, pattern, start, length, length)


@pytest.mark.parametrize("match_n", [False, True])
def test_hamming_distance_at_any_offset(match_n):
    rng = random.Random(match_n)
    text, pattern = (random_text(rng, 300, "ACGTacgtNR") for _ in range(2))
    table = mismatch_table(pattern, text, match_n)
    for _ in range(300):
        length = rng.randint(0, 200)
        position, start = (rng.randint(0, 300 - length) for _ in range(2))
        expected = np.trace(table[start : start + length, position : position + length])
        planes = packed(text, match_n), packed(pattern, match_n)
        assert distance(planes[0], position, planes[1], start, length) == expected


def test_u_is_t():
    assert (packed("ACGUu") == packed("ACGTt")).all()


@pytest.mark.parametrize("match_n", [False, True])
def test_reverse_complement(match_n):
    text = random_text(random.Random(1), 192, "ACGTN")
    planes = empty_planes(384)
    planes[:9] = pack(np.frombuffer(bytearray(text.encode()), np.uint8), match_n)[:9]
    append_reverse_complement(planes, 3)
    assert (planes == packed(text + reverse_complement(text), match_n)).all()
