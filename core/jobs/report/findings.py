"""All that a report is written from."""

from __future__ import annotations

from dataclasses import dataclass

from ...model.screening.descriptives import Descriptives
from ...model.summary import FitSummary
from ...settings import FitSettings, Scaling
from .previews import Previews


@dataclass(frozen=True)
class Link:
    """What was found between the response and one covariate."""

    index: int
    name: str
    rising: float  # the share of the mapped pixels whose slope is clearly positive
    falling: float
    scales: str  # finishes the sentence "The slope ..."
    global_slope: float  # in the units of the slope maps

    @property
    def clear(self) -> float:
        return self.rising + self.falling


@dataclass(frozen=True)
class Findings:
    """A finished fit. `names` has the response first; `pixel_size` is on the ground, in `unit`."""

    names: tuple[str, ...]
    settings: FitSettings
    stats: Descriptives
    summary: FitSummary
    previews: Previews
    geotransform: tuple[float, ...]
    pixel_size: float
    unit: str
    command: str

    @property
    def response(self) -> str:
        return self.names[0]

    @property
    def standardised(self) -> bool:
        return self.settings.scaling == Scaling.STANDARD_UNITS

    @property
    def global_r2(self) -> float:
        return self.stats.global_regression()[2]

    @property
    def links(self) -> list[Link]:
        _, slopes, _ = self.stats.global_regression()
        if self.standardised:
            slopes = slopes * self.stats.sd[1:] / self.stats.sd[0]
        return [
            Link(
                index,
                name,
                self.previews.rising[index] / self.previews.pixels,
                self.previews.falling[index] / self.previews.pixels,
                self.summary.scales[index].describe(self.pixel_size, self.unit),
                slopes[index],
            )
            for index, name in enumerate(self.names[1:])
        ]
