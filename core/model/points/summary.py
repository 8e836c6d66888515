"""What a fit to points says beyond its maps."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ...number_text import number, percent
from ..areas import AreaMeans
from ..numerics.array_types import Indices
from ..scene import Floats

SURELY_VARIES, RATHER_CONSTANT = 0.9, 0.5  # probabilities that a slope varies
_POOR_COVERAGE = 0.85
_CLEARLY_WORSE = 1.1


@dataclass(frozen=True)
class Validation:
    """Each tested point, predicted without any sample of its own place."""

    numbers: Indices  # among the points as they were given
    observed: Floats
    predicted: Floats
    sd: Floats
    by_regression: Floats
    by_kriging: Floats  # with constant slopes

    @property
    def rmse(self) -> float:
        """The root mean square error of this fit's predictions."""
        return self.rmse_of(self.predicted)

    @property
    def spread(self) -> float:
        """The error that the values' own mean would have as a prediction."""
        return float(self.observed.std())

    def rmse_of(self, predicted: Floats | float) -> float:
        """Return the root mean square error of some predictions of the observed values."""
        return float(np.sqrt(np.mean((self.observed - predicted) ** 2)))

    @property
    def coverage(self) -> float:
        """The share of the values that lie in their 95% intervals."""
        reach = NormalDist().inv_cdf(0.975) * self.sd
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
        if self.coverage < _POOR_COVERAGE:
            found.append(
                f"Only {percent(self.coverage)} of the left-out values of '{name}' lie in their "
                "95% intervals, so the PSDs are too small. Look for wrong values among the "
                "largest errors in VALIDATION."
            )
        return found


@dataclass(frozen=True)
class PointSummary:
    """The numbers of a fit to points, in the inputs' units."""

    points: int
    seed: int
    sigma: float  # the SD of the noise
    varies: Floats  # for each slope, the probability that it varies with place
    areas: AreaMeans
    validation: Validation
    warnings: tuple[str, ...] = ()
    used_quadtree: bool = False  # its `varies` is 0 or 1, and it tests only a sample of the points

    def variation(self, slope: int) -> str:
        """Finish the sentence "The slope ..."."""
        if self.varies[slope] >= SURELY_VARIES:
            return "varies with place"
        if self.varies[slope] < RATHER_CONSTANT:
            return "is constant as far as the data can tell"
        return "may vary with place, but the points cannot settle that"
