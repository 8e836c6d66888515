"""Mean slopes as they are quoted, so that each has one rounding wherever it stands."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...meaning import Meaning
from ...model.areas import AreaMeans
from ...number_text import number
from ..legend import Z_STRONG


class QuotedMean(NamedTuple):
    """A mean slope or a difference, with its SD, in the units of `Meaning.quoted_unit`."""

    value: float
    sd: float

    @property
    def ends(self) -> tuple[float, float]:
        """The ends of the 95% interval."""
        return self.value - Z_STRONG * self.sd, self.value + Z_STRONG * self.sd

    @property
    def is_clear(self) -> bool:
        """Whether that interval leaves out zero."""
        return abs(self.value) > Z_STRONG * self.sd

    @property
    def size(self) -> QuotedMean:
        """The same estimate without its sign."""
        return self._replace(value=abs(self.value))

    @property
    def interval(self) -> str:
        """The 95% interval, in words."""
        return " to ".join(self.rounded(end) for end in self.ends)

    def __str__(self) -> str:
        return f"{self.rounded(self.value)} ({self.interval})" if self.sd >= 0 else ""

    def rounded(self, value: float) -> str:
        """Write a value to the last digit that the interval resolves.

        If the estimate is clear, a value that would round to zero keeps one digit, and so its sign.
        """
        size, reach = max(map(abs, self.ends)), Z_STRONG * self.sd
        if not 0 < size < math.inf or not math.isfinite(value):
            return number(value)
        # Two to four digits of the size, depending on how narrow the interval is.
        places = -math.floor(math.log10(max(min(size / 10, reach), size / 1000)))
        if self.is_clear and round(value, places) == 0:
            return number(value, 1)
        text = number(round(value, places), 12)
        if not 0 < places <= 6:
            return text
        whole, _, decimals = text.partition(".")
        return f"{whole}.{decimals:0<{places}}"  # with its trailing zeros


class ZoneMean(NamedTuple):
    """One slope's mean over one zone."""

    zone: str
    pixels: int
    mean: QuotedMean
    difference: QuotedMean  # from the rest of the area
    size: float  # in proportion to its area


def zone_means(areas: AreaMeans, k: int, meaning: Meaning) -> list[ZoneMean]:
    """List the means of slope `k` in each zone, with the whole area first."""
    columns = areas.slope, areas.sd, areas.difference, areas.difference_sd
    quoted = [(meaning.quoted(1.0) * column[k]).tolist() for column in columns]
    return [
        ZoneMean(
            zone,
            math.ceil(round(pixels, 3)),
            QuotedMean(slope, sd),
            QuotedMean(difference, its_sd),
            size,
        )
        for zone, pixels, size, slope, sd, difference, its_sd in zip(
            areas.zones, areas.pixels[k], areas.size[k], *quoted
        )
    ]
