"""One step of the banded Myers algorithm, which the corrector and the mapper share.

A band is a slice of a DP column, held as the differences between neighbouring cells: bit i of
`plus` (`minus`) is set where cell i is one more (less) than the cell above it. Each step moves the
slice one column right and one row down, so a bit stays on its diagonal.
"""

from typing import Any

from fiona_py.jit import inline_helper


@inline_helper
def slide_band(matches: Any, plus: Any, minus: Any, one: Any) -> tuple[Any, Any, Any, Any, Any]:
    """Advance a band held in a uint64 or in lanes. `one` is 1, as a uint64 for a uint64 band.

    Returns the next `plus` and `minus`, then, for the new column before it moves down, the cells
    that equal their diagonal neighbour, and those one more and one less than their left neighbour.
    """
    reachable = matches | minus
    same_as_diagonal = ((plus + (reachable & plus)) ^ plus) | reachable
    below_left = plus & same_as_diagonal
    above_left = minus | ~(plus | same_as_diagonal)
    moved = same_as_diagonal >> one
    next_plus = below_left | ~(moved | above_left)
    return next_plus, moved & above_left, same_as_diagonal, above_left, below_left
