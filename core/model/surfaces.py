"""Estimated surfaces, and the way from the model's units to the reported ones."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..settings import Scaling
from .curves import CurveTerms
from .scene import Floats, Scene, Window
from .screening.descriptives import Descriptives


@dataclass(frozen=True)
class Units:
    """The model sees (layer - centre) / scale. Arrays run over the layers, response first."""

    centre: Floats
    scale: Floats

    @classmethod
    def identity(cls, layers: int) -> Units:
        """Return units that leave this many layers as they are."""
        return cls(np.zeros(layers), np.ones(layers))

    @classmethod
    def of(cls, stats: Descriptives, scaling: Scaling) -> Units:
        """Return the units that standardise each layer, unless `scaling` asks for none."""
        if scaling == Scaling.NONE:
            return cls.identity(len(stats.mean))
        return cls(stats.mean, stats.sd)

    def for_reporting(self, scaling: Scaling) -> Units:
        """Return the units that outputs undo: none, if they are to stay standardised."""
        return Units.identity(len(self.scale)) if scaling == Scaling.STANDARD_UNITS else self

    def to_model(self, layers: Floats) -> Floats:
        """Convert (1 + K, rows, cols) layers from the inputs' units to the model's."""
        return (layers - self.centre[:, None, None]) / self.scale[:, None, None]


class ModelScene:
    """A scene in the model's units."""

    def __init__(self, scene: Scene, units: Units) -> None:
        self.shape, self.names = scene.shape, scene.names
        self._scene, self._units = scene, units

    def read(self, window: Window) -> Floats:
        """Return a window's layers, in the model's units."""
        return self._units.to_model(self._scene.read(window))


def outer_products(mean: Floats) -> Floats:
    """Return the lower triangle of m m' for (P, ...) means, in the order of a covariance."""
    rows, cols = np.tril_indices(len(mean))
    return mean[rows] * mean[cols]


