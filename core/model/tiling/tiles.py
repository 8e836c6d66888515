"""Cutting each shifted grid into tiles, each with a tree of its own."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from ...settings import MIN_TILE_CELLS, GridSettings
from ..scene import Window
from .shifts import shift_offsets

_TILE_CELLS = 128  # larger trees outgrow the processor's cache
_LARGEST_TILE = 2048


class Tile(NamedTuple):
    shift: int
    window: Window
    offset: tuple[int, int]  # of the window's first pixel from its tree's corner


def tile_size(settings: GridSettings) -> int:
    """The side in pixels. It never depends on the machine, since results depend on it."""
    automatic = max(
        min(_TILE_CELLS * settings.cell_size, _LARGEST_TILE), MIN_TILE_CELLS * settings.cell_size
    )
    return settings.tile_size or automatic


def plan_tiles(shape: tuple[int, int], settings: GridSettings) -> list[Tile]:
    """Every shift's tiles, with neighbours close in the list so that pooling can finish early."""
    size = tile_size(settings)
    tiles = []
    for shift, (down, across) in enumerate(shift_offsets(settings.grids, settings.cell_size)):
        rows, cols = _cuts(shape[0], int(down), size), _cuts(shape[1], int(across), size)
        for (top, bottom), (left, right) in itertools.product(rows, cols):
            window = Window(top, left, bottom - top, right - left)
            cells = -(-max(window.height, window.width) // settings.cell_size)
            side = settings.cell_size << (cells - 1).bit_length()
            tiles.append(Tile(shift, window, (int(top + down) % side, int(left + across) % side)))
    return sorted(tiles, key=_z_order)


def _cuts(length: int, offset: int, size: int) -> list[tuple[int, int]]:
    """Spans that end where the shifted grid's tiles do. A sliver joins its neighbour."""
    borders = range(-offset % size, length, size) if length > size else ()
    ends = [0, *(at for at in borders if size / 2 <= at <= length - size / 2), length]
    return list(zip(ends, ends[1:]))


def _z_order(tile: Tile) -> int:
    # Reading binary digits in base four spreads them out, ready to interleave.
    return 2 * int(f"{tile.window.row:b}", 4) + int(f"{tile.window.col:b}", 4)
