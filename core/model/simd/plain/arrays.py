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


class ScratchArray:
    """A workspace, of which each level has its own copy, without gaps between the vectors."""

    def __init__(self, *shape: int) -> None:
        self._shape = shape
        self._copies: dict[int, np.ndarray] = {}

    def view(self, level: int, width: int) -> np.ndarray:
        if level not in self._copies:
            self._copies[level] = np.zeros(self._shape if width == 1 else (*self._shape, width))
        return self._copies[level]


def gather(array: Any, slots: np.ndarray, entry: int | slice) -> np.ndarray:
    """A slot may lie beyond a narrowed view, so this reads the array behind it."""
    rows, columns = divmod(slots.view(np.int64), LANES)
    return array.base[rows, entry, columns].T


def scatter(array: Any, slots: np.ndarray, entry: int | slice, values: np.ndarray) -> None:
    rows, columns = divmod(slots.view(np.int64), LANES)
    array.base[rows, entry, columns] = values.T


def prefetch(_array: np.ndarray, _row: int, _entry: int | slice) -> None:
    """numpy cannot ask the processor to read ahead."""
