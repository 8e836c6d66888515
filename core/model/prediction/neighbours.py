"""Where the pixels of a fine grid lie among those of a coarse one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np

from ..numerics.array_types import NDArray
from ..scene import Floats, Window

CORNERS = ((0, 0), (0, 1), (1, 0), (1, 1))


@dataclass(frozen=True)
class Neighbours:
    """For each of some points, the four pixel centres around it, all of which lie in `window`."""

    window: Window
    first: NDArray[np.intp]  # the upper left one, as an index into the flattened window
    down: Floats  # how far the point lies from it towards the next row, from 0 to 1
    across: Floats

    @classmethod
    def of(cls, cols: Floats, rows: Floats) -> Neighbours:
        """Find the neighbours of points, whose pixel coordinates have the centres at halves."""
        top, left = np.floor(rows - 0.5).astype(np.intp), np.floor(cols - 0.5).astype(np.intp)
        row, col = int(top.min()), int(left.min())
        window = Window(row, col, int(top.max()) - row + 2, int(left.max()) - col + 2)
        first = (top - row) * window.width + left - col
        return cls(window, first, rows - 0.5 - top, cols - 0.5 - left)

    def index(self, corner: tuple[int, int]) -> NDArray[np.intp]:
        """Return one of the `CORNERS` of each point, as an index into the flattened window."""
        return self.first + corner[0] * self.window.width + corner[1]

    def weights(self) -> list[Floats]:
        """Return the bilinear weights of the `CORNERS`."""
        vertical, horizontal = (1 - self.down, self.down), (1 - self.across, self.across)
        return [vertical[row] * horizontal[col] for row, col in CORNERS]

    def interpolate(self, bands: Iterator[Floats]) -> Iterator[Floats]:
        """Yield each band, which is given over `window`, at the points."""
        terms = list(zip(map(self.index, CORNERS), self.weights()))
        for band in bands:
            yield reduce(np.add, (band.take(index) * weight for index, weight in terms))


class Store(Protocol):
    """Bands over a grid, in memory or on disk. What has not been written is NaN."""

    def read(self, window: Window) -> Floats: ...

    def write(self, window: Window, values: Floats) -> None: ...

    def close(self) -> None: ...


class CoarseResponse(Protocol):
    """The part of a coarse response that lies around a fine prediction."""

    shape: tuple[int, int]
    fine_shape: tuple[int, int]

    def read(self, window: Window) -> Floats: ...

    def new_store(self, bands: int) -> Store: ...

    def around(
        self, window: Window, wanted: NDArray[np.bool_]
    ) -> tuple[NDArray[np.bool_], Neighbours | None]:
        """Return the wanted pixels of a fine window that lie in this part, and their neighbours."""

    def shares(self, neighbours: Neighbours) -> list[Floats]:
        """Return how much of each fine pixel lies in each of its four coarse neighbours."""

    def means(self, sums: Floats, only_whole: bool = False) -> Floats:
        """Divide the other bands by the first, which counts fine pixels; NaN if they are few."""
