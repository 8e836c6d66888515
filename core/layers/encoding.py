"""How the numbers that a band stores become true values, and which of them are missing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..ignored_values import KEEP, IgnoredValues, Span
from ..model.scene import Floats
from ..model.screening.inspection import Inspection, typed, within
from ..model.screening.profile import ValueProfile

LARGEST_VALUE = 1e38  # beyond lie only nodata markers, such as -3.4e38, however they were rounded
MODIS_DIVISOR = 10_000  # recorded as the scale of reflectance and vegetation indices
RANGE_SAMPLE_SIDE = 256  # of the sample of pixels on which a valid range is tried


class Encoding:
    """A true value is the stored one times `scale`, plus `offset`.

    Integers that declare a scale of 10000 and no offset are divided by it, as MODIS means them to
    be. Then `is_divided` is true, and `scale` is 0.0001.

    Args:
        ignored: the layer's entry of IGNORE_VALUES.
        is_whole: whether the stored numbers are integers.
        scale, offset: as they are declared.
        nodata: the stored numbers that are declared to be missing.
        valid_range: the stored numbers outside it are missing.
        has_mask: whether missing pixels are also marked in some other way than by a number.
        is_paletted: whether the band has a colour table or names of categories.
    """

    def __init__(
        self,
        ignored: IgnoredValues,
        *,
        is_whole: bool = False,
        scale: float = 1.0,
        offset: float = 0.0,
        nodata: Sequence[float] = (),
        valid_range: Span | None = None,
        has_mask: bool = False,
        is_paletted: bool = False,
    ) -> None:
        self.ignored, self.is_whole = ignored, is_whole
        self.is_divided = is_whole and (scale, offset) == (MODIS_DIVISOR, 0)
        self.scale, self.offset = 1 / scale if self.is_divided else scale, offset
        self.nodata, self._valid_range = tuple(nodata), valid_range
        self._has_mask, self._is_paletted = has_mask, is_paletted
        self._left_out = list(ignored.spans)

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1.0, 0.0)

    @property
    def ignore_entry(self) -> str:
        """The entry of IGNORE_VALUES that leaves out just what is left out now, fill included."""
        return ",".join([*map(typed, self._left_out), KEEP])

    def blank_missing(self, stored: Floats) -> None:
        """Put NaN in the place of every stored number that is no measurement."""
        with np.errstate(all="ignore"):
            missing = ~(np.abs(stored) < LARGEST_VALUE)
            for marker in self.nodata:
                missing |= stored == marker
                if not self.is_whole:  # the marker may have passed through Float32
                    missing |= stored == float(np.float32(marker))
            if self._valid_range:
                missing |= (stored < self._valid_range[0]) | (stored > self._valid_range[1])
        if self._left_out:
            missing |= within(stored, self._left_out)
        stored[missing] = np.nan

    def unpack(self, stored: Floats) -> None:
        """Turn stored numbers into true values, in place."""
        if self.is_scaled:
            stored *= self.scale
            stored += self.offset

    def leave_out_fill(self, profile: ValueProfile) -> Inspection:
        """Judge the profile of the stored numbers, and count its fill as missing from now on."""
        inspection = Inspection(
            profile,
            self.ignored,
            scale=self.scale,
            offset=self.offset,
            # If gaps have a marker other than 0, then zeros are likelier to be real.
            has_nodata=self._has_mask or any(marker != 0 for marker in self.nodata),
            paletted=self._is_paletted,
        )
        self._left_out += inspection.fill_spans
        return inspection

    def scale_warnings(self, name: str, band: int = 1) -> list[str]:
        """Warn of a scale that may be a divisor: above 1 on integers, or 10000 on floats."""
        if not (self.scale > 1 and (self.is_whole or self.scale == MODIS_DIVISOR)):
            return []
        return [
            f"'{name}' has a scale of {self.scale:.7g}, and its stored values are multiplied by "
            "it. Some products, such as those of MODIS, mean their scale as a divisor. If the "
            f"layer's values in QGIS are {self.scale**2:,.10g} times too large, so are those "
            f'used here: make "{name}@{band}" / {self.scale**2:.10g} in the Raster '
            "Calculator, and use that."
        ]


def declared_range(attributes: Mapping[str, Any], stored_type: np.dtype[Any]) -> Span | None:
    """Read a variable's `valid_range`, or else its `valid_min` and `valid_max`, if they are usable.

    An end that is not declared is infinite.
    """
    ends = list(np.ravel(attributes.get("valid_range", ())))
    if len(ends) != 2:
        ends = [attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)]
    try:
        limits = np.array(ends, dtype=float).reshape(2)
    except (TypeError, ValueError):  # words
        return None
    finite = limits[np.isfinite(limits)]
    if stored_type.kind == "f":
        with np.errstate(over="ignore"):
            limits = limits.astype(stored_type)
    elif (finite % 1 != 0).any():  # so it is in true units, and says nothing of fill
        return None
    elif str(attributes.get("_Unsigned")).lower() == "true":  # then 250 is written as -6
        limits[np.isfinite(limits)] = finite % 256**stored_type.itemsize
    return (float(limits[0]), float(limits[1])) if len(finite) and limits[0] <= limits[1] else None


def range_hides_the_data(kept: Floats, stored: Floats) -> bool:
    """Tell whether a valid range is in other units than the stored numbers.

    `stored` is a sample of the numbers, and `kept` has those of them in the range. A sound range
    hides a few codes, however much ground they cover, and not most of the distinct values.
    """
    kept_count, stored_count = len(np.unique(kept)), len(np.unique(stored))
    hides_most = stored_count - kept_count > max(kept_count, 10)
    return hides_most or (kept_count == 0 and stored_count > 1)


def disregard_range(name: str, valid_range: str, ignored: IgnoredValues) -> str:
    """Refuse a layer whose valid range hides its data, unless the user vouches for its values.

    Returns the note for the log. The caller then reads the layer without the range.
    """
    if not ignored.keeps_the_rest:
        raise InputError(
            f"Layer '{name}' declares a valid range of {valid_range}, and most of its stored "
            "values lie outside it, so they count as missing. The range is probably in other "
            f"units. To disregard it, set {ignored.setting_with(KEEP)}."
        )
    return f"The valid range of '{name}', {valid_range}, is disregarded."
