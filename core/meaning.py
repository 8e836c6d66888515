"""What a slope means, in words and units. It imports nothing heavy, so QGIS may use it too."""

from __future__ import annotations

import math
from typing import NamedTuple

from .number_text import number

_TEMPERATURES = {
    "k",
    "kelvin",
    "c",
    "°c",
    "degc",
    "deg c",
    "celsius",
    "degrees_c",
    "degree_celsius",
    "\N{DEGREE CELSIUS}",
    "\N{MASCULINE ORDINAL INDICATOR}c",
    "° c",
    "degrees c",
    "°f",
}
_NO_UNIT = {"1", "-", "none", "unitless", "dimensionless", "unknown"}
_SHORT_TIMES = {"hour": 1 / (24 * 365.2425), "day": 1 / 365.2425}  # in years


class Meaning(NamedTuple):
    """The names and units that one band of slopes is about, and sentences made from them.

    A unit is empty where neither UNITS nor the file gives one. Maps hold a slope per unit of the
    covariate. Sentences quote it per `step`, such as 100 m, and in percentage points for a
    probability.
    """

    response: str
    covariate: str
    response_unit: str = ""
    covariate_unit: str = ""
    step: float = 1.0  # a round change in the covariate, of about its spread
    is_probability: bool = False
    classes: tuple[str, ...] = ()  # for a class covariate: the class, and its reference

    @property
    def subject(self) -> str:
        """What rises or falls, in a sentence."""
        return f"the probability of {self.response}" if self.is_probability else self.response

    @property
    def is_trend(self) -> bool:
        """Whether the slope is on time."""
        return self.covariate == "time" and self.covariate_unit in ("year", "band")

    @property
    def noun(self) -> str:
        """What to call the slope."""
        if self.classes:
            return "difference"
        return "trend" if self.is_trend else "slope"

    @property
    def value_unit(self) -> str:
        """The heading of the legend of a map of the response."""
        return "probability" if self.is_probability else self.response_unit or self.response

    @property
    def response_title(self) -> str:
        """The title of an axis of the response."""
        return _with_unit(self.response, self.response_unit)

    @property
    def covariate_title(self) -> str:
        """The title of an axis of the covariate."""
        return _with_unit(self.covariate, self.covariate_unit)

    @property
    def slope_title(self) -> str:
        """The title of an axis of `quoted` slopes."""
        if self.is_trend:
            title = self.response
        elif self.classes:
            title = f"{self.response}, {self.covariate}"
        else:
            title = f"{self.response} on {self.covariate}"
        return _with_unit(title, self.quoted_unit)

    @property
    def slope_unit(self) -> str:
        """The heading of the legend of a map of slopes: "K per m"."""
        if self.classes:
            return f"difference in {self.value_unit}"
        return f"{self.value_unit} per {self.covariate_unit or f'unit of {self.covariate}'}"

    @property
    def declared_slope_unit(self) -> str:
        """The unit of a band of slopes in its file, or "" if neither layer's unit is known."""
        if self.classes and self.covariate_unit != "SD":
            return self.response_unit
        if not (self.response_unit or self.covariate_unit):
            return ""
        return self._replace(classes=()).slope_unit

    @property
    def quoted_unit(self) -> str:
        """The unit of slopes in sentences: "K per 100 m", or "K" for a class."""
        unit = "percentage points" if self.is_probability else self.response_unit
        if self.classes:
            return unit
        if self.is_trend:
            return f"{unit} per {time_name(self.step, self.covariate_unit)}".strip()
        if self.covariate_unit:
            per = f"{number(self.step)} {self.covariate_unit}"
        elif self.step == 1:
            per = f"unit of {self.covariate}"
        else:
            per = f"{number(self.step)} units of {self.covariate}"
        return f"{unit} per {per}".strip()

    def quoted(self, slope: float) -> float:
        """Convert a slope from the map's unit to the `quoted_unit`."""
        return slope * self.step * (100 if self.is_probability else 1)

    def amount(self, slope: float) -> str:
        """Write how far the response moves in one `step`, without the sign: "0.2 K"."""
        size = abs(slope) * self.step
        if self.is_probability:
            return f"{number(100 * size, 2)} percentage points"
        return f"{number(size, 2)} {self.response_unit}".strip()

    def change(self, slope: float) -> str:
        """Write a slope's size, without its sign: "0.2 K per 100 m", or "1.2 K" for a class."""
        return f"{number(abs(self.quoted(slope)), 2)} {self.quoted_unit}".strip()

    def value(self, covariate: float, digits: int = 2) -> str:
        """Write a value of the covariate, with its unit."""
        return f"{number(covariate, digits)} {self.covariate_unit}".strip()

    def statement(self, slope: float) -> str:
        """Write a clause: "ndvi rises by 0.2 per 100 m", or "grass is 1 K warmer than forest"."""
        if not self.classes:
            return f"{self.subject} {'rises' if slope > 0 else 'falls'} by {self.change(slope)}"
        return self.comparison(slope, self.change(slope), self.subject, *self.classes)

    def comparison(self, sign: float, size: str, subject: str, own: str, reference: str) -> str:
        """Write a clause that compares the class `own` with its `reference`."""
        if self.response_unit.lower() in _TEMPERATURES:
            return f"{own} is {size} {'warmer' if sign > 0 else 'cooler'} than {reference}"
        return (
            f"{subject} is {size} {'higher' if sign > 0 else 'lower'} in {own} than in {reference}"
        )


def _with_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def plain_unit(unit: str) -> str:
    """Tidy a file's unit for a sentence. One that only says that there is none becomes ""."""
    return "" if unit.lower() in _NO_UNIT else {"metre": "m", "meter": "m"}.get(unit.lower(), unit)


def round_step(spread: float) -> float:
    """Return the largest power of ten that is at most twice a covariate's spread."""
    return 10.0 ** math.floor(math.log10(2 * spread))


def time_step(span: float, unit: str) -> float:
    """Choose the time that a trend is quoted for, in `unit`, from the `span` of the record.

    A record of a few hours says nothing of a year, so it gets a day or an hour.
    """
    if unit != "year" or span >= 1:
        return 1.0
    return _SHORT_TIMES["day" if span > 2 * _SHORT_TIMES["day"] else "hour"]


def time_name(step: float, unit: str) -> str:
    """Name a result of `time_step`: "hour", "day", or else the unit itself."""
    return next((name for name, years in _SHORT_TIMES.items() if math.isclose(step, years)), unit)
