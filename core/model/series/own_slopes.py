"""Each pixel's own regression over its dates, and how each date adds to its error.

The slope on covariate k is b = sum_t w_t y_t, so its error is sum_t w_t e_t. A date's score is
w_t r_t / sqrt(1 - h_t), with the residual r and the leverage h. Scores keep the pattern that the
noise has in space, which is what says how far neighbours are replicates.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..numerics.array_types import NDArray
from ..scene import Floats
from .baseline import Baseline, Part
from .runs import Runs, even_runs

# The channels in which the first pass keeps one slope of each pixel on disk.
UNIT_VARIANCE, SKEW, OWN_SLOPE = 0, 1, 2
SCORES = slice(3, None)  # one for each run of dates

SPARE_DATES = 3  # beyond the number of terms that are fitted

_ENOUGH_DATES, _ENOUGH_RUNS, _FEWEST_RUNS = 8, 5, 3
_LEAST_KEPT = 0.25
_ROUNDING = 1e-12  # of a value
_COLLINEAR = 1e-8


def fewest_dates(dates: int) -> int:
    """Return how many valid dates a pixel must have, in a record of so many."""
    return min(_ENOUGH_DATES, math.ceil(dates / 2))


def sum_of_squares(values: Floats) -> Floats:
    """Sum the squares of each pixel's values over the first axis, which has dates or runs."""
    return np.einsum("t...,t...->...", values, values)


