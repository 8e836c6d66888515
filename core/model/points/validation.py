"""The fit's cross-validation, in the samples' own units, beside two simpler methods."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from ..links import LOG
from ..numerics.array_types import Indices
from ..scene import Floats
from ..surfaces import Units
from .area import MappedArea
from .kriging import Kriging
from .leaving_out import LeftOut, at_distances, each_group
from .posterior import Posterior
from .problem import Problem
from .sites import members_of, sums_by
from .summary import Validation

_REGRESSION_STEPS = 12
_NEARLY_ALL = 0.99  # of the map's pixels
_RIDGE = 1e-6  # leaves an answer for the only site of a class


class CrossValidation:
    """Predicts every sample without its own place or tight group.

    `units` and `link` lead from the model's scale to the samples'. With a log link they are set so
    that the predictions add up to the values: logarithms are seldom just normal.
    """

    def __init__(self, problem: Problem, kriging: Kriging) -> None:
        self._problem, self._kriging, self._left_out = problem, kriging, each_group(kriging)
        self.units, self.link = problem.units, problem.link
        everyone, values = np.arange(len(problem.site)), problem.samples.layers[0]
        if self.link and self.link.name == LOG:
            widest = np.quantile(self._left_out.variance, 0.95) * self.units.scale[0] ** 2
            self.link = self.link._replace(widest=float(widest))
            predicted, _ = self._of_samples(everyone, problem.site, self._left_out)
            is_tame = kriging.sites.discount[problem.site] == 0
            shift = np.log(values[is_tame].sum() / predicted[is_tame].sum() + 1e-300)
            centre = np.append(self.units.centre[0] + np.clip(shift, -1, 1), self.units.centre[1:])
            self.units = Units(centre, self.units.scale)
        self.predicted, self.sd = self._of_samples(everyone, problem.site, self._left_out)

    @property
    def wild(self) -> Indices:
        """The wild samples: of each discounted site, those that are furthest off."""
        site, values = self._problem.site, self._problem.samples.layers[0]
        misses = np.abs(values - self.predicted) * (self._kriging.sites.discount[site] > 0)
        worst = np.zeros(len(self._kriging.sites))
        np.maximum.at(worst, site, misses)
        return np.flatnonzero(misses > worst[site] / 2)

    def result(
        self, by_kriging: Floats, area: MappedArea, posterior: Posterior, generator: Generator
    ) -> Validation:
        """Add the regression's predictions, and the error at the distances that the map has."""
        problem, points = self._problem, self._problem.samples.points
        return Validation(
            numbers=points.numbers,
            observed=problem.samples.layers[0],
            predicted=self.predicted,
            sd=self.sd,
            by_regression=by_regression(problem),
            by_kriging=by_kriging,
            rmse_map=self._error_of_the_map(area, posterior, generator),
            groups=len(np.unique(problem.sites.group)),
            group_width=problem.group_width,
            is_yes_or_no=problem.family.is_yes_or_no,
            multiples=problem.multiples,
        )

    def _error_of_the_map(
        self, area: MappedArea, posterior: Posterior, generator: Generator
    ) -> float:
        """Hide discs as wide as the map's pixels lie from the samples, and return the RMSE."""
        problem, pixels = self._problem, area.sample()
        distances, _ = problem.neighbourhoods.tree.query(area.even_places())
        variances = posterior.at(area.places(pixels), pixels.covariates).model_predictive_variance
        most_variance = float(np.quantile(variances, _NEARLY_ALL))
        tested, left_out = at_distances(self._kriging, distances, most_variance, generator)
        row = np.full(len(problem.sites), -1)
        row[tested] = np.arange(len(tested))
        (chosen,) = np.nonzero(row[problem.site] >= 0)
        predicted, _ = self._of_samples(chosen, row[problem.site[chosen]], left_out)
        return float(np.sqrt(np.mean((predicted - problem.samples.layers[0, chosen]) ** 2)))

    def _of_samples(
        self, chosen: Indices, rows: Indices, left_out: LeftOut
    ) -> tuple[Floats, Floats]:
        """Return the predictions and SDs of some samples, given their `rows` in `left_out`."""
        problem, centre, scale = self._problem, self.units.centre[0], self.units.scale[0]
        mean, variance = centre + scale * left_out.mean[rows], scale**2 * left_out.variance[rows]
        if self.link is None:
            return np.clip(mean, *problem.family.limits), np.sqrt(variance)
        expected, multiples = self.link.expect(mean, variance), problem.multiples[chosen]
        grains = 1 / problem.sizes[chosen] if problem.family.grain else 0.0
        return multiples * expected.mean, multiples * self.link.sample_sd(expected, grains)


def by_regression(problem: Problem) -> Floats:
    """Predict each sample from one regression, with the fit's link, on all the other groups."""
    sites, link, site = problem.sites, problem.link, problem.site
    exposure = sums_by(site, problem.exposure)
    rates = sums_by(site, problem.rates * problem.exposure) / exposure
    design, values, weights = sites.design, rates, np.ones(len(sites))
    if link:  # a generalised linear model, as weighted regressions
        sizes = exposure / np.bincount(site) / np.median(problem.exposure)
        mean = np.average(rates, weights=sizes)
        start = (rates + mean) / 2
        value = np.log(start) if link.name == LOG else np.log(start / (1 - start))
        for _ in range(_REGRESSION_STEPS):
            expected = link._replace(low=0.0, size=1.0).expect(value, np.zeros(1))
            gain = np.maximum(expected.gain, 1e-6 * mean)
            values, weights = value + (rates - expected.mean) / gain, sizes * gain / mean
            value = design @ (_solver(design, weights) @ values)
    solver = _solver(design, weights)
    residuals = values - design @ (solver @ values)
    errors = residuals / (1 - np.einsum("ij,ji->i", design, solver))
    for rows in members_of(sites.group):
        if len(rows) > 1:
            # The coefficients move by this much when a group's rows are taken out.
            share = solver[:, rows] @ design[rows]
            move = np.linalg.solve(np.eye(len(share)) - share, solver[:, rows] @ residuals[rows])
            errors[rows] = residuals[rows] + design[rows] @ move
    predicted = (values - errors)[site]
    if link is None:
        return np.clip(predicted, *problem.family.limits)
    return problem.multiples * link.expect(predicted, np.zeros(1)).mean


def _solver(design: Floats, weights: Floats) -> Floats:
    """Return the (coefficient, site) matrix that takes values to a weighted regression's."""
    weighted = design.T * weights
    return np.linalg.solve(weighted @ design + _RIDGE * np.eye(len(weighted)), weighted)
