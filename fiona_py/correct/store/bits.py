"""Numbers of any width up to 63 bits, one after the other in an array of words."""

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.intrinsics import funnel_right, shift_right
from fiona_py.jit import inline_helper


def words_for(bits: int) -> int:
    """With a spare one, since a number is read and written as two words."""
    return int(bits) // 64 + 2


def new_words(bits: int) -> Int64s:
    """Room for `append_bits` from bit 0 on."""
    words = np.empty(words_for(bits), np.int64)
    words[0] = words[-1] = 0
    return words


@inline_helper
def append_bits(words: Int64s, at: int, width: int, value: int) -> int:
    """Put the value's low bits at bit `at`, which follows all that is written; return their end."""
    value &= (1 << width) - 1
    word, shift = np.uint64(at >> 6), at & 63
    words[word] |= value << shift
    words[word + np.uint64(1)] = shift_right(value >> 1, 63 - shift)
    return at + width


@inline_helper
def bits_at(words: Int64s, at: int, width: int) -> int:
    word = np.uint64(at >> 6)
    return funnel_right(words[word + np.uint64(1)], words[word], at) & (1 << width) - 1
