"""The ways in which a covariate's link may depart from a straight line."""

from __future__ import annotations

import numpy as np

from ..curves import Curve, Knots
from ..scene import Floats
from .covariance import BEND_TERMS, Matern

FEWEST_VALUES = 5  # distinct ones, of a covariate that may have a curve
_KNOTS = 13
_SLOPES_ALIKE = Matern(0.35, is_smooth=True)  # along the knots, which run from 0 to 1


class Bend:
    """A few smooth functions of one covariate, whose weighted sum is added to its straight line.

    The sum's derivative is a Gaussian process that runs straight from knot to knot, as a `Curve`'s
    does. Over the sites each function is unrelated to the covariate, and with standard normal
    weights the sum has a variance of 1.
    """

    def __init__(self, values: Floats) -> None:
        """Lay the knots for a covariate's values at the sites."""
        distinct, counts = np.unique(values, return_counts=True)
        # Half by rank and half by value, so that both a crowded end and a long tail get knots.
        ranks = np.cumsum(counts) - counts / 2
        along = sum((each - each[0]) / np.ptp(each) for each in (ranks, distinct)) / 2
        steps = np.linspace(0, 1, _KNOTS)
        self.knots = np.interp(steps, along, distinct)
        correlation = _SLOPES_ALIKE.correlation(np.abs(steps[:, None] - steps))
        self._set(np.linalg.cholesky(correlation).T, np.zeros(_KNOTS))
        at_sites, _ = self.at(values)
        line = np.column_stack([np.ones(len(values)), values - self.knots[0]])
        level, slope = fitted = np.linalg.lstsq(line, at_sites.T, rcond=None)[0]
        left = at_sites - (line @ fitted).T
        variances, mixes = np.linalg.eigh(left @ left.T / len(values))
        strongest = mixes[:, -BEND_TERMS:].T / np.sqrt(variances[-BEND_TERMS:].sum())
        self._set(strongest @ (self._slopes - slope[:, None]), -strongest @ level)

    def at(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the functions and their derivatives at some values, each as (term, *shape)."""
        knots = self.knots
        inside = np.clip(np.nan_to_num(values), knots[0], knots[-1])
        knot = np.maximum(np.searchsorted(knots, inside) - 1, 0)  # the last one below
        step, first = inside - knots[knot], self._slopes.take(knot, axis=1)
        slopes = first + step * (np.diff(self._slopes) / np.diff(knots)).take(knot, axis=1)
        heights = self._heights.take(knot, axis=1) + step * (first + slopes) / 2
        return heights + slopes * (values - inside), slopes

    def curve(self, weights: Floats) -> Curve:
        """Return the weighted sum of the functions."""
        parts = self.knots, weights @ self._heights, weights @ self._slopes
        return Knots(*map(tuple, parts)).curve()

    def _set(self, slopes: Floats, starts: Floats) -> None:
        """Define the functions by their (term, knot) derivatives and their first values."""
        rises = np.diff(self.knots) * (slopes[:, 1:] + slopes[:, :-1]) / 2
        self._slopes = slopes
        self._heights = np.cumsum(np.column_stack([starts, rises]), axis=1)


def columns_of(design: Floats, bends: dict[int, Bend]) -> Floats:
    """Append each bend's functions to a (site, surface) design. `bends` is keyed by surface."""
    return np.hstack([design, *(bend.at(design[:, k])[0].T for k, bend in bends.items())])
