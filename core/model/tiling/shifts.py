"""Fixed translations of the Haar grid that are well spread at every level."""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np

from ..numerics.array_types import Integers

_LEVELS = 16
_PASSES = 3
_MOST_STEPS_IN_A_CELL = 8


@lru_cache
def shift_offsets(shifts: int, cell_size: int) -> Integers:
    """(shift, 2) offsets in pixels. The first is zero: the paper's grid.

    Only an offset's remainder matters to a level, so the offsets are chosen from the finest
    level up: first within a cell, then one binary digit at a time.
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
        others = np.delete(placed, shift, axis=0) if attempt else placed[:shift]
        gaps = (offsets[shift] + moves[:, None] - others) % period / period
        nearness = np.exp(-len(offsets) * np.minimum(gaps, 1 - gaps))
        crowding = (nearness.sum(axis=2) + np.sqrt(nearness.prod(axis=2))).sum(axis=1)
        placed[shift] = offsets[shift] + moves[np.argmin(crowding.round(9))]
    return placed