class OwnRegression:
    """Least squares of the response on the covariates and the baseline, at each pixel alone.

    `values` is (1 + K, date, pixel), response first, with NaN where a value is missing. A pixel is
    `usable` if it has `enough` dates, every layer `varies`, and its covariates are not collinear.
    Slopes and weights are 0 for the others.

    - `valid`, (date, pixel): where every layer has a value.
    - `anomalies`, (1 + K, date, pixel): the values less the baseline, and 0 where not valid.
    - `correlations`, (pixel, 1 + K, 1 + K): between the anomalies.
    - `weights`, (K, date, pixel): w, the weight of each date in each slope.
    - `slope`, (K, pixel).
    - `unit_variance`, (K, pixel): a slope's variance if the noise were independent, with SD 1.
    """

    def __init__(self, values: Floats, parts: tuple[Part, ...], runs: Runs | None = None) -> None:
        self.runs = runs or even_runs(values.shape[1])
        self._has_long_runs = len(self.runs.starts) < values.shape[1]
        self.valid = ~np.isnan(values).any(axis=0)
        self.baseline = Baseline(parts, self.valid)
        self._leverage = self.baseline.leverage()
        self.anomalies = np.where(self.valid, values, 0.0)
        sizes = np.einsum("ktn,ktn->kn", self.anomalies, self.anomalies)
        self.baseline.remove(self.anomalies)
        products = np.einsum("itn,jtn->nij", self.anomalies, self.anomalies)
        squares = np.einsum("nkk->kn", products)
        self.enough = self._has_enough_dates(covariates=len(values) - 1)
        self.varies = squares > _ROUNDING**2 * sizes
        self._least_square = _ROUNDING**2 * sizes[0]
        self.usable = self.enough & self.varies.all(axis=0)
        # X'X is inverted as correlations, so that the covariates' units do not matter.
        spread = np.sqrt(np.where(self.usable, squares, np.inf)).T
        self.correlations = products / spread[:, :, None] / spread[:, None, :]
        inverse = self._invert(self.correlations[:, 1:, 1:])
        inverse = inverse / spread[:, 1:, None] / spread[:, None, 1:]
        self.unit_variance = np.einsum("nkk->kn", inverse)
        self.weights = np.einsum("nij,jtn->itn", inverse, self.anomalies[1:])
        self.slope = np.einsum("ktn,tn->kn", self.weights, self.anomalies[0])

    @property
    def noise_variance(self) -> float:
        """The residual variance of all the usable pixels together."""
        freedom = (self.valid - self._leverage).sum(axis=0) - len(self.slope)
        squares = (self.residuals**2).sum(axis=0)
        return float(squares[self.usable].sum() / max(freedom[self.usable].sum(), 1))

    @cached_property
    def residuals(self) -> Floats:
        """What the regression leaves of the response, as (date, pixel)."""
        residual = self.anomalies[0] - np.einsum("kn,ktn->tn", self.slope, self.anomalies[1:])
        # What rounding leaves of an exact fit is smooth, and would pass for a slow drift.
        residual[:, np.einsum("tn,tn->n", residual, residual) < self._least_square] = 0
        return residual

    def skew(self) -> Floats:
        """Measure the skewness of each pixel's residuals, which droughts or floods make large."""
        squares = self.residuals**2
        dates = np.count_nonzero(self.valid, axis=0)
        cubes = np.einsum("tn,tn->n", squares, self.residuals)
        return np.sqrt(dates) * cubes / np.maximum(squares.sum(axis=0) ** 1.5, 1e-300)

    def scores(self, pixels: NDArray[np.intp] | None = None, noise: Floats | float = 0.0) -> Floats:
        """Return the scores, added up in runs, as (K, run, pixel).

        At the given `pixels`, the last covariate's scores use the (date, pixel) `noise` in place of
        the residuals.
        """
        scores = self.score_factors()
        replaced = None if pixels is None else scores[-1].take(pixels, axis=1) * noise
        scores *= self.residuals
        if replaced is not None:
            scores[-1][:, pixels] = replaced
        return self._run_sums(scores)

    def score_factors(self) -> Floats:
        """Return (K, date, pixel): the factor that turns a residual into a score."""
        leverage = np.einsum("ktn,ktn->tn", self.weights, self.anomalies[1:])
        leverage += self._leverage
        # In place, since new arrays of this size cost more than the arithmetic.
        left = np.subtract(1, leverage, out=leverage)
        factors = self.weights / np.sqrt(np.maximum(left, _COLLINEAR, out=left), out=left)
        if self._has_long_runs:
            factors /= np.sqrt(self._kept_in_runs())[:, None]
        return factors

    def residuals_of(self, series: Floats) -> Floats:
        """Return what the same regression leaves of other (series, date, pixel) responses."""
        series = series * self.valid
        self.baseline.remove(series)
        slopes = np.einsum("ktn,stn->skn", self.weights, series)
        return series - np.einsum("skn,ktn->stn", slopes, self.anomalies[1:])

    def _has_enough_dates(self, covariates: int) -> NDArray[np.bool_]:
        """Tell which pixels have enough valid dates, spread over enough runs."""
        baseline_terms = self._leverage.sum(axis=0).round()  # leverages add up to their number
        least = np.maximum(baseline_terms + covariates + SPARE_DATES, fewest_dates(len(self.valid)))
        enough = self.valid.sum(axis=0) >= least
        if self._has_long_runs:
            least_runs = np.clip(len(self.runs.starts) // 2, _FEWEST_RUNS, _ENOUGH_RUNS)
            enough &= np.count_nonzero(self._run_sums(self.valid), axis=0) >= least_runs
        return enough

    def _run_sums(self, values: Floats | NDArray[np.bool_]) -> Floats:
        """Add (..., date, pixel) values up to (..., run, pixel)."""
        runs = np.split(values, self.runs.starts[1:], axis=-2)
        return np.stack([run.sum(axis=-2) for run in runs], axis=-2)

    def _kept_in_runs(self) -> Floats:
        """Return (K, pixel): the share of its scores' variance that is left when they are summed.

        The fitted mean and slope make a run's residuals cancel, the more so the fewer runs it has.
        """
        total = np.where(self.usable, self.unit_variance, 1)
        shares, dates = self.weights**2, np.maximum(self.valid.sum(axis=0), 1)
        shares /= total[:, None]
        by_slope = (self._run_sums(shares) ** 2).sum(axis=1)
        by_slope -= np.einsum("ktn,ktn->kn", shares, shares)
        by_mean = ((self._run_sums(self.weights) ** 2).sum(axis=1) / total - 1) / dates
        return np.maximum(1 - by_slope - by_mean, _LEAST_KEPT)

    def _invert(self, correlations: Floats) -> Floats:
        """Invert each pixel's (K, K) correlations. One that is collinear stops being `usable`."""
        if correlations.shape[1] == 1:
            return 1.0 * self.usable[:, None, None]
        self.usable &= np.linalg.eigvalsh(correlations)[:, 0] > _COLLINEAR
        usable = self.usable[:, None, None]
        return usable * np.linalg.inv(np.where(usable, correlations, np.eye(correlations.shape[1])))