def add_to_intercept(mean: Floats, covariance: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """Return the surfaces' mean and covariance once A has become A + sum_k factors[k] B_k.

    `mean` and `covariance` are as in `Surfaces`, and `factors` is (K, rows, cols) or broadcasts
    to that. This is how the intercept makes up for a change of the covariates.
    """
    index = np.zeros((len(mean),) * 2, dtype=int)  # where each pair of surfaces has its entry
    rows, cols = np.tril_indices(len(mean))
    index[rows, cols] = index[cols, rows] = np.arange(len(rows))
    mean, covariance = mean.copy(), covariance.copy()
    mean[0] += (factors * mean[1:]).sum(axis=0)
    # First the new intercept's covariance with each of the old surfaces, and from that its own.
    first = [covariance[row[0]] + (factors * covariance[row[1:]]).sum(axis=0) for row in index]
    covariance[index[0]] = first
    covariance[0] += (factors * covariance[index[0, 1:]]).sum(axis=0)
    return mean, covariance


@dataclass(frozen=True)
class Surfaces:
    """The estimate in one window. The properties are (height, width) or (K, height, width).

    The fields are in the model's units, where surface 0 is the intercept and P = 1 + K:
    `layers` and `mean` are (P, height, width), and `covariance` holds the P (P + 1) / 2 entries
    of the lower triangle in the order of `numpy.tril_indices`. The properties apply `units` in
    reverse. Pixels without an estimate are NaN. The LASSO has no covariance and no noise.
    """

    window: Window
    units: Units
    layers: Floats
    mean: Floats
    covariance: Floats
    noise_variance: Floats
    unfollowed: Floats | float = 0.0  # each covariate as it was compared, less the covariate
    limits: tuple[float, float] = (-np.inf, np.inf)  # of the response, in the reported units
    finest: Floats | None = None  # the `bands` of the fit at the finest side, if sides are blended
    sides: Floats | None = None  # (K, height, width): the side that each slope rests on
    curves: CurveTerms | None = None  # they add to the surfaces of `mean`

    def with_slopes(self, slopes: Floats, variances: Floats) -> Surfaces:
        """Return the same fitted values with other slopes, for which the intercept makes up.

        Both arguments are (K, height, width), in the model's units. The fitted value and the slopes
        keep their correlations, so the result is still a valid covariance.
        """
        covariates = self.layers[1:]
        # Surface 0 is the fitted value while the slopes are exchanged.
        mean, covariance = add_to_intercept(self.mean, self.covariance, covariates)
        mean[1:] = slopes
        widening = [1.0, *np.sqrt(variances / np.maximum(self.model_slope_variance, 1e-300))]
        for entry, row, col in zip(covariance, *np.tril_indices(len(mean))):
            if row == col > 0:
                entry[:] = variances[row - 1]
            elif row > col:
                entry *= widening[row] * widening[col]
        mean, covariance = add_to_intercept(mean, covariance, -covariates)
        return replace(self, mean=mean, covariance=covariance)

    def clipped(self, low: float, high: float) -> Surfaces:
        """Move the intercept wherever the fitted value would pass limits in the reported units."""
        least, most = (np.array([low, high]) - self.units.centre[0]) / self.units.scale[0]
        value = self._sum_at(self.layers[1:]) + (self.curves.value if self.curves else 0)
        mean = self.mean.copy()
        mean[0] += np.clip(value, least, most) - value
        return replace(self, mean=mean, limits=(low, high))

    @property
    def bands(self) -> Floats:
        """All that prediction needs: the means, the covariance and the noise.

        The intercept is that of the blurred covariates: their detail belongs to one date only.
        """
        mean, covariance = self.mean, self.covariance
        if isinstance(self.unfollowed, np.ndarray):
            mean, covariance = add_to_intercept(mean, covariance, -self.unfollowed)
        noise = np.where(np.isnan(self.mean[0]), np.nan, self.noise_variance)
        return np.concatenate([mean, covariance, noise[None]])

    @property
    def slope(self) -> Floats:
        """Each slope, in units of the response for one unit of its covariate."""
        return self.model_slope * self._slope_scale

    @property
    def model_slope(self) -> Floats:
        """What varies with place, plus any curve's derivative, in the model's units."""
        return self.mean[1:] + self.curves.slope if self.curves else self.mean[1:]

    @property
    def slope_psd(self) -> Floats:
        """Each slope's posterior SD, in the same units."""
        return np.sqrt(self.model_slope_variance) * self._slope_scale

    @property
    def model_slope_variance(self) -> Floats:
        """Each slope's posterior variance, in the model's units."""
        rows, cols = np.tril_indices(len(self.mean))
        return self.covariance[rows == cols][1:]

    @property
    def intercept(self) -> Floats:
        """The response where all covariates are zero, so that fitted = intercept + x * slope.

        With a curve, it is the intercept of the curve's tangent at each pixel.
        """
        value = self._sum_at(self._zero_covariates)
        if self.curves:
            way_to_zero = self._zero_covariates - self.layers[1:]
            value = value + self.curves.value + (self.curves.slope * way_to_zero).sum(axis=0)
        return self._in_units(value)

    @property
    def intercept_psd(self) -> Floats:
        """The intercept's posterior SD, in the response's units."""
        return np.sqrt(self._variance_at(self._zero_covariates)) * self.units.scale[0]

    @cached_property
    def fitted(self) -> Floats:
        """The response that the model expects at each pixel's covariates."""
        return self._response_at(self.layers[1:], self.curves.value if self.curves else 0)

    @property
    def sharpened(self) -> Floats:
        """The fit if the response followed all of the covariates' detail."""
        curves = self.curves.sharp_value if self.curves else 0
        return self._response_at(self.layers[1:] - self.unfollowed, curves)

    @property
    def model_predictive_variance(self) -> Floats:
        """The variance of a new observation, in the model's units."""
        return self._variance_at(self.layers[1:]) + self.noise_variance

    @property
    def predictive_sd(self) -> Floats:
        """The SD of a new observation: the fitted value's uncertainty and the noise."""
        return np.sqrt(self.model_predictive_variance) * self.units.scale[0]

    @property
    def response(self) -> Floats:
        """The observed response, in the reported units."""
        return self._in_units(self.layers[0])

    @property
    def covariates(self) -> Floats:
        """The covariates, in the reported units."""
        return (
            self.units.centre[1:, None, None] + self.units.scale[1:, None, None] * self.layers[1:]
        )

    @cached_property
    def residual(self) -> Floats:
        """The response less the fitted value."""
        return self.response - self.fitted

    @property
    def _slope_scale(self) -> Floats:
        """What turns each slope from the model's units into the reported ones."""
        return (self.units.scale[0] / self.units.scale[1:])[:, None, None]

    @property
    def _zero_covariates(self) -> Floats:
        """Where each covariate's reported zero lies, in the model's units."""
        return (-self.units.centre[1:] / self.units.scale[1:])[:, None, None]

    def _sum_at(self, covariates: Floats) -> Floats:
        """Return A + sum of x B at these covariates, in the model's units and without curves."""
        return self.mean[0] + (self.mean[1:] * covariates).sum(axis=0)

    def _response_at(self, covariates: Floats, curves: Floats | float) -> Floats:
        """Return the expected response at these covariates, as reported and within its limits."""
        values = self._in_units(self._sum_at(covariates) + curves)
        for limit in filter(np.isfinite, self.limits):
            # Undoing the standardisation leaves a limit a rounding error away, on either side.
            values[np.abs(values - limit) < 1e-12 * self.units.scale[0]] = limit
        return np.clip(values, *self.limits)

    def _in_units(self, response: Floats) -> Floats:
        """Convert values of the response from the model's units to the reported ones."""
        return self.units.centre[0] + self.units.scale[0] * response

    def _variance_at(self, covariates: Floats) -> Floats:
        """Return the variance of A + sum of x B at these covariates: z'Cz with z = (1, x)."""
        z = [1.0, *covariates]
        variance = np.zeros(self.mean.shape[1:])
        for entry, row, col in zip(self.covariance, *np.tril_indices(len(z))):
            variance += entry * (z[row] * z[col] * (1 if row == col else 2))
        return np.maximum(variance, 0.0)
