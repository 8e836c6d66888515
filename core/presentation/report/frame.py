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


class Frame:
    def __init__(self, grid: Grid) -> None:
        _, x_col, x_row, _, y_col, y_row = grid.transform
        self._grid, (rows, cols) = grid, grid.shape
        self._steps = -1 if y_row > 0 else 1, -1 if x_col < 0 else 1
        self.pixel_size = size, self._unit = grid.geometry.pixel_size()
        pixel_aspect = math.hypot(x_col, y_col) / math.hypot(x_row, y_row)
        if grid.crs and grid.in_degrees:
            pixel_aspect *= math.cos(math.radians(sum(grid.bounds[1::2]) / 2))
        self._width = cols * size * math.sqrt(pixel_aspect)  # on the ground
        self._true_aspect = cols * pixel_aspect / rows
        self.aspect = min(max(self._true_aspect, _TALLEST), _WIDEST)

    def turn(self, values: NDArray[Any]) -> NDArray[Any]:
        """With north at the top and west on the left."""
        return values[:: self._steps[0], :: self._steps[1]]

    def remarks(self) -> Iterator[str]:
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
        """Coordinates, each with its share of the way from the "left" or from the "bottom"."""
        if self._grid.is_rotated:
            return []
        west, south, east, north = self._grid.bounds
        values = list(_round_values(*((west, east) if edge == "left" else (south, north))))
        is_short = self.aspect > 2 if edge == "bottom" else False
        return [(number(value, 10), share) for value, share in values[: 1 if is_short else None]]

    def scale_bar(self) -> tuple[str, float]:
        """Its length in words, and as a share of the map's width."""
        length, unit = _round_down(_LONGEST_BAR * self._width), self._unit
        share = length / self._width
        if unit == "m" and length >= 1000:
            length, unit = length / 1000, "km"
        return f"{number(length)} {unit}", share


def _round_values(low: float, high: float) -> Iterator[tuple[float, float]]:
    """Two or three round numbers in a range, each with how far along it lies."""
    step = _round_down((high - low) / 2.6)
    values = step * np.arange(math.ceil(low / step), high / step)
    shares = (values - low) / (high - low)
    inside = np.flatnonzero(np.abs(shares - 0.5) < 0.5 - _CLEAR_OF_THE_CORNERS)
    for index in inside[:: 1 if step > 0.22 * (high - low) else 2]:
        yield float(values[index]), float(shares[index])


def _round_down(length: float) -> float:
    power = 10.0 ** math.floor(math.log10(length))
    return max(step * power for step in (1, 2, 5) if step * power <= length * (1 + 1e-9))
