"""Values that lie far from their pixel's own regression for a short while, as unmasked cloud does.

They are left out, so the fit that follows is plain least squares on the dates that are kept.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..numerics.array_types import NDArray
from ..scene import Flags, Floats
from .baseline import Part
from .changes import steps_under_outliers
from .own_slopes import SPARE_DATES, fewest_dates

_ROUNDS = 3
_REACH = 2.0  # in SDs: a residual of this size has a quarter of the weight
_WEIGHTED_VARIANCE = 0.5  # of normal noise, under those weights
_SUSPECT = 3.0  # SDs
_CHANCE = 0.001  # that normal noise is called an outlier
_LEAST_WEIGHT = 1e-6  # so that a part of the year whose dates are all suspect keeps a level
_LASTING_YEARS, _LASTING_DATES = 1 / 3, (3, 8)
_MOST_TIES = 0.25  # of successive values: beyond it, as in dry days, the rest are no outliers
# The share of the scene's noise variance that they must make up. Amounts such as rain have a long
# upper tail by nature, so high values need more.
_WORTH_IT_IF_LOW, _WORTH_IT_IF_HIGH = 0.2, 0.4
_FAR_QUIETER = 0.7  # of the SD without a step
_LEVEL_DATES = 5  # that are no outliers, on each side of that step
_LEAST_SPREAD = 0.5
_ROUNDING = 1e-5  # of a pixel's spread, in single precision
_LEAST_LINE = (2 / 365) ** 2  # the sum of squares, in years, of a part's days
_TINY = np.float32(1e-12)


def seasonal_spreads(sample: Floats, parts: tuple[Part, ...]) -> tuple[float, ...]:
    """Measure how noisy each part of the year is, relatively. `sample` is (1 + K, date, pixel)."""
    seasons = [part for part in parts if part.column is None]
    if len(seasons) == 1:
        return (1.0,)
    sizes = np.abs(_Search(sample, parts, np.ones(sample.shape[1])).standard)
    found = np.array([np.nanmedian(np.append(sizes[part.dates], 0)) for part in seasons])
    return tuple(np.maximum(found / (np.median(found) or 1), _LEAST_SPREAD).round(2).tolist())


def harm_the_scene(
    signs: NDArray[np.int8], sample: Floats, parts: tuple[Part, ...], spreads: tuple[float, ...]
) -> bool:
    """Tell whether the outliers that `find_outliers` gave make up much of the sample's noise."""
    regression = _Regression(sample, parts, _spread_by_date(parts, spreads, len(signs)))
    kept = regression.valid & (signs == 0)
    before, after = (regression.variance(each).sum() for each in (regression.valid, kept))
    share = _WORTH_IT_IF_LOW if signs.sum() < 0 else _WORTH_IT_IF_HIGH
    return bool(after < (1 - share) * before)


def find_outliers(
    values: Floats,
    parts: tuple[Part, ...],
    times: Floats,
    spreads: tuple[float, ...],
    beside_steps: bool = True,
) -> NDArray[np.int8]:
    """Mark the response's (date, pixel) outliers: -1 if too low, 1 if too high, and else 0.

    `values` is (1 + K, date, pixel), and `spreads` comes from `seasonal_spreads`. Far values that
    last are no outliers, and a pixel loses none if it would be left with too few dates. With
    `beside_steps`, a pixel that has a lasting change is judged by its two levels.
    """
    search = _Search(values, parts, _spread_by_date(parts, spreads, len(times)))
    if beside_steps:
        search.repeat_beside_steps()
    usual_gap = np.median(np.diff(times))
    lasting = int(np.clip(round(_LASTING_YEARS / usual_gap), *_LASTING_DATES))
    outliers = search.far & ~_is_lasting(search.standard, search.far, lasting)
    valid = ~np.isnan(search.standard)
    ties = np.count_nonzero(values[0, 1:] == values[0, :-1], axis=0)
    pairs = np.count_nonzero(valid[1:] & valid[:-1], axis=0)
    left = np.count_nonzero(valid & ~outliers, axis=0)
    has_enough = left >= np.maximum(search.terms + SPARE_DATES, fewest_dates(len(times)))
    outliers &= has_enough & (ties <= _MOST_TIES * pairs)
    return outliers * np.where(search.standard < 0, np.int8(-1), np.int8(1))


