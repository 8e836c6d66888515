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
        """One lane comes as plain numbers, with which numpy computes ten times faster."""
        return self.values[..., 0] if width == 1 else self.values[..., :width]


class StackedArray(LaneArray):
    """The lane arrays of several chains, along a further axis: see `stacking`."""

    def __init__(self, arrays: list[LaneArray]) -> None:
        self.values = np.stack([array.values for array in arrays], axis=-1)

    def view(self, width: int) -> np.ndarray:
        return self.values[..., :width, :]


class ScratchArray:
    """A workspace, of which each level has its own copy, without gaps between the vectors."""

    def __init__(self, *shape: int, chains: tuple[int, ...] = ()) -> None:
        self.shape, self._chains = shape, chains
        self._copies: dict[int, np.ndarray] = {}

    def view(self, level: int, width: int) -> np.ndarray:
        if level not in self._copies:
            self._copies[level] = np.zeros((*self.shape, *vector_shape(width, self._chains)))
        return self._copies[level]


def vector_shape(width: int, chains: tuple[int, ...]) -> tuple[int, ...]:
    """`chains` holds the length of a stack's further axis, if there is one."""
    return (width, *chains) if chains or width > 1 else ()


def gather(array: Any, slots: np.ndarray, entry: int | slice) -> np.ndarray:
    """A slot may lie beyond a narrowed view, so this reads the array behind it."""
    return array.base.take(_places(array.base, slots, entry))


pick = gather


def scatter(array: Any, slots: np.ndarray, entry: int | slice, values: np.ndarray) -> None:
    array.base.reshape(-1)[_places(array.base, slots, entry)] = values


def _places(whole: np.ndarray, slots: np.ndarray, entry: int | slice) -> np.ndarray:
    """In the flattened array, which numpy indexes much faster than by several axes."""
    entries, slots = whole.shape[1], slots.view(np.int64)
    places, step = slots + slots // LANES * ((entries - 1) * LANES), LANES
    for chains in whole.shape[3:]:
        places, step = places * chains + np.arange(chains), step * chains
    return np.add.outer(step * np.arange(entries)[entry], places)


def prefetch(_array: np.ndarray, _row: int, _entry: int | slice) -> None:
    """numpy cannot ask the processor to read ahead."""
