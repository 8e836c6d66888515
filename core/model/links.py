"""The log and the logit link: from a sum of surfaces to a count, an amount or a share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from .scene import Floats
from .surfaces import Surfaces

LOG, LOGIT = "log", "logit"

# Gauss-Hermite quadrature, for the mean of a function of a standard normal value.
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
WEIGHTS = WEIGHTS / WEIGHTS.sum()

_LARGEST_EXPONENT = 60.0  # keeps a wild extrapolation within Float32
_LARGEST_VARIANCE = 9.0  # of a logarithm; beyond it a PSD only says that nothing is known


class Expectation(NamedTuple):
    """What a normal value on the link's scale comes to in the response's units."""

    mean: Floats
    variance: Floats  # of the rate or the share, without the chance in counting
    gain: Floats  # the mean's derivative by the value on the link's scale
    bend: Floats  # its second derivative


class LinkFunction(NamedTuple):
    """Gives the response as `low` + `size` * exp(value), or as `low` + `size` * expit(value)."""

    name: str  # LOG or LOGIT
    low: float = 0.0
    size: float = 1.0
    grain: float = 0.0  # what one counted thing adds to a usual sample, before `size`
    widest: float = _LARGEST_VARIANCE  # the most variance that may raise an expected amount

    @classmethod
    def parse(cls, entries: Mapping[str, Any]) -> LinkFunction:
        """Read what `_asdict` wrote. Damage raises a KeyError, a TypeError or a ValueError."""
        numbers = [float(entries[name]) for name in cls._fields[1:]]
        if entries["name"] not in (LOG, LOGIT) or not np.isfinite(numbers).all():
            raise ValueError("This is no link.")
        return cls(entries["name"], *numbers)

    def expect(self, mean: Floats, variance: Floats) -> Expectation:
        """Average the response over a normal value on the link's scale."""
        if self.name == LOG:
            # Far from the samples the variance is huge, and ignorance must not raise the map.
            exponent = mean + np.minimum(variance, self.widest) / 2
            amount = self.size * np.exp(np.minimum(exponent, _LARGEST_EXPONENT))
            spread = amount**2 * np.expm1(np.minimum(variance, _LARGEST_VARIANCE))
            return Expectation(self.low + amount, spread, amount, amount)
        sd = np.sqrt(variance)
        first, second, third = np.zeros((3, *np.broadcast(mean, sd).shape))  # the share's moments
        for node, weight in zip(NODES, WEIGHTS):
            share = expit(mean + node * sd)
            first += weight * share
            second += weight * share * share
            third += weight * share * share * share
        return Expectation(
            mean=self.low + self.size * np.minimum(first, 1),
            variance=self.size**2 * np.maximum(second - first**2, 0),
            gain=self.size * np.maximum(first - second, 1e-30),
            bend=self.size * (first - 3 * second + 2 * third),
        )

    def sample_sd(self, expected: Expectation, grain: Floats | float) -> Floats:
        """Return the SD of a new sample with this `grain`, which adds the chance in counting."""
        return np.sqrt(expected.variance + grain * self.size * expected.gain)


@dataclass(frozen=True)
class LinkedSurfaces(Surfaces):
    """Surfaces whose sum is on a link's scale. `units` leads from the model's scale to that one.

    The fitted values, the slopes and their SDs are in the response's own units.
    """

    link: LinkFunction = LinkFunction(LOG)  # noqa: RUF009

    @classmethod
    def of(cls, surfaces: Surfaces, link: LinkFunction) -> LinkedSurfaces:
        """Put a link on some surfaces."""
        return cls(
            **{each.name: getattr(surfaces, each.name) for each in fields(Surfaces)}, link=link
        )

    @cached_property
    def expected(self) -> Expectation:
        """The response at each pixel, averaged over the noise and over what is not known."""
        value = self._sum_at(self.layers[1:]) + (self.curves.value if self.curves else 0)
        variance = self.model_predictive_variance * self.units.scale[0] ** 2
        return self.link.expect(self._in_units(value), variance)

    @cached_property
    def fitted(self) -> Floats:
        """The response that the model expects at each pixel's covariates."""
        return self.expected.mean

    @property
    def predictive_sd(self) -> Floats:
        """The SD of a new sample of the usual size."""
        return self.link.sample_sd(self.expected, self.link.grain)

    @property
    def link_slope(self) -> Floats:
        """The logarithm of the odds ratio or the rate ratio, for one unit of each covariate."""
        return self.model_slope * self._slope_scale

    @property
    def slope(self) -> Floats:
        """The change in the expected response for one unit of each covariate."""
        return self.expected.gain * self.link_slope

    @property
    def slope_psd(self) -> Floats:
        """Each slope's posterior SD, to first order. Doubt about the level is part of it."""
        count = len(self.mean)
        index = np.zeros((count, count), dtype=int)  # where each pair of surfaces has its entry
        rows, cols = np.tril_indices(count)
        index[rows, cols] = index[cols, rows] = np.arange(len(rows))
        covariates, covariance = self.layers[1:], self.covariance
        with_value = np.array(
            [
                covariance[row[0]] + (covariates * covariance[row[1:]]).sum(axis=0)
                for row in index[1:]
            ]
        )
        by_slope = self.expected.gain
        by_value = self.expected.bend * self.model_slope * self.units.scale[0]
        variance = (
            by_slope**2 * self.model_slope_variance
            + 2 * by_slope * by_value * with_value
            + by_value**2 * self._variance_at(covariates)
        )
        return np.sqrt(np.maximum(variance, 0)) * self._slope_scale
