"""What a zone's own pixels still say about its slope, beyond the map.

The map shrinks a narrow zone's slope towards that of its surroundings, since it does not know the
zone's outline. So the steps between neighbours that both lie in the zone are regressed again: what
the map's slopes leave of the response's step, on the covariates' steps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..areas import Zones, map_sums_by_zone
from ..numerics.array_types import Indices
from ..numerics.filters import compared_means, gaussian, local_mean, spread_squares, square_sums
from ..scene import Floats
from ..surfaces import Surfaces
from .plan import Plan

_NOISE_WIDTH = 3.0  # in compared squares
_NOISE_FLOOR = 0.1  # of the mean in a block
# Each pixel is in four steps, and real ground is alike over more than one pixel.
_VARIANCE_FACTOR = 1.5
_CHANCE_OF_OWN_SLOPE = 0.15  # before the zone's pixels are seen
_OWN_SLOPE_SPREAD = 1.5  # the SD of such a slope, over that of a tile's mean slope
_UNEVENNESS = 1.0  # the variance of the slope within a zone, over that of a zone's own slope


class Corrections(NamedTuple):
    """What is to be added to each zone's mean slope. Arrays are (K, zone)."""

    mean: Floats
    variance: Floats


class ZoneSlopes:
    """Regresses the steps within each zone, for one rung. `add` each block, then `corrections`."""

    def __init__(self, plan: Plan, zones: Zones, slope_variance: Floats) -> None:
        """Set up the sums. `slope_variance` is that of a tile's mean slope around the scene's."""
        self._zones, self._side = zones, plan.resolution.side
        self._prior_variance = _OWN_SLOPE_SPREAD**2 * slope_variance
        self.steps = np.zeros(1 + len(zones.names))  # that lie wholly in each zone
        # The weighted sums of each covariate's step times the residual's and each covariate's.
        self._sums = np.zeros((len(slope_variance), 1 + len(slope_variance), 1 + len(zones.names)))

    def add(self, fit: Surfaces, matched: Floats, patches: Indices) -> None:
        """Take a block of the fit, with its (1 + K, rows, cols) layers as they were compared."""
        inset = fit.window.row % self._side, fit.window.col % self._side
        squares = compared_means(np.concatenate([matched, fit.mean[1:]]), self._side, inset)
        owners = _whole_squares(patches, self._side, inset)
        self._add_steps(squares, owners)
        self._add_steps(squares.swapaxes(1, 2), owners.T)

    def corrections(self) -> tuple[Corrections, Corrections]:
        """Return the corrections of the zones, and those of the rest of the area beside each."""
        inside = self._regress(self._sums)
        outside = self._regress(self._sums[..., :1] - self._sums)
        # Noise or a shift weakens the steps of a zone and of the rest alike. That is not its own.
        smaller = np.minimum(np.abs(inside.mean), np.abs(outside.mean))
        shared = np.where(inside.mean * outside.mean > 0, np.sign(inside.mean) * smaller, 0)
        return (
            self._as_far_as_real(inside.mean - shared, inside.variance),
            self._as_far_as_real(outside.mean - shared, outside.variance),
        )

    def _add_steps(self, squares: Floats, owners: Indices) -> None:
        """Add the steps along the rows. `squares` holds the layers, and then the map's slopes."""
        layers, slopes = np.split(squares, [1 + len(self._sums)])
        steps = np.diff(layers, axis=2)
        steps[0] -= (steps[1:] * (slopes[..., 1:] + slopes[..., :-1]) / 2).sum(axis=0)
        is_inside = (owners[:, 1:] == owners[:, :-1]) & (owners[:, 1:] >= 0) & ~np.isnan(steps[0])
        if not is_inside.any():
            return
        residual_squares = np.where(is_inside, steps[0] ** 2, np.nan)
        # The slope also varies within the zone, so a textured part must not decide for all of it.
        unevenness = _UNEVENNESS * np.tensordot(self._prior_variance, steps[1:] ** 2, 1)
        variance = local_mean(residual_squares + unevenness, gaussian(_NOISE_WIDTH))
        variance += _NOISE_FLOOR * np.nanmean(residual_squares) + 1e-12
        steps = np.where(is_inside, steps / np.sqrt(variance), 0)
        owners = np.maximum(owners[:, 1:], 0)
        met, by_zone = map_sums_by_zone(1.0 * is_inside, owners, self._zones)
        self.steps[met] += by_zone
        for sums, step in zip(self._sums, steps[1:]):
            met, by_zone = map_sums_by_zone(step * steps, owners, self._zones)
            sums[:, met] += by_zone

    def _regress(self, sums: Floats) -> Corrections:
        """Estimate what each slope of each zone lacks, if the zone has slopes of its own."""
        sums = np.moveaxis(sums, -1, 0) / _VARIANCE_FACTOR
        covariance = np.linalg.inv(sums[..., 1:] + np.diag(1 / self._prior_variance))
        mean, variance = (covariance @ sums[..., :1])[..., 0], np.einsum("zkk->zk", covariance)
        return Corrections(mean.T, variance.T)

    def _as_far_as_real(self, mean: Floats, variance: Floats) -> Corrections:
        """Weigh, for each slope of each zone, a slope of its own against none."""
        # The Bayes factor is the prior's density at zero over the posterior's (Savage and Dickey).
        log_factor = (mean**2 / variance + np.log(variance / self._prior_variance[:, None])) / 2
        chance = expit(log_factor + np.log(_CHANCE_OF_OWN_SLOPE / (1 - _CHANCE_OF_OWN_SLOPE)))
        correction = chance * mean
        return Corrections(correction, chance * (variance + mean**2) - correction**2)


def _whole_squares(patches: Indices, side: int, inset: tuple[int, int]) -> Indices:
    """Return the patch of each square, or -1 where its pixels lie in several."""
    if side == 1:
        return patches
    rows, cols = (
        np.maximum(np.arange(-start, length, side), 0)
        for start, length in zip(inset, patches.shape)
    )
    first = patches[rows[:, None], cols]
    others = square_sums(patches != spread_squares(first, side, patches.shape, inset), side, inset)
    return np.where(others == 0, first, -1)
