"""What a fit to points says beyond its maps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...number_text import number, percent
from ..areas import Z_95, AreaMeans
from ..curves import Curve
from ..numerics.array_types import Indices
from ..prediction.saved_fit import SavedFit
from ..scene import Floats

SURELY_VARIES, RATHER_CONSTANT = 0.9, 0.5  # probabilities that a slope varies
SURELY_CURVED, RATHER_STRAIGHT = 0.9, 0.5  # probabilities that a link is a curve
_POOR_COVERAGE = 0.85
_CLEARLY_WORSE = 1.1


@dataclass(frozen=True)
class Validation:
    """Every sample, predicted without any sample of its own place or tight group.

    With an exposure, the predictions are for each sample's own exposure, as `observed` is.
    """

    numbers: Indices  # among the points as they were given
    observed: Floats
    predicted: Floats
    sd: Floats
    by_regression: Floats
    by_kriging: Floats  # with constant slopes and straight links
    rmse_map: float = np.nan  # the error as far from the other samples as the map's pixels are
    groups: int = 0  # how many places or tight groups were left out in turn
    group_width: float = 0.0  # of a usual tight group, in pixels; 0 if there are only places
    is_yes_or_no: bool = False
    multiples: Floats | float = 1.0  # each sample's exposure, if the maps are for one unit of it

    def without(self, rows: Indices) -> Validation:
        """Return the predictions of all samples but some."""
        arrays = ("numbers", "observed", "predicted", "sd", "by_regression", "by_kriging")
        kept: dict[str, Any] = {name: np.delete(getattr(self, name), rows) for name in arrays}
        multiples = np.delete(np.broadcast_to(self.multiples, len(self.observed)), rows)
        return replace(self, multiples=multiples, **kept)

    @property
    def auc(self) -> float:
        """How often a yes is given a higher probability than a no. NaN for any other field."""
        if not self.is_yes_or_no:
            return np.nan
        is_yes = self.observed == self.observed.max()
        yes, no = self.predicted[is_yes], np.sort(self.predicted[~is_yes])
        below = np.searchsorted(no, yes, "left") + np.searchsorted(no, yes, "right")
        return float(below.mean() / (2 * len(no)))  # a tie counts half

    @property
    def rmse(self) -> float:
        """The root mean square error of this fit's predictions."""
        return self.rmse_of(self.predicted)

    @property
    def spread(self) -> float:
        """The error that the values' own mean would have, in proportion to any exposure."""
        return self.rmse_of(self.observed.mean() * self.multiples / np.mean(self.multiples))

    def rmse_of(self, predicted: Floats | float) -> float:
        """Return the root mean square error of some predictions of the observed values."""
        return float(np.sqrt(np.mean((self.observed - predicted) ** 2)))

    @property
    def coverage(self) -> float:
        """The share of the values that lie in their 95% intervals."""
        reach = Z_95 * self.sd
        return float(np.mean(np.abs(self.observed - self.predicted) <= reach))

    def warnings(self, name: str) -> list[str]:
        """Warn if the fit predicts poorly, or if its intervals are too narrow."""
        found, kriging = [], self.rmse_of(self.by_kriging)
        if self.rmse >= self.spread:
            found.append(
                f"Left-out values of '{name}' are predicted no better than by their mean, so the "
                "predicted map says little. Try other covariates, or more points."
            )
        elif self.rmse > _CLEARLY_WORSE * kriging:
            found.append(
                f"Kriging with constant slopes predicts left-out values of '{name}' better: its "
                f"error is {number(kriging)}, and this fit's {number(self.rmse)}. Do not rely on "
                "the detail in these maps."
            )
        if self.coverage < _POOR_COVERAGE and not self.is_yes_or_no:
            found.append(
                f"Only {percent(self.coverage)} of the left-out values of '{name}' lie in their "
                "95% intervals, so the SDs (PSD) are too small. Look for wrong values among the "
                "largest errors in VALIDATION."
            )
        return found


