"""Splitting variance among the drivers' terms, without credit for a chance likeness."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ..areas import Z_95
from ..scene import Floats
from .regression import Slopes

_USUAL_DRIFT = 0.15  # of a slope: how far it may change from one octave to the next, in any case
CHANCE = 0.05  # a slope that chance would give more often than this earns nothing
_FULLY_CLEAR = 1.5  # times as far from zero as that, it counts in full
_REACH = 1.645  # errors either way, for the range of a share: that of a 90% interval


def split_variance(covariance: Floats, most: float) -> Floats:
    """Split the variance of a sum of terms, or `most` if that is less, among the terms.

    Each keeps its own variance. What two have in common is shared in proportion to their own. So a
    term that is nearly zero gets nearly nothing, however closely it resembles another.
    """
    own = np.maximum(np.diag(covariance), 0)
    portions = own[:, None] / np.maximum(own[:, None] + own, 1e-300)
    credit = np.maximum((2 * covariance * portions).sum(axis=1), 0)
    whole = np.clip(covariance.sum(), 0, most)
    shares: Floats = whole * credit / max(credit.sum(), 1e-300)
    return shares


def share_range(doubtful: Floats, generous: Floats, error: Floats, most: Floats | float) -> Floats:
    """Return the least and the most that each share could be, along a new first axis.

    The `doubtful` shares count only what is sure, and the `generous` ones also what is not clear.
    `error` is the variance of the error in each term. It adds to a term's SD, not to its variance.
    """
    reach = _REACH * np.sqrt(np.maximum(error, 0))
    least = np.maximum(np.sqrt(doubtful) - reach, 0) ** 2
    return np.array([least, np.minimum((np.sqrt(generous) + reach) ** 2, most)])


def credited_slopes(
    octaves: Sequence[Slopes], mean: Floats, mean_sd: Floats, is_changing: Sequence[bool]
) -> tuple[Floats, Floats]:
    """Return the (octave + 1, K) slopes to count in each octave, and their errors' covariances.

    The last row is for all that is broader.

    Broad octaves hold much variance and few places, so any two layers may be alike there. Hence
    each slope starts from the fit's `mean`, and is carried from octave to octave, each of which
    moves it only as far as its evidence allows: a Kalman filter. A slope that `is_changing` with
    the scale moves more freely.
    """
    free_drift = np.where(is_changing, _mean_square_steps(octaves, len(mean)), 0)
    value, covariance, credited = mean, np.diag(mean_sd**2), []
    covariances = []
    for octave in octaves:
        covariance = covariance + np.diag((_USUAL_DRIFT * value) ** 2 + free_drift)
        seen = np.flatnonzero(np.isfinite(octave.value))
        sd = octave.reach(0.05) / Z_95  # wider, where it rests on few places
        errors = (octave.correlation * np.outer(sd, sd) + covariance)[np.ix_(seen, seen)]
        gain = np.linalg.solve(errors, covariance[seen]).T
        value = value + gain @ (octave.value - value)[seen]
        covariance = covariance - gain @ covariance[seen]
        credited.append(value)
        covariances.append(covariance)
    return np.array([*credited, value]), np.array([*covariances, covariance])


def _mean_square_steps(octaves: Sequence[Slopes], count: int) -> Floats:
    """Measure how far each slope moves from one octave to the next. Unsure steps count less."""
    values = np.reshape([each.value for each in octaves], (-1, count))
    variances = np.reshape([each.sd**2 for each in octaves], (-1, count))
    squares = np.diff(values, axis=0) ** 2
    weights = np.isfinite(squares) / np.sqrt(variances[1:] + variances[:-1])
    mean: Floats = np.nansum(weights * squares, axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    return mean


def clarity(octaves: Sequence[Slopes], mean: Floats, mean_sd: Floats) -> Floats:
    """Weigh each slope from 0 to 1, by how clearly its mean or any one octave differs from zero."""
    ratios = [np.abs(mean) / (mean_sd * ndtri(1 - CHANCE / 2) + 1e-300)]
    ratios += [np.abs(each.value) / each.reach(CHANCE / len(octaves)) for each in octaves]
    return weight_of_evidence(np.nanmax(ratios, axis=0))


def weight_of_evidence(ratios: Floats) -> Floats:
    """Weigh slopes from 0 to 1, given each one's size over the most that `CHANCE` would give."""
    weights: Floats = np.interp(ratios, (1, _FULLY_CLEAR), (0, 1))
    return weights
