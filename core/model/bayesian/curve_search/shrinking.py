"""From a regression's estimate of the bends to a curve, and to the evidence for it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...curves import Curve
from ...scene import Floats
from .basis import Basis

_PRIOR_VARIANCES = np.geomspace(1e-6, 100, 33)  # of a bend, in the model's units
# Of the change in slope from knot to knot: a sharp knee lies anywhere between two of them.
_MISFIT = 0.2


class TermEstimate(NamedTuple):
    """One covariate's coefficients: the line, and then the bends."""

    mean: Floats  # (term,)
    shares: Floats  # (place, term): of the error. Their products add up to its covariance
    precision: Floats  # (term, term): what the weights alone would make of its inverse


def shrunken_curve(estimate: TermEstimate, basis: Basis, joined: int) -> Curve:
    """Return the curve in which each run of `joined` neighbouring bends has one size.

    The bends are shrunk by a normal prior, whose variance is the one that makes them likeliest.
    The evidence sets that likelihood against the one without any bends.
    """
    groups = np.append(0, 1 + np.arange(len(estimate.mean) - 1) // joined)
    members = np.eye(groups[-1] + 1)[groups]  # (term, group)
    mean, covariance = _by_group(estimate, members)

    # Along these directions, the bends' errors are independent.
    errors, directions = np.linalg.eigh(covariance[1:, 1:])
    errors, bends = np.maximum(errors, 1e-12), directions.T @ mean[1:]
    totals = errors + _PRIOR_VARIANCES[:, None]
    evidence = (bends**2 * (1 / errors - 1 / totals) - np.log(totals / errors)).sum(axis=1)
    gain = covariance[:, 1:] @ (directions / totals[evidence.argmax()]) @ directions.T
    mean = members @ (mean - gain @ mean[1:])
    covariance = members @ (covariance - gain @ covariance[1:]) @ members.T
    return _curve(basis, mean, covariance, float(evidence.max()))


def _by_group(estimate: TermEstimate, members: Floats) -> tuple[Floats, Floats]:
    """Estimate one coefficient for each group of terms, with their covariance."""
    precision = members.T @ estimate.precision @ members
    projection = np.linalg.solve(precision, members.T @ estimate.precision)
    shares = estimate.shares @ projection.T
    # A few dozen places leave some direction with far too small an error by chance. So half of the
    # covariance has the shape that the weights give it.
    covariance = shares.T @ shares
    widening = np.trace(precision @ covariance) / len(precision)
    return projection @ estimate.mean, (covariance + widening * np.linalg.inv(precision)) / 2


def _curve(basis: Basis, mean: Floats, covariance: Floats, evidence: float) -> Curve:
    """Turn the terms' coefficients and their covariance into a curve."""

    def sd(terms: Floats) -> Floats:
        return np.sqrt(np.maximum(np.einsum("it,tu,iu->i", terms, covariance, terms), 0))

    # The fit that follows makes up for an error in the mean slope, so only the rest is counted.
    departures = basis.derivatives - basis.knot_shares @ basis.derivatives
    misfit = _MISFIT * np.convolve(np.abs(mean[1:]), [0.5, 0.5])
    return Curve(
        x=basis.knots,
        y=basis.values @ mean,
        sd=sd(basis.values),
        shares=basis.shares,
        wald=evidence,
        derivative=basis.derivatives @ mean,
        derivative_sd=np.hypot(sd(departures), misfit),
    )
