"""Mean slopes as they are quoted, so that each has one rounding wherever it stands."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...meaning import Meaning
from ...model.areas import AreaMeans
from ...number_text import number
from ..legend import Z_STRONG


class Estimate(NamedTuple):
    """In the units of `Meaning.quoted_unit`."""

    value: float
    sd: float

    @property
    def ends(self) -> tuple[float, float]:
        """Of the 95% interval."""
        return self.value - Z_STRONG * self.sd, self.value + Z_STRONG * self.sd

    @property
    def is_clear(self) -> bool:
        return abs(self.value) > Z_STRONG * self.sd

    @property
    def size(self) -> Estimate:
        return self._replace(value=abs(self.value))

    @property
    def interval(self) -> str:
        return " to ".join(self.rounded(end) for end in self.ends)

    def __str__(self) -> str:
        return f"{self.rounded(self.value)} ({self.interval})" if self.sd >= 0 else ""

    def rounded(self, value: float) -> str:
        """To the last digit that the interval resolves. What is not zero keeps its sign."""
        size, reach = max(map(abs, self.ends)), Z_STRONG * self.sd
        if not 0 < size < math.inf or not math.isfinite(value):
            return number(value)
        places = -math.floor(math.log10(max(min(size / 10, reach), size / 1000)))
        if self.is_clear and round(value, places) == 0:
            return number(value, 1)
        whole, _, decimals = number(round(value, places), 12).partition(".")
        return (
            f"{whole}.{decimals:0<{places}}"
            if 0 < places <= 6
            else number(round(value, places), 12)
        )


class ZoneMean(NamedTuple):
    zone: str
    pixels: int
    mean: Estimate
    difference: Estimate  # from the rest of the area


def zone_means(areas: AreaMeans, k: int, meaning: Meaning) -> list[ZoneMean]:
    """The whole area comes first."""
    columns = areas.slope, areas.sd, areas.difference, areas.difference_sd
    quoted = zip(*((meaning.quoted(1.0) * column[k]).tolist() for column in columns))
    return [
        ZoneMean(zone, math.ceil(round(pixels, 3)), Estimate(*own[:2]), Estimate(*own[2:]))
        for zone, pixels, own in zip(areas.zones, areas.pixels[k], quoted)
    ]
