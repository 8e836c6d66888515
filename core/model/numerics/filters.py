"""Sums and local means over the last two axes of rasters that have gaps."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import correlate1d

from ..scene import Floats, valid_pixels
from .array_types import NDArray

_GAUSSIAN_REACH = 3.5  # in standard deviations


def gaussian(width: float) -> Floats:
    """Return the weights, along one axis, of a blur with this standard deviation in pixels."""
    reach = math.ceil(_GAUSSIAN_REACH * width)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (width or 1)) ** 2)
    return weights / weights.sum()


def tent(side: int) -> Floats:
    """Return the weights, along one axis, of a square's mean averaged over all its positions."""
    return np.convolve(np.ones(side), np.ones(side)) / side**2


def local_sum(values: Floats, weights: Floats) -> Floats:
    """Sum the pixels around each, with `weights` down and across. Beyond the edge lie zeros."""
    for axis in (-2, -1):
        values = correlate1d(values, weights, axis, mode="constant")
    return values


def local_mean(values: Floats, weights: Floats) -> Floats:
    """Average the valid pixels around each pixel, by `weights`; NaN where none is in reach."""
    missing = np.isnan(values)
    if missing.any():
        cover = local_sum(1.0 - missing, weights)
        return local_sum(np.where(missing, 0, values), weights) / np.where(cover > 0, cover, np.nan)
    down, across = (correlate1d(np.ones(n), weights, mode="constant") for n in values.shape[-2:])
    return local_sum(values, weights) / np.outer(down, across)


def square_sums(
    values: Floats | NDArray[np.bool_], side: int, inset: tuple[int, int] = (0, 0)
) -> Floats:
    """Sum over squares of `side` pixels, of which the first begins `inset` pixels early."""
    *leading, height, width = values.shape
    rows, cols = -(-(height + inset[0]) // side), -(-(width + inset[1]) // side)
    strips, sums = np.zeros((*leading, rows, width)), np.zeros((*leading, rows, cols))
    for start in range(side):
        first, part = (start + inset[0]) // side, values[..., start::side, :]
        strips[..., first : first + part.shape[-2], :] += part
    for start in range(side):
        first, part = (start + inset[1]) // side, strips[..., start::side]
        sums[..., first : first + part.shape[-1]] += part
    return sums


def square_means(values: Floats, side: int, inset: tuple[int, int] = (0, 0)) -> Floats:
    """Average each square's valid pixels; NaN where it has none."""
    if side == 1:
        return values.copy()
    missing = np.isnan(values)
    counts = square_sums(~missing, side, inset)
    known = np.where(missing, 0, values) if missing.any() else values
    return square_sums(known, side, inset) / np.where(counts, counts, np.nan)


def compared_means(layers: Floats, side: int, inset: tuple[int, int] = (0, 0)) -> Floats:
    """Average (layer, rows, cols) over squares, using only the pixels valid in every layer."""
    return square_means(np.where(valid_pixels(layers), layers, np.nan), side, inset)


def spread_squares(
    squares: Floats, side: int, shape: tuple[int, ...], inset: tuple[int, int] = (0, 0)
) -> Floats:
    """Give each pixel of a raster of this shape its square's value."""
    rows, cols = ((np.arange(length) + start) // side for length, start in zip(shape[-2:], inset))
    return squares.take(rows, -2).take(cols, -1)
