"""The banded search of `search.py` for 16 narrow bands at once.

All bands advance by 32 pattern bases a round, and those that can no longer match drop out, so
that the lanes stay full. Unknown bases are left to the general search.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.band import slide_band
from fiona_py.align.lanes import (
    LANE_BITS,
    LANES,
    lane_signs,
    lanes_below,
    load_lanes,
    splat,
    store_lanes,
)
from fiona_py.align.planes import HIGH, LOW, UNKNOWN, first_bits, signed, window
from fiona_py.arrays import Int32s, Int64s, UInt32s
from fiona_py.jit import helper, inline_helper

BAND = np.dtype(
    [
        ("left", np.int64),
        ("start", np.int64),  # of the pattern
        ("length", np.int32),
        ("width", np.int32),
        ("limit", np.int32),
        ("outcome", np.int32),
        ("score", np.int32),  # of cell 0
        ("plus", np.uint32),
        ("minus", np.uint32),
    ],
    align=True,
)
Bands = NDArray[np.void]
UNDECIDED, REJECTED, FINISHED = 0, 1, 2

# Where each vector lies in the scratch array.
(
    _TEXT_LOW,
    _TEXT_HIGH,
    _NEXT_LOW,
    _NEXT_HIGH,
    _PATTERN_LOW,
    _PATTERN_HIGH,
    _INSIDE,
    _STEPS,
    _LIMIT,
    _SCORE,
    _PLUS,
    _MINUS,
    SCRATCH_SIZE,
) = range(0, 13 * LANES, LANES)


@helper
def search_lanes(
    text: Int64s, pattern: Int64s, bands: Bands, count: int, active: Int32s, scratch: UInt32s
) -> None:
    """Set the outcome of the first `count` bands, and the last cells of those that finish."""
    last_window = 64 * (len(text) // 3 - 2)
    waiting = 0
    for index in range(count):
        band = bands[index]
        band.outcome = UNDECIDED
        band.score = band.plus = band.minus = 0
        active[waiting] = index
        waiting += band.width <= LANE_BITS and 0 <= band.left < last_window - band.length
    done = 0
    while waiting:
        kept = 0
        for first in range(0, waiting, LANES):
            lanes = min(LANES, waiting - first)
            fewest, most, unknown = LANE_BITS, 0, 0
            for lane in range(lanes):
                band = bands[np.uint32(active[first + lane])]
                steps = min(band.length - done, LANE_BITS)
                fewest, most = min(fewest, steps), max(most, steps)
                unknown |= _load_lane(text, pattern, band, done, steps, scratch, lane) << lane
            _advance(scratch, fewest, most)
            hopeful = _may_match(scratch) & ~unknown
            for lane in range(lanes):
                index = active[first + lane]
                band = bands[np.uint32(index)]
                band.score = scratch[_SCORE + lane]
                band.plus, band.minus = scratch[_PLUS + lane], scratch[_MINUS + lane]
                is_hopeful = hopeful >> lane & 1
                band.outcome = REJECTED + is_hopeful - (unknown >> lane & 1)
                active[np.uint32(kept)] = index
                kept += is_hopeful & (band.length > done + LANE_BITS)
        waiting = kept
        done += LANE_BITS


@inline_helper
def _load_lane(
    text: Int64s, pattern: Int64s, band: Any, done: int, steps: int, scratch: UInt32s, lane: int
) -> int:
    """Returns 1 if the lane's next steps could meet an unknown base."""
    position, start = band.left + done, band.start + done
    low, high = window(text, LOW, position), window(text, HIGH, position)
    scratch[_TEXT_LOW + lane], scratch[_TEXT_HIGH + lane] = low, high
    scratch[_NEXT_LOW + lane], scratch[_NEXT_HIGH + lane] = low >> 32 << 1, high >> 32 << 1
    scratch[_PATTERN_LOW + lane] = window(pattern, LOW, start)
    scratch[_PATTERN_HIGH + lane] = window(pattern, HIGH, start)
    scratch[_INSIDE + lane] = first_bits(band.width)
    scratch[_STEPS + lane], scratch[_LIMIT + lane] = steps, band.limit
    scratch[_SCORE + lane] = band.score
    scratch[_PLUS + lane], scratch[_MINUS + lane] = band.plus, band.minus
    unknown = window(text, UNKNOWN, position) | window(pattern, UNKNOWN, start) & (1 << steps) - 1
    return signed(unknown != 0)


@inline_helper
def _matches(scratch: UInt32s, step: int) -> Any:
    rest, zero = LANE_BITS - 1 - step, splat(0)
    low = load_lanes(scratch, _TEXT_LOW) >> step | load_lanes(scratch, _NEXT_LOW) << rest
    high = load_lanes(scratch, _TEXT_HIGH) >> step | load_lanes(scratch, _NEXT_HIGH) << rest
    low ^= lanes_below(load_lanes(scratch, _PATTERN_LOW) << rest, zero)
    high ^= lanes_below(load_lanes(scratch, _PATTERN_HIGH) << rest, zero)
    return load_lanes(scratch, _INSIDE) & ~(low | high)


@inline_helper
def _advance(scratch: UInt32s, fewest: int, most: int) -> None:
    plus, minus = load_lanes(scratch, _PLUS), load_lanes(scratch, _MINUS)
    steps, one, free_steps = load_lanes(scratch, _STEPS), splat(1), splat(0)
    for step in range(fewest):
        plus, minus, same, _, _ = slide_band(_matches(scratch, step), plus, minus, 1)
        free_steps += same & one
    for step in range(fewest, most):  # lanes whose pattern has ended stand still
        moving = lanes_below(splat(step), steps)
        next_plus, next_minus, same, _, _ = slide_band(_matches(scratch, step), plus, minus, 1)
        plus ^= (plus ^ next_plus) & moving
        minus ^= (minus ^ next_minus) & moving
        free_steps += same & one & moving
    store_lanes(scratch, _PLUS, plus)
    store_lanes(scratch, _MINUS, minus)
    store_lanes(scratch, _SCORE, load_lanes(scratch, _SCORE) + steps - free_steps)


@inline_helper
def _count_in_fours(bits: Any) -> Any:
    pairs = bits - (bits >> 1 & splat(0x55555555))
    return (pairs & splat(0x33333333)) + (pairs >> 2 & splat(0x33333333))


@inline_helper
def _may_match(scratch: UInt32s) -> int:
    """A bit for each lane, clear if all its cells are above the limit. Tests four at a time."""
    rises = _count_in_fours(load_lanes(scratch, _PLUS))
    falls = _count_in_fours(load_lanes(scratch, _MINUS))
    excess = load_lanes(scratch, _SCORE) - load_lanes(scratch, _LIMIT) - splat(1)
    any_negative = splat(0)
    for shift in range(0, LANE_BITS, 4):
        excess -= falls >> shift & splat(15)
        any_negative |= excess
        excess += rises >> shift & splat(15)
    return lane_signs(any_negative)
