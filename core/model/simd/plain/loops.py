"""Loops with independent turns, each taken in one call of numpy."""

from __future__ import annotations

import numpy as np

from .lanes import Lanes


def together(start: int, stop: int) -> tuple[slice, ...]:
    """Give a loop one turn, whose index is the slice of all turns; none if that is empty."""
    return (slice(start, stop),) if start < stop else ()


def shifted(index: slice, by: int) -> slice:
    """Add to such an index."""
    return slice(index.start + by, index.stop + by)


def inner(left: Lanes, right: Lanes) -> Lanes:
    """Multiply two vectors, and sum over the turns of the innermost loop.

    That loop's axis is the first. `right` may also have an outer loop's.
    """
    if left.ndim == 1:
        return left.dot(right)
    # p is the turn, l the lane and c the chain of a stack.
    return np.einsum("pl,p...l->...l" if left.ndim == 2 else "plc,p...lc->...lc", left, right)
