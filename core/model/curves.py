"""A link that bends in the same way everywhere, and what it adds to the response."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .numerics.blur import Blur
from .scene import Floats, Scene, Window, read_with_margin


class Knots(NamedTuple):
    """All that is needed to evaluate a `Curve`, as plain numbers for a file."""

    x: tuple[float, ...]
    y: tuple[float, ...]
    derivative: tuple[float, ...]

    def curve(self) -> Curve:
        """Return the curve, without its uncertainty. Damaged numbers raise a ValueError."""
        x, y, derivative = values = np.array(self, dtype=float)
        if len(x) < 2 or not (np.isfinite(values).all() and (np.diff(x) > 0).all()):
            raise ValueError("These are not the knots of a curve.")
        unknown = np.full(len(x), np.nan)
        return Curve(
            x=x,
            y=y,
            sd=unknown,
            shares=unknown[1:],
            wald=np.nan,
            derivative=derivative,
            derivative_sd=unknown,
        )


@dataclass(frozen=True)
class Curve:
    """The response as a smooth function f of one covariate. Arrays run over the knots `x`.

    Its derivative runs straight from knot to knot, so f is made of parabolas. Beyond the outer
    knots the derivative stays as it is there, and f goes on in a straight line.
    """

    x: Floats
    y: Floats  # f, less its value at the middle knot
    sd: Floats  # of y
    shares: Floats  # of the pixels, between each knot and the next
    wald: float  # the evidence against a straight line: twice the log of the Bayes factor
    derivative: Floats
    derivative_sd: Floats

    @property
    def slopes(self) -> Floats:
        """The mean slope between each knot and the next."""
        return np.diff(self.y) / np.diff(self.x)

    @property
    def knot_shares(self) -> Floats:
        """The share of the pixels that is nearest to each knot, roughly."""
        return np.convolve(self.shares, [0.5, 0.5])

    @property
    def steepness(self) -> float:
        """The root mean square of the slope over the pixels."""
        return float(np.sqrt(self.shares @ self.slopes**2))

    @property
    def bend(self) -> float:
        """The SD of the slope over the pixels, as a share of its root mean square."""
        mean = self.shares @ self.slopes
        return float(max(1 - float(mean) ** 2 / (self.steepness**2 + 1e-300), 0) ** 0.5)

    @property
    def departure(self) -> float:
        """The SD over the pixels of what the best straight line leaves of the curve."""
        weights = self.knot_shares
        x, y = self.x - weights @ self.x, self.y - weights @ self.y
        line = x * (weights @ (x * y)) / (weights @ x**2)
        return float(np.sqrt(weights @ (y - line) ** 2))

    def slope_at(self, values: Floats) -> Floats:
        """Return the derivative at some values of the covariate."""
        return np.interp(values, self.x, self.derivative)

    def value_at(self, values: Floats) -> Floats:
        """Return f at some values of the covariate."""
        inside = np.clip(values, self.x[0], self.x[-1])
        knot = np.maximum(np.searchsorted(self.x, inside) - 1, 0)  # the last one below
        slope = self.slope_at(inside)
        rise = (inside - self.x[knot]) * (self.derivative[knot] + slope) / 2
        return self.y[knot] + rise + slope * (values - inside)

    def tangent_at(self, value: float) -> Curve:
        """Return the straight line that touches the curve at one value of the covariate."""
        at = np.array([value])
        slope = self.slope_at(at) * np.ones(len(self.x))
        return replace(self, y=self.value_at(at) + slope * (self.x - value), derivative=slope)

    def turning_point(self, knot: int) -> float:
        """Return where the slope passes zero, beside the knot of a peak or a trough."""
        near = np.linspace(self.x[max(knot - 1, 0)], self.x[min(knot + 1, len(self.x) - 1)], 201)
        values = self.value_at(near)
        is_peak = self.y[knot] > (values[0] + values[-1]) / 2
        return float(near[values.argmax() if is_peak else values.argmin()])

    def knots(self) -> Knots:
        """Return what a file keeps of the curve."""
        return Knots(*(tuple(each.tolist()) for each in (self.x, self.y, self.derivative)))

    def in_units(self, centre: float, x_scale: float, y_scale: float) -> Curve:
        """Return the curve of y_scale * response on centre + x_scale * covariate."""
        return replace(
            self,
            x=centre + x_scale * self.x,
            y=self.y * y_scale,
            sd=self.sd * y_scale,
            derivative=self.derivative * y_scale / x_scale,
            derivative_sd=self.derivative_sd * y_scale / x_scale,
        )


class CurveTerms(NamedTuple):
    """What all the curves of a fit come to in one window, in the model's units."""

    value: Floats  # (rows, cols): their sum, blurred as the response is
    sharp_value: Floats  # the same, with all of the covariates' detail
    slope: Floats  # (K, rows, cols): each derivative, and 0 for a straight link

    def within(self, index: tuple[Any, slice, slice]) -> CurveTerms:
        """Cut the same part from each map."""
        return CurveTerms(*(each[index] for each in self))