def distances_from_fit(values: Floats, parts: tuple[Part, ...], kept: Flags) -> Floats:
    """Return the response's (date, pixel) residuals from a regression on the `kept` values."""
    regression = _Regression(values, parts, np.ones(len(kept)))
    weights = kept + regression.valid * np.float32(_LEAST_WEIGHT)
    return regression.residuals(weights) * regression.unit


def _spread_by_date(parts: tuple[Part, ...], spreads: Any, dates: int) -> Floats:
    """Give each date the spread of its part of the year."""
    by_date = np.ones(dates)
    for part, spread in zip(parts, spreads):
        by_date[part.dates] = spread
    return by_date


class _Search:
    """A robust regression at each pixel, which finds the values that are `far` from it.

    Far values lose their weight round by round, and suspects are then tested against the rest.
    `standard` has the residuals in SDs, and NaN where there is no value. `terms` is the number that
    each pixel fits.
    """

    def __init__(self, values: Floats, parts: tuple[Part, ...], spreads: Floats) -> None:
        self._values, self._parts, self._spreads = values, parts, spreads
        regression = _Regression(values, parts, spreads)
        valid = regression.valid
        leverage = np.zeros(valid.shape, np.float32)
        weights = valid.astype(np.float32)
        squares = regression.residuals(weights, leverage) ** 2
        self.terms, dates = leverage.sum(axis=0).round(), np.count_nonzero(valid, axis=0)
        # Residuals are smaller than the noise, because the fitted terms take some of it.
        inflation = (dates / np.maximum(dates - self.terms, 1)).astype(np.float32)
        variance = _weighted_mean(squares, weights) / _WEIGHTED_VARIANCE / 2
        for _ in range(_ROUNDS):  # reweighted least squares
            weights = valid / (1 + squares / (_REACH**2 * variance + _ROUNDING**2)) ** 2
            squares = regression.residuals(weights) ** 2
            variance = _weighted_mean(squares, weights) * inflation / _WEIGHTED_VARIANCE

        # Fit the trusted dates alone, and test each of the others by Student's t.
        trusted = valid & (squares <= _SUSPECT**2 * variance)
        leverage[:] = 0
        residuals = regression.residuals(trusted + valid * np.float32(_LEAST_WEIGHT), leverage)
        freedom = np.maximum(np.count_nonzero(trusted, axis=0) - self.terms, 1).astype(int)
        sd = np.sqrt((residuals**2).sum(axis=0, where=trusted) / freedom) + _ROUNDING
        self._sd = sd
        self.standard = np.where(valid, residuals / sd.astype(np.float32), np.nan)
        every_freedom = np.arange(1, len(valid) + 1)
        limits = stdtrit(every_freedom, 1 - _CHANCE / 2).astype(np.float32)
        # A part of the year with no trusted date has a huge leverage, and its mean for a level.
        doubt = 1 + np.minimum(leverage, 3)
        self.far = ~trusted & (self.standard**2 > limits[freedom - 1] ** 2 * doubt)

    def repeat_beside_steps(self) -> None:
        """Search again where a lasting change makes the noise look large, and so hides cloud."""
        pixels, start = steps_under_outliers(self.standard)
        if not len(pixels):
            return
        step = np.arange(len(self.standard))[:, None] >= start
        values = np.concatenate([self._values.take(pixels, axis=2), step[None]])
        again = _Search(values, self._parts, self._spreads)
        is_better = again._sd < _FAR_QUIETER * self._sd[pixels]
        # A few cloudy dates at an end look like a level too.
        kept = ~np.isnan(again.standard) & ~again.far
        for level in (step, ~step):
            is_better &= np.count_nonzero(kept & level, axis=0) >= _LEVEL_DATES
        self.standard[:, pixels[is_better]] = again.standard[:, is_better]
        self.far[:, pixels[is_better]] = again.far[:, is_better]


