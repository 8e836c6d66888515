"""Several chains as one, so that each call of numpy serves them all.

A stack has a further axis, last, with a place for each chain. A vector becomes (lane, chain) and a
number (chain,), and these broadcast as a vector and a number do. So the kernels run unchanged.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import LANES, LaneArray, ScratchArray, StackedArray
from .random import Generator


def stacked(records: list[Any], shared: tuple[str, ...] = ()) -> Any:
    """Stack named tuples of the same shapes into one. The `shared` fields are the first one's."""
    stacks = {
        name: _stack([getattr(record, name) for record in records])
        for name in records[0]._fields
        if name not in shared
    }
    return records[0]._replace(**stacks)


def unstack(stack: Any, records: list[Any]) -> None:
    """Write a stack's arrays back into the records that it was made of."""
    for place, record in enumerate(records):
        for whole, own in zip(stack, record):
            if isinstance(own, LaneArray):
                own.values[:] = whole.values[..., place]
            elif isinstance(own, np.ndarray):
                own[:] = whole[..., place]


def _stack(values: list[Any]) -> Any:
    """Stack one field of several chains along a new last axis."""
    first = values[0]
    if isinstance(first, LaneArray):
        return StackedArray(values)
    if isinstance(first, ScratchArray):
        return ScratchArray(*first.shape, chains=(len(values),))
    if isinstance(first, Generator):
        return Generator(first.numbers, (LANES, len(values)))
    return np.stack(values, axis=-1)
