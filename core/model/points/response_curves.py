"""The expected response along one covariate, with its peak or its plateau."""

from __future__ import annotations

import numpy as np

from ..areas import Z_95
from ..curves import Curve
from ..numerics.array_types import Indices
from ..scene import Floats
from .posterior import Posterior
from .summary import ResponseCurve, Turn
from .sums import KrigedSums, Sums

_KNOTS, _DRAWS, _MOST_SITES = 49, 1000, 600
_NOTABLE = 0.1  # of the curve's whole rise: a smaller change counts as level
_SURE = 0.975  # the probability that a curve falls away on one side of its peak
_LEAST_LEVEL_STRETCH = 0.3  # of the covariate's range
_LEAST_LEVEL_SITES, _THIN_END = 0.2, 0.05  # shares of the sites


def response_curve(
    posterior: Posterior, surface: int, generator: np.random.Generator
) -> ResponseCurve:
    """Trace the response along the covariate of a surface that has a bend."""
    kriging, units = posterior.kriging, posterior.units
    at_sites = kriging.sites.design[:, surface]
    x = np.linspace(at_sites.min(), at_sites.max(), _KNOTS)
    kriged = KrigedSums(_along(posterior, surface, x, generator), kriging, posterior.unseen)
    variances, axes = np.linalg.eigh(kriged.covariance())
    errors = (generator.normal(size=(_DRAWS, _KNOTS)) * np.sqrt(variances.clip(0))) @ axes.T
    expected, draws = (_response(posterior, kriged.estimates + each) for each in (0.0, errors))
    lower, upper = (
        _response(posterior, kriged.estimates + z * errors.std(axis=0)) for z in (-Z_95, Z_95)
    )
    x, at_sites = (units.centre[surface] + units.scale[surface] * each for each in (x, at_sites))
    middle = _KNOTS // 2
    curve = Curve(
        x=x,
        y=expected - expected[middle],
        sd=(draws - draws[:, [middle]]).std(axis=0),
        shares=np.histogram(at_sites, x)[0] / len(at_sites),
        wald=np.nan,
        derivative=np.gradient(expected, x),
        derivative_sd=np.gradient(draws, x, axis=1).std(axis=0),
    )
    if turn := _turn(curve, draws):
        return ResponseCurve(curve, expected, lower, upper, turn)
    above = _level_from(x, expected, draws, at_sites)
    mirrored = _level_from(-x[::-1], expected[::-1], draws[:, ::-1], -at_sites)
    below = None if mirrored is None else -mirrored
    return ResponseCurve(curve, expected, lower, upper, flat_above=above, flat_below=below)


def _along(posterior: Posterior, surface: int, x: Floats, generator: np.random.Generator) -> Sums:
    """Write the model's mean over the sites as sums, with one covariate set to each of `x`."""
    kriging = posterior.kriging
    chosen: Indices = generator.permutation(len(kriging.sites))[:_MOST_SITES]
    design = np.repeat(kriging.sites.design[chosen].T[:, None], len(x), axis=1)
    design[surface] = x[:, None]
    heights, _ = posterior.bends_at(design)
    return Sums(kriging.sites.places[chosen], design / len(chosen), heights.mean(axis=2).T)


def _response(posterior: Posterior, values: Floats) -> Floats:
    """Convert values of the model's sum to what a sample at some place is expected to have."""
    units, covariance = posterior.units, posterior.kriging.prior.covariance
    values = units.centre[0] + units.scale[0] * values
    if posterior.link is None:
        return np.clip(values, *posterior.limits)
    return posterior.link.expect(
        values, np.array(covariance.noise.total * units.scale[0] ** 2)
    ).mean


def _turn(curve: Curve, draws: Floats) -> Turn | None:
    """Find a peak or a trough from which the curve surely and notably departs on both sides."""
    for sign in (1, -1):
        y, drawn = sign * curve.y, sign * draws
        top = int(y.argmax())
        if top in (0, len(y) - 1):
            continue
        sides = [int(y[:top].argmin()), top + int(y[top:].argmin())]
        is_notable = (y[top] - y[sides] > _NOTABLE * np.ptp(y)).all()
        if is_notable and ((drawn[:, [top]] > drawn[:, sides]).mean(axis=0) >= _SURE).all():
            at, half_step = curve.turning_point(top), (curve.x[1] - curve.x[0]) / 2
            between = slice(sides[0], sides[1] + 1)
            tops = curve.x[between][drawn[:, between].argmax(axis=1)]
            lower, upper = np.quantile(tops, [0.025, 0.975])
            lower, upper = min(lower, at - half_step), max(upper, at + half_step)
            return Turn(at, float(lower), float(upper), is_peak=sign > 0)
    return None


def _level_from(x: Floats, y: Floats, draws: Floats, at_sites: Floats) -> float | None:
    """Find the x from which a curve stays level, if that stretch is long and holds enough sites.

    Among the last few sites the curve is unsure, so only a clear change counts there.
    """
    is_thin = x > np.quantile(at_sites, 1 - _THIN_END)
    for start in range(1, len(x)):
        is_long = x[-1] - x[start] >= _LEAST_LEVEL_STRETCH * np.ptp(x)
        if not is_long or np.mean(at_sites >= x[start]) < _LEAST_LEVEL_SITES:
            break
        doubt = Z_95 * (draws - draws[:, [start]]).std(axis=0) * is_thin
        if (np.abs(y - y[start]) <= np.maximum(_NOTABLE * np.ptp(y), doubt))[start:].all():
            return float(x[start])
    return None
