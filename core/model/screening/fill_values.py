"""Signs that a layer's values are not the measurements they pass for."""

from __future__ import annotations

import numpy as np

from ..scene import Floats

MOST_CLASSES = 20
MOST_CLASSES_IN_A_RUN = 12  # more codes without a gap are taken for a coarsely rounded measurement
PIXELS_PER_CLASS = 10
USUAL_MARKERS = (-9999.0, -32768.0, -32767.0, -99999.0)
MARKER_DIGITS = ("255", "999", "9999", "99999", "32767", "32768", "65535", "214748")  # at any scale
HUGE_MARKER = 1e15
LEAST_VALUE_ABOVE_A_ZERO_FILL = 1000  # satellite scenes fill their corners with zeros
SPIKE_SHARE = 0.01


class ValueProfile:
    """The distinct values of one layer, if they are few, and the two at either end."""

    def __init__(self, paletted: bool = False) -> None:
        self._paletted = paletted
        self._count = 0
        self._codes: Floats | None = np.empty(0)
        self._bottom, self._top = _End(1.0), _End(-1.0)

    def add(self, values: Floats) -> None:
        """Take in valid values, as a flat array."""
        if len(values) == 0:
            return
        self._count += len(values)
        self._bottom.add(values)
        self._top.add(values)
        for part in (values[:256], values):  # a few pixels rule out most layers
            if self._codes is not None:
                codes = np.union1d(self._codes, part)
                are_codes = len(codes) <= MOST_CLASSES and (codes == np.round(codes)).all()
                self._codes = codes if are_codes else None

    def class_warnings(self, name: str) -> list[str]:
        if self._codes is not None and len(self._codes) <= 2:
            return []
        if self._paletted:
            sign = "has a colour palette or class names"
        elif self._codes is not None and self._look_like_classes(self._codes):
            sign = f"has only {len(self._codes)} distinct whole values"
        else:
            return []
        return [
            f"Covariate '{name}' {sign}, so it may hold class codes. It is used as a quantity, "
            "and a slope on class codes means nothing. Give a 0/1 layer for each class instead."
        ]

    def nodata_warnings(self, name: str) -> list[str]:
        return [
            f"'{name}' has {end.count:,} pixel{'s' * (end.count > 1)} of {end.value:.7g}, far "
            "from its other values: this looks like undeclared nodata, and is being used as "
            "data. If it is nodata, say so in the layer's properties (Transparency)."
            for end, other in ((self._bottom, self._top), (self._top, self._bottom))
            if self._is_spike(end, other)
        ]

    def _look_like_classes(self, codes: Floats) -> bool:
        is_run = codes[-1] - codes[0] == len(codes) - 1 and codes[0] not in (0, 1)
        is_measurement = is_run and len(codes) > MOST_CLASSES_IN_A_RUN
        return not is_measurement and self._count >= PIXELS_PER_CLASS * len(codes)

    def _is_spike(self, end: _End, other: _End) -> bool:
        if not np.isfinite(end.next):
            return False
        is_common = end.count >= SPIKE_SHARE * self._count
        if end.value in USUAL_MARKERS and is_common:
            return True
        if end.value == 0:
            return is_common and end.next >= LEAST_VALUE_ABOVE_A_ZERO_FILL and self._codes is None
        if end.next == other.value and end.value not in USUAL_MARKERS:
            return False  # two values in all: presence and absence
        far = other.next if _is_marker(other.value) else other.value
        return _is_marker(end.value) and abs(end.value - end.next) > abs(far - end.next) / 2


class _End:
    """The lowest value (or, with sign -1, the highest), its count, and the next distinct value."""

    def __init__(self, sign: float) -> None:
        self._sign = sign
        self.value = self.next = sign * np.inf
        self.count = 0

    def add(self, values: Floats) -> None:
        extreme = np.min if self._sign > 0 else np.max
        value = float(extreme([extreme(values), self.value]))
        others = values[values != value]
        earlier = self.next if value == self.value else self.value
        self.next = float(extreme(others, initial=earlier))
        self.count = len(values) - len(others) + (self.count if value == self.value else 0)
        self.value = value


def _is_marker(value: float) -> bool:
    digits = f"{abs(value):.5e}".split("e")[0].replace(".", "").rstrip("0")
    return digits in MARKER_DIGITS or abs(value) >= HUGE_MARKER
