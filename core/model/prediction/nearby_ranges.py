"""The values of each covariate that were fitted near each pixel, and the new ones beyond them.

A slope is learnt from its surroundings. So a value may be common in the scene and still be an
extrapolation here.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter
from scipy.spatial import cKDTree

from ..numerics.filters import spread_squares, square_means, square_sums
from ..scene import Floats, Scene, read_with_margin, valid_pixels
from ..surfaces import Surfaces, Units

REACH = 32  # pixels of the fit, to each side
_NEAREST_SAMPLES, _SAMPLE_STEP = 50, 8  # they are looked up once for a square of so many pixels

_TOLERANCE = 0.02  # of the range in the whole scene
# Another date's values pass the range here and there by chance. A warning needs this share of all
# pixels, or the second share of one square, which finds a small district in a large scene.
_SHARE_OF_ALL, _SHARE_OF_SQUARE = 0.01, 0.1
_SQUARE = 16


def nearby_ranges(scene: Scene, surfaces: Surfaces, units: Units) -> Floats:
    """Return a block's (2 K, rows, cols) lowest and then highest values, in the model's `units`."""
    layers, inner = read_with_margin(scene, surfaces.window, REACH)
    is_fitted, covariates = valid_pixels(layers), units.to_model(layers)[1:]
    size = 1, 2 * REACH + 1, 2 * REACH + 1
    low = minimum_filter(np.where(is_fitted, covariates, np.inf), size, mode="nearest")
    high = maximum_filter(np.where(is_fitted, covariates, -np.inf), size, mode="nearest")
    return _with_own_values(low[inner], high[inner], covariates[inner], surfaces)


class SampleRanges:
    """Finds the `nearby_ranges` of a fit to samples, from the samples nearest to each pixel."""

    def __init__(self, pixels: Floats, layers: Floats, places: Callable[..., Floats]) -> None:
        """Take the samples' columns and rows, and their (1 + K, sample) values.

        `places` puts columns and rows on the ground.
        """
        self._tree, self._layers, self._places = cKDTree(places(*pixels)), layers, places

    def read(self, surfaces: Surfaces) -> Floats:
        """Return the ranges of a block, in the model's units."""
        window, count = surfaces.window, min(_NEAREST_SAMPLES, self._tree.n)
        rows, cols = np.mgrid[window.slices][:, ::_SAMPLE_STEP, ::_SAMPLE_STEP] + _SAMPLE_STEP / 2
        _, nearest = self._tree.query(self._places(cols.ravel(), rows.ravel()), count)
        values = surfaces.units.to_model(self._layers[:, nearest])[1:]
        low, high = (
            spread_squares(ends.reshape(-1, *rows.shape), _SAMPLE_STEP, window[2:])
            for ends in (values.min(axis=-1), values.max(axis=-1))
        )
        return _with_own_values(low, high, surfaces.layers[1:], surfaces)


def _with_own_values(low: Floats, high: Floats, own: Floats, surfaces: Surfaces) -> Floats:
    """Stack the ranges, widened to each pixel's own values, so that only a change is warned of."""
    ranges = np.concatenate([np.minimum(low, own), np.maximum(high, own)])
    return np.where(np.isnan(surfaces.mean[0]), np.nan, ranges)


class NearbyTally:
    """Counts, for each covariate, the predicted pixels that lie beyond their nearby range."""

    def __init__(self, widths: Floats) -> None:
        """`widths` are those of the covariates' ranges in the whole scene, in the model's units."""
        self._tolerance = _TOLERANCE * widths[:, None, None]
        self._beyond, self._most_in_a_square = np.zeros((2, len(widths)))
        self._pixels = 0

    def add(self, covariates: Floats, ranges: Floats, side: int = 1) -> None:
        """Take a block's new covariates, with NaN where nothing is predicted, and its ranges.

        The fit saw only the means over squares of `side` of these pixels, so those are compared.
        """
        is_predicted = valid_pixels(covariates)
        low, high = np.split(square_means(ranges, side), 2)
        means, pixels = square_means(covariates, side), square_sums(is_predicted, side)
        is_beyond = np.maximum(low - means, means - high) > self._tolerance
        if side > 1:
            is_beyond &= pixels > side**2 / 2  # a sliver of a square may have any mean
        self._pixels += int(pixels.sum())
        self._beyond += (is_beyond * pixels).sum(axis=(1, 2))
        most = square_sums(is_beyond, _SQUARE).max(axis=(1, 2))
        self._most_in_a_square = np.maximum(self._most_in_a_square, most)

    def counts(self) -> list[int]:
        """Return each covariate's pixels beyond the range, or 0 if they are too few to matter."""
        matters = self._beyond > _SHARE_OF_ALL * self._pixels
        matters |= self._most_in_a_square > _SHARE_OF_SQUARE * _SQUARE**2
        return [int(count) for count in self._beyond * matters]
