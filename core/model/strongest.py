"""The map STRONGEST: at each pixel, the driver whose clear slope moves the response most."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from .areas import Z_95
from .class_coding import ClassCoding, driver_slopes
from .numerics.filters import gaussian, local_sum
from .scene import Floats, Scene, read_with_margin, valid_pixels
from .surfaces import Surfaces

_NEARBY = gaussian(3.0)  # the weights of a pixel's surroundings
# Two classes meet if the product of their shares of those surroundings is this at least. That is so
# up to 7 pixels from a straight boundary.
_LEAST_MIXING = 0.01


def strongest_codes(slopes: Sequence[str], codings: Sequence[ClassCoding]) -> dict[int, str]:
    """Name the driver of each code. A code is the number of that driver's first band in SLOPE."""
    return {own[0] + 1: name for name, own in driver_slopes(slopes, codings).items()}


class Strongest:
    """Compares the drivers of one fit, a block at a time.

    A covariate's strength is its slope times its SD. A class layer's is the SD of its effect on the
    response around the pixel, so it has none where a single class covers the ground.
    """

    def __init__(
        self, scene: Scene, codings: Sequence[ClassCoding], spreads: Floats, sds: Floats
    ) -> None:
        """Take each covariate's SD, as `spreads` in the maps' units and as `sds` in the scene's."""
        self._scene, self._spreads, self._sds = scene, spreads, sds
        self._drivers = list(driver_slopes(scene.names[1:], codings).values())
        self._measured = len(self._drivers) - len(codings)

    def codes(self, surfaces: Surfaces) -> Floats:
        """Return a block's `strongest_codes`: 0 where none is clear, and NaN without a slope."""
        slope, psd, measured = surfaces.slope, surfaces.slope_psd, self._measured
        sizes = np.abs(slope) * self._spreads[:, None, None]
        strengths = list(np.where(np.abs(slope) >= Z_95 * psd, sizes, 0)[:measured])
        if class_layers := self._drivers[measured:]:
            layers, inner = read_with_margin(self._scene, surfaces.window, len(_NEARBY) // 2)
            for own in class_layers:
                strengths.append(self._class_strength(surfaces, own, layers[1:][own], inner))
        codes = np.array([own[0] + 1 for own in self._drivers])
        found = np.where(np.any(strengths, axis=0), codes[np.argmax(strengths, axis=0)], 0)
        return np.where(np.isnan(slope[0]), np.nan, found)

    def _class_strength(
        self, surfaces: Surfaces, own: range, shares: Floats, inner: tuple[slice, ...]
    ) -> Floats:
        """Return the SD of a class layer's effect around each pixel, from its clear differences.

        `shares` are the covariates of its `own` slopes, in and around the block that `inner` picks.
        The variance is a sum over pairs of classes, so the reference class has no special part.
        """
        is_valid = valid_pixels(shares)
        shares = np.where(is_valid, [*shares, 1 - shares.sum(axis=0)], 0)  # the reference is last
        cover = np.maximum(local_sum(1.0 * is_valid, _NEARBY)[inner], 1e-300)
        means = local_sum(shares, _NEARBY)[inner] / cover
        per_share = (self._spreads / self._sds)[own, None, None]
        nothing = np.zeros((1, *cover.shape))
        effects = np.concatenate([surfaces.slope[own] * per_share, nothing])
        psds = np.concatenate([surfaces.slope_psd[own] * per_share, nothing])
        variance = np.zeros(cover.shape)
        for first, second in combinations(range(len(shares)), 2):
            mixing = means[first] * means[second]
            if (both := shares[first] * shares[second]).any():  # mixing within a pixel is no change
                mixing -= local_sum(both, _NEARBY)[inner] / cover
            error = psds[first] ** 2 + psds[second] ** 2
            if second < len(own):
                correlation = _correlation(surfaces, own[first], own[second])
                error -= 2 * correlation * psds[first] * psds[second]
            squared = (effects[first] - effects[second]) ** 2
            counts = (mixing >= _LEAST_MIXING) & (squared >= Z_95**2 * error)
            variance += np.where(counts, mixing * squared, 0)
        return np.sqrt(variance)


def _correlation(surfaces: Surfaces, first: int, second: int) -> Floats:
    """Return the correlation between the errors of two slopes, of which `first` comes earlier."""
    row, variances = 1 + second, surfaces.model_slope_variance
    covariance = surfaces.covariance[row * (row + 1) // 2 + 1 + first]
    return covariance / np.sqrt(np.maximum(variances[first] * variances[second], 1e-300))
