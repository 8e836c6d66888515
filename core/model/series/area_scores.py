"""The uncertainty of a mean slope through time: a zone's mean scores are treated as a pixel's are.

A year that is dry all over the zone does not cancel in them, as a pixel's own noise does.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..areas import WHOLE_AREA, AreaMeans, Zones, patch_sums, zone_sums
from ..scene import Floats, Window
from .serial import SerialTable

_WILD = 3.0  # times the usual error: a pixel beyond it has only so much say


class AreaScores:
    """For one covariate."""

    def __init__(self, table: SerialTable, runs: int, zones: Zones | None) -> None:
        self._table, self._zones = table, zones
        self.names = (WHOLE_AREA, *(zones.names if zones else ()))
        self._sums = np.zeros((7 + runs, len(self.names)))

    def add(self, window: Window, posterior: Floats, own: Floats) -> None:
        """`posterior` is the slope and its PSD. `own` is the pixels' own slope and its scores."""
        valid = np.isfinite(posterior[0] + own[0])
        if not valid.any():
            return
        (slope, psd), own = np.where(valid, posterior, 0), np.where(valid, own, 0).astype(float)
        squares, products = _sums(own[1:])
        most = _WILD**2 * np.median(squares[valid])
        say = np.sqrt(np.divide(most, squares, out=np.ones_like(squares), where=squares > most))
        own[0] -= slope
        own *= say
        maps = valid, slope, psd, (1 - say) * psd, say**2 * squares, say**2 * products
        patches = self._zones.patches(window) if self._zones else None
        met, sums = patch_sums(np.concatenate([maps, own]), patches)
        met, sums = zone_sums(sums, met, self._zones)
        self._sums[:, met] += sums

    def result(self) -> Floats:
        """(5, zone): the arrays of `AreaMeans`."""
        sums, rest = self._sums, self._sums[:, :1] - self._sums
        own, other = (each / np.where(each[0] > 0.5, each[0], np.nan) for each in (sums, rest))
        both = own + other
        both[6:] -= 2 * other[6:]
        return np.array([sums[0], own[1], self._sd(own), own[1] - other[1], self._sd(both)])

    def _sd(self, means: Floats) -> Floats:
        """The map's mean may err by its distance from that of the pixels' own slopes as well."""
        psd, unheard, pixel_squares, pixel_products, shrinkage = means[2:7]
        squares, products = _sums(means[7:])
        # One series is little to go by, so its memory is taken to be at least its pixels'.
        ratio = np.maximum(products / (squares + 1e-300), pixel_products / (pixel_squares + 1e-300))
        variance = self._table.widening**2 * squares * self._table.factor(ratio, 1)
        return np.minimum(np.sqrt(variance + shrinkage**2 + unheard**2), psd)


def area_means(covariates: Sequence[AreaScores]) -> AreaMeans:
    return AreaMeans(covariates[0].names, *np.stack([each.result() for each in covariates], 1))


def _sums(scores: Floats) -> tuple[Floats, Floats]:
    """Of their squares, and of the products of successive ones."""
    pairs = (scores, scores), (scores[1:], scores[:-1])
    squares, products = (np.einsum("g...,g...->...", *pair) for pair in pairs)
    return squares, products
