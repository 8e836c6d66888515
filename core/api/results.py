"""What the results of all fits share, and the destination that gathers their maps."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, cast

import numpy as np

from ..estimators.destination import Destination, MapBlock, MapPlan
from ..layers.geometry import PixelGeometry
from ..model.numerics.array_types import NDArray
from ..model.scene import Floats, Window
from ..model.significance import NO_CLASS, Codes, classify, p_values
from ..presentation.outputs import outputs_of
from .array_grid import ArrayGrid

_IN_SLOPE_UNITS = ("slope", "slope_psd")
_WITHOUT_UNITS = ("p_value", "classes", "findings", "strongest", "resolution_map")
_COMPUTED = ("p_value", "classes")

# Maps that a result holds in another form than any file of the table of outputs.
_OWN_VALUES: Mapping[str, Callable[[MapBlock], Any]] = {
    "PREDICTIVE_SD": lambda block: block.surfaces.predictive_sd,
    "POSTERIOR": lambda block: block.surfaces.bands,  # without those that serve to downscale
}


@dataclass(frozen=True)
class MapLabels:
    """What describes a result's maps. Names and units have the response first, then each slope."""

    grid: ArrayGrid = field(default_factory=ArrayGrid)
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()  # of the layers; empty where they are not known
    pixel_size: tuple[float, str] = (1.0, "pixels")

    @classmethod
    def of(
        cls,
        grid: ArrayGrid,
        geometry: PixelGeometry,
        names: tuple[str, ...],
        units: Sequence[str],
        class_slopes: Collection[int] = (),
    ) -> MapLabels:
        """Describe a fit's maps. The covariate of each of `class_slopes` gets the unit "class"."""
        response, *covariates = units
        covariates = ["class" if k in class_slopes else unit for k, unit in enumerate(covariates)]
        return cls(grid, names, (response, *covariates), geometry.pixel_size())

    @property
    def slope_units(self) -> list[str]:
        response, *units = self.units
        subject = response or self.names[0]
        per = (unit or f"unit of {name}" for name, unit in zip(self.names[1:], units))
        return [subject if each == "class" else f"{subject} per {each}" for each in per]


class Maps:
    """Mixed into a dataclass whose arrays are maps."""

    labels: MapLabels

    @property
    def pixel_size(self) -> tuple[float, str]:
        """A pixel's side on the ground, such as (30.0, "m"); without coordinates, one "pixels"."""
        return self.labels.pixel_size

    def to_xarray(self) -> Any:
        """Return every map as an `xarray.Dataset`, with the inputs' coordinates and CRS.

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
        return labels.grid.dataset(maps, labels.names[1:], slope_units=per_slope)


class MapsWithPsd(Maps):
    """Mixed into a result whose slopes have an uncertainty."""

    slope: Floats
    slope_psd: Floats

    @property
    def p_value(self) -> Floats:
        """Each slope's two-sided p-value against zero."""
        return p_values(self.slope, self.slope_psd)

    @property
    def classes(self) -> Codes:
        """Each slope's codes, at the defaults of `classify`."""
        return np.stack([classify(*pair).codes for pair in zip(self.slope, self.slope_psd)])


class ArrayMaps(Destination):
    """Gathers blocks into whole `arrays`, which lie as the caller's do.

    `arrays` and `wanted` go by the names of the algorithm's outputs in small letters.
    """

    def __init__(
        self, algorithm: str, wanted: Collection[str], grid: ArrayGrid, shape: tuple[int, int]
    ) -> None:
        self._wanted, self._grid, self._shape = wanted, grid, shape
        in_table = {name: each.values for name, each in outputs_of(algorithm).items()}
        self._values = {**in_table, **_OWN_VALUES}
        self.arrays: dict[str, Any] = {}

    @classmethod
    def for_result(
        cls, result: type, algorithm: str, grid: ArrayGrid, shape: tuple[int, int]
    ) -> ArrayMaps:
        """Gather each output for which a dataclass has a field."""
        return cls(algorithm, [each.name for each in fields(result)], grid, shape)

    def wants(self, output: str) -> bool:
        return output == "SUMMARY" or output.lower() in self._wanted  # its rows are always kept

    def open(self, plan: MapPlan) -> None:
        """Do nothing: each array is made when its first block shows its bands and its type."""

    def write_block(self, block: MapBlock) -> None:
        for output, values in self._values.items():
            if values and self.wants(output):
                self.write_map(output, block.window, values(block))

    def write_map(self, output: str, window: Window, values: NDArray[Any]) -> None:
        name = output.lower()
        if name not in self.arrays:
            shape = *values.shape[:-2], *self._grid.own_shape(self._shape)
            self.arrays[name] = np.empty(shape, values.dtype)
        self._grid.north_up(self.arrays[name])[(..., *window.slices)] = values
