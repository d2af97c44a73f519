import random
import re

import numpy as np
import pytest

from fiona_py.align.polish import Bounds, PolishScratch, polish, polish_scratch
from fiona_py.jit import kernel
from tests.mapper.brute_force import Hit, count_errors, mutate, packed, random_text

pytestmark = pytest.mark.kernel

EDIT, OPEN, EXTEND = 10**4, 10**4 + 3, 10**4 + 1
MARGIN = 64


@kernel
def call_polish(
    text, contig, begin, ends, pattern, bases, errors, last, costs, marks, trace, cigar
):
    scratch = PolishScratch(costs, marks, trace)
    return polish(
        text, Bounds(contig, begin, ends, errors), pattern, bases, last, scratch, cigar, 0
    )


def align(text, pattern, ends, errors, begin=None, gaps_last=False, trace_bytes=1 << 22):
    scratch = polish_scratch(len(pattern), len(ends) + 2 * errors, trace_bytes)
    operations = np.empty(2 * errors + 1, np.uint32)
    first, end, edits, count = call_polish(
        packed("A" * MARGIN + text + "A" * MARGIN),
        (MARGIN, MARGIN + len(text)),
        -1 if begin is None else MARGIN + begin,
        (MARGIN + ends.start, MARGIN + ends.stop),
        packed(pattern),
        (0, len(pattern)),
        errors,
        gaps_last,
        *scratch,
        operations,
    )
    cigar = "".join(f"{word >> 4}{'MID'[word & 15]}" for word in operations[:count][::-1])
    return Hit(0, False, first - MARGIN, end - MARGIN, edits, cigar, 0)


def plain_gotoh(text, pattern, begin=None):
    """The cost of each end, with no band."""
    never = 10**12
    best = [0 if begin in (None, column) else never for column in range(len(text) + 1)]
    inserted = [never] * len(best)
    for row, base in enumerate(pattern):
        above, best, deleted = best, [], never
        for column in range(len(above)):
            inserted[column] = min(above[column] + OPEN, inserted[column] + EXTEND)
            cost = above[column - 1] + EDIT * (text[column - 1] != base) if column else never
            deleted = min(best[-1] + OPEN, deleted + EXTEND) if column else never
            may_end_in_gap = row < len(pattern) - 1 or column == len(text)
            best.append(min(cost, inserted[column], deleted) if may_end_in_gap else cost)
    return best


def cost_of(hit):
    gaps = [int(length) for length in re.findall(r"(\d+)[ID]", hit.cigar)]
    return EDIT * hit.errors + sum(gaps) + 2 * len(gaps)


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("gaps_last", [False, True])
def test_the_alignment_is_valid_and_as_cheap_as_gotohs(gaps_last, fixed):
    rng = random.Random(f"{gaps_last} {fixed}")
    for _ in range(40):
        source = random_text(rng, 70, rng.choice(["AC", "ACGT"]))
        pattern = mutate(rng, source[10:60], rng.randint(0, 10))
        text = source[rng.choice([0, 10, 13]) : rng.choice([57, 60, 70])]
        begin = 0 if fixed else None
        costs = plain_gotoh(text, pattern, begin)
        end = int(np.argmin(costs))
        ends = range(end - 2, min(end + 2, len(text)) + 1)
        hit = align(text, pattern, ends, costs[end] // EDIT, begin, gaps_last)
        assert cost_of(hit) == costs[end] == costs[hit.end]
        assert count_errors(hit, [text], pattern) == hit.errors
        assert begin in (None, hit.begin)


def test_checkpoints_give_the_alignment_of_a_whole_trace():
    rng = random.Random(0)
    text = random_text(rng, 3000)
    pattern = mutate(rng, text[100:2890], 150) + text[2890:2900]
    whole = align(text, pattern, range(2900, 2901), 150)
    assert align(text, pattern, range(2900, 2901), 150, trace_bytes=1) == whole
    assert count_errors(whole, [text], pattern) == whole.errors > 100


def test_gaps_go_to_either_end_of_a_repeat():
    text, pattern = "GCTGCAAAAAGTCCG", "GCTGCAAAGTCCG"
    assert align(text, pattern, range(15, 16), 2).cigar == "5M2D8M"
    assert align(text, pattern, range(15, 16), 2, gaps_last=True).cigar == "8M2D5M"
