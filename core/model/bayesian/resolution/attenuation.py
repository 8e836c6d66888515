"""Whether noise in a covariate weakens its slopes in the finest detail.

Noise that shares its frequencies with the signal cannot be blurred away, but it averages out
over squares. The local slopes of the fine detail then predict too little of the coarser detail.
"""

from __future__ import annotations

import numpy as np

from ...numerics.filters import (
    compared_means,
    local_sum,
    spread_squares,
    square_means,
    square_sums,
    tent,
)
from ...scene import Floats
from ..pilot.local_slopes import SQUARE, PilotRegression, solve
from ..pilot.noise import relative_noise

_COARSER = 3
_PATCH = 6  # coarser squares: patches this wide are taken to be independent
_LEAST_PATCHES = 8
_LEAST_GROWTH = 1.15
_LEAST_SCORE = 2.0  # standard errors beyond that


def is_attenuated(sample: list[Floats], side: int) -> bool:
    """`sample` holds windows of the matched layers, and `side` is 1 or 2."""
    products, squares = np.concatenate([_patch_sums(layers, side) for layers in sample], axis=1)
    if np.count_nonzero(squares) < _LEAST_PATCHES:
        return False
    growth = products.sum() / squares.sum()
    error = np.linalg.norm(products - growth * squares) / squares.sum()
    return bool(growth > _LEAST_GROWTH + _LEAST_SCORE * error)


def _patch_sums(layers: Floats, side: int) -> Floats:
    """(2, patch): the coarser detail times its prediction, and that prediction squared."""
    fine, coarse = (PilotRegression(compared_means(layers, n * side)) for n in (1, _COARSER))
    # A wide window would flatten a slope that varies, and that would pass for attenuation.
    slopes = solve(local_sum(fine.products(_weights(fine)), tent(4 - side)))
    slopes = square_means(spread_squares(slopes, SQUARE, fine.valid.shape), _COARSER)
    predicted = (slopes * coarse.detail[1:]).sum(axis=0)
    terms = _weights(coarse) * predicted * np.stack([coarse.detail[0], predicted])
    return square_sums(np.nan_to_num(terms), _PATCH).reshape(2, -1)


def _weights(pilot: PilotRegression) -> Floats:
    mean_square = float(np.nanmean(pilot.residual**2)) + 1e-12
    return 1 / (mean_square * relative_noise(pilot, mean_square))
