"""Sequences as three bit planes, so that 64 bases are compared at once.

Words 3w, 3w + 1 and 3w + 2 hold the low bit, the high bit and the unknown bit of bases 64w to
64w + 63, the first base in bit 0. An unknown base is a wildcard, which matches any base, unless
its low bit is set: then it is blocked, and matches nothing, not even a wildcard.
"""

from typing import Any

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.intrinsics import funnel_right, popcount, reverse_bits, shift_right
from fiona_py.jit import helper, inline_helper, kernel

LOW, HIGH, UNKNOWN = 0, 1, 2
PLANES = 3
WILDCARD, BLOCKED = 4, 5

CODES = np.full(256, WILDCARD, np.uint8)
CODES[np.frombuffer(b"ACGTUacgtu", np.uint8)] = [0, 1, 2, 3, 3] * 2

signed: Any = np.int64  # a cast in kernels, whose result mypy should take for an int

_GROUP = 16  # bases packed at a time, each plane in its own 16 bits of a word


def empty_planes(bases: int) -> Int64s:
    """With room for a window that starts at the last base."""
    return np.zeros(PLANES * (bases // 64 + 2), np.int64)


def letter_bits(match_n: bool) -> Int64s:
    """For `pack_letters`: each character's three bits, spread 16 apart."""
    codes = np.where(CODES == WILDCARD, WILDCARD if match_n else BLOCKED, CODES).astype(np.int64)
    return (codes & 1) | (codes >> 1 & 1) << _GROUP | (codes >> 2) << 2 * _GROUP


def pack(letters: Bytes, match_n: bool = False) -> Int64s:
    planes = empty_planes(len(letters))
    borders = np.array([0, len(letters)], np.int64)
    pack_letters(letters, borders, borders, letter_bits(match_n), planes)
    return planes


@kernel
def pack_letters(
    letters: Bytes, borders: Int64s, targets: Int64s, bits: Int64s, planes: Int64s
) -> None:
    """Put `letters[borders[i]:borders[i + 1]]` at position `targets[i]` of zeroed planes."""
    for piece in range(len(borders) - 1):
        at, stop, target = borders[piece], borders[piece + 1], targets[piece]
        while at < stop:
            count = min(_GROUP - target % _GROUP, stop - at)
            spread = 0
            if count == _GROUP:  # a loop of fixed length is unrolled
                for index in range(_GROUP):
                    spread |= bits[letters[np.uint64(at + index)]] << index
            else:
                for index in range(count):
                    spread |= bits[letters[at + index]] << index
            for plane in range(PLANES):
                group = spread >> plane * _GROUP & 0xFFFF
                planes[PLANES * (target >> 6) + plane] |= group << (target & 63)
            at += count
            target += count


@kernel
def block_ranges(planes: Int64s, begins: Int64s, ends: Int64s) -> None:
    """Make the unknown or unwritten bases of each range match nothing."""
    for index in range(len(begins)):
        for word in range(begins[index] >> 6, (ends[index] + 63) >> 6):
            inside = _between(begins[index] - 64 * word, ends[index] - 64 * word)
            planes[PLANES * word + LOW] |= inside
            planes[PLANES * word + UNKNOWN] |= inside


@kernel
def append_reverse_complement(planes: Int64s, words: int) -> None:
    """Fill the next `words` words of each plane from the first."""
    for word in range(words):
        source, target = PLANES * word, PLANES * (2 * words - 1 - word)
        unknown = planes[source + UNKNOWN]
        planes[target + LOW] = reverse_bits(planes[source + LOW] ^ ~unknown)
        planes[target + HIGH] = reverse_bits(planes[source + HIGH] ^ ~unknown)
        planes[target + UNKNOWN] = reverse_bits(unknown)


@inline_helper
def window(planes: Int64s, plane: int, position: int) -> int:
    """One plane of the 64 bases from `position` on."""
    word = PLANES * (position >> 6) + plane
    # Unsigned indices spare numba's test for counting from the end.
    return funnel_right(planes[np.uint64(word + PLANES)], planes[np.uint64(word)], position)


@inline_helper
def first_bits(count: int) -> int:
    """A word with its lowest `count` bits set, for any count."""
    return 0 if count <= 0 else shift_right(-1, 64 - min(count, 64))


@inline_helper
def _between(begin: int, end: int) -> int:
    return first_bits(end) & ~first_bits(begin)


@inline_helper
def _differences(text: Int64s, position: int, low: int, high: int, unknown: int) -> int:
    text_low, text_unknown = window(text, LOW, position), window(text, UNKNOWN, position)
    unequal = (text_low ^ low) | (window(text, HIGH, position) ^ high)
    return unequal & ~(text_unknown | unknown) | text_unknown & text_low | unknown & low


@inline_helper
def mismatches(text: Int64s, position: int, pattern: Int64s, start: int) -> int:
    """Bit i is set where `text[position + i]` does not match `pattern[start + i]`."""
    low, high = window(pattern, LOW, start), window(pattern, HIGH, start)
    return _differences(text, position, low, high, window(pattern, UNKNOWN, start))


@helper
def matches_of_base(
    text: Int64s, position: int, begin: int, end: int, pattern: Int64s, index: int
) -> int:
    """Bit i is set where `position + i` lies in [begin, end) and matches `pattern[index]`.

    The text needs 64 bases of padding before `begin`.
    """
    inside = _between(begin - position, end - position)
    if inside == 0:
        return 0
    word, bit = PLANES * (index >> 6), index & 63
    low = -(pattern[word + LOW] >> bit & 1)
    high = -(pattern[word + HIGH] >> bit & 1)
    unknown = -(pattern[word + UNKNOWN] >> bit & 1)
    return inside & ~_differences(text, position, low, high, unknown)


@inline_helper
def hamming_distance(
    text: Int64s, position: int, pattern: Int64s, start: int, length: int, limit: int
) -> int:
    """The number of mismatches, or any number above `limit` if there are more."""
    distance = 0
    for done in range(0, length, 64):
        differences = mismatches(text, position + done, pattern, start + done)
        distance += popcount(differences & first_bits(length - done))
        if distance > limit:
            break
    return distance
