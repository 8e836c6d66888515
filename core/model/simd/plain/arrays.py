"""Arrays whose last axis holds the lanes."""

from __future__ import annotations

from typing import Any

import numpy as np

# Enough for a level of 33 x 33 nodes. With a power of two, rows would evict each other from cache.
LANES = 1096
SCRATCH_PER_LEVEL = True


class LaneArray:
    """Zeros of shape `(*shape, LANES)`. A kernel is handed a view of `values`."""

    def __init__(self, *shape: int, dtype: Any = np.float64) -> None:
        self.values = np.zeros((*shape, LANES), dtype)

    def view(self, width: int) -> np.ndarray:
        """Return the first `width` lanes. One comes as plain numbers, which are far faster."""
        return self.values[..., 0] if width == 1 else self.values[..., :width]


class StackedArray(LaneArray):
    """The lane arrays of several chains, along a further axis: see `stacking`."""

    def __init__(self, arrays: list[LaneArray]) -> None:
        self.values = np.stack([array.values for array in arrays], axis=-1)

    def view(self, width: int) -> np.ndarray:
        """Return the first `width` lanes of every chain."""
        return self.values[..., :width, :]


class ScratchArray:
    """A workspace, of which each level has its own copy, without gaps between the vectors."""

    def __init__(self, *shape: int, chains: tuple[int, ...] = ()) -> None:
        self.shape, self._chains = shape, chains
        self._copies: dict[int, np.ndarray] = {}

    def view(self, level: int, width: int) -> np.ndarray:
        """Return a level's own copy, with `width` lanes, and make it on first use."""
        if level not in self._copies:
            self._copies[level] = np.zeros((*self.shape, *vector_shape(width, self._chains)))
        return self._copies[level]


def vector_shape(width: int, chains: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape of a vector of `width` lanes, which is () for one lane of one chain.

    `chains` holds the length of a stack's further axis, if there is one.
    """
    return (width, *chains) if chains or width > 1 else ()


def gather(array: Any, slots: np.ndarray, entry: int | slice) -> np.ndarray:
    """Read `entry` of a two-index array at each lane's own slot.

    A slot may lie beyond a narrowed view, so this reads the whole array behind it.
    """
    return array.base.take(_places(array.base, slots, entry))


pick = gather


def scatter(array: Any, slots: np.ndarray, entry: int | slice, values: np.ndarray) -> None:
    """Write `entry` of a two-index array at each lane's own slot."""
    array.base.reshape(-1)[_places(array.base, slots, entry)] = values


def _places(whole: np.ndarray, slots: np.ndarray, entry: int | slice) -> np.ndarray:
    """Index these slots' entries in the flattened array, which is much faster than by axes."""
    entries, slots = whole.shape[1], slots.view(np.int64)
    places = slots + slots // LANES * ((entries - 1) * LANES)  # of entry 0
    stride = LANES  # from one entry to the next
    if whole.ndim > 3:  # a stack
        chains = whole.shape[3]
        places, stride = places * chains + np.arange(chains), stride * chains
    return np.add.outer(stride * np.arange(entries)[entry], places)


def prefetch(_array: np.ndarray, _row: int, _entry: int | slice) -> None:
    """Do nothing: numpy cannot ask the processor to read ahead."""