class Turn(NamedTuple):
    """The covariate's value at a curve's peak or trough, with its 95% interval."""

    at: float
    lower: float
    upper: float
    is_peak: bool


@dataclass(frozen=True)
class ResponseCurve:
    """The expected response along one covariate, in the inputs' units.

    Place and the other covariates are held at the samples' average. Arrays run over `curve.x`.
    """

    curve: Curve  # whose y is `expected` less its value at the middle knot
    expected: Floats
    lower: Floats  # the ends of its 95% band
    upper: Floats
    turn: Turn | None = None
    flat_above: float | None = None  # the covariate's value from which it has levelled off
    flat_below: float | None = None  # the value up to which it is still level

    def level_between(self, low: float, high: float) -> float:
        """Return the curve's mean over the samples whose covariate lies in a range."""
        x, y = ((each[1:] + each[:-1]) / 2 for each in (self.curve.x, self.expected))
        return float(np.average(y, weights=self.curve.shares * ((low <= x) & (x <= high))))


class Ratios(NamedTuple):
    """Odds or rate ratios for one unit of each covariate, as (K, zone) logarithms.

    Each is the zone's mean slope on the link's scale.
    """

    log: Floats
    log_sd: Floats

    def for_steps(self, steps: Floats | float = 1.0) -> tuple[Floats, Floats, Floats]:
        """Return the ratios and their 95% intervals' ends, for (K, 1) steps of the covariates."""
        with np.errstate(over="ignore"):
            ratio, lower, upper = (
                np.exp(steps * (self.log + z * self.log_sd)) for z in (0, -Z_95, Z_95)
            )
        return ratio, lower, upper


class Direction(NamedTuple):
    """The way in which the intercept's pattern runs."""

    bearing: float  # in degrees clockwise from north, from 0 to 180
    ratio: float  # how many times as far it reaches that way as across


def _no_values() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True)
class PointSummary:
    """The numbers of a fit to points, in the inputs' units."""

    points: int
    seed: int
    sigma: float  # the SD of the noise; with a link, on the link's scale
    varies: Floats  # for each slope, the probability that it varies with place
    areas: AreaMeans
    validation: Validation
    warnings: tuple[str, ...] = ()
    used_quadtree: bool = False  # never so; it is kept for scripts that read it
    curved: Floats = field(default_factory=_no_values)  # the probability of a curve, for each slope
    curves: Mapping[int, ResponseCurve] = field(default_factory=dict)  # where that is 50% or more
    ratios: Ratios | None = None  # with a link
    mean: Floats = field(default_factory=_no_values)  # of the prediction, in each of `areas.zones`
    mean_sd: Floats = field(default_factory=_no_values)
    sample_slopes: Floats = field(default_factory=_no_values)  # (K, sample), at its own covariates
    sample_slope_psd: Floats = field(default_factory=_no_values)
    wild: Indices = field(default_factory=lambda: np.zeros(0, np.intp))  # rows of the samples
    direction: Direction | None = None
    is_local: bool = False  # whether the samples were so many that neighbourhoods were kriged
    saved: SavedFit | None = field(default=None, repr=False)  # for Predict, without the codings
    driver_shares: tuple[float, ...] = ()  # of the variance between the samples
    share_ranges: Floats | None = None  # (2, driver): the least and the most that each could be

    def variation(self, slope: int) -> str:
        """Finish the sentence "The slope ..."."""
        if self.varies[slope] >= SURELY_VARIES:
            return "varies with place"
        if self.varies[slope] < RATHER_CONSTANT:
            return "is constant as far as the data can tell"
        return "may vary with place, but the points cannot settle that"

    def shape(self, slope: int) -> str:
        """Finish the sentence "The link ..."."""
        if self.curved[slope] >= SURELY_CURVED:
            return "is a curve"
        if self.curved[slope] < RATHER_STRAIGHT:
            return "is straight as far as the data can tell"
        return "may be a curve, but the points cannot settle that"
