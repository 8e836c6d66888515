"""What the results of all fits share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, cast

import numpy as np

from ..model.finding_codes import absent_share, judge, small_limit, where_present
from ..model.scene import ArrayScene, Floats
from ..model.significance import NO_CLASS, Codes, classify, p_values
from ..model.surfaces import Surfaces
from .frame import Frame

Settings = TypeVar("Settings")

_IN_SLOPE_UNITS = ("slope", "slope_psd")
_WITHOUT_UNITS = ("p_value", "classes", "findings", "strongest", "resolution_map")
_COMPUTED = ("p_value", "classes")


@dataclass(frozen=True)
class Labels:
    """The names and units are those of the response, and then of each slope's covariate."""

    frame: Frame = field(default_factory=Frame)
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()  # empty where they are not known

    @property
    def slope_units(self) -> list[str]:
        response, *units = self.units
        subject = response or self.names[0]
        per = (unit or f"unit of {name}" for name, unit in zip(self.names[1:], units))
        return [subject if each == "class" else f"{subject} per {each}" for each in per]


class Maps:
    """Mixed into a dataclass whose arrays are maps."""

    labels: Labels

    @property
    def pixel_size(self) -> tuple[float, str]:
        """With its unit: (30.0, "m") from a labelled array, or else (1.0, "pixels")."""
        return self.labels.frame.pixel_size

    def to_xarray(self) -> Any:
        """Every map as an `xarray.Dataset`, with the inputs' coordinates and CRS.

        Slopes have the further dimension "covariate". Codes become floats, with NaN for none.
        With rioxarray, `result.to_xarray().slope.rio.to_raster(path)` writes a placed GeoTIFF.
        """
        labels, maps = self.labels, {}
        per_slope = labels.slope_units
        shared = per_slope[0] if len({*per_slope}) == 1 else ""
        for name in (*(each.name for each in fields(cast(Any, self))), *_COMPUTED):
            values = getattr(self, name, None)
            if isinstance(values, np.ndarray) and values.ndim > 1:
                if values.dtype == np.uint8:
                    values = np.where(values == NO_CLASS, np.nan, values)
                unit = shared if name in _IN_SLOPE_UNITS else labels.units[0]
                maps[name] = values, "" if name in _WITHOUT_UNITS else unit
        return labels.frame.dataset(maps, labels.names[1:], slope_units=per_slope)


class MapsWithPsd(Maps):
    slope: Floats
    slope_psd: Floats

    @property
    def p_value(self) -> Floats:
        """Two-sided, for a slope of zero."""
        return p_values(self.slope, self.slope_psd)

    @property
    def classes(self) -> Codes:
        """Each slope's codes, at the defaults of `classify`."""
        return np.stack([classify(*pair).codes for pair in zip(self.slope, self.slope_psd)])


class Gatherer:
    """Gathers the named properties of each block's `Surfaces` into whole maps."""

    def __init__(self, scene: ArrayScene, names: Sequence[str]) -> None:
        self._shape, self._names = scene.shape, names
        self.arrays: dict[str, Floats] = {}

    def write(self, surfaces: Surfaces) -> None:
        for name in self._names:
            values = getattr(surfaces, name)
            if name not in self.arrays:
                self.arrays[name] = np.empty((*values.shape[:-2], *self._shape))
            self.arrays[name][(..., *surfaces.window.slices)] = values


def findings_of(
    slopes: Floats, psds: Floats, sd_ratios: Floats, class_shares: Sequence[Floats] = ()
) -> Codes:
    """As the output FINDINGS. The slopes of classes come last."""
    judged = list(slopes)
    for k, shares in enumerate(class_shares, len(slopes) - len(class_shares)):
        judged[k] = where_present(slopes[k], shares, absent_share(shares))
    deltas = (classify(*pair).delta for pair in zip(slopes, psds))
    limits = map(small_limit, judged, psds, sd_ratios, deltas)
    return np.stack(list(map(judge, judged, psds, limits)))


def settings_from(kind: type[Settings], arguments: dict[str, Any]) -> Settings:
    """From a function's `locals()`, which must have every field."""
    return kind(**{each.name: arguments[each.name] for each in fields(cast(Any, kind))})