class _Regression:
    """Weighted least squares at each pixel, in single precision, on standardised layers."""

    def __init__(self, values: Floats, parts: tuple[Part, ...], spreads: Floats) -> None:
        self.valid = ~np.isnan(values).any(axis=0)
        self._seasons = [part for part in parts if part.column is None]
        self._spreads = spreads[:, None].astype(np.float32)
        curves = [part.column for part in parts if part.column is not None]
        standard = [self._standardised(each) for each in (*curves, *values[1:], values[0])]
        self._layers = np.array([layer for layer, _ in standard])  # the response last
        _, self.unit = standard[-1]  # each pixel's SD of the response

    def residuals(self, weights: NDArray[Any], leverage: NDArray[Any] | None = None) -> Floats:
        """Return the (date, pixel) residuals on every date, whatever its weight.

        They are in `unit`s, and divided by their season's spread. If `leverage` is given, what each
        date would have at full weight is added to it.
        """
        layers = self._layers.copy()

        def take_out(term: NDArray[Any], later: NDArray[Any], dates: Any, least: float) -> None:
            """Regress one term out of the `later` layers, in place, unless it is below `least`."""
            weighted = weights[dates] * term
            square = np.einsum("tn,tn->n", weighted, term)
            inverse = 1 / np.where(square > least, square, np.float32(np.inf))
            later -= (np.einsum("ktn,tn->kn", later, weighted) * inverse)[:, None] * term
            if leverage is not None:
                leverage[dates] += term**2 * inverse * self.valid[dates]

        for dates, phases, _ in self._seasons:
            part, own = layers[:, dates], weights[dates]
            inverse = 1 / (own.sum(axis=0) + _TINY)
            part -= (np.einsum("ktn,tn->kn", part, own) * inverse)[:, None]
            if leverage is not None:
                leverage[dates] += inverse * self.valid[dates]
            if phases is not None:
                line = (phases - phases.mean()).astype(np.float32)
                take_out(line - (line * own).sum(axis=0) * inverse, part, dates, _LEAST_LINE)
            layers[:, dates] = part
        for index in range(len(layers) - 1):
            take_out(layers[index], layers[index + 1 :], slice(None), _ROUNDING)
        return layers[-1] / self._spreads

    def variance(self, used: Flags) -> Floats:
        """Estimate each pixel's noise variance from the `used` dates, in the response's units."""
        leverage = np.zeros(used.shape, np.float32)
        squares = self.residuals(used.astype(np.float32), leverage) ** 2
        freedom = np.maximum((1 - leverage).sum(axis=0, where=used), 1)
        return squares.sum(axis=0, where=used) / freedom * self.unit**2

    def _standardised(self, layer: Floats) -> tuple[NDArray[np.float32], Floats]:
        """Return a layer with mean 0 and SD 1 at each pixel, and the SDs that it had."""
        dates = np.maximum(np.count_nonzero(self.valid, axis=0), 1)
        layer = np.where(self.valid, layer, 0)
        layer -= layer.sum(axis=0) / dates
        layer *= self.valid
        unit = np.sqrt(np.einsum("tn,tn->n", layer, layer) / dates)
        return (layer / np.where(unit > 0, unit, 1)).astype(np.float32), unit


def _weighted_mean(values: NDArray[Any], weights: NDArray[Any]) -> NDArray[Any]:
    return np.einsum("tn,tn->n", values, weights) / (weights.sum(axis=0) + _TINY)


def _is_lasting(standard: Floats, far: Flags, dates: int) -> Flags:
    """Tell where most values around a far one lie at least half as far out, on its side.

    That is a change which lasts for `dates`, or for about half as many at an end of the record.
    """
    valid = ~np.isnan(standard.T)
    # All valid values in one row, pixel after pixel, so that gaps are stepped over.
    series, counts = standard.T[valid], np.count_nonzero(valid, axis=1)
    pixel, date = np.nonzero(far.T)
    place = np.flatnonzero(far.T[valid])  # of each far value in that row
    first = (np.cumsum(counts) - counts)[pixel]  # the ends of its pixel's stretch
    last = first + counts[pixel] - 1
    own, alike, seen = series[place], np.zeros(len(place), int), np.zeros(len(place), int)
    for offset in range(1 - dates, dates):
        other = place + offset
        inside = (other >= first) & (other <= last)
        alike += inside & (series.take(other, mode="clip") / own > 0.5)
        seen += inside
    lasts = np.zeros(far.shape, dtype=bool)
    lasts[date, pixel] = 2 * alike >= seen
    return lasts
