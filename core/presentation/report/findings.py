"""All that a report is written from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.bayesian.summary import FitSummary
from ...model.scene import Floats
from ...model.screening.descriptives import Descriptives
from ...raster.grid import Grid
from ...settings import FitSettings, Scaling
from ..wording import Meaning
from .patterns import Pattern, find_pattern
from .previews import Previews


@dataclass(frozen=True)
class Link:
    """What was found between the response and one covariate, in the units of the slope maps."""

    index: int
    meaning: Meaning
    pattern: Pattern
    global_slope: float = np.nan

    @property
    def name(self) -> str:
        return self.meaning.covariate


@dataclass(frozen=True)
class Findings:
    """A finished fit, with a meaning for each covariate."""

    meanings: tuple[Meaning, ...]
    settings: FitSettings
    stats: Descriptives
    summary: FitSummary
    previews: Previews
    grid: Grid
    command: str

    @property
    def response(self) -> str:
        return self.meanings[0].response

    @property
    def names(self) -> tuple[str, ...]:
        return self.response, *(meaning.covariate for meaning in self.meanings)

    @property
    def standardised(self) -> bool:
        return self.settings.scaling == Scaling.STANDARD_UNITS

    @property
    def spreads(self) -> Floats:
        return self.stats.slope_spreads(self.settings.scaling)

    @cached_property
    def pixel_size(self) -> tuple[float, str]:
        """On the ground, with its unit."""
        return self.grid.ground_size()

    @cached_property
    def links(self) -> list[Link]:
        ratios = self.stats.sd[0] / self.stats.sd[1:]
        _, slopes, _ = self.stats.global_regression()
        if self.standardised:
            slopes, ratios = slopes / ratios, np.ones_like(ratios)
        return [
            Link(k, meaning, self._pattern(k, ratios[k]), slopes[k])
            for k, meaning in enumerate(self.meanings)
        ]

    def _pattern(self, k: int, sd_ratio: float) -> Pattern:
        slope, psd, x = (
            self.previews.slope[k],
            self.previews.slope_psd[k],
            self.previews.covariates[k],
        )
        # Where a class is absent, its difference is only borrowed from elsewhere.
        if self.meanings[k].classes and (present := x > np.nanmin(x)).any():
            slope = np.where(present, slope, np.nan)
        return find_pattern(slope, psd, x, self.previews.places(self.grid), sd_ratio)
