"""A response and its covariates on one grid, read a window at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from .numerics.array_types import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

BLOCK_SIZE = 256


class Window(NamedTuple):
    """A rectangle of pixels."""

    row: int
    col: int
    height: int
    width: int

    @property
    def slices(self) -> tuple[slice, slice]:
        """The rows and the columns, to index an array of the whole grid with."""
        return slice(self.row, self.row + self.height), slice(self.col, self.col + self.width)


def blocks(shape: tuple[int, int], size: int = BLOCK_SIZE) -> Iterator[Window]:
    """Cover a grid with squares, row by row."""
    return blocks_under(Window(0, 0, *shape), shape, size)


def blocks_under(
    window: Window, shape: tuple[int, int], size: int = BLOCK_SIZE
) -> Iterator[Window]:
    """Yield those of the grid's `blocks` that a window meets."""
    (rows, cols), (height, width) = window.slices, shape
    for row in range(rows.start - rows.start % size, rows.stop, size):
        for col in range(cols.start - cols.start % size, cols.stop, size):
            yield Window(row, col, min(size, height - row), min(size, width - col))


def intersection(first: Window, second: Window) -> Window | None:
    """Return the pixels that two windows share, or None if there are none."""
    row, col = max(first.row, second.row), max(first.col, second.col)
    height = min(first.row + first.height, second.row + second.height) - row
    width = min(first.col + first.width, second.col + second.width) - col
    return Window(row, col, height, width) if height > 0 and width > 0 else None


def moved(window: Window, rows: int, cols: int) -> Window:
    return window._replace(row=window.row + rows, col=window.col + cols)


def grown(window: Window, margin: int) -> Window:
    """Return a window with a margin on every side, even if that passes the grid's edge."""
    row, col, height, width = window
    return Window(row - margin, col - margin, height + 2 * margin, width + 2 * margin)


def surroundings(window: Window, margin: int, shape: tuple[int, int]) -> Window:
    """Return a window with a margin, as far as that lies within a grid of this shape."""
    return intersection(grown(window, margin), Window(0, 0, *shape)) or window


def place_in(part: Window, whole: Window) -> tuple[Any, slice, slice]:
    """Return the index that picks `part` from a (..., rows, cols) array over `whole`."""
    return (..., *moved(part, -whole.row, -whole.col).slices)


def valid_pixels(layers: Floats) -> NDArray[np.bool_]:
    """Tell where every one of (layers, rows, cols) has a value."""
    return ~np.isnan(layers).any(axis=0)


class Scene(Protocol):
    """Layers on one grid, read by windows. Layer 0 is the response, and 1 to K are covariates."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def names(self) -> tuple[str, ...]: ...

    def read(self, window: Window) -> Floats:
        """Return a new (1 + K, height, width) array: finite where valid, NaN elsewhere."""


def read_with_margin(
    scene: Scene, window: Window, margin: int
) -> tuple[Floats, tuple[Any, slice, slice]]:
    """Return the layers in and around a window, and the index that picks the window from them."""
    wider = surroundings(window, margin, scene.shape)
    return scene.read(wider), place_in(window, wider)
