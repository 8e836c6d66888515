"""Sums of products of several maps, split exactly into octaves and gathered block by block.

Four squares of one side make a square of twice that side. How their means differ from its mean is
that side's octave. Each square counts by its valid pixels, so whatever the gaps, the octaves add up
to the whole sum of squares, as in a nested analysis of variance.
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


class Octave(NamedTuple):
    """The differences between neighbouring squares of one side."""

    side: int  # in pixels
    products: Floats  # (place, map, map): their sums of products in each part of the scene
    contrasts: int  # the degrees of freedom


class OctaveSums:
    """`add` every block of some maps, in any order, and then ask for the `octaves` once."""

    def __init__(self, shape: tuple[int, int], pixels: int, maps: int) -> None:
        """`pixels` is how many are valid, which sets the size of the places."""
        area = max(pixels / _LEAST_PLACES, 4 * math.prod(shape) / _MOST_PLACES, 4)
        self._place_side = 2 ** int(math.log2(area) / 2)
        self._products: dict[int, dict[tuple[int, int], Floats]] = defaultdict(dict)
        self._contrasts: dict[int, int] = defaultdict(int)
        rows, cols = (-(-length // BLOCK_SIZE) for length in shape)
        self._block_means, self._block_pixels = np.zeros((maps, rows, cols)), np.zeros((rows, cols))

    def add(self, block: Window, maps: Floats) -> None:
        """Take one block's (map, rows, cols) values. A pixel counts if it is valid in all."""
        valid = valid_pixels(maps)
        if valid.any():
            row, col = block.row // BLOCK_SIZE, block.col // BLOCK_SIZE
            corner = block.row, block.col
            self._block_means[:, row, col] = self._split(
                np.where(valid, maps, 0), 1.0 * valid, 1, corner
            )
            self._block_pixels[row, col] = valid.sum()

    def octaves(self) -> list[Octave]:
        """Return every octave, from that of single pixels up."""
        self._split(self._block_means, self._block_pixels, BLOCK_SIZE, (0, 0))
        sides = [2**level for level in range(max(self._contrasts).bit_length())]
        maps = len(self._block_means)
        return [
            Octave(
                side,
                np.reshape(list(self._products[side].values()), (-1, maps, maps)),
                self._contrasts[side],
            )
            for side in sides
        ]

    def _split(self, means: Floats, pixels: Floats, side: int, corner: tuple[int, int]) -> Floats:
        """Join squares until one is left, keep each octave on the way, and return its means."""
        while pixels.size > 1:
            joined_pixels = square_sums(pixels, 2)
            joined = square_sums(means * pixels, 2) / np.maximum(joined_pixels, 1)
            differences = (means - spread_squares(joined, 2, pixels.shape)) * np.sqrt(pixels)
            self._keep(differences, side, corner)
            self._contrasts[side] += np.count_nonzero(pixels) - np.count_nonzero(joined_pixels)
            means, pixels, side = joined, joined_pixels, 2 * side
        return means[:, 0, 0]

    def _keep(self, differences: Floats, side: int, corner: tuple[int, int]) -> None:
        """Add the products of (map, rows, cols) differences to the places in which they lie."""
        place_side, kept = max(self._place_side, 2 * side), self._products[side]
        maps, rows, cols = differences.shape
        for part in blocks((rows, cols), place_side // side):
            values = differences[(..., *part.slices)].reshape(maps, -1)
            if values.any():
                row, col = corner[0] + part.row * side, corner[1] + part.col * side
                place = row // place_side, col // place_side
                kept[place] = kept.get(place, 0) + np.einsum("in,jn->ij", values, values)
