"""Each driver's fitted term f(x) + x B, as maps whose parts can be weighed afterwards."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..curves import Curve
from ..numerics.blur import Blur
from ..numerics.thinning import ThinnedSample
from ..scene import Floats, valid_pixels
from ..screening.descriptives import Descriptives
from ..surfaces import Surfaces, Units

_SAMPLED_PIXELS = 4000
# The mean fourth power of a map's departures from its mean, in PSDs. Pure noise gives the first,
# and from the second on, the variation counts in full. The power lets a small, sure patch count.
_UNCLEAR_VARIATION, _CLEAR_VARIATION = 3.0, 15.0


class TermMaps:
    """Makes these maps of each block, all in standard units, and tells how to combine them.

    They are the response, each covariate as it was compared with the response, x B for each
    driver, and f(x) for each curve.
    """

    def __init__(
        self,
        stats: Descriptives,
        units: Units,
        drivers: Sequence[range],
        curves: Mapping[int, Curve],
        blurs: Sequence[Blur],
    ) -> None:
        """`units` are the model's, as are the `curves`. `drivers` has the slopes of each."""
        self._drivers, self._curves, self._blurs = drivers, curves, blurs
        self._spreads, self._layers = stats.sd / units.scale, len(stats.mean)
        self.to_standard = self._spreads[1:] / self._spreads[0]  # for a slope of the model
        self.count = self._layers + len(drivers) + len(curves)
        # A term is zero at its covariate's mean, or outside its class.
        origins = stats.mean.copy()
        origins[list(stats.contrasts)] = 0
        self._origins = (origins - units.centre) / units.scale
        self._sample = ThinnedSample(1 + 3 * (self._layers - 1), _SAMPLED_PIXELS)

    def of(self, surfaces: Surfaces, pixel_weights: Floats) -> Floats:
        """Return one block's (map, rows, cols) values, and keep a sample of its slopes."""
        chosen = self._sample.choose(valid_pixels(surfaces.layers) & np.isfinite(surfaces.mean[0]))
        slopes = *surfaces.model_slope, *surfaces.mean[1:], *surfaces.model_slope_variance
        self._sample.add(*(values.take(chosen) for values in (pixel_weights, *slopes)))

        layers = surfaces.layers - self._origins[:, None, None]
        layers[1:] += surfaces.unfollowed
        by_slope = layers[1:] * surfaces.mean[1:]
        terms = [by_slope[own].sum(axis=0) for own in self._drivers]
        for k, curve in self._curves.items():
            terms.append(self._blurs[k].apply(curve.value_at(surfaces.layers[1 + k])))
        return np.concatenate([layers / self._spreads[:, None, None], terms / self._spreads[0]])

    def _sampled(self) -> tuple[Floats, ...]:
        """Return each sampled pixel's share of the area, and three (K, pixel) arrays.

        Those are the slopes, the slopes without the curves, and their variances.
        """
        fields = self._sample.fields().astype(float)
        return fields[0] / fields[0].sum(), *np.split(fields[1:], 3)

    def steepness(self) -> Floats:
        """Return the root mean square of each slope's map."""
        shares, slopes, _, _ = self._sampled()
        steepness: Floats = np.sqrt(slopes**2 @ shares) * self.to_standard
        return steepness

    def beyond_lines(self, mean: Floats, may_vary: bool = True) -> Floats:
        """Return (driver, map) weights that give what each term adds to its `mean` slopes.

        The slope on a smooth covariate can wander with whatever is broad in the response. So what
        varies with place counts only as far as it stands out from its PSD, and if it `may_vary`.
        """
        shares, _, local, variance = self._sampled()
        local_mean = local @ shares
        departures = (local - local_mean[:, None]) ** 2 / (variance + 1e-30)
        limits = _UNCLEAR_VARIATION, _CLEAR_VARIATION
        clarity = np.interp(departures**2 @ shares, limits, (0, 1))
        weights = np.zeros((len(self._drivers), self.count))
        curve_maps = {k: self.count - len(self._curves) + n for n, k in enumerate(self._curves)}
        for d, own in enumerate(self._drivers):
            weights[d, self._layers + d] = counted = may_vary * clarity[own].max()
            for k in own:
                of_curve = 0.0  # the curve's part of the mean slope
                if k in curve_maps:
                    weights[d, curve_maps[k]] = 1
                    of_curve = mean[k] - local_mean[k] * self.to_standard[k]
                weights[d, 1 + k] = -of_curve - counted * (mean[k] - of_curve)
        return weights

    def lines(self, slopes: Floats) -> Floats:
        """Return (driver, map) weights that give each driver's term with constant slopes."""
        weights = np.zeros((len(self._drivers), self.count))
        for d, own in enumerate(self._drivers):
            weights[d, 1 + own.start : 1 + own.stop] = slopes[own]
        return weights
