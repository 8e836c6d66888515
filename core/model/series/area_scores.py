"""A zone's mean slope through time, with an error from the zone's mean scores.

A year that is dry all over the zone does not cancel in those, as a pixel's own noise does.

The mean is that of the pixels' own slopes. The map pulls a narrow zone towards its surroundings,
and that pull would not average out.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..areas import WHOLE_AREA, AreaMeans, Comparison, Zones, map_sums_by_zone
from ..pixel_weights import PixelWeights
from ..scene import Floats, Window
from .serial import SerialTable

_WILD = 8.0  # times the usual error: beyond it, the map stands in for part of a pixel's own slope

# The rows of the weighted sums over a zone's pixels.
_SIZE, _SLOPE, _BORROWED_PSD, _SQUARES, _PRODUCTS = range(5)
_SCORES = slice(5, None)


class AreaScores:
    """Adds up one covariate's slopes and scores over each zone."""

    def __init__(
        self, table: SerialTable, runs: int, zones: Zones | None, weights: PixelWeights
    ) -> None:
        self._table, self._zones, self._weights = table, zones, weights
        self.names = (WHOLE_AREA, *(zones.names if zones else ()))
        self._sums = np.zeros((_SCORES.start + runs, len(self.names)))
        self.comparison = Comparison(zones)
        self._shared = np.zeros(len(self.names))  # the area that lies in the reference zone too
        self._pixels = np.zeros(len(self.names))

    def add(self, window: Window, posterior: Floats, own: Floats) -> None:
        """Add one block to the sums of the zones that it meets.

        `posterior` is (2, height, width): the mapped slope and its PSD. `own` is (1 + run, height,
        width): the pixels' own slope, and then its scores.
        """
        valid = np.isfinite(posterior[0] + own[0])
        if not valid.any():
            return
        mapped, psd = np.where(valid, posterior, 0)
        own = np.where(valid, own, 0).astype(float)
        own_slope, scores = own[0], own[1:]
        squares, products = _score_sums(scores)
        # The share of its own slope that a pixel keeps: 1, unless its error is wild.
        most = _WILD**2 * np.median(squares[valid])
        trust = np.sqrt(np.divide(most, squares, out=np.ones_like(squares), where=squares > most))
        slope = mapped + trust * (own_slope - mapped)
        rows = valid, slope, (1 - trust) * psd, trust**2 * squares, trust**2 * products
        patches = self._zones.patches(window) if self._zones else None
        maps = np.concatenate([rows, trust * scores])
        maps *= self._weights.read(window)
        met, sums = self.comparison.zone_sums(maps, patches)
        self._pixels[met] += map_sums_by_zone(1.0 * valid, patches, self._zones)[1]
        self._sums[:, met] += sums[:-1]
        self._shared[met] += sums[-1]

    def result(self) -> Floats:
        """Return (6, zone): the pixels, size, slope, SD, difference and its SD of `AreaMeans`."""
        inside, outside = _means(self._sums), _means(self.comparison.other_sums(self._sums))
        # In a difference the years that both sides share cancel, and the other errors add up.
        contrast = inside + outside
        contrast[_SCORES] = inside[_SCORES] - outside[_SCORES]
        contrast[_BORROWED_PSD] *= self.comparison.apart(self._sums[_SIZE], self._shared)
        difference = inside[_SLOPE] - outside[_SLOPE]
        sizes = self._pixels, self._sums[_SIZE]
        return np.array([*sizes, inside[_SLOPE], self._sd(inside), difference, self._sd(contrast)])

    def _sd(self, means: Floats) -> Floats:
        """Compute the error of each zone's mean slope, from the means of the rows of the sums."""
        squares, products = _score_sums(means[_SCORES])
        # One series is little to go by, so its memory is taken to be at least its pixels'.
        of_pixels = means[_PRODUCTS] / (means[_SQUARES] + 1e-300)
        ratio = np.maximum(products / (squares + 1e-300), of_pixels)
        variance = self._table.widening**2 * squares * self._table.factor(ratio, series=1)
        return np.sqrt(variance + means[_BORROWED_PSD] ** 2)


def _means(sums: Floats) -> Floats:
    """Divide each zone's sums by its size. An empty zone gets NaN."""
    return sums / np.where(sums[_SIZE] > 1e-6, sums[_SIZE], np.nan)


def area_means(covariates: Sequence[AreaScores]) -> AreaMeans:
    """Join the results of all the covariates."""
    pixels, size, slope, sd, difference, its_sd = np.stack(
        [each.result() for each in covariates], 1
    )
    first = covariates[0]
    return AreaMeans(
        first.names, pixels, size, slope, sd, difference, its_sd, first.comparison.name
    )


def _score_sums(scores: Floats) -> tuple[Floats, Floats]:
    """Sum the squared scores, and the products of successive ones, over the first axis."""
    squares = np.einsum("g...,g...->...", scores, scores)
    products = np.einsum("g...,g...->...", scores[1:], scores[:-1])
    return squares, products