def curve_terms(
    curves: Mapping[int, Curve], blurs: Sequence[Blur], covariates: Floats
) -> CurveTerms:
    """Evaluate the curves on (K, rows, cols) covariates, by whose places they are keyed.

    The response bends before a sensor blurs it, so each curve is taken first and then blurred.
    """
    value, sharp_value = np.zeros((2, *covariates.shape[1:]))
    slope = np.zeros(covariates.shape)
    for k, curve in curves.items():
        term = curve.value_at(covariates[k])
        sharp_value += term
        value += blurs[k].apply(term)
        slope[k] = curve.slope_at(covariates[k])
    return CurveTerms(value, sharp_value, slope)


def straightened(layers: Floats, curves: Mapping[int, Curve], blurs: Sequence[Blur]) -> Floats:
    """Return (1 + K, rows, cols) layers whose response has had the curves taken out."""
    layers = layers.copy()
    for k, curve in curves.items():
        layers[0] -= blurs[k].apply(curve.value_at(layers[1 + k]))
    return layers


class StraightenedScene:
    """A scene, in the model's units, whose response has had the curves taken out."""

    def __init__(self, scene: Scene, curves: Mapping[int, Curve], blurs: Sequence[Blur]) -> None:
        self.shape, self.names = scene.shape, scene.names
        self._scene, self._curves, self._blurs = scene, curves, blurs
        self._margin = max((blurs[k].reach for k in curves), default=0)

    def read(self, window: Window) -> Floats:
        """Return a window's layers, with the curves taken out of the response."""
        layers, inner = read_with_margin(self._scene, window, self._margin)
        return straightened(layers, self._curves, self._blurs)[inner]

    def terms(self, window: Window) -> CurveTerms:
        """Return what was taken out of a window."""
        layers, inner = read_with_margin(self._scene, window, self._margin)
        return curve_terms(self._curves, self._blurs, layers[1:]).within(inner)


class CurveRangeTally:
    """Counts the pixels at which a curve is used beyond the values that it was fitted to."""

    def __init__(
        self, names: Sequence[str], low: Floats, high: Floats, curved: Collection[int]
    ) -> None:
        """Take each covariate's name and fitted range, and the places of those with a curve."""
        self._names, self._low, self._high = names, low, high
        self._beyond, self._pixels = dict.fromkeys(curved, 0), 0

    def add(self, covariates: Floats) -> None:
        """Count the (K, pixel) values, in the inputs' units, that lie beyond the range."""
        self._pixels += covariates.shape[1]
        for k in self._beyond:
            excess = np.maximum(self._low[k] - covariates[k], covariates[k] - self._high[k])
            rounding = 1e-6 * (self._high[k] - self._low[k])
            self._beyond[k] += int(np.count_nonzero(excess > rounding))

    def warnings(self) -> list[str]:
        """Warn of each curve that was used beyond its range."""
        return [
            f"Covariate '{self._names[k]}' lies beyond the range of its fitted curve "
            f"({self._low[k]:.4g} to {self._high[k]:.4g}) at {count:,} of the {self._pixels:,} "
            "predicted pixels. There the curve goes on in a straight line, which is a guess: "
            "those values are less sure than their SD says."
            for k, count in self._beyond.items()
            if count
        ]
