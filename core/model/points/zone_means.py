"""The mean prediction and the mean slopes of the whole area and of each zone, with their errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..areas import AreaMeans, Comparison, map_sums_by_zone
from ..links import LinkedSurfaces
from ..scene import Floats
from ..surfaces import Surfaces
from .area import MappedArea, PixelSample
from .posterior import Posterior
from .summary import Ratios
from .sums import KrigedSums, Sums

_LARGE_ZONE = 0.5  # of the area. The whole's sample says too little about the rest of such a zone


class ZoneMeans(NamedTuple):
    """What `PointSummary` says of the zones."""

    areas: AreaMeans
    mean: Floats
    mean_sd: Floats
    ratios: Ratios | None


class ZoneTally:
    """Adds up the finished maps by zone. `add` every block, and then ask for the `means`.

    Its rows are the prediction, each slope and, with a link, each slope on the link's scale. The
    means are those of all pixels. Their errors come from each zone's sample of pixels, to first
    order.
    """

    def __init__(self, area: MappedArea, posterior: Posterior) -> None:
        self._area, self._posterior = area, posterior
        self._count = len(posterior.units.scale) - 1
        rows = 1 + self._count * (2 if posterior.link else 1)
        self._pixels, self._sizes, self._totals = np.zeros((3, rows, len(area.names)))

    def add(self, surfaces: Surfaces) -> None:
        """Take one block of the finished maps."""
        maps = [surfaces.fitted, *surfaces.slope]
        if isinstance(surfaces, LinkedSurfaces):
            maps.extend(surfaces.link_slope)
        zones, present = self._area.zones, self._weights(surfaces)
        weights = present * self._area.pixel_weights.read(surfaces.window)
        patches = zones.patches(surfaces.window) if zones else None
        stacked = np.array([present, weights, weights * np.nan_to_num(maps)])
        met, (pixels, sizes, totals) = map_sums_by_zone(stacked, patches, zones)
        self._pixels[:, met] += pixels
        self._sizes[:, met] += sizes
        self._totals[:, met] += totals

    def means(self) -> ZoneMeans:
        """Return the means, and their errors."""
        sizes, totals = self._sizes, self._totals
        means = _divided(totals, sizes)
        comparison = Comparison(self._area.zones)
        rest_sizes = comparison.other_sums(sizes)
        rest_sizes[rest_sizes < 1e-9 * sizes[:, :1]] = 0
        differences = means - _divided(comparison.other_sums(totals), rest_sizes)
        variances, difference_variances = np.full((2, *means.shape), np.nan)
        whole = self._kriged(self._area.sample())
        variances[:, 0] = whole.covariance().diagonal()
        base = whole
        if comparison.reference and sizes[0, comparison.reference]:
            base = self._kriged(self._area.sample(comparison.reference))
        base_variances = base.covariance().diagonal()
        for zone in 1 + np.flatnonzero(sizes[0, 1:]):
            own = self._kriged(self._area.sample(zone))
            variances[:, zone] = own.covariance().diagonal()
            # The difference from the rest is a multiple of that from the whole.
            other, other_variances = base, base_variances
            multiple = _divided(sizes[:, 0], rest_sizes[:, zone])
            if comparison.reference:
                multiple = np.ones(len(multiple))
            elif sizes[0, zone] > _LARGE_ZONE * sizes[0, 0]:
                rest = self._area.rest(zone)
                if len(rest.zone) == 0:
                    continue
                other, multiple = self._kriged(rest), np.ones(len(multiple))
                other_variances = other.covariance().diagonal()
            apart = variances[:, zone] + other_variances - 2 * own.covariance(other).diagonal()
            difference_variances[:, zone] = multiple**2 * apart
        sds, difference_sds = (
            np.where(np.isnan(values), np.nan, np.sqrt(np.maximum(each, 0)))
            for values, each in ((means, variances), (differences, difference_variances))
        )
        slopes, on_the_link = slice(1, 1 + self._count), slice(1 + self._count, None)
        areas = AreaMeans(
            zones=self._area.names,
            pixels=self._pixels[slopes],
            size=sizes[slopes],
            slope=means[slopes],
            sd=sds[slopes],
            difference=differences[slopes],
            difference_sd=difference_sds[slopes],
            reference=comparison.name,
        )
        ratios = Ratios(means[on_the_link], sds[on_the_link]) if self._posterior.link else None
        return ZoneMeans(areas, means[0], sds[0], ratios)

    def _weights(self, surfaces: Surfaces) -> Floats:
        """Return how much each pixel counts in each row's mean."""
        of_slopes = self._area.weights(surfaces.covariates)
        repeats = 2 if self._posterior.link else 1
        return np.array([np.isfinite(surfaces.fitted), *np.tile(of_slopes, (repeats, 1, 1))], float)

    def _kriged(self, sample: PixelSample) -> KrigedSums:
        """Write each row's mean over some pixels as a weighted sum of the model's terms."""
        posterior, count, places = self._posterior, self._count, self._area.places(sample)
        surfaces = posterior.at(places, sample.covariates)
        layers, scale = surfaces.layers[:, 0], posterior.units.scale
        # How each row at each pixel changes with the model's sum there, and with each slope.
        by_value = np.zeros((len(self._pixels), len(places)))
        by_slope = np.zeros((count, *by_value.shape))
        gain = np.ones(len(places))
        if isinstance(surfaces, LinkedSurfaces):
            gain = surfaces.expected.gain[0]
            by_value[1 : 1 + count] = (surfaces.expected.bend * surfaces.link_slope)[:, 0] * scale[
                0
            ]
            for k in range(count):
                by_slope[k, 1 + count + k] = scale[0] / scale[1 + k]
        by_value[0] = gain * scale[0]
        for k in range(count):
            by_slope[k, 1 + k] = gain * scale[0] / scale[1 + k]
        weights = self._weights(surfaces)[:, 0]
        weights[~weights.any(axis=1)] = 1  # for a class that is too rare to have been drawn
        weights *= sample.weights
        weights /= weights.sum(axis=1, keepdims=True)
        by_value, by_slope = by_value * weights, by_slope * weights
        heights, derivatives = posterior.bends_at(layers)
        of_bends = by_value @ heights.T
        for k, rows in posterior.terms.items():
            of_bends[:, rows] += by_slope[k - 1] @ derivatives[rows].T
        of_surfaces = np.concatenate([by_value[None], by_slope + layers[1:, None] * by_value])
        return KrigedSums(Sums(places, of_surfaces, of_bends), posterior.kriging, posterior.unseen)


def _divided(totals: Floats, sizes: Floats) -> Floats:
    """Divide, with NaN where there is no area."""
    return totals / np.where(sizes > 0, sizes, np.nan)
