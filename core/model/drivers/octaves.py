"""Sums of products of several maps, split into octaves and gathered block by block.

Four squares of one side make a square of twice that side. How their means differ from its mean is
that side's octave. Each square counts by the weights of its valid pixels, so whatever the gaps, the
octaves add up to the whole sum of squares, as in a nested analysis of variance.

A broad gradient shows in those differences at every side. So slopes are found from second
differences, which lack it: how a square differs from the mean of its two neighbours in a line.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..numerics.filters import spread_squares, square_sums
from ..scene import BLOCK_SIZE, Floats, Window, blocks, valid_pixels

_LEAST_PLACES = 25  # the valid pixels fill at least this many, and fewer than four times as many
_MOST_PLACES = 1024  # that may cover the grid
# The means of squares are kept for the whole scene, to give the octaves that are wider.
_LEAST_KEPT_SIDE = 16
_MOST_KEPT_SQUARES = 256**2
_OVERLAP = 3  # second differences that are worth one independent contrast


class Products(NamedTuple):
    """Sums of products of some differences."""

    by_place: Floats  # (place, map, map)
    contrasts: int  # the degrees of freedom


class Octave(NamedTuple):
    """The differences between neighbouring squares of one side."""

    side: int  # in pixels
    first: Products  # which hold the octave's variance
    second: Products


class OctaveSums:
    """`add` every block of some maps, in any order, and then ask for the `octaves` once."""

    def __init__(self, shape: tuple[int, int], pixels: int, maps: int) -> None:
        """`pixels` is how many are valid, which sets the size of the places."""
        area = max(pixels / _LEAST_PLACES, 4 * math.prod(shape) / _MOST_PLACES, 4)
        place_side = 2 ** int(math.log2(area) / 2)
        self._first, self._second = _PlaceSums(maps, place_side), _PlaceSums(maps, place_side)
        side = 2 ** math.ceil(math.log2(math.prod(shape) / _MOST_KEPT_SQUARES) / 2)
        self._kept_side = int(np.clip(side, _LEAST_KEPT_SIDE, BLOCK_SIZE))
        self._sides = [2**level for level in range((max(shape) - 1).bit_length())]
        rows, cols = (-(-length // self._kept_side) for length in shape)
        self._means, self._pixels = np.zeros((maps, rows, cols)), np.zeros((rows, cols))

    def add(self, block: Window, maps: Floats, weights: Floats | float = 1.0) -> None:
        """Take one block's (map, rows, cols) values. A pixel counts if it is valid in all."""
        valid, side = valid_pixels(maps), 1
        means, pixels = np.where(valid, maps, 0), weights * valid
        while side < self._kept_side:
            means, pixels = self._join(means, pixels, side, (block.row, block.col))
            side *= 2
        squares = Window(block.row // side, block.col // side, *pixels.shape).slices
        self._means[(..., *squares)], self._pixels[squares] = means, pixels

    def octaves(self) -> list[Octave]:
        """Return every octave, from that of single pixels up."""
        means, pixels = self._means, self._pixels
        for side in self._sides:
            if side >= self._kept_side:
                means, pixels = self._join(means, pixels, side, (0, 0))
        return [Octave(side, self._first.of(side), self._second.of(side)) for side in self._sides]

    def _join(
        self, means: Floats, pixels: Floats, side: int, corner: tuple[int, int]
    ) -> tuple[Floats, Floats]:
        """Keep the octave of these squares, and return the means and pixels of the next ones."""
        joined_pixels = square_sums(pixels, 2)
        joined = square_sums(means * pixels, 2) / np.maximum(joined_pixels, 1e-300)
        differences = (means - spread_squares(joined, 2, pixels.shape)) * np.sqrt(pixels)
        contrasts = np.count_nonzero(pixels) - np.count_nonzero(joined_pixels)
        self._first.add(differences, contrasts, side, corner)

        across, count_across = _second_differences(means, pixels)
        down, count_down = _second_differences(means.swapaxes(1, 2), pixels.T)
        self._second.add(across, count_across / _OVERLAP, side, corner)
        self._second.add(down.swapaxes(1, 2), count_down / _OVERLAP, side, corner)
        return joined, joined_pixels


def _second_differences(means: Floats, pixels: Floats) -> tuple[Floats, int]:
    """Take second differences along the rows, and count them. Emptier squares weigh less."""
    variance = 1 / np.where(pixels > 0, pixels, np.nan)
    weights = np.nan_to_num(1 / np.sqrt(variance[:, :-2] + 4 * variance[:, 1:-1] + variance[:, 2:]))
    differences = np.zeros_like(means)
    differences[..., 1:-1] = weights * (means[..., :-2] - 2 * means[..., 1:-1] + means[..., 2:])
    return differences, int(np.count_nonzero(weights))


class _PlaceSums:
    """Sums of products for each side of squares, and for each place in the scene."""

    def __init__(self, maps: int, place_side: int) -> None:
        self._maps, self._place_side = maps, place_side
        self._products: dict[int, dict[tuple[int, int], Floats]] = defaultdict(dict)
        self._contrasts: dict[int, float] = defaultdict(float)

    def add(self, values: Floats, contrasts: float, side: int, corner: tuple[int, int]) -> None:
        """Take (map, rows, cols) values of squares, the first of which begins at this pixel."""
        self._contrasts[side] += contrasts
        place_side, kept = max(self._place_side, 2 * side), self._products[side]
        for part in blocks((values.shape[1], values.shape[2]), place_side // side):
            own = values[(..., *part.slices)].reshape(self._maps, -1)
            products = np.einsum("in,jn->ij", own, own)
            if products.any():
                row, col = corner[0] + part.row * side, corner[1] + part.col * side
                place = row // place_side, col // place_side
                kept[place] = kept.get(place, 0) + products

    def of(self, side: int) -> Products:
        """Return the sums of one side."""
        by_place = np.reshape(list(self._products[side].values()), (-1, self._maps, self._maps))
        return Products(by_place, round(self._contrasts[side]))
