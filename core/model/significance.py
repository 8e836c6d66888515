"""The twelve classes of slope and evidence, from section 3.2 of Shang and Clayton's paper."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from ..errors import InputError
from ..feedback import Feedback
from .numerics.array_types import NDArray
from .numerics.ranks import RankedValues
from .scene import Floats

NO_CLASS = 0
DELTA_QUANTILE = 0.995
BEST_KNOWN = 0.1  # of the pixels
HUGE_PSD = 20  # times that of the best-known pixels
CLEAR_Z = 4  # PSDs from zero: such a slope is known, however large its PSD

Codes = NDArray[np.uint8]
ReadPairs = Callable[[], Iterable[tuple[Floats, Floats]]]


class Correction(IntEnum):
    """How the levels of evidence allow for testing many pixels at once."""

    NONE = 0
    BENJAMINI_HOCHBERG = 1


@dataclass(frozen=True)
class Criteria:
    """What the user asks of a significance map. A `delta` of `None` is taken from the slopes."""

    delta: float | None
    alpha_strong: float
    alpha_moderate: float
    correction: int

    def __post_init__(self) -> None:
        if self.delta is not None and not 0 < self.delta < math.inf:
            raise InputError(
                f"DELTA is {self.delta!r}. Give a number above 0, in the slope's units, or leave "
                "it unset to have it chosen."
            )
        levels = {"ALPHA_STRONG": self.alpha_strong, "ALPHA_MODERATE": self.alpha_moderate}
        for name, level in levels.items():
            if not 0 < level < 1:
                raise InputError(f"{name} is {level!r}. Give a number between 0 and 1, like 0.05.")
        if self.alpha_strong > self.alpha_moderate:
            raise InputError(
                f"ALPHA_STRONG ({self.alpha_strong:g}) is above ALPHA_MODERATE "
                f"({self.alpha_moderate:g}). Strong evidence needs the smaller level: swap them."
            )
        if self.correction not in list(Correction):
            raise InputError(
                f"CORRECTION is {self.correction!r}. Choose 0 (none) or 1 (Benjamini-Hochberg)."
            )


@dataclass(frozen=True)
class Thresholds:
    """The borders between the classes. A p-value at or below a border is inside it."""

    delta: float
    p_strong: float
    p_moderate: float

    def codes(self, slope: Floats, psd: Floats) -> Codes:
        """Return each pixel's class, as `classify` describes them; 0 where a value is missing."""
        valid = np.isfinite(slope) & np.isfinite(psd)
        slope, p = slope[valid], p_values(slope[valid], psd[valid])
        tens = 1 + (slope > -self.delta) + (slope >= 0) + (slope >= self.delta)
        units = 1 + (p > self.p_strong) + (p > self.p_moderate)
        codes = np.full(valid.shape, NO_CLASS, np.uint8)
        codes[valid] = 10 * tens + units
        return codes


@dataclass(frozen=True)
class Classification:
    """What `classify` returns: a code for each pixel, and the delta that was used."""

    codes: Codes
    delta: float


def classify(
    slope: ArrayLike,
    psd: ArrayLike,
    *,
    delta: float | None = None,
    alpha_strong: float = 0.05,
    alpha_moderate: float = 0.1,
    correction: int = Correction.NONE,
) -> Classification:
    """Sort one covariate's slopes by their size and by the evidence that they are not zero.

    Args:
        slope: estimated slopes, of any shape. NaN, infinite and masked values are missing.
        psd: their posterior standard deviations, of the same shape.
        delta: the size from which a slope counts as large. By default a third of the 99.5th
            percentile of the absolute slope; if that is 0, a third of the largest; if all are 0, 1.
            Pixels whose slope is unknown, by their huge PSD, do not count.
        alpha_strong: the two-sided level for strong evidence, taking slope / psd as normal.
        alpha_moderate: the level for moderate evidence.
        correction: 0 for none; 1 for Benjamini-Hochberg over the valid pixels, which makes the two
            levels false discovery rates.

    Returns:
        `codes`, a uint8 array that is 0 where a value is missing, and `delta`. A code's tens digit
        is 1 for slope <= -delta, 2 for -delta < slope < 0, 3 for 0 <= slope < delta and 4 for
        slope >= delta. Its units digit is 1 for strong, 2 for moderate and 3 for weak evidence.
        With a PSD of 0 the evidence is strong, unless the slope is 0 too.

    Raises:
        InputError: for unequal shapes, a negative PSD, no valid pixel or a setting out of range.
    """
    criteria = Criteria(delta, alpha_strong, alpha_moderate, correction)
    slopes, psds = (np.ma.asarray(a, dtype=np.float64).filled(np.nan) for a in (slope, psd))
    if slopes.shape != psds.shape:
        raise InputError(
            f"The slope has the shape {slopes.shape} and the SD (PSD) {psds.shape}. "
            "Give both for the same covariate of the same fit."
        )
    refuse_negative(slopes, psds, "The SD (PSD)")
    pair = valid_pairs(slopes, psds)
    if pair[0].size == 0:
        raise InputError("No pixel has both a slope and an SD (PSD). Give both from the same fit.")
    thresholds = find_thresholds(lambda: [pair], criteria, Feedback())
    return Classification(thresholds.codes(slopes, psds), thresholds.delta)


