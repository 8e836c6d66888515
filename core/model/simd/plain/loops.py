"""Loops with independent turns, each taken in one call of numpy."""

from __future__ import annotations

import numpy as np

from .lanes import Lanes


def together(start: int, stop: int) -> tuple[slice, ...]:
    return (slice(start, stop),) if start < stop else ()


def shifted(index: slice, by: int) -> slice:
    return slice(index.start + by, index.stop + by)


def inner(left: Lanes, right: Lanes) -> Lanes:
    """The first axis is the innermost loop's. `right` may also have an outer loop's."""
    if left.ndim == 1:
        return left.dot(right)
    return np.einsum("pl,p...l->...l" if left.ndim == 2 else "plc,p...lc->...lc", left, right)
