"""Where a scene's pixels lie, for measuring distances."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..scene import Floats


@dataclass(frozen=True)
class Georeference:
    """A grid's shape and its place on the map.

    Columns and rows run from 0 at the first pixel's outer corner.
    """

    shape: tuple[int, int]
    transform: tuple[float, ...]  # GDAL's six numbers
    in_degrees: bool = False

    def to_pixels(self, x: Floats, y: Floats) -> Floats:
        """Convert map coordinates to columns and rows, as (2, point).

        A longitude is taken round the globe to where the scene is.
        """
        x0, x_col, x_row, y0, y_col, y_row = self.transform
        if self.in_degrees:
            west = x0 + (x_col * self.shape[1] + x_row * self.shape[0]) / 2 - 180
            x = np.where(np.abs(x) <= 360, x - 360 * np.floor((x - west) / 360), np.nan)
        east, north, area = x - x0, y - y0, x_col * y_row - x_row * y_col
        return np.array([y_row * east - x_row * north, x_col * north - y_col * east]) / area

    def places(self, cols: Floats, rows: Floats) -> Floats:
        """Convert columns and rows to (place, coordinate), for measuring straight distances.

        Degrees go onto a ball of radius 1, which has no edge and no pole.
        """
        x0, x_col, x_row, y0, y_col, y_row = self.transform
        x, y = x_col * cols + x_row * rows, y_col * cols + y_row * rows
        if not self.in_degrees:
            return np.column_stack([x, y])
        lon, lat = np.radians(x + x0), np.radians(y + y0)
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
