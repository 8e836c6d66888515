"""Averaging the tiles of all shifts, pixel by pixel, in bounded memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..scene import Floats, Window, blocks_under
from ..simd import pixel_kernel
from .block_cache import BlockCache
from .tiles import Tile

# A tile with fewer valid pixels cannot learn its hyperparameters, so it yields to the shifts
# that put the same pixels in a fuller tile.
_FULL_WEIGHT_PIXELS = 4096


def tile_weight(valid_pixels: int) -> float:
    """Weigh a tile against the others that cover the same pixels, from 0 to 1."""
    return min(1.0, valid_pixels / _FULL_WEIGHT_PIXELS) ** 2


class PooledSums:
    """Weighted sums for the blocks that still await tiles."""

    def __init__(
        self, shape: tuple[int, int], tiles: list[Tile], channels: int, cell_size: int, folder: Path
    ) -> None:
        self._shape, self._channels, self._cell_size = shape, channels, cell_size
        self._awaited = Counter(block for tile in tiles for block in self._blocks_under(tile))
        self._sums = BlockCache(channels + 1, folder / "pool", self._zeros)

    def add(self, tile: Tile, cells: Floats, weight: float) -> None:
        """Add a tile's (channel, cell row, cell column) values."""
        for block in self._blocks_under(tile):
            top, left = block.row - tile.window.row, block.col - tile.window.col
            rows = self._cell_numbers(top, block.height, tile.window.height, tile.offset[0])
            cols = self._cell_numbers(left, block.width, tile.window.width, tile.offset[1])
            _add_cells(
                self._sums.get(block), cells, rows, cols, max(-top, 0), max(-left, 0), weight
            )

    def finish(self, tile: Tile) -> Iterator[tuple[Window, Floats]]:
        """Mark a tile as done, and give the means of the blocks that awaited only this one.

        They are (channel, height, width), and NaN where nothing was added.
        """
        for block in self._blocks_under(tile):
            self._awaited[block] -= 1
            if self._awaited[block] == 0:
                sums = self._sums.pop(block)
                values, weights = sums[:-1], sums[-1]
                values /= np.where(weights > 0, weights, np.nan)
                yield block, values

    def _cell_numbers(self, start: int, length: int, tile_length: int, offset: int) -> np.ndarray:
        """Return, along one axis, the tile's cell of each pixel that a block shares with it.

        The block begins `start` pixels into the tile, which may be negative.
        """
        pixels = np.arange(max(start, 0), min(start + length, tile_length), dtype=np.uint64)
        return (pixels + np.uint64(offset % self._cell_size)) // np.uint64(self._cell_size)

    def _blocks_under(self, tile: Tile) -> Iterator[Window]:
        return blocks_under(tile.window, self._shape)

    def _zeros(self, block: Window) -> Floats:
        return np.zeros((self._channels + 1, block.height, block.width))


def _add_cells_at_once(
    sums: Floats,
    cells: Floats,
    rows: np.ndarray,
    cols: np.ndarray,
    top: int,
    left: int,
    weight: float,
) -> None:
    """Do what `_add_cells` does, with numpy's whole-array operations."""
    pixels = sums[:, top : top + len(rows), left : left + len(cols)]
    pixels[:-1] += weight * cells[:, rows[:, None], cols]
    pixels[-1] += weight


@pixel_kernel(_add_cells_at_once)
def _add_cells(
    sums: Floats,
    cells: Floats,
    rows: np.ndarray,
    cols: np.ndarray,
    top: int,
    left: int,
    weight: float,
) -> None:
    """Spread cells over the pixels from (top, left). The last channel sums the weights."""
    for channel in range(len(sums)):
        for row in range(len(rows)):
            pixels = sums[channel, top + row, left:]
            for col in range(len(cols)):
                value = cells[channel, rows[row], cols[col]] if channel < len(cells) else 1.0
                pixels[col] += weight * value
