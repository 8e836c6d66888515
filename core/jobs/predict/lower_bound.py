"""Keeping a prediction within its bounds, as rain stays at or above zero."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from ...model.scene import Floats, Window, blocks
from ...model.screening.profile import Histogram
from ...raster.posterior import Header
from ...raster.scratch import ScratchRaster
from .coarse_pixels import CoarsePixels
from .interpolation import CORNERS, Neighbours

PILE = 0.01  # of the response's pixels
MOST_ROUNDS = 12
NO_SHARE = 1e-6  # what rounding leaves of a fine pixel in the next coarse one


def piles_up_at_zero(header: Header, response: Histogram | None) -> bool:
    """A fit records only its range, but a minimum of exactly 0 is seldom chance."""
    if response is None or len(response) == 0:
        return bool(header.minimum[0] == 0)
    if response.values[0] != 0:
        return bool(response.values[0] > 0 and header.minimum[0] == 0)
    return bool(header.minimum[0] == 0 or response.counts[0] >= max(2, PILE * response.pixels))


def restore_means(
    store: ScratchRaster,
    coarse: CoarsePixels,
    bound: float,
    scratch: Path,
    tick: Callable[[], None],
    side: int = 1,
) -> float:
    """Make values that were raised to the bound average back again. Returns the worst difference.

    What lies above the bound is scaled by one factor for each coarse pixel. That is exact at once
    where the grids nest. Elsewhere some fine pixels are shared, and it is repeated while it helps.
    With a `side` of -1 the bound is an upper one, and all is mirrored.
    """
    worst = math.inf
    with closing(ScratchRaster(scratch, coarse.grid, "Float64")) as factors:
        for _ in range(MOST_ROUNDS):
            with closing(ScratchRaster(scratch, coarse.grid, "Float64", 2)) as sums:
                for window in blocks(store.grid.shape):
                    tick()
                    _rescale(store, window, coarse, bound, side, factors, sums)
                before, (worst, largest) = worst, _update(factors, sums, coarse, bound, side)
            if worst <= 1e-7 * largest or worst > 0.9 * before:
                break
    return worst


def _rescale(
    store: ScratchRaster,
    window: Window,
    coarse: CoarsePixels,
    bound: float,
    side: int,
    factors: ScratchRaster,
    sums: ScratchRaster,
) -> None:
    """Apply the factors, and add the result to the sums for the next ones."""
    values = store.read(window)[0]
    chosen, neighbours = coarse.around(window, ~np.isnan(values))
    if neighbours is None:
        return
    shares = [np.where(share > NO_SHARE, share, 0.0) for share in coarse.shares(neighbours)]
    known = np.nan_to_num(factors.read(neighbours.window)[0], nan=1.0)
    excess = np.maximum(side * (values[chosen] - bound), 0)
    for corner, share in zip(CORNERS, shares):
        excess *= known.take(neighbours.index(corner)) ** share
    values[chosen] = bound + side * excess
    store.write(window, values)
    _add(sums, neighbours, shares, excess)


def _add(sums: ScratchRaster, neighbours: Neighbours, shares: list[Floats], excess: Floats) -> None:
    totals = np.nan_to_num(sums.read(neighbours.window))
    for corner, share in zip(CORNERS, shares):
        for total, term in zip(totals.reshape(2, -1), (share, share * excess)):
            total += np.bincount(neighbours.index(corner), term, len(total))
    sums.write(neighbours.window, totals)


def _update(
    factors: ScratchRaster, sums: ScratchRaster, coarse: CoarsePixels, bound: float, side: int
) -> tuple[float, float]:
    """Returns the largest difference from the response, and its largest excess over the bound."""
    worst = largest = 0.0
    for window in blocks(coarse.grid.shape):
        wanted = np.maximum(side * (coarse.read(window) - bound), 0)
        (reached,) = coarse.means(sums.read(window))
        factors.write(window, wanted / np.where(reached > 0, reached, np.nan))
        worst = max(worst, float(np.nan_to_num(np.abs(wanted - reached)).max()))
        largest = max(largest, float(np.nan_to_num(wanted).max()))
    return worst, largest
