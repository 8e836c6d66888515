"""Whether the intercept's pattern runs one way, as ridges or strata do."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from scipy import linalg, optimize

from ..scene import Floats
from .chain import INTERCEPT_PRIOR, NOISE_PRIOR, Chain, Field
from .covariance import Matern
from .georeference import Georeference
from .likelihood import LEAST_NOISE
from .summary import Direction

_CLEAR_GAIN = 5.0  # in log posterior density; chance gives it in under 1% of the fits
_LOG_RATIO_SD = 1.5  # of the prior


def try_direction(chain: Chain, places: Floats, tick: Callable[[], None]) -> None:
    """Stretch the chain's intercept, if its best direction fits clearly better than none."""
    state, slope_fields = chain.state, chain.slope_fields()
    field = cast(Field, state.fields[0])  # only a slope can be without one
    log_ranges = np.log(chain.ranges)
    plane = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2][:2]

    def cost(numbers: Floats) -> float:
        """Take the log range, the field's and the noise's log SD, and any two of a stretch."""
        tick()
        log_range, log_sd, log_noise, *skew = numbers
        shape = Matern(math.exp(np.clip(log_range, log_ranges[0], log_ranges[-1])), False)
        distances = chain.likelihood.distances(_stretch(plane, *skew) if skew else None)
        fields = slope_fields + math.exp(2 * log_sd) * shape.correlation(distances)
        noise = state._replace(log_noise=allowed_noise(log_noise)).noise
        log_prior = INTERCEPT_PRIOR.log_density(log_sd) + NOISE_PRIOR.log_density(log_noise)
        log_prior -= sum(each**2 for each in skew) / (2 * _LOG_RATIO_SD**2)
        return -chain.likelihood.evidence(fields, noise).log(state.bend_variances) - log_prior

    def allowed_noise(log_noise: float) -> float:
        return max(log_noise, math.log(LEAST_NOISE)) if chain.has_noise else state.log_noise

    start = [log_ranges[field.range_index], field.log_sd, state.log_noise]
    even = _minimum(cost, np.array(start))
    stretched = _minimum(cost, np.append(even.x, [0.0, 0.0]))
    if even.fun - stretched.fun > _CLEAR_GAIN:
        log_range, log_sd, log_noise, *skew = stretched.x
        best = Field(int(np.abs(log_ranges - log_range).argmin()), False, log_sd)
        suited = state.with_field(0, best)._replace(log_noise=allowed_noise(log_noise))
        chain.stretch_intercept(_stretch(plane, *skew), suited)


def direction_of(stretch: Floats, places: Floats, georeference: Georeference) -> Direction:
    """Describe a stretch of some places by its bearing and its ratio."""
    factors, axes = np.linalg.eigh(stretch)
    along = axes[:, 0]  # in which distances count least
    east, north = along[:2]
    if georeference.in_degrees:
        x, y, z = places.mean(axis=0) / np.linalg.norm(places.mean(axis=0))
        east, north = along @ [-y, x, 0], along @ [-z * x, -z * y, x**2 + y**2]
    return Direction(math.degrees(math.atan2(east, north)) % 180, float(factors[-1] / factors[0]))


def _stretch(plane: Floats, first: float, second: float) -> Floats:
    """Return a stretch of a plane that keeps areas. The two numbers' length is its log ratio."""
    return linalg.expm(plane.T @ np.array([[first, second], [second, -first]]) @ plane / 2)


def _minimum(cost: Callable[[Floats], float], start: Floats) -> optimize.OptimizeResult:
    """Search roughly for the least cost."""
    simplex = np.vstack([start, start + 0.5 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 0.2, "fatol": 0.1, "maxfev": 30 * len(start)}
    return optimize.minimize(cost, start, method="Nelder-Mead", options=options)
