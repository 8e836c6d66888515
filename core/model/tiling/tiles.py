"""Shifting the Haar grid, and cutting each shifted grid into tiles with trees of their own."""

from __future__ import annotations

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...settings import MIN_TILE_CELLS, GridSettings
from ..numerics.array_types import Integers
from ..scene import Window

_TILE_CELLS = 128  # larger trees outgrow the processor's cache
_LARGEST_TILE = 2048


_LEVELS = 16  # at which the shifts are spread out
_PASSES = 3  # over the shifts, each of which moves away from the others
_MOST_STEPS_IN_A_CELL = 8


class Tile(NamedTuple):
    """A rectangle of one shifted grid, which is fitted on its own quadtree."""

    shift: int  # the number of its grid
    window: Window
    offset: tuple[int, int]  # of the window's first pixel from its tree's corner


def tile_size(settings: GridSettings) -> int:
    """Return a tile's side in pixels. It never depends on the machine, as results depend on it."""
    automatic = max(
        min(_TILE_CELLS * settings.cell_size, _LARGEST_TILE), MIN_TILE_CELLS * settings.cell_size
    )
    return settings.tile_size or automatic


def plan_tiles(shape: tuple[int, int], settings: GridSettings) -> list[Tile]:
    """List every shift's tiles, with neighbours close together so that pooling can end early."""
    size = tile_size(settings)
    tiles = []
    for shift, (down, across) in enumerate(shift_offsets(settings.grids, settings.cell_size)):
        rows, cols = _cuts(shape[0], int(down), size), _cuts(shape[1], int(across), size)
        for (top, bottom), (left, right) in itertools.product(rows, cols):
            window = Window(top, left, bottom - top, right - left)
            cells = -(-max(window.height, window.width) // settings.cell_size)
            # The side, in pixels, of the smallest node that is as wide as the tile.
            side = settings.cell_size * 2 ** (cells - 1).bit_length()
            offset = int(top + down) % side, int(left + across) % side
            tiles.append(Tile(shift, window, offset))
    return sorted(tiles, key=_z_order)


def _cuts(length: int, offset: int, size: int) -> list[tuple[int, int]]:
    """Cut one axis into spans, at the shifted grid's borders. A sliver joins its neighbour."""
    borders = range(-offset % size, length, size) if length > size else ()
    ends = [0, *(at for at in borders if size / 2 <= at <= length - size / 2), length]
    return list(zip(ends, ends[1:]))


def _z_order(tile: Tile) -> int:
    """Rank a tile along a Z-shaped curve, by interleaving the bits of its row and column."""
    # Reading binary digits in base four spreads them out, ready to interleave.
    return 2 * int(f"{tile.window.row:b}", 4) + int(f"{tile.window.col:b}", 4)


@lru_cache
def shift_offsets(shifts: int, cell_size: int) -> Integers:
    """Return fixed (shift, 2) offsets in pixels, which are well spread at every level.

    The first is zero: the paper's grid. Only an offset's remainder matters to a level, so the
    offsets are chosen from the finest level up: first within a cell, then one binary digit at a
    time.
    """
    steps = min(cell_size, _MOST_STEPS_IN_A_CELL)
    offsets = np.zeros((shifts, 2), dtype=np.int64)
    offsets = _spread(offsets, np.arange(steps) * cell_size // steps, cell_size)
    for level in range(_LEVELS):
        side = cell_size << level
        offsets = _spread(offsets, np.array([0, side]), 2 * side)
    offsets.flags.writeable = False
    return offsets


def _spread(offsets: Integers, steps: Integers, period: int) -> Integers:
    """Add to each offset the step that keeps it furthest from the others, by axis and in all."""
    moves = np.array(list(itertools.product(steps, steps)))
    placed = offsets.copy()
    for attempt, shift in itertools.product(range(_PASSES), range(1, len(offsets))):
        # In the first pass only the earlier shifts have been placed.
        others = np.delete(placed, shift, axis=0) if attempt else placed[:shift]
        gaps = (offsets[shift] + moves[:, None] - others) % period / period
        # (move, other shift, axis). Offsets repeat with the period, so a gap has two ways round.
        nearness = np.exp(-len(offsets) * np.minimum(gaps, 1 - gaps))
        crowding = (nearness.sum(axis=2) + np.sqrt(nearness.prod(axis=2))).sum(axis=1)
        placed[shift] = offsets[shift] + moves[np.argmin(crowding.round(9))]
    return placed
