"""A scene and its zones on a grid whose pixels are squares of the response's own."""

from __future__ import annotations

import numpy as np

from ...areas import Zones
from ...numerics.array_types import Indices
from ...numerics.filters import compared_means, square_means
from ...scene import Floats, Scene, Window, surroundings

_STRIP_ROWS = 128


def read_averaged(scene: Scene, window: Window, step: int, fill_gaps: bool = False) -> Floats:
    """Average a window over squares of `step`, using the pixels that are valid in every layer.

    With `fill_gaps`, a square that lacks only the response keeps the means of its covariates.
    """
    strips = []
    for strip in _strips(window, step):
        layers = scene.read(strip)
        means = compared_means(layers, step)
        if fill_gaps:
            means[1:] = np.where(np.isnan(means[0]), square_means(layers[1:], step), means[1:])
        strips.append(means)
    return np.concatenate(strips, axis=1)


def averaged_shape(shape: tuple[int, int], step: int) -> tuple[int, int]:
    """Return the rows and columns of the squares that cover a grid."""
    return -(-shape[0] // step), -(-shape[1] // step)


class AveragedScene:
    """A scene whose pixels are the means over squares of `step` pixels of another."""

    def __init__(self, scene: Scene, step: int, fill_gaps: bool) -> None:
        self.shape, self.names = averaged_shape(scene.shape, step), scene.names
        self._scene, self._step, self._fill_gaps = scene, step, fill_gaps

    def read(self, window: Window) -> Floats:
        """Return the layers in a window of squares."""
        pixels = _pixels_under(window, self._step, self._scene.shape)
        return read_averaged(self._scene, pixels, self._step, self._fill_gaps)


class SampledZones:
    """Zones on the squares of an `AveragedScene`. A square lies where its first pixel does."""

    def __init__(self, zones: Zones, step: int, shape: tuple[int, int]) -> None:
        self.names, self._zones, self._step, self._shape = zones.names, zones, step, shape

    def patches(self, window: Window) -> Indices:
        """Return the patch of each square in a window of squares."""
        strips = _strips(_pixels_under(window, self._step, self._shape), self._step)
        step = self._step
        return np.concatenate([self._zones.patches(each)[::step, ::step].copy() for each in strips])

    def members(self, patches: Indices) -> tuple[Indices, Indices]:
        return self._zones.members(patches)


def _pixels_under(squares: Window, step: int, shape: tuple[int, int]) -> Window:
    """Return the window of pixels that a window of squares covers, in a grid of this shape."""
    row, col, height, width = (step * each for each in squares)
    return Window(row, col, min(height, shape[0] - row), min(width, shape[1] - col))


def _strips(window: Window, step: int) -> list[Window]:
    """Cut a window into strips of whole squares, so that little is in memory at once."""
    rows = step * max(1, _STRIP_ROWS // step)
    return [
        window._replace(row=window.row + row, height=min(rows, window.height - row))
        for row in range(0, window.height, rows)
    ]


def squares_around(window: Window, step: int, shape: tuple[int, int]) -> Window:
    """Return the squares, of a grid of this shape, whose centres surround a window's pixels."""
    row, col = window.row // step, window.col // step
    bottom, right = averaged_shape((window.row + window.height, window.col + window.width), step)
    return surroundings(Window(row, col, bottom - row, right - col), 1, shape)


def interpolated(values: Floats, squares: Window, step: int, pixels: Window) -> Floats:
    """Interpolate (..., rows, cols) values from the centres of squares to pixels, bilinearly.

    Beside a square without a value, a pixel takes that of its own square.
    """
    (pixel_rows, pixel_cols), (square_rows, square_cols) = pixels.slices, squares.slices
    for axis, wanted, given in ((-2, pixel_rows, square_rows), (-1, pixel_cols, square_cols)):
        pixel = np.arange(wanted.start, wanted.stop)
        position = (pixel + 0.5) / step - 0.5 - given.start  # in squares from the first centre
        own = pixel // step - given.start
        other = np.clip(own + np.sign(position - own).astype(int), 0, given.stop - given.start - 1)
        share = np.abs(position - own).astype(values.dtype)
        nearest = values.take(own, axis)
        change = values.take(other, axis) - nearest
        change[np.isnan(change)] = 0
        values = nearest + change * (share[:, None] if axis == -2 else share)
    return values
