"""Interpolation without the drivers, which the fit is compared with."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..numerics.array_types import Indices
from ..scene import Floats, Window, surroundings

_LAGS = np.array([0.0625, 0.125, 0.25, 0.5, 1.0])  # in sides of a square
_POWERS = np.linspace(0.2, 1.7, 16)
_NEAR = 2  # all pixels this near to a square are used
_LATTICE = 4  # further off, only so many to the square's side are


def krige(values: Floats, squares: Sequence[Window]) -> Floats:
    """Fill squares of a map from the pixels around each, by ordinary kriging. Elsewhere is NaN."""
    side = squares[0].height
    nugget, power = _variogram(values, side)
    filled = np.full(values.shape, np.nan)
    # The variogram for each number of rows and of columns between two pixels.
    table = nugget + np.hypot(*np.indices((3 * side + 2 * _NEAR,) * 2)) ** power
    table[0, 0] = 0
    for square in squares:
        rows, cols = _neighbours(values, square)
        count = len(rows)
        if not count:
            filled[square.slices] = np.nanmean(values)
            continue
        system = np.ones((count + 1, count + 1))  # its border makes the weights add up to 1
        system[:-1, :-1] = table[np.abs(rows[:, None] - rows), np.abs(cols[:, None] - cols)]
        system[-1, -1] = 0
        dual = np.linalg.solve(system, np.append(values[rows, cols], 0))
        down = np.abs(square.row + np.arange(side)[:, None, None] - rows)
        across = np.abs(square.col + np.arange(side)[:, None] - cols)
        filled[square.slices] = table[down, across] @ dual[:-1] + dual[-1]
    return filled


def _neighbours(values: Floats, square: Window) -> Indices:
    """Return the rows and the columns of the valid pixels from which a square is filled."""
    side = square.height
    around = surroundings(square, max(_NEAR, side // 2), (len(values), len(values[0])))
    rows, cols = np.mgrid[around.slices]
    outside = np.maximum(
        np.maximum(square.row - rows, rows - (square.row + side - 1)),
        np.maximum(square.col - cols, cols - (square.col + side - 1)),
    )
    step = max(1, side // _LATTICE)
    is_on_lattice = ((rows - square.row) % step == 0) & ((cols - square.col) % step == 0)
    is_used = ((outside <= _NEAR) | is_on_lattice) & np.isfinite(values[around.slices])
    return np.array([rows[is_used], cols[is_used]])


def _variogram(values: Floats, side: int) -> tuple[float, float]:
    """Fit a variogram in proportion to nugget + distance ** power, and return those two."""
    lags, found = [], []
    for lag in np.unique(np.ceil(_LAGS * side).astype(int)):
        steps = np.append(values[lag:] - values[:-lag], values[:, lag:] - values[:, :-lag])
        steps = steps[np.isfinite(steps)]
        if steps.any():
            lags.append(lag)
            found.append(np.mean(steps**2))
    best = np.inf, 0.0, 1.0
    for power in _POWERS if len(lags) > 2 else ():
        # Each lag counts by its relative error.
        design = np.column_stack([np.ones(len(lags)), np.power(lags, power)]) / np.c_[found]
        nugget, rise = np.linalg.lstsq(design, np.ones(len(lags)), rcond=None)[0]
        nugget = max(nugget, 0) / max(rise, 1e-3 * found[0])
        shape = design @ [nugget, 1]
        best = min(best, (float(shape.std() / shape.mean()), float(nugget), float(power)))
    return best[1:]
