"""The fitted model at any place and any covariates, in the inputs' units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..curves import Curve, CurveTerms
from ..links import LinkedSurfaces, LinkFunction
from ..scene import Floats, Window
from ..surfaces import Surfaces, Units
from .covariance import BEND_TERMS
from .kriging import Kriging
from .unseen import Unseen


class Posterior:
    """Turns kriged channels and covariates into `Surfaces`."""

    def __init__(
        self,
        kriging: Kriging,
        unseen: Unseen,
        units: Units,
        link: LinkFunction | None,
        limits: tuple[float, float],
    ) -> None:
        self.kriging, self.unseen = kriging, unseen
        self.units, self.link, self.limits = units, link, limits
        self._count = count = len(units.scale)
        self._weights = kriging.coefficients[count:]
        self._weight_covariance = kriging.coefficient_covariance[count:, count:]
        # Each bend's rows among the weights, by its surface.
        self.terms = {
            k: slice(BEND_TERMS * number, BEND_TERMS * (number + 1))
            for number, k in enumerate(kriging.prior.bends)
        }

    @property
    def curves(self) -> dict[int, Curve]:
        """What each bend adds to its straight line, by covariate and in the model's units."""
        bends = self.kriging.prior.bends
        return {k - 1: bends[k].curve(self._weights[rows]) for k, rows in self.terms.items()}

    def channels(self, places: Floats) -> Floats:
        """Return the channels of `Kriging.at`, with the variance of what is unseen added."""
        channels = self.kriging.at(places)
        rows, cols = np.tril_indices(self._count)
        channels[self._count + np.flatnonzero(rows == cols)] += self.unseen.variances(places)
        return channels

    def at(self, places: Floats, covariates: Floats) -> Surfaces:
        """Return the surfaces at some places with their (K, place) covariates, as one row."""
        window = Window(0, 0, 1, len(places))
        return self.surfaces(window, self.channels(places)[:, None], covariates[:, None])

    def surfaces(self, window: Window, channels: Floats, covariates: Floats) -> Surfaces:
        """Join (channel, rows, cols) channels and (K, rows, cols) covariates."""
        count = self._count
        layers = self.units.to_model(np.insert(covariates, 0, np.nan, axis=0))
        mean, covariance, with_bends = np.split(channels, [count, count * (count + 3) // 2])
        mean = mean.copy()  # a view would keep all the channels in memory
        noise = np.where(np.isnan(mean[0]), np.nan, self.kriging.prior.covariance.noise.total)
        surfaces = Surfaces(window, self.units, layers, mean, covariance, noise)
        if self.terms:
            surfaces = self._bent(surfaces, with_bends.reshape(count, -1, *noise.shape))
        if self.link:
            return LinkedSurfaces.of(surfaces, self.link)
        return replace(surfaces, limits=self.limits)

    def bends_at(self, layers: Floats) -> tuple[Floats, Floats]:
        """Return all bends' functions and their derivatives, at (1 + K, ...) standard layers."""
        heights, slopes = np.empty((2, len(self._weights), *layers.shape[1:]))
        for k, rows in self.terms.items():
            heights[rows], slopes[rows] = self.kriging.prior.bends[k].at(layers[k])
        return heights, slopes

    def _bent(self, surfaces: Surfaces, with_bends: Floats) -> Surfaces:
        """Add the curves. `with_bends` is each surface's covariance with their weights.

        The covariance becomes that of the tangent at each pixel's own covariates. So it gives the
        right variances there, both of the fitted value and of each slope.
        """
        layers = surfaces.layers
        heights, derivatives = self.bends_at(layers)
        value, slopes = np.tensordot(self._weights, heights, 1), np.zeros_like(layers[1:])
        # What each surface of the tangent gains: some of the weights, each times a map.
        gains = {0: (slice(None), heights)}
        for k, rows in self.terms.items():
            slopes[k - 1] = np.tensordot(self._weights[rows], derivatives[rows], 1)
            heights[rows] -= layers[k] * derivatives[rows]
            gains[k] = rows, derivatives[rows]
        covariance = surfaces.covariance.copy()
        entries = {pair: n for n, pair in enumerate(zip(*np.tril_indices(self._count)))}
        for second in range(self._count):
            # Each pair of gains is met twice, so half of their covariance is added each time.
            crossed = with_bends[second]
            if second in gains:
                rows, maps = gains[second]
                crossed = crossed + np.tensordot(self._weight_covariance[:, rows] / 2, maps, 1)
            for first, (rows, maps) in gains.items():
                added = np.einsum("j...,j...->...", maps, crossed[rows])
                entry = entries[max(first, second), min(first, second)]
                covariance[entry] += 2 * added if first == second else added
        return replace(surfaces, covariance=covariance, curves=CurveTerms(value, value, slopes))
