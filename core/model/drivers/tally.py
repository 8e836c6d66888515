"""From the blocks of a finished fit to the drivers' shares and the slopes at each scale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..curves import Curve
from ..numerics.blur import Blur
from ..pixel_weights import PixelWeights
from ..scene import Floats
from ..screening.descriptives import Descriptives
from ..surfaces import Surfaces, Units
from .dependence import scale_dependence
from .octaves import Octave, OctaveSums
from .regression import Slopes, regress
from .results import DriverShares, ScaleDependence, SlopesByScale
from .shares import clarity, credited_slopes, share_range, split_variance
from .terms import TermMaps

_SPARE_CONTRASTS = 10  # beyond the number of slopes, for an octave to get slopes of its own
_BROAD_ROWS = (
    2  # of the shares: these last ones rest on too few places to vouch for a varying slope
)


class DriverTally:
    """`add` every block of the maps, and then ask for the `result` once."""

    def __init__(
        self,
        shape: tuple[int, int],
        stats: Descriptives,
        units: Units,
        drivers: Mapping[str, range],
        curves: Mapping[int, Curve],
        blurs: Sequence[Blur],
        weights: PixelWeights,
    ) -> None:
        """`units` are the model's, as are the `curves`. `drivers` has the slopes of each."""
        self._stats, self._drivers, self._blurs = stats, drivers, blurs
        self._curved, self._weights = list(curves), weights
        self._terms = TermMaps(stats, units, list(drivers.values()), curves, blurs)
        self._sums = OctaveSums(shape, stats.pixels, self._terms.count)
        self._least_contrasts = _SPARE_CONTRASTS + len(blurs)

    def add(self, surfaces: Surfaces) -> None:
        weights = self._weights.read(surfaces.window)
        self._sums.add(surfaces.window, self._terms.of(surfaces, weights), weights)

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
        to_reported = scale / self._terms.to_standard
        mean, mean_sd = np.nan_to_num([mean, mean_sd]) / to_reported
        beyond_lines, steepness = self._terms.beyond_lines(mean), self._terms.steepness()
        octaves = self._sums.octaves()
        usable = [each.side for each in octaves if each.second.contrasts >= self._least_contrasts]
        sides = tuple(each.side for each in octaves if each.side <= max(usable, default=0))
        slopes = [self._slopes_in(octave, beyond_lines) for octave in octaves[: len(sides)]]

        alone = (scale_dependence(slopes, range(k, k + 1), steepness) for k in range(len(mean)))
        credited = credited_slopes(slopes, mean, mean_sd, [each.depends for each in alone])
        weights = clarity(slopes, mean, mean_sd)
        weights[self._curved] = 1  # a curve is fitted only on overwhelming evidence
        shares = self._shares(_by_row(octaves, len(sides)), sides, mean, credited, weights)

        dependence = tuple(
            _with_warnings(scale_dependence(slopes, own, steepness), own, warned_of)
            for own in self._drivers.values()
        )
        rows = [*slopes, self._whole_area(octaves)]
        value = np.array([row.value for row in rows]) * to_reported
        reach = np.array([row.reach(0.05) for row in rows]) * to_reported
        return shares, SlopesByScale(sides, value, value - reach, value + reach, dependence)

    def _slopes_in(self, octave: Octave, beyond_lines: Floats) -> Slopes:
        """Regress one octave, once the curves and what varies with place are out of the response.

        Otherwise each octave would average a varying slope with weights of its own, and so differ.
        """
        products, contrasts = octave.second
        weights = np.eye(len(self._stats.mean), self._terms.count)
        weights[0] -= beyond_lines.sum(axis=0)
        slopes = regress(weights @ products @ weights.T, contrasts)
        is_blurred_away = np.array([blur.width > octave.side for blur in self._blurs])
        is_unknown = is_blurred_away | (contrasts < self._least_contrasts)
        return slopes._replace(value=np.where(is_unknown, np.nan, slopes.value))

    def _whole_area(self, octaves: Sequence[Octave]) -> Slopes:
        """Return the ordinary regression, with errors that allow for how few its places are."""
        stats, layers = self._stats, slice(len(self._stats.mean))
        products = np.concatenate([octave.first.by_place[:, layers, layers] for octave in octaves])
        slopes = stats.global_regression()[1] * stats.sd[1:] / stats.sd[0]
        return regress(products, stats.pixels - 1)._replace(value=slopes)

    def _shares(
        self,
        products: Floats,
        sides: tuple[int, ...],
        mean: Floats,
        credited: tuple[Floats, Floats],
        weights: Floats,
    ) -> DriverShares:
        """Split the variance in each row of `products`, and find the range of each driver's share.

        `credited` has each row's slopes and their errors, and `weights` how clear each slope is.
        """
        slopes, covariances = credited
        beyond_lines, variance = self._terms.beyond_lines(mean), products[:, 0, 0]

        def split(row: int, own_slopes: Floats, beyond: Floats) -> Floats:
            terms = beyond + self._terms.lines(own_slopes)
            return split_variance(terms @ products[row] @ terms.T, most=variance[row])

        rows, clear = range(len(products)), slopes * weights
        explained = np.array([split(row, clear[row], beyond_lines) for row in rows])
        generous = np.array([split(row, slopes[row], beyond_lines) for row in rows])
        # The slope on a smooth driver can bend to fit whatever is broad in the response.
        doubtful, curves_alone = explained.copy(), self._terms.beyond_lines(mean, may_vary=False)
        for row in rows[-_BROAD_ROWS:]:
            doubtful[row] = np.minimum(explained[row], split(row, clear[row], curves_alone))
        covariates = slice(1, 1 + len(mean))
        errors = covariances * products[:, covariates, covariates]
        error = np.array(
            [errors[:, own][:, :, own].sum(axis=(1, 2)) for own in self._drivers.values()]
        )
        ranges = share_range(doubtful, np.maximum(generous, explained), error.T, variance[:, None])
        return DriverShares(tuple(self._drivers), sides, variance, explained, ranges.sum(axis=1))


def _by_row(octaves: Sequence[Octave], kept: int) -> Floats:
    """Return the first octaves' products and the sum of the rest, over the response's variance."""
    products = np.array([octave.first.by_place.sum(axis=0) for octave in octaves])
    products = np.array([*products[:kept], products[kept:].sum(axis=0)])
    products /= products[:, 0, 0].sum()
    return products


def _with_warnings(found: ScaleDependence, own: range, warned_of: Sequence[int]) -> ScaleDependence:
    """Never deny what the fit has warned of, which may hold in a part of the area only."""
    warned = [k for k in own if k in warned_of]
    if warned and not found.depends:
        return ScaleDependence(depends=True, slope=warned[0])
    return found
