"""From the blocks of a finished fit to the drivers' shares and the slopes at each scale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..curves import Curve
from ..numerics.blur import Blur
from ..scene import Floats
from ..screening.descriptives import Descriptives
from ..surfaces import Surfaces, Units
from .dependence import scale_dependence
from .octaves import Octave, OctaveSums
from .regression import Slopes, regress
from .results import DriverShares, SlopesByScale
from .shares import credited_slopes, split_variance

_LEAST_CONTRASTS = 20  # of an octave that gets slopes of its own, beside two for each slope


class DriverTally:
    """`add` every block of the maps, and then ask for the `result`.

    It sums the products of these maps, all in standard units: the response, each covariate as it
    was compared with the response, and each driver's fitted term f(x) + x B.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        stats: Descriptives,
        units: Units,
        drivers: Mapping[str, range],
        curves: Mapping[int, Curve],
        blurs: Sequence[Blur],
    ) -> None:
        """`units` are the model's, as are the `curves`. `drivers` has the slopes of each."""
        self._stats, self._drivers, self._curves, self._blurs = stats, drivers, curves, blurs
        self._spreads = stats.sd / units.scale
        # A term is zero at its covariate's mean, or outside its class.
        origins = stats.mean.copy()
        origins[list(stats.contrasts)] = 0
        self._origins = (origins - units.centre) / units.scale
        self._count = len(stats.mean) - 1
        self._sums = OctaveSums(shape, stats.pixels, 1 + self._count + len(drivers))
        self._slope_squares = np.zeros(self._count)

    def add(self, surfaces: Surfaces) -> None:
        layers = surfaces.layers - self._origins[:, None, None]
        layers[1:] += surfaces.unfollowed
        terms = layers[1:] * surfaces.mean[1:]
        for k, curve in self._curves.items():
            terms[k] += self._blurs[k].apply(curve.value_at(surfaces.layers[1 + k]))
        by_driver = [terms[own].sum(axis=0) / self._spreads[0] for own in self._drivers.values()]
        standard = layers / self._spreads[:, None, None]
        self._sums.add(surfaces.window, np.concatenate([standard, by_driver]))
        is_fitted = np.isfinite(layers[0] + terms)
        self._slope_squares += (surfaces.model_slope**2).sum(axis=(1, 2), where=is_fitted)

    def result(
        self, mean: Floats, mean_sd: Floats, scale: Floats, warned_of: Sequence[int]
    ) -> tuple[DriverShares, SlopesByScale]:
        """Split the variance, and judge the slopes at each scale.

        Args:
            mean: each slope's mean over the area, in the reported units.
            mean_sd: its SD.
            scale: turns each slope from the model's units into the reported ones.
            warned_of: the slopes that the coarser fits have already shown to depend on the scale.
        """
        to_standard = self._spreads[1:] / self._spreads[0]
        to_reported = scale / to_standard
        mean, mean_sd = np.nan_to_num([mean, mean_sd]) / to_reported
        steepness = np.sqrt(self._slope_squares / self._stats.pixels) * to_standard
        octaves = self._sums.octaves()
        least = _LEAST_CONTRASTS + 2 * self._count
        count = max(
            (n + 1 for n, each in enumerate(octaves) if each.first.contrasts >= least), default=0
        )
        slopes = [self._slopes_in(octave, mean) for octave in octaves[:count]]

        dependence = []
        for own in self._drivers.values():
            found = scale_dependence(slopes, own, steepness)
            warned = [k for k in own if k in warned_of]
            if warned and not found.depends:
                found = found._replace(depends=True, slope=warned[0])
            dependence.append(found)

        sides = tuple(octave.side for octave in octaves[:count])
        alone = (scale_dependence(slopes, range(k, k + 1), steepness) for k in range(self._count))
        is_changing = [each.depends for each in alone]
        credited = credited_slopes(slopes, mean, mean_sd, is_changing)
        rows = [*slopes, self._whole_area(octaves)]
        value = np.array([row.value for row in rows]) * to_reported
        reach = np.array([row.reach(0.05) for row in rows]) * to_reported
        by_scale = SlopesByScale(sides, value, value - reach, value + reach, tuple(dependence))
        return self._shares(octaves, sides, credited - mean), by_scale

    def _slopes_in(self, octave: Octave, mean: Floats) -> Slopes:
        """Regress one octave, once the curves and what varies with place are out of the response.

        Otherwise each octave would average a varying slope with weights of its own, and so differ.
        """
        products, contrasts = octave.second
        recipe = np.eye(1 + self._count, products.shape[-1])
        recipe[0] -= self._terms_with(-mean).sum(axis=0)
        slopes = regress(recipe @ products @ recipe.T, contrasts)
        is_blurred_away = np.array([blur.width > octave.side for blur in self._blurs])
        is_unknown = is_blurred_away | (contrasts < _LEAST_CONTRASTS / 2 + self._count)
        return slopes._replace(value=np.where(is_unknown, np.nan, slopes.value))

    def _whole_area(self, octaves: Sequence[Octave]) -> Slopes:
        """Return the ordinary regression, with errors that allow for how few its places are."""
        layers = slice(1 + self._count)
        products = np.concatenate([octave.first.by_place[:, layers, layers] for octave in octaves])
        stats = self._stats
        slopes = stats.global_regression()[1] * stats.sd[1:] / stats.sd[0]
        return regress(products, stats.pixels - 1)._replace(value=slopes)

    def _shares(
        self, octaves: Sequence[Octave], sides: tuple[int, ...], changes: Floats
    ) -> DriverShares:
        """Split each octave's variance, with the fit's slopes changed by that row of `changes`."""
        products = np.array([octave.first.by_place.sum(axis=0) for octave in octaves])
        products = np.array([*products[: len(sides)], products[len(sides) :].sum(axis=0)])
        products /= products[:, 0, 0].sum()
        explained = []
        for own, change in zip(products, changes):
            recipe = self._terms_with(change)
            explained.append(split_variance(recipe @ own @ recipe.T, most=own[0, 0]))
        return DriverShares(tuple(self._drivers), sides, products[:, 0, 0], np.array(explained))

    def _terms_with(self, change: Floats) -> Floats:
        """Return (driver, map) weights that give each term with a constant added to its slopes."""
        first_term = 1 + self._count
        recipe = np.zeros((len(self._drivers), first_term + len(self._drivers)))
        for d, own in enumerate(self._drivers.values()):
            recipe[d, first_term + d] = 1
            recipe[d, 1 + own.start : 1 + own.stop] = change[own]
        return recipe
