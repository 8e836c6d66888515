"""A zone's mean slope through time, whose mean scores are treated as a pixel's are.

A year that is dry all over the zone does not cancel in them, as a pixel's own noise does.

The mean is that of the pixels' own slopes. The map pulls a narrow zone towards its surroundings,
and that pull would not average out.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..areas import WHOLE_AREA, AreaMeans, Zones, patch_sums, zone_sums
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
        """`posterior` is the slope and its PSD. `own` is the pixels' own slope and its scores."""
        valid = np.isfinite(posterior[0] + own[0])
        if not valid.any():
            return
        (mapped, psd), own = np.where(valid, posterior, 0), np.where(valid, own, 0).astype(float)
        squares, products = _sums(own[1:])
        most = _WILD**2 * np.median(squares[valid])
        trust = np.sqrt(np.divide(most, squares, out=np.ones_like(squares), where=squares > most))
        slope = mapped + trust * (own[0] - mapped)
        maps = valid, slope, (1 - trust) * psd, trust**2 * squares, trust**2 * products
        patches = self._zones.patches(window) if self._zones else None
        met, sums = patch_sums(np.concatenate([maps, trust * own[1:]]), patches)
        met, sums = zone_sums(sums, met, self._zones)
        self._sums[:, met] += sums

    def result(self) -> Floats:
        """(5, zone): the arrays of `AreaMeans`."""
        inside, outside = _means(self._sums), _means(self._sums[:, :1] - self._sums)
        # In a difference the years that both sides share cancel, and the other errors add up.
        contrast = inside + outside
        contrast[_SCORES] = inside[_SCORES] - outside[_SCORES]
        difference = inside[_SLOPE] - outside[_SLOPE]
        return np.array(
            [self._sums[_PIXELS], inside[_SLOPE], self._sd(inside), difference, self._sd(contrast)]
        )

    def _sd(self, means: Floats) -> Floats:
        squares, products = _sums(means[_SCORES])
        # One series is little to go by, so its memory is taken to be at least its pixels'.
        of_pixels = means[_PRODUCTS] / (means[_SQUARES] + 1e-300)
        ratio = np.maximum(products / (squares + 1e-300), of_pixels)
        variance = self._table.widening**2 * squares * self._table.factor(ratio, 1)
        return np.sqrt(variance + means[_BORROWED_PSD] ** 2)


def _means(sums: Floats) -> Floats:
    """Divide each zone's sums by its pixels. An empty zone gets NaN."""
    return sums / np.where(sums[_PIXELS] > 0.5, sums[_PIXELS], np.nan)


def area_means(covariates: Sequence[AreaScores]) -> AreaMeans:
    return AreaMeans(covariates[0].names, *np.stack([each.result() for each in covariates], 1))


def _sums(scores: Floats) -> tuple[Floats, Floats]:
    """Of their squares, and of the products of successive ones."""
    pairs = (scores, scores), (scores[1:], scores[:-1])
    squares, products = (np.einsum("g...,g...->...", *pair) for pair in pairs)
    return squares, products
