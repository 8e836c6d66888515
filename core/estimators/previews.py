"""Small copies of the maps, kept while they stream past, for the limits and for the report."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..model.areas import Zones
from ..model.numerics.array_types import Indices, NDArray
from ..model.pixel_weights import EQUAL_WEIGHTS, PixelWeights
from ..model.scene import Floats, Window, blocks
from ..model.series.change_maps import ChangeMaps
from ..model.surfaces import Surfaces

_MAX_SIDE = 480
_MAX_VALUES = 2_500_000  # over all maps, so that many covariates do not swell the page
_MAX_PRINTED_SIDE, _MAX_PRINTED_VALUES = 1200, 25_000_000
_NO_PIXEL = np.iinfo(np.int64).max


class Previews:
    """Small copies of the maps.

    A dot of a small map shows the first pixel with an estimate among those that it stands for.
    Averages would hide the residuals' size, and a regular sample could miss a thin study area.
    So a dot at a ragged edge stands for fewer pixels than others. Each dot counts by its
    `weights`, which add up the `pixel_weights` of those that it stands for.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        covariates: int,
        pixel_weights: PixelWeights = EQUAL_WEIGHTS,
        for_print: bool = False,
    ) -> None:
        maps = 3 * covariates + 3  # slopes, PSDs and covariates; response, fit and residual
        side = min(_MAX_SIDE, math.isqrt(_MAX_VALUES // maps))
        if for_print:
            side = min(_MAX_PRINTED_SIDE, math.isqrt(_MAX_PRINTED_VALUES // maps))
        self.shape, self._pixel_weights = shape, pixel_weights
        self.steps = tuple(math.ceil(length / side) for length in shape)
        dots = tuple(math.ceil(length / step) for length, step in zip(shape, self.steps))
        self._shown = np.full(dots, _NO_PIXEL, np.int64)
        self.weights = np.zeros(dots)
        self._maps = np.full((maps + covariates, *dots), np.nan)
        self.slope, self.slope_psd, self.covariates = np.split(self._maps[: 3 * covariates], 3)
        self.response, self.fitted, self.residual = self._maps[3 * covariates : maps]
        self.sides = self._maps[maps:]  # that each slope rests on
        self.change = ChangeMaps(np.full(dots, np.nan), np.full(dots, np.nan), np.zeros(dots, bool))
        self.strongest = np.full(dots, np.nan)  # the codes of STRONGEST
        self.zones: Indices | None = None  # each dot's patch of zones, if outlines are drawn

    def add(self, surfaces: Surfaces) -> None:
        """Take one block. The order of the blocks makes no difference."""
        fit = [*surfaces.covariates, surfaces.response, surfaces.fitted, surfaces.residual]
        if surfaces.sides is not None:
            fit.extend(surfaces.sides)
        self.add_slopes(surfaces.window, surfaces.slope, surfaces.slope_psd, *fit)

    def add_slopes(self, window: Window, slope: Floats, psd: Floats, *fit: Floats) -> None:
        """Take a block's slopes and PSDs. Without `fit`, the other maps stay empty."""
        self._sample([*slope, *psd, *fit], np.isfinite(slope[0]), window)

    def add_changes(self, window: Window, change: ChangeMaps) -> None:
        """Take a block's lasting changes, after its slopes."""
        self._at_shown_pixels(window, self.change, change)

    def add_strongest(self, window: Window, codes: Floats) -> None:
        """Take a block of STRONGEST, after its slopes."""
        self._at_shown_pixels(window, [self.strongest], [codes])

    def add_zones(self, zones: Zones) -> None:
        """Note the patch of zones at each dot's first pixel, whether it has an estimate or not."""
        self.zones = np.zeros(self._shown.shape, np.intp)
        for window in blocks(self.shape):
            rows, cols = (
                np.arange(-(-span.start // step) * step, span.stop, step)
                for span, step in zip(window.slices, self.steps)
            )
            patches = zones.patches(window)[np.ix_(rows - window.row, cols - window.col)]
            self.zones[np.ix_(rows // self.steps[0], cols // self.steps[1])] = patches

    def _at_shown_pixels(
        self, window: Window, previews: Iterable[NDArray[Any]], maps: Iterable[NDArray[Any]]
    ) -> None:
        """Fill more previews from a block's maps, at the pixels that the dots already show."""
        dots = tuple(
            slice(span.start // step, (span.stop - 1) // step + 1)
            for span, step in zip(window.slices, self.steps)
        )
        rows, cols = np.divmod(self._shown[dots], self.shape[1])
        rows, cols = rows - window.row, cols - window.col
        inside = (rows >= 0) & (rows < window.height) & (cols >= 0) & (cols < window.width)
        for small, full in zip(previews, maps):
            small[dots][inside] = full[rows[inside], cols[inside]]

    @property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.slope[0]).any())

    @property
    def has_response(self) -> bool:
        return bool(np.isfinite(self.response).any())

    @property
    def pixels(self) -> NDArray[np.int64]:
        """The flat indices of the pixels that the dots show."""
        return self._shown[self._shown != _NO_PIXEL]

    def _sample(self, maps: list[Floats], estimated: NDArray[np.bool_], window: Window) -> None:
        """Weigh a block's estimates in each dot, and show its first if that is the earliest yet."""
        rows, cols = np.ogrid[window.slices]
        first = np.where(estimated, rows.astype(np.int64) * self.shape[1] + cols, _NO_PIXEL)
        weights, spans = estimated * self._pixel_weights.read(window), []
        for axis, positions in enumerate((rows, cols)):
            met, starts = np.unique(positions // self.steps[axis], return_index=True)
            weights = np.add.reduceat(weights, starts, axis)
            spans.append(slice(met[0], met[-1] + 1))
            first = np.minimum.reduceat(first, starts, axis)
        self.weights[tuple(spans)] += weights
        pixels = first[first != _NO_PIXEL]
        row, col = np.divmod(pixels, self.shape[1])
        earlier = pixels < self._shown[row // self.steps[0], col // self.steps[1]]
        row, col = row[earlier], col[earlier]
        dots = row // self.steps[0], col // self.steps[1]
        self._shown[dots] = pixels[earlier]
        for small, full in zip(self._maps, maps):
            small[dots] = full[row - window.row, col - window.col]


def fair_sample(weights: Floats) -> NDArray[np.intp]:
    """Draw as many flat indices as there are dots with weight, each as often as it deserves."""
    totals, count = np.cumsum(weights), np.count_nonzero(weights)
    return np.searchsorted(totals, (np.arange(count) + 0.5) * totals[-1] / count)


def usual_range(values: Floats, tail: float = 2) -> tuple[float, float]:
    """Return a map's range without this percentage at each end, as QGIS stretches its layers."""
    found = values[np.isfinite(values)]
    low, high = np.percentile(found, [tail, 100 - tail]) if found.size else (math.nan, math.nan)
    return float(low), float(high)
