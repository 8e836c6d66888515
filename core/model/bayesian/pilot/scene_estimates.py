"""What all tiles share: the pilot regression's findings on a sample of the scene."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.filters import square_sums
from ...scene import Floats
from .local_slopes import PilotRegression, slopes_from
from .noise import NoiseKind, checkerboard_weight, contrast_energies, relative_noise

_QUADRAT = 3  # of the pilot's squares: quadrats this wide are taken to be independent
_LEAST_SLOPE_VARIANCE = 0.01
_UNKNOWN_SLOPE_VARIANCE = 100.0


class SceneEstimates(NamedTuple):
    """The scene's noise and slopes, in the model's units and at the side of one rung."""

    noise: NoiseKind
    mean_square: float  # of the pilot's residuals
    checkerboard_weight: float  # see `noise.checkerboard_weight`
    slope: Floats  # (K,)
    slope_variance: Floats  # (K,): how far a tile's mean slope may lie from the scene's


def scene_estimates(sample: list[Floats], kind: NoiseKind) -> SceneEstimates:
    """Estimate the scene's noise and slopes from (1 + K, rows, cols) sample windows.

    The slope is one weighted regression over all windows. Its variance comes from how far the
    slopes of small quadrats scatter around it, and grows with the slope's own size.
    """
    pilots = list(map(PilotRegression, sample))
    residuals = np.concatenate([pilot.residual[pilot.valid] for pilot in pilots])
    mean_square = float(np.mean(residuals**2)) + 1e-12
    energies, by_window = np.zeros(2), []
    for layers, pilot in zip(sample, pilots):
        noise = relative_noise(pilot, mean_square, kind)
        energies += contrast_energies(layers, pilot, noise)
        products = square_sums(pilot.products(1 / (noise * mean_square)), _QUADRAT)
        by_window.append(products.reshape(*products.shape[:2], -1))
    products = np.concatenate(by_window, axis=2)  # (K, 1 + K, quadrat)
    slope = slopes_from(products.sum(axis=2))
    information = np.einsum("kkn->kn", products[:, 1:])  # one over a quadrat's slope variance
    squares = (information * (slopes_from(products) - slope[:, None]) ** 2).sum(axis=1)
    spread = (squares + 1) / (information.sum(axis=1) + 1 / _UNKNOWN_SLOPE_VARIANCE)
    variance = spread + (slope / 2) ** 2 + _LEAST_SLOPE_VARIANCE
    return SceneEstimates(
        noise=kind,
        mean_square=mean_square,
        checkerboard_weight=checkerboard_weight(energies),
        slope=slope,
        slope_variance=variance,
    )
