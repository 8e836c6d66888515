"""Keeping a prediction within its bounds, as rain stays at or above zero."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing

import numpy as np

from ...feedback import Feedback
from ..scene import Floats, Window, blocks
from ..screening.profile import Histogram
from .neighbours import CORNERS, CoarseResponse, Neighbours, Store
from .saved_fit import SavedFit

PILE = 0.01  # of the response's pixels
MOST_ROUNDS = 12
NO_SHARE = 1e-6  # what rounding leaves of a fine pixel in the next coarse one


def _piles_up_at_zero(fit: SavedFit, response: Histogram | None) -> bool:
    """Tell whether the response seems to stop at 0, as rain does.

    A fit records only its range, but a minimum of exactly 0 is seldom chance.
    """
    if response is None or len(response) == 0:
        return bool(fit.minimum[0] == 0)
    if response.values[0] != 0:
        return bool(response.values[0] > 0 and fit.minimum[0] == 0)
    return bool(fit.minimum[0] == 0 or response.counts[0] >= max(2, PILE * response.pixels))


def lower_bound(
    fit: SavedFit, asked: float | None, response: Histogram | None, feedback: Feedback
) -> float | None:
    """Return the bound that was asked for, or else 0 for a response that stops there, or None.

    `response` has the values of a coarse response, if there is one.
    """
    if asked is not None:
        return asked
    if fit.ceiling:
        feedback.info(f"Predictions of '{fit.names[0]}' are kept from 0 to {fit.ceiling:g}.")
        return 0.0
    if not _piles_up_at_zero(fit, response):
        return None
    feedback.info(
        f"'{fit.names[0]}' stops at 0, so no prediction is negative. If it can be, set "
        "LOWER_BOUND to a very low number."
    )
    return 0.0


def restore_means(
    store: Store,
    coarse: CoarseResponse,
    bound: float,
    tick: Callable[[], None],
    side: int = 1,
) -> float:
    """Make values that were raised to the bound average back again. Returns the worst difference.

    What lies above the bound is scaled by one factor for each coarse pixel. That is exact at once
    where the grids nest. Elsewhere some fine pixels are shared, and it is repeated while it helps.
    With a `side` of -1 the bound is an upper one, and all is mirrored.
    """
    worst = math.inf
    with closing(coarse.new_store(1)) as factors:
        for _ in range(MOST_ROUNDS):
            with closing(coarse.new_store(2)) as sums:
                for window in blocks(coarse.fine_shape):
                    tick()
                    _rescale(store, window, coarse, bound, side, factors, sums)
                before, (worst, largest) = worst, _update(factors, sums, coarse, bound, side)
            if worst <= 1e-7 * largest or worst > 0.9 * before:
                break
    return worst


def _rescale(
    store: Store,
    window: Window,
    coarse: CoarseResponse,
    bound: float,
    side: int,
    factors: Store,
    sums: Store,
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


def _add(sums: Store, neighbours: Neighbours, shares: list[Floats], excess: Floats) -> None:
    """Add fine pixels to their coarse ones' two sums: of the shares, and of the excess."""
    totals = np.nan_to_num(sums.read(neighbours.window))
    for corner, share in zip(CORNERS, shares):
        for total, term in zip(totals.reshape(2, -1), (share, share * excess)):
            total += np.bincount(neighbours.index(corner), term, len(total))
    sums.write(neighbours.window, totals)


def _update(
    factors: Store, sums: Store, coarse: CoarseResponse, bound: float, side: int
) -> tuple[float, float]:
    """Set each coarse pixel's next factor, which is the wanted excess over the reached one.

    Returns the largest difference from the response, and its largest excess over the bound.
    """
    worst = largest = 0.0
    for window in blocks(coarse.shape):
        wanted = np.maximum(side * (coarse.read(window) - bound), 0)
        (reached,) = coarse.means(sums.read(window))
        factors.write(window, wanted / np.where(reached > 0, reached, np.nan))
        worst = max(worst, float(np.nan_to_num(np.abs(wanted - reached)).max()))
        largest = max(largest, float(np.nan_to_num(wanted).max()))
    return worst, largest
