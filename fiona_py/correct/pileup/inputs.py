"""How the reads of other inputs stand to the target read's, where platforms are mixed."""

from typing import NamedTuple

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import inline_helper

ALIKE, MORE_ACCURATE, NOISIER, SET_ASIDE = range(4)


class Inputs(NamedTuple):
    """Both are empty if all inputs are alike."""

    ends: Int64s  # of each one's reads in the store
    standing: Bytes


@inline_helper
def standing_of(inputs: Inputs, read: int) -> int:
    for source in range(len(inputs.ends)):
        if read < inputs.ends[source]:
            return inputs.standing[source]
    return ALIKE
