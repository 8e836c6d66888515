"""A kernel that shows whether numba can compile and run vectors on this computer."""

from __future__ import annotations

from .arrays import LaneArray
from .compiling import kernel
from .functions import total
from .lanes import LANES, sqrt
from .loops import together


def run_trial() -> None:
    """Compile and run a tiny kernel, and raise an error if its result is wrong."""
    squares = LaneArray(1)
    squares.values[:] = 4
    if _sum_of_roots(squares) != 2 * LANES:
        raise ArithmeticError("it computes wrong results")


@kernel
def _sum_of_roots(squares: LaneArray) -> float:
    """Add up the square roots of the lanes, using a little of each of our extensions to numba."""
    found = 0.0
    for row in together(0, 1):
        found += total(sqrt(squares[row]))
    return found
