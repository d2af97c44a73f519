"""The slot of a key in a kernel's hash table."""

from fiona_py.intrinsics import shift_right, wrapping_multiply
from fiona_py.jit import inline_helper

_GOLDEN_RATIO = -0x61C8864680B583EB  # 2^64 divided by it, which spreads neighbouring keys evenly


@inline_helper
def hash_slot(key: int, table_bits: int) -> int:
    return shift_right(wrapping_multiply(key, _GOLDEN_RATIO), 64 - table_bits)
