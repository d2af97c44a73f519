"""Where a target read's mate overlaps it, and so where their molecule ends."""

from fiona_py.align.overlap import Overlaps
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.selection import Selection
from fiona_py.correct.pileup.weights import Pileup
from fiona_py.correct.pileup.window import Window
from fiona_py.jit import inline_helper
from fiona_py.records import Record


class Mates(Record):
    overlap: int  # that is the target read's mate and surely overlaps it, or -1
    insert_end: int  # the column after that mate's first cycle


@inline_helper
def find_mate(
    window: Window,
    selection: Selection,
    overlaps: Overlaps,
    pileup: Pileup,
    parameters: Parameters,
    mates: Mates,
) -> None:
    """In a repeat, mates can seem to overlap by more than the library's inserts allow."""
    mate, mates.overlap = selection.mate, -1
    if mate < 0 or pileup.weight[mate] < 1 - parameters.least_weight:
        return
    mates.insert_end = selection.origin[mate] - overlaps.first_diagonal[mate]
    if window.start + mates.insert_end >= parameters.shortest_insert or not pileup.in_repeat:
        mates.overlap = mate
