"""Aligns long reads in pieces, since a whole read takes time by the square of its length.

The cuts lie within exact matches that a best alignment is all but sure to pass through.
"""

import numpy as np

from fiona_py.align.edit_scripts import Cuts, EditScripts, align_through, align_within
from fiona_py.align.planes import CODES, WILDCARD
from fiona_py.arrays import Bytes, Int32s, Int64s
from fiona_py.evaluate.gain.chaining import Anchors, best_chain
from fiona_py.intrinsics import shift_right, wrapping_multiply
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.spans import Spans

LONGEST_WHOLE_READ = 1000
LONGEST_PIECE = 2500  # a longer stretch without an anchor is cut evenly, and so at a guess
_USUAL_PIECE, _GUESSED_PIECE = 300, 600
_K = 15
_EMPTY, _REPEATED = -1, -2
_MULTIPLIER = 0x9E3779B97F4A7C15 - 2**64


def align_in_pieces(reads: Spans, windows: Spans) -> EditScripts:
    rows = np.flatnonzero(reads.lengths > LONGEST_WHOLE_READ)
    if not len(rows):
        return align_within(reads, windows)
    cuts = [_cuts(_row(reads, row), _row(windows, row)) for row in rows.tolist()]
    owners = np.repeat(rows, [cut.shape[1] for cut in cuts])
    return align_through(reads, windows, Cuts(owners, *np.concatenate(cuts, axis=1)))


def _row(spans: Spans, row: int) -> Bytes:
    return spans.data[spans.begins[row] : spans.ends[row]]


def _cuts(read: Bytes, window: Bytes) -> Int64s:
    """A row of places in the read, and one of places in the window."""
    chain = _steadiest(best_chain(_unique_matches(read, window), _K))
    first = last = (len(window) - len(read)) // 2
    if len(chain):
        first, last = (chain.in_text - chain.in_read)[[0, -1]]
    in_read = np.concatenate([[0], chain.in_read + _K // 2, [len(read)]])
    in_window = np.concatenate([[first], chain.in_text + _K // 2, [last + len(read)]])
    stretches = np.maximum(np.diff(in_read), np.diff(in_window))
    parts = np.where(stretches > LONGEST_PIECE, stretches // _GUESSED_PIECE, 1)
    numbers = np.append(0, np.cumsum(parts))
    wanted = np.arange(1, numbers[-1])
    cuts = np.array([np.interp(wanted, numbers, places) for places in (in_read, in_window)])
    cuts[1] = cuts[1].clip(0, len(window))
    return cuts.astype(np.int64)


def _steadiest(chain: Anchors) -> Anchors:
    """For each piece, the anchor that lies nearest to the diagonals of its neighbours.

    An error in a tandem repeat can make a k-mer match one unit off.
    """
    shifts = np.abs(np.diff(chain.in_text - chain.in_read))
    inner = np.arange(1, len(chain) - 1)
    pieces = chain.in_read[inner] // _USUAL_PIECE
    order = np.lexsort((shifts[:-1] + shifts[1:], pieces))
    return chain[inner[order[np.diff(pieces, prepend=-1) != 0]]]


def _unique_matches(read: Bytes, window: Bytes) -> Anchors:
    slots = np.full(2 << len(window).bit_length(), _EMPTY, np.int32)
    k_mers = np.empty(len(window), np.int32)
    in_read, in_window = np.empty((2, len(read) // _K + 1), np.int64)
    count = _match(read, window, CODES, slots, k_mers, in_read, in_window)
    return Anchors(in_read[:count], in_window[:count])


@inline_helper
def _extended(k_mer: int, known: int, code: int) -> tuple[int, int]:
    """The k-mer with one more base, and how many bases have passed since an N."""
    return (k_mer << 2 | code & 3) & (1 << 2 * _K) - 1, 0 if code == WILDCARD else known + 1


@inline_helper
def _slot(k_mer: int, slots: Int32s) -> int:
    return shift_right(wrapping_multiply(k_mer, _MULTIPLIER), 32) & len(slots) - 1


@kernel
def _match(
    read: Bytes,
    window: Bytes,
    codes: Bytes,
    slots: Int32s,
    k_mers: Int32s,
    in_read: Int64s,
    in_window: Int64s,
) -> int:
    """Matches that do not overlap in the read. K-mers that share a slot are all left out."""
    k_mer = known = count = 0
    for at in range(len(window)):
        k_mer, known = _extended(k_mer, known, codes[window[at]])
        if known >= _K:
            slot, k_mers[at] = _slot(k_mer, slots), k_mer
            slots[slot] = at if slots[slot] == _EMPTY else _REPEATED
    known = 0
    for at in range(len(read)):
        k_mer, known = _extended(k_mer, known, codes[read[at]])
        last = slots[_slot(k_mer, slots)]
        if known >= _K and last >= 0 and k_mers[last] == k_mer:
            in_read[count], in_window[count] = at + 1 - _K, last + 1 - _K
            count, known = count + 1, 0
    return count
