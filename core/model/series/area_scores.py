"""A zone's mean slope through time, with an error from the zone's mean scores.

A year that is dry all over the zone does not cancel in those, as a pixel's own noise does.

The mean is that of the pixels' own slopes. The map pulls a narrow zone towards its surroundings,
and that pull would not average out.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..areas import WHOLE_AREA, AreaMeans, Zones, map_sums_by_zone
from ..scene import Floats, Window
from .serial import SerialTable

_WILD = 8.0  # times the usual error: beyond it, the map stands in for part of a pixel's own slope

# The rows of the sums over a zone's pixels.
_PIXELS, _SLOPE, _BORROWED_PSD, _SQUARES, _PRODUCTS = range(5)
_SCORES = slice(5, None)


class AreaScores:
    """Adds up one covariate's slopes and scores over each zone."""

    def __init__(self, table: SerialTable, runs: int, zones: Zones | None) -> None:
        self._table, self._zones = table, zones
        self.names = (WHOLE_AREA, *(zones.names if zones else ()))
        self._sums = np.zeros((_SCORES.start + runs, len(self.names)))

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
        met, sums = map_sums_by_zone(np.concatenate([rows, trust * scores]), patches, self._zones)
        self._sums[:, met] += sums

    def result(self) -> Floats:
        """Return (5, zone): the pixels, slope, SD, difference and its SD of `AreaMeans`."""
        whole_area = self._sums[:, :1]
        inside, outside = _means(self._sums), _means(whole_area - self._sums)
        # In a difference the years that both sides share cancel, and the other errors add up.
        contrast = inside + outside
        contrast[_SCORES] = inside[_SCORES] - outside[_SCORES]
        difference = inside[_SLOPE] - outside[_SLOPE]
        return np.array(
            [self._sums[_PIXELS], inside[_SLOPE], self._sd(inside), difference, self._sd(contrast)]
        )

    def _sd(self, means: Floats) -> Floats:
        """Compute the error of each zone's mean slope, from the means of the rows of the sums."""
        squares, products = _score_sums(means[_SCORES])
        # One series is little to go by, so its memory is taken to be at least its pixels'.
        of_pixels = means[_PRODUCTS] / (means[_SQUARES] + 1e-300)
        ratio = np.maximum(products / (squares + 1e-300), of_pixels)
        variance = self._table.widening**2 * squares * self._table.factor(ratio, series=1)
        return np.sqrt(variance + means[_BORROWED_PSD] ** 2)


def _means(sums: Floats) -> Floats:
    """Divide each zone's sums by its pixels. An empty zone gets NaN."""
    return sums / np.where(sums[_PIXELS] > 0.5, sums[_PIXELS], np.nan)


def area_means(covariates: Sequence[AreaScores]) -> AreaMeans:
    """Join the results of all the covariates."""
    return AreaMeans(covariates[0].names, *np.stack([each.result() for each in covariates], 1))


def _score_sums(scores: Floats) -> tuple[Floats, Floats]:
    """Sum the squared scores, and the products of successive ones, over the first axis."""
    squares = np.einsum("g...,g...->...", scores, scores)
    products = np.einsum("g...,g...->...", scores[1:], scores[:-1])
    return squares, products