def valid_pairs(slope: Floats, psd: Floats) -> tuple[Floats, Floats]:
    """Return the slopes and PSDs of the pixels that have both, as flat arrays."""
    valid = np.isfinite(slope) & np.isfinite(psd)
    return (slope.ravel(), psd.ravel()) if valid.all() else (slope[valid], psd[valid])


def refuse_negative(slope: Floats, psd: Floats, psd_name: str) -> None:
    """Raise an `InputError` if a pixel with a slope has a negative PSD."""
    _, negative = valid_pairs(slope[psd < 0], psd[psd < 0])
    if negative.size:
        raise InputError(
            f"{psd_name} has negative values (such as {negative.min():.4g}), which a standard "
            "deviation cannot have. Check that slope and SD are not swapped, and that the SD's "
            "nodata value is declared."
        )


def p_values(slope: Floats, psd: Floats) -> Floats:
    """Test each slope against zero, two-sided, taking its posterior to be normal."""
    with np.errstate(divide="ignore", over="ignore"):
        z = np.divide(slope, psd, out=np.zeros_like(slope), where=slope != 0)
    return erfc(np.abs(z) / math.sqrt(2))


def known_slopes(slope: Floats, psd: Floats) -> NDArray[np.bool_]:
    """Mark where the data tell something of one covariate's slope, in a map or a sample of it.

    Elsewhere, as where the covariate is flat, the estimate is noise of any size, and must set
    neither delta nor a colour stretch.
    """
    limit = _psd_limit(lambda: [valid_pairs(slope, psd)])
    return np.isfinite(slope) & np.isfinite(psd) & _is_known(slope, psd, limit)


def _psd_limit(read: ReadPairs) -> float:
    """Find the PSD above which a slope is unknown.

    Such a PSD dwarfs those of the best-known pixels, and exceeds nearly all of their slopes too.
    """
    psds = RankedValues(lambda: (psd[psd > 0] for _, psd in read()))
    if psds.count == 0:
        return math.inf
    limit = HUGE_PSD * psds.at_rank(math.ceil(BEST_KNOWN * psds.count))
    if psds.at_rank(psds.count) <= limit:
        return limit
    return max(limit, _known_sizes(read, limit).quantile(DELTA_QUANTILE))


def _known_sizes(read: ReadPairs, limit: float) -> RankedValues:
    """Rank the absolute slopes of the pixels that are known, by this limit of the PSD."""
    return RankedValues(lambda: (np.abs(b[_is_known(b, psd, limit)]) for b, psd in read()))


def _is_known(slope: Floats, psd: Floats, limit: float) -> NDArray[np.bool_]:
    """Mark the slopes whose PSD is within the limit, or which are clear in spite of it."""
    return (psd <= limit) | (np.abs(slope) / CLEAR_Z > psd)


def find_thresholds(read: ReadPairs, criteria: Criteria, feedback: Feedback) -> Thresholds:
    """Work out the borders in a few passes over `read`, which yields chunks of `valid_pairs`."""
    delta = criteria.delta
    if delta is None:
        delta = _default_delta(_known_sizes(read, _psd_limit(read)), feedback)
    levels = [criteria.alpha_strong, criteria.alpha_moderate]
    if criteria.correction == Correction.BENJAMINI_HOCHBERG:
        ranked = RankedValues(lambda: (p_values(*pair) for pair in read()))
        levels = [_last_discovery(ranked, level) for level in levels]
    return Thresholds(float(delta), *levels)


def _default_delta(sizes: RankedValues, feedback: Feedback) -> float:
    """Choose delta as a third of the largest absolute slopes, leaving out the extreme ones."""
    typical = sizes.quantile(DELTA_QUANTILE)
    if typical > 0:
        return typical / 3
    largest = sizes.at_rank(sizes.count)
    if largest > 0:
        feedback.warning("Nearly every slope is exactly 0, so DELTA is a third of the largest.")
        return largest / 3
    feedback.warning("Every slope is exactly 0. DELTA makes no difference, and is set to 1.")
    return 1.0


def _last_discovery(p: RankedValues, rate: float) -> float:
    """Find Benjamini and Hochberg's border: the largest p(k) that is at most rate * k / m."""
    return p.largest(lambda value, _first, last: value <= rate * last / p.count)
