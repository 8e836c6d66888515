"""What can be said of each pixel's slope: for the report, for FINDINGS and for the array API."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from scipy.special import ndtri

from .scene import Floats
from .significance import NO_CLASS, Codes, p_values

_LEVEL = 0.05  # that of strong evidence
_SMALL_IN_SDS = 0.1  # a slope below this is small, however small the map's other slopes are
# Distances from the common value in PSDs, each with the share of pixels that may lie beyond it.
# The second keeps a small patch with a very different slope from being overlooked.
_ALLOWED = (1.96, 0.01), (4.0, 0.0001)


class FindingCode(IntEnum):
    """The codes of FINDINGS. 0 stands for no estimate."""

    RISES = 2
    FALLS = 1
    SMALL = 3  # not clear, and its whole interval lies near zero
    UNKNOWN = 4


def small_limit(slope: Floats, psd: Floats, sd_ratio: float, delta: float) -> float:
    """Choose the size below which one covariate's slope counts as small.

    It is `delta`, the limit of the map's classes, but no more than the typical clear slope, which
    would otherwise be called both a finding and small. It is never under a tenth of `sd_ratio`, the
    slope at which one SD of the covariate moves the response by one SD. `slope` and `psd` are the
    map, or a sample of it.
    """
    clear, limit = p_values(slope, psd) <= _LEVEL, delta
    if clear[np.isfinite(slope)].mean() > _LEVEL:  # a size that is reported as a finding
        limit = min(limit, float(np.median(np.abs(slope[clear]))))
    return float(max(limit, _SMALL_IN_SDS * sd_ratio))


def judge(slope: Floats, psd: Floats, limit: float) -> Codes:
    """Give each pixel its `FindingCode`, from its slope, its PSD and the `small_limit`."""
    clear = p_values(slope, psd) <= _LEVEL
    small = np.abs(slope) + ndtri(1 - _LEVEL / 2) * psd < limit
    conditions = [~np.isfinite(slope), clear & (slope > 0), clear, small]
    choices = [NO_CLASS, FindingCode.RISES, FindingCode.FALLS, FindingCode.SMALL]
    return np.select(conditions, choices, FindingCode.UNKNOWN).astype(np.uint8)


def is_constant(slopes: Floats, variances: Floats) -> bool:
    """Say whether one value lies within the intervals of nearly all these pixels' slopes."""
    variances = variances + 1e-12 * variances.mean() + 1e-200
    distances = np.abs(slopes - np.average(slopes, weights=1 / variances)) / np.sqrt(variances)
    return all(np.mean(distances > limit) <= share for limit, share in _ALLOWED)


def absent_share(shares: Floats) -> float | None:
    """Find what a class covariate holds where its class is absent; None if it never varies."""
    least = np.nanmin(shares)
    return float(least) if (shares > least).any() else None


def where_present(slope: Floats, shares: Floats, absent: float | None) -> Floats:
    """Blank a class's slope where the class is absent, since there it is only borrowed.

    `shares` is the class covariate, and `absent` its `absent_share`. With None, nothing is blanked.
    """
    return slope if absent is None else np.where(shares > absent, slope, np.nan)
