"""How a grid lies on the page: its proportions, its coordinates and its scale bar."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...model.numerics.array_types import NDArray
from ...number_text import number
from ...raster.grid import Grid, crs_name

_WIDEST, _TALLEST = 5.0, 0.5  # width over height; a strip beyond these is stretched to be seen
_LONGEST_BAR = 0.35  # of the map's width
_CLEAR_OF_THE_CORNERS = 0.12


class MapFrame:
    """The shape and the labels of a map. `aspect` is its width over its height on the page."""

    def __init__(self, grid: Grid) -> None:
        _, x_col, x_row, _, y_col, y_row = grid.transform
        rows, cols = grid.shape
        self._grid = grid
        self._row_step = -1 if y_row > 0 else 1
        self._col_step = -1 if x_col < 0 else 1
        self.pixel_size = grid.geometry.pixel_size()
        size, self._unit = self.pixel_size
        pixel_aspect = math.hypot(x_col, y_col) / math.hypot(x_row, y_row)
        if grid.crs and grid.in_degrees:
            _, south, _, north = grid.bounds
            pixel_aspect *= math.cos(math.radians((south + north) / 2))
        self._width = cols * size * math.sqrt(pixel_aspect)  # on the ground
        self._true_aspect = cols * pixel_aspect / rows
        self.aspect = min(max(self._true_aspect, _TALLEST), _WIDEST)

    def turn(self, values: NDArray[Any]) -> NDArray[Any]:
        """Flip a map so that north is at the top and west on the left."""
        return values[:: self._row_step, :: self._col_step]

    def remarks(self) -> Iterator[str]:
        """Yield the sentences that explain the map's coordinates and proportions."""
        if self._grid.is_rotated:
            yield "The grid is rotated, so north is not at the top, and no coordinates are shown."
        elif self._grid.crs:
            name = crs_name(self._grid.crs)
            yield f"Coordinates are in {'the CRS of the layers' if name == 'unknown' else name}."
        if self._grid.crs and self._grid.in_degrees:
            yield "The scale bar holds from west to east at the middle latitude."
        if self.aspect != self._true_aspect:
            yield "The area is a narrow strip, and is drawn stretched; the bar measures across it."

    def ticks(self, edge: str) -> list[tuple[str, float]]:
        """List round coordinates, each with its share of the way from the "left" or "bottom"."""
        if self._grid.is_rotated:
            return []
        west, south, east, north = self._grid.bounds
        low, high = (west, east) if edge == "left" else (south, north)
        ticks = [(number(value, 10), share) for value, share in _round_values(low, high)]
        has_room_for_one = edge == "bottom" and self.aspect > 2
        return ticks[:1] if has_room_for_one else ticks

    def scale_bar(self) -> tuple[str, float]:
        """Return the bar's length in words, and as a share of the map's width."""
        length, unit = _round_down(_LONGEST_BAR * self._width), self._unit
        share = length / self._width
        if unit == "m" and length >= 1000:
            length, unit = length / 1000, "km"
        return f"{number(length)} {unit}", share


def _round_values(low: float, high: float) -> Iterator[tuple[float, float]]:
    """Yield two or three round numbers in a range, each with how far along it lies."""
    step = _round_down((high - low) / 2.6)
    values = step * np.arange(math.ceil(low / step), high / step)
    shares = (values - low) / (high - low)
    inside = np.flatnonzero(np.abs(shares - 0.5) < 0.5 - _CLEAR_OF_THE_CORNERS)
    are_crowded = step <= 0.22 * (high - low)
    for index in inside[::2] if are_crowded else inside:
        yield float(values[index]), float(shares[index])


def _round_down(length: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(length))
    return max(step * power for step in (1, 2, 5) if step * power <= length * (1 + 1e-9))
