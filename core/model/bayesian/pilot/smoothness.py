"""How smooth the layers are: whether the intercept needs gradients, and pixels stand alone.

Haar steps are a costly way to describe a ramp. Where a covariate such as elevation is itself a
ramp, a Haar intercept therefore hands its own trend to the slope, with false confidence. Local
gradients let the intercept keep it. They double the work, and a textured covariate identifies
its slope without them.
"""

from __future__ import annotations

import numpy as np

from ...numerics.filters import compared_means, gaussian, local_sum
from ...scene import Flags, Floats
from .local_slopes import PilotRegression

# Doubling the lag multiplies the variogram by 1 for white noise, 2 for a random walk and 4 for
# a plane.
SMOOTH = 2.3
_LAG = 2

_SIDES, _COARSEST = (1, 2, 3, 4, 6), 8
_NEAR_COPIES = 0.45  # the correlation of neighbours' detail; natural ground gives up to 0.3
_EDGE = 2  # pixels, where detail is measured from one side only


def smoothness(sample: list[Floats]) -> Floats:
    """Measure each covariate's smoothness: how its variogram grows when the lag is doubled.

    `sample` holds (1 + K, rows, cols) windows. Above SMOOTH, a covariate counts as smooth.
    """
    near, far = np.sum([_squared_steps(layers[1:]) for layers in sample], axis=0)
    return np.divide(far, near, out=np.ones_like(far), where=near > 0)


def independent_sides(sample: list[Floats], largest: int) -> list[int]:
    """Find, for each covariate, the finest side at which neighbours are not near copies.

    They are so in enlarged rasters. Where both the noise and a covariate are that smooth, chance
    alone gives them patches in common.
    """
    found = np.zeros(len(sample[0]) - 1, dtype=int)
    for side in (each for each in _SIDES if each < largest):
        pilots = [PilotRegression(compared_means(layers, side)) for layers in sample]
        details = (np.stack([pilot.residual, *pilot.detail[1:]]) for pilot in pilots)
        products, squares = np.sum(list(map(_neighbour_sums, details)), axis=0)
        likeness = products / (squares + 1e-300)  # of the noise, and then of each covariate
        is_independent = np.minimum(likeness[0], likeness[1:]) <= _NEAR_COPIES
        found[(found == 0) & is_independent] = side
        if found.all():
            break
    return np.where(found, found, min(largest, _COARSEST)).tolist()


def blurred_like_the_response(sample: list[Floats]) -> Flags:
    """Tell, for each covariate, whether both it and the response lack fine detail.

    They are judged on squares of two pixels, since rounding gives any layer a grain of its own.
    """
    details = (PilotRegression(compared_means(layers, 2)).detail for layers in sample)
    products, squares = np.sum(list(map(_neighbour_sums, details)), axis=0)
    is_smooth = products > _NEAR_COPIES * squares
    return np.asarray(is_smooth[0] & is_smooth[1:])


def _neighbour_sums(detail: Floats) -> Floats:
    """Sum the products of neighbours' detail, and its squares, as (2, layer).

    The detail is divided by its local SD, so that rough ground counts no more than smooth.
    """
    detail = np.nan_to_num(detail[:, _EDGE:-_EDGE, _EDGE:-_EDGE])
    floor = 0.1 * (detail**2).sum(axis=(1, 2), keepdims=True) / max(detail[0].size, 1) + 1e-20
    scores = detail / np.sqrt(local_sum(detail**2, gaussian(3.0)) + floor)
    down, across = scores[:, 1:] * scores[:, :-1], scores[..., 1:] * scores[..., :-1]
    products = (down.sum(axis=(1, 2)) + across.sum(axis=(1, 2))) / 2
    return np.stack([products, (scores**2).sum(axis=(1, 2))])


def _squared_steps(covariates: Floats) -> Floats:
    """Sum the squared differences at the lag and at twice the lag, over the same pixels: (2, K)."""
    sums = np.zeros((2, len(covariates)))
    for x in (covariates, covariates.transpose(0, 2, 1)):
        start = x[:, : -2 * _LAG]
        steps = np.stack([x[:, _LAG:-_LAG] - start, x[:, 2 * _LAG :] - start])
        sums += (steps**2).sum(axis=(2, 3), where=~np.isnan(steps).any(axis=0))
    return sums
