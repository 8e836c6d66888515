"""What the values of one band show by themselves, and what the user can do about it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...ignored_values import KEEP, IgnoredValues, Span
from ...number_text import counted
from ..numerics.array_types import NDArray
from ..scene import Floats
from .fill_values import FEW_LEVELS, HEAP, Separation, separate
from .non_quantities import angle_warnings, class_warnings
from .profile import Histogram, ValueProfile

_ZEROS = 0.02  # of the pixels


class Inspection:
    """Judges the profile of a band's stored values. True values are stored * scale + offset.

    Whoever reads the band must leave out `fill`.
    """

    def __init__(
        self,
        profile: ValueProfile,
        ignored: IgnoredValues,
        scale: float = 1.0,
        offset: float = 0.0,
        has_nodata: bool = False,
        paletted: bool = False,
        noun: str = "pixel",
    ) -> None:
        self._ignored, self._paletted, self._noun = ignored, paletted, noun
        self._scale, self._offset = scale, offset
        band, pairs = profile.histogram(), profile.neighbours()
        parts = Separation(band, band[:0], ())
        if not ignored.keeps_the_rest:
            parts = separate(band, pairs, has_nodata, profile.has_zero_collar)
        is_used = ~np.isin(band.values, parts.fill.values)
        self._used = Histogram(band.values[is_used], band.counts[is_used])
        self._body, self.fill, far = parts.body, parts.fill, parts.far
        self._far = [(self._span_around(group, profile), round(group.pixels)) for group in far]
        self._pairs = pairs[:, within(pairs, [self._usual]).all(axis=0)]

    @property
    def fill_spans(self) -> list[Span]:
        """Each fill value, as a span of stored values."""
        return [(value, value) for value in self.fill.values.tolist()]

    @property
    def true_values(self) -> Histogram:
        """The histogram of the true values that raise no doubt."""
        return self._unpacked(self._body)

    @property
    def used_values(self) -> Histogram:
        """The histogram of all true values but the fill."""
        return self._unpacked(self._used)

    @property
    def far_groups(self) -> int:
        """The number of groups of values that are far from the rest, but are used."""
        return len(self._far)

    def count_far(self, true_values: Floats) -> list[int]:
        """Count how many of some pixels belong to each far group."""
        spans = (np.sort(np.multiply(span, self._scale) + self._offset) for span, _ in self._far)
        return [int(np.count_nonzero(within(true_values, [(low, high)]))) for low, high in spans]

    def warnings(self, name: str, is_response: bool) -> list[str]:
        """Give all warnings about a band that is used whole."""
        return self.value_warnings(name) + self.kind_warnings(name, is_response)

    def value_warnings(self, name: str, used: Sequence[int] | None = None) -> list[str]:
        """Warn of the fill, and of other values far from the rest.

        `used` is from `count_far`, where not all of the band's pixels are used.
        """
        return self.fill_warnings(name) + self.far_warnings(name, used)

    def fill_warnings(self, name: str) -> list[str]:
        """Say what is left out as fill, and how to keep it."""
        if len(self.fill) == 0:
            return []
        return [
            f"{self.describe_fill(name)} If they are measurements, keep them with "
            f"{self._ignored.setting_with(KEEP)}."
        ]

    def describe_fill(self, name: str) -> str:
        found = zip(self.fill.values, self.fill.counts)
        listed = " and ".join(self._some((value, value), round(count)) for value, count in found)
        return (
            f"'{name}' has {listed}, {self._contrast()}. They look like undeclared nodata, and "
            "are left out."
        )

    def far_warnings(self, name: str, used: Sequence[int] | None = None) -> list[str]:
        """Warn of values that are used, but lie far from the rest or heap up at 0."""
        counts = [count for _, count in self._far] if used is None else used
        groups = [(span, count) for (span, _), count in zip(self._far, counts) if count]
        if not groups:
            return self._heap_warnings(name)
        listed = " and ".join(self._some(*group) for group in groups)
        spans = ",".join(typed(span) for span, _ in groups)
        return [
            f"'{name}' has {listed}, {self._contrast()}. They may be fill codes, saturation or "
            f"spikes, but are used as data, and a few such {self._noun}s can distort the maps. "
            f"Leave them out with {self._ignored.setting_with(spans)}. If they are measurements, "
            f"say so with {self._ignored.setting_with(KEEP)}.",
            *self._heap_warnings(name),
        ]

    def kind_warnings(self, name: str, is_response: bool) -> list[str]:
        """Warn if the values look like angles or class codes."""
        if len(self._body) == 0:
            return []
        band, pairs = self.true_values, self._pairs * self._scale + self._offset
        angles = angle_warnings(name, band, pairs, is_response)
        return angles or class_warnings(name, band, pairs, self._paletted, is_response)

    def _unpacked(self, stored: Histogram) -> Histogram:
        values = stored.values * self._scale + self._offset
        order = np.argsort(values)
        return Histogram(values[order], stored.counts[order])

    def _heap_warnings(self, name: str) -> list[str]:
        """Warn of zeros that leave no gap among other values, but far outnumber any of them."""
        body, is_zero = self._body, self._body.values == 0
        if self._ignored.keeps_the_rest or len(body) <= FEW_LEVELS or not is_zero[1:-1].any():
            return []
        zeros = body.counts[is_zero].sum()
        if zeros < max(_ZEROS * body.pixels, HEAP * body.counts[~is_zero].max()):
            return []
        return [
            f"'{name}' is exactly 0 in {zeros / body.pixels:.0%} of its {self._noun}s, far more "
            "often than it has any other value. Gaps may have been written as 0, but they are used "
            f"as data. Leave them out with {self._ignored.setting_with('0')}. If they are "
            f"measurements, say so with {self._ignored.setting_with(KEEP)}."
        ]

    @property
    def _usual(self) -> Span:
        """The least and the greatest stored value of the body."""
        values = self._body.values
        return (float(values[0]), float(values[-1])) if len(values) else (math.nan, math.nan)

    def _some(self, span: Span, count: int) -> str:
        return f"{counted(count, self._noun)} of {typed(span).replace('..', ' to ')}"

    def _contrast(self) -> str:
        low, high = self._usual
        stored = "" if (self._scale, self._offset) == (1.0, 0.0) else "stored "
        return f"far from its other {stored}values ({low:.6g} to {high:.6g})"

    def _span_around(self, group: Histogram, profile: ValueProfile) -> Span:
        """Find round numbers that hold all of a far group and none of the body."""
        low, high = float(group.values[0]), float(group.values[-1])
        is_above = low > self._usual[1]
        gap = low - self._usual[1] if is_above else self._usual[0] - high
        if not profile.is_exact_at(low if is_above else high):  # the sample may have missed some
            low, high = (low - gap / 2, high) if is_above else (low, high + gap / 2)
        elif low == high or group.is_whole:
            return low, high
        digits = 2 - math.floor(math.log10(gap))
        nudge = 0.51 * 10.0**-digits
        return round(low - nudge, digits), round(high + nudge, digits)


def within(values: Floats, spans: Sequence[Span]) -> NDArray[np.bool_]:
    """Tell which values lie in any span. A typed end also stands for its Float32 rounding."""
    found = np.zeros(values.shape, dtype=bool)
    for low, high in spans:
        found |= (values >= low) & (values <= high)
        with np.errstate(over="ignore"):
            for end in {float(np.float32(low)), float(np.float32(high))} - {low, high}:
                found |= values == end
    return found


def typed(span: Span) -> str:
    """Write a span as IGNORE_VALUES takes it."""
    return "..".join(dict.fromkeys(map(_shortest, span)))


def _shortest(value: float) -> str:
    """Write a number with the fewest digits that read back as the same."""
    if abs(value) < 1e15 and value == round(value):
        return str(round(value))
    with np.errstate(over="ignore"):
        single = np.float32(value)
    return str(single) if float(single) == value else repr(float(value))
