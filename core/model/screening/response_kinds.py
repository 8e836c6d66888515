"""What kind of quantity the response is. Only the shape of its values decides, not their units."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ...errors import InputError
from ...settings import ResponseKind
from .profile import Histogram

# Shares of the pixels at the least or the greatest value.
_HEAP = 0.01  # is a limit, unless the values thin out towards it
_LARGE_HEAP = 0.1  # is one in any case, and leaves the noise no room to be even
_MOST_SKEW = 0.19  # see `noise.skew`: above that of most ground, and loses 3% of a total

_WORDS = {
    ResponseKind.MEASUREMENT: "a measurement",
    ResponseKind.SHARE: "a yes or no, or a share",
    ResponseKind.SKEWED: "a skewed amount or a count",
}


class ResponseShape(NamedTuple):
    """The kind of quantity that a response is fitted as, its limits, and the reason."""

    kind: ResponseKind  # never automatic
    limits: tuple[float, float] = (-math.inf, math.inf)  # of the fitted values
    is_probability: bool = False
    reason: str = "RESPONSE_KIND says so"

    @property
    def ceiling(self) -> float | None:
        """The upper limit of a share that is counted from 0."""
        return self.limits[1] if self.limits[0] == 0 and self.limits[1] < math.inf else None

    def describe(self, name: str) -> str:
        """Say for the report how the response is fitted, and why."""
        text = f"'{name}' is fitted as {_WORDS[self.kind]}, because {self.reason}."
        if self.is_probability:
            return f"{text} A slope is a change in its probability."
        ends = zip(("at least", "at most"), self.limits)
        limits = " and ".join(f"{word} {end:.6g}" for word, end in ends if math.isfinite(end))
        return f"{text} Its fitted values are {limits}." if limits else text


def judge_response(
    name: str,
    values: Histogram,
    extremes: tuple[float, float],
    asked: ResponseKind = ResponseKind.AUTOMATIC,
    noise_skew: Callable[[], float] = lambda: 0.0,
) -> ResponseShape:
    """Decide whether a response is a measurement, a share or a skewed amount, unless `asked`.

    Two values, or heaps at both ends, make a share. A large heap at one end, or lopsided noise,
    makes a skewed amount. `extremes` are those of the fitted pixels. `noise_skew` takes time, so
    it is called only if it matters.
    """
    if asked == ResponseKind.MEASUREMENT:
        return ResponseShape(asked)
    if asked == ResponseKind.SHARE:
        limits = _whole_of_a_share(name, values, extremes)
        return ResponseShape(asked, limits, is_probability=limits == (0, 1))
    least, greatest = _heap(values, extremes[0]), _heap(values.mirrored(), -extremes[1])
    limits = (
        float(values.values[0]) if least else -math.inf,
        float(values.values[-1]) if greatest else math.inf,
    )
    if asked == ResponseKind.SKEWED:
        return ResponseShape(asked, limits)
    if len(values) == 2:
        limits = min(values.values[0], extremes[0]), max(values.values[1], extremes[1])
        return ResponseShape(ResponseKind.SHARE, limits, limits == (0, 1), "it has two values")
    if least and greatest:
        return ResponseShape(ResponseKind.SHARE, limits, reason="it piles up at both ends")
    if (heap := max(least, greatest)) >= _LARGE_HEAP:
        share = "over 99%" if heap > 0.99 else f"{heap:.0%}"
        reason = f"{share} of its pixels are {limits[0] if least else limits[1]:.6g}"
        return ResponseShape(ResponseKind.SKEWED, limits, reason=reason)
    if abs(noise_skew()) > _MOST_SKEW * (1 - heap / _LARGE_HEAP):  # a heap balances a long tail
        return ResponseShape(ResponseKind.SKEWED, limits, reason="its scatter is lopsided")
    return ResponseShape(ResponseKind.MEASUREMENT, limits, reason="its scatter is about even")


def coding_warnings(name: str, values: Histogram) -> list[str]:
    """Warn of a yes or no that is written in other numbers than 0 and 1."""
    if len(values) != 2 or values.values.tolist() == [0, 1]:
        return []
    low, high = values.values
    return [
        f"The response '{name}' has only the values {low:.10g} and {high:.10g}, and its slopes "
        "are in those units. If they mean no and yes, a 0/1 layer gives probabilities: make "
        f'"{name}@1" = {high:.10g} in the Raster Calculator, and use that.'
    ]


def _heap(values: Histogram, least_fitted: float) -> float:
    """Return the share of the pixels at the least value, or 0 if that is no limit."""
    if len(values) < 2 or values.counts[0] < 2 or least_fitted < values.values[0]:
        return 0.0
    share = float(values.counts[0] / values.pixels)
    is_limit = share >= _LARGE_HEAP or (share >= _HEAP and values.counts[0] > values.counts[1] / 2)
    return share if is_limit else 0.0


def _whole_of_a_share(
    name: str, values: Histogram, extremes: tuple[float, float]
) -> tuple[float, float]:
    """Return the limits of a response that is said to be a share, or refuse a negative one."""
    low, high = extremes
    if len(values) == 2:
        return low, high
    if low < 0:
        raise InputError(
            f"RESPONSE_KIND says that '{name}' is a yes or no, or a share, but it has values down "
            f"to {low:.6g}. Leave those out with IGNORE_VALUES, or set RESPONSE_KIND to 0."
        )
    return 0.0, next((whole for whole in (1.0, 100.0) if high <= whole), high)
