"""What all tiles share: the pilot regression's findings on a sample of the scene."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.filters import square_sums
from ...scene import Floats
from .local_slopes import PilotRegression, solve
from .noise import NoiseKind, checkerboard_weight, contrast_energies, relative_noise

_PATCH = 3  # of the pilot's squares: patches this wide are taken to be independent
_LEAST_SLOPE_VARIANCE = 0.01
_UNKNOWN_SLOPE_VARIANCE = 100.0


class SceneEstimates(NamedTuple):
    """In the model's units, at the resolution at which the rasters are compared."""

    noise: NoiseKind
    mean_square: float  # of the pilot's residuals
    checkerboard_weight: float
    slope: Floats  # (K,)
    slope_variance: Floats  # (K,): how far a tile's mean slope may lie from the scene's


def scene_estimates(sample: list[Floats], kind: NoiseKind) -> SceneEstimates:
    pilots = list(map(PilotRegression, sample))
    residuals = np.concatenate([pilot.residual[pilot.valid] for pilot in pilots])
    mean_square = float(np.mean(residuals**2)) + 1e-12
    energies, by_window = np.zeros(2), []
    for layers, pilot in zip(sample, pilots):
        noise = relative_noise(pilot, mean_square, kind)
        energies += contrast_energies(layers, pilot, noise)
        products = square_sums(pilot.products(1 / (noise * mean_square)), _PATCH)
        by_window.append(products.reshape(*products.shape[:2], -1))
    products = np.concatenate(by_window, axis=2)
    slope = solve(products.sum(axis=2))
    information = np.einsum("kkn->kn", products[:, 1:])
    squares = (information * (solve(products) - slope[:, None]) ** 2).sum(axis=1)
    spread = (squares + 1) / (information.sum(axis=1) + 1 / _UNKNOWN_SLOPE_VARIANCE)
    variance = spread + (slope / 2) ** 2 + _LEAST_SLOPE_VARIANCE
    return SceneEstimates(kind, mean_square, checkerboard_weight(energies), slope, variance)
