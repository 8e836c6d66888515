"""A curve as a line plus bends, and the way from a regression on those terms to a `Curve`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...curves import Curve
from ...scene import Floats

_BENDS = 12
_TAIL = 0.002  # of the pixels at each end, where the curve goes on straight
# Knots at quantiles leave a wide gap between two kinds of ground, and even ones leave most pixels
# between a few. This is how far they lean towards being even.
_EVENNESS = 0.3
_LEAST_VALUES = 2 * _BENDS  # a covariate with fewer different ones gets fewer bends

_PRIOR_VARIANCES = np.geomspace(1e-6, 100, 33)  # of a bend, in the model's units
# Of the change in slope from knot to knot: a sharp knee lies anywhere between two of them.
_MISFIT = 0.2


class Basis(NamedTuple):
    """The terms of which one covariate's curve is a weighted sum.

    Term 0 is the line. In term i, a bend, the slope rises from 0 to 1 between knots i - 1 and i.
    """

    knots: Floats
    shares: Floats  # of the pixels, between each knot and the next

    @classmethod
    def of(cls, values: Floats) -> Basis | None:
        """Place the knots among a covariate's values. Too few different ones allow no curve."""
        low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
        values = values.clip(low, high)
        distinct, counts = np.unique(values, return_counts=True)
        bends = min(_BENDS, len(distinct) * _BENDS // _LEAST_VALUES)
        if bends < 2:
            return None
        rank = np.cumsum(counts) - counts / 2
        rank = (rank - rank[0]) / (rank[-1] - rank[0])
        place = (1 - _EVENNESS) * rank + _EVENNESS * (distinct - low) / (high - low)
        knots = np.interp(np.linspace(0, 1, bends + 1), place, distinct)
        return cls(knots, np.histogram(values, knots)[0] / len(values))

    def bends_at(self, values: Floats) -> Floats:
        """Return every term but the line, as (bend, *values.shape)."""
        shape = (-1,) + (1,) * values.ndim  # so that the bends broadcast against the values
        start = self.knots[:-1].astype(values.dtype).reshape(shape)
        width = np.diff(self.knots).astype(values.dtype).reshape(shape)
        past = np.maximum(values - start, 0)
        within = np.minimum(past, width)
        # A parabola between the two knots, and a straight line past them.
        return within * (within / (2 * width) - 1) + past

    @property
    def values(self) -> Floats:
        """(knot, term): each term at the knots, less its value at the middle one."""
        terms = np.column_stack([self.knots, self.bends_at(self.knots).T])
        return terms - terms[len(terms) // 2]

    @property
    def derivatives(self) -> Floats:
        """(knot, term): each term's slope at the knots."""
        return np.tri(len(self.knots))

    @property
    def knot_shares(self) -> Floats:
        """The share of the pixels that is nearest to each knot, roughly."""
        return np.convolve(self.shares, [0.5, 0.5])


class TermEstimate(NamedTuple):
    """One covariate's coefficients: the line, and then the bends."""

    mean: Floats  # (term,)
    # (place, term): the jackknife's deviations, whose products add up to the mean's covariance.
    deviations: Floats
    precision: Floats  # (term, term): what the weights alone would make of its inverse


def shrunken_curve(estimate: TermEstimate, basis: Basis, joined: int) -> Curve:
    """Return the curve in which each run of `joined` neighbouring bends has one size.

    The bends are shrunk by a normal prior, whose variance is the one that makes them likeliest.
    The evidence sets that likelihood against the one without any bends.
    """
    # The line is a group of its own.
    groups = np.append(0, 1 + np.arange(len(estimate.mean) - 1) // joined)
    members = np.eye(groups[-1] + 1)[groups]  # (term, group)
    mean, covariance = _by_group(estimate, members)

    # Along these directions, the bends' errors are independent.
    errors, directions = np.linalg.eigh(covariance[1:, 1:])
    errors, bends = np.maximum(errors, 1e-12), directions.T @ mean[1:]
    totals = errors + _PRIOR_VARIANCES[:, None]  # (prior variance, direction)
    evidence = (bends**2 * (1 / errors - 1 / totals) - np.log(totals / errors)).sum(axis=1)
    # The prior acts as an observation that all bends are zero, which moves the line too.
    gain = covariance[:, 1:] @ (directions / totals[evidence.argmax()]) @ directions.T
    mean = members @ (mean - gain @ mean[1:])
    covariance = members @ (covariance - gain @ covariance[1:]) @ members.T
    line_sd = np.linalg.norm(estimate.deviations @ (basis.knot_shares @ basis.derivatives))
    return _curve(basis, mean, covariance, float(line_sd), float(evidence.max()))


def _by_group(estimate: TermEstimate, members: Floats) -> tuple[Floats, Floats]:
    """Estimate one coefficient for each group of terms, with their covariance."""
    precision = members.T @ estimate.precision @ members
    projection = np.linalg.solve(precision, members.T @ estimate.precision)
    deviations = estimate.deviations @ projection.T
    # A few dozen places leave some direction with far too small an error by chance. So half of the
    # covariance has the shape that the weights give it.
    covariance = deviations.T @ deviations
    widening = np.trace(precision @ covariance) / len(precision)
    return projection @ estimate.mean, (covariance + widening * np.linalg.inv(precision)) / 2


def _curve(
    basis: Basis, mean: Floats, covariance: Floats, line_sd: float, evidence: float
) -> Curve:
    """Turn the terms' coefficients and their covariance into a curve.

    `line_sd` is the error of the mean slope, as the places show it. The covariance overstates that
    one, since it allows each patch a far different slope.
    """

    def sd(terms: Floats) -> Floats:
        return np.sqrt(np.maximum(np.einsum("it,tu,iu->i", terms, covariance, terms), 0))

    # The fit that follows makes up for an error in the mean slope, so only the rest is counted.
    mean_slopes, line = basis.knot_shares @ basis.derivatives, basis.values[:, 0]
    departures = basis.derivatives - mean_slopes
    misfit = _MISFIT * np.convolve(np.abs(mean[1:]), [0.5, 0.5])
    return Curve(
        x=basis.knots,
        y=basis.values @ mean,
        sd=np.hypot(sd(basis.values - np.outer(line, mean_slopes)), line_sd * line),
        shares=basis.shares,
        wald=evidence,
        derivative=basis.derivatives @ mean,
        derivative_sd=np.hypot(sd(departures), misfit),
    )
