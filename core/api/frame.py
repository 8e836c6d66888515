"""The grid that labelled arrays share: matching them to it, and putting results back on it."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.numerics.array_types import NDArray
from .labelled import axis_kind, is_labelled, map_dims

_SLACK = 0.01  # of a pixel
_METRES_IN_A_DEGREE = 111_195
_SIGNS_OF_DEGREES = ("lon", "long", "longitude")


@dataclass(frozen=True)
class Frame:
    """Results' rows and columns run along `dims`. Plain arrays give one without coordinates."""

    name: str = ""  # of the array that gave it
    dims: tuple[Hashable, Hashable] = ("y", "x")
    kinds: tuple[str, str] = ("", "")
    coords: Mapping[Hashable, Any] = field(default_factory=dict)  # xarray's variables
    grid_mapping: str = ""  # the one among them that holds the CRS

    @classmethod
    def of(cls, arrays: Sequence[Any], names: Sequence[str]) -> Frame:
        """That of the first labelled array. Later ones give the coordinates or CRS it lacks."""
        frame = cls()
        for array, name in zip(arrays, names):
            if not is_labelled(array):
                continue
            own = cls._own(frame.matched(array, name) if frame.name else array, name)
            if not frame.name or (own._has_places and not frame._has_places):
                frame, own = own, frame
            if own.grid_mapping and not frame.grid_mapping:
                coords = {**frame.coords, own.grid_mapping: own.coords[own.grid_mapping]}
                frame = replace(frame, coords=coords, grid_mapping=own.grid_mapping)
        return frame

    @classmethod
    def _own(cls, array: Any, name: str) -> Frame:
        dims, mapping = map_dims(array, name), _grid_mapping(array)
        coords = {
            key: each.variable
            for key, each in array.coords.items()
            if key == mapping or (each.dims and {*each.dims} <= {*dims})
        }
        kinds = axis_kind(array, dims[0]), axis_kind(array, dims[1])
        return cls(name, dims, kinds, coords, mapping)

    @property
    def _has_places(self) -> bool:
        return any(each.ndim for each in self.coords.values())

    def matched(self, array: Any, name: str) -> Any:
        """With its last two axes as the frame's. A plain array is taken to be so already."""
        if not is_labelled(array):
            return array
        own = Frame._own(array, name)
        dims = own.dims
        if dims[::-1] == self.dims or self.kinds != own.kinds == self.kinds[::-1]:
            dims = dims[1], dims[0]
        array = array.transpose(..., *dims)
        if len({self._epsg(), own._epsg()} - {""}) == 2:
            raise self._differs(name, f"its CRS is EPSG:{own._epsg()}, not EPSG:{self._epsg()}")
        for ours, theirs in zip(self.dims, dims):
            # A dimension may have its coordinate under another name, as lon(x).
            aside = ((key, key) for key, each in self.coords.items() if each.dims == (ours,))
            for our_key, key in ((ours, theirs), *aside):
                if our_key in self.coords and key in own.coords:
                    places = self.coords[our_key].values, own.coords[key].values
                    array = array.isel({theirs: self._order(*places, name, our_key)})
                    break
        for key, ours in self.coords.items():  # those of a rotated or curved grid
            if ours.ndim == 2 and ours.dtype.kind == "f" and key in own.coords:
                places = ours.transpose(*self.dims).values, array[key].transpose(*dims).values
                if not _are_same_places(*places):
                    raise self._differs(name, f"its coordinate '{key}' has other values")
        return array

    @property
    def pixel_size(self) -> tuple[float, str]:
        """The side of a square as large as the middle pixel, and its unit."""
        axes = [self.coords.get(dim) for dim in self.dims]
        if any(each is None or each.size < 2 or each.dtype.kind not in "iuf" for each in axes):
            return 1.0, "pixels"
        side = math.sqrt(math.prod(_step(self.coords[dim].values) for dim in self.dims))
        unit = self._map_unit()
        if unit == "degree":
            latitude = np.median(self.coords[self.dims[self.kinds[0] == "X"]].values)
            side *= _METRES_IN_A_DEGREE * math.sqrt(abs(math.cos(math.radians(latitude))))
        elif unit != "m":
            return side, unit
        return (side / 1000, "km") if side >= 500 else (side, "m")

    def placement(self) -> tuple[tuple[float, ...], bool] | None:
        """GDAL's six numbers and whether they are degrees. None without two coordinate axes."""
        if not all(dim in self.coords for dim in self.dims):
            return None
        axes = []
        for dim in self.dims:
            places = self.coords[dim].values
            is_numeric = places.dtype.kind in "iuf" and len(places) > 1
            even = (
                np.linspace(places[0], places[-1], len(places), dtype=float) if is_numeric else None
            )
            if even is None or not _are_same_places(places, even):
                raise InputError(
                    f"The coordinates of '{self.name}' along '{dim}' are not evenly spaced "
                    "numbers. Put it on a regular grid, as rioxarray's reproject does."
                )
            axes.append((float(1.5 * even[0] - 0.5 * even[1]), float(even[1] - even[0])))
        (top, down), (left, across) = axes
        is_turned = self.kinds[0] == "X" or self.kinds[1] == "Y"
        numbers = (top, 0, down, left, across, 0) if is_turned else (left, across, 0, top, 0, down)
        return numbers, self._map_unit() == "degree"

    def dataset(
        self, maps: Mapping[str, tuple[NDArray[Any], str]], slopes: Sequence[str] = (), **more: Any
    ) -> Any:
        """`maps` have their units. `more` are further coordinates along the slopes."""
        try:
            import xarray
        except ImportError as error:
            raise ImportError("to_xarray needs xarray. Run: pip install xarray") from error
        coords = {key: each.copy() for key, each in self.coords.items()}
        for dim, kind in zip(self.dims, self.kinds):
            if kind and dim in coords:  # rioxarray knows "lat" and "lon" only by this
                coords[dim].attrs.setdefault("axis", kind)
        for key, values in {"covariate": slopes, **more}.items() if slopes else ():
            coords[key] = "covariate", list(values)
        variables = {}
        for name, (values, unit) in maps.items():
            dims = ("covariate", *self.dims)[-values.ndim :]
            facts = {"long_name": name, **({"units": unit} if unit else {})}
            mapping = {"grid_mapping": self.grid_mapping} if self.grid_mapping else {}
            variables[name] = xarray.Variable(
                dims, values, facts, {"_FillValue": np.nan, **mapping}
            )
        rows_first = self.dims[::-1] if self.kinds == ("X", "Y") else self.dims
        return xarray.Dataset(variables, coords).transpose(..., *rows_first)

    def _order(self, ours: NDArray[Any], theirs: NDArray[Any], name: str, dim: Hashable) -> Any:
        """What picks the other array's places in our order: a slice if it can, to spare a copy."""
        if len(ours) == len(theirs):
            by_rank = np.argsort(theirs)[np.argsort(np.argsort(ours))]
            for order in (slice(None), slice(None, None, -1), by_rank):
                if _are_same_places(ours, theirs[order]):
                    return order
        spans = (f"{len(each)} values from {each[0]} to {each[-1]}" for each in (theirs, ours))
        raise self._differs(name, "along '{}' it has {}, and not {}".format(dim, *spans))

    def _differs(self, name: str, how: str) -> InputError:
        return InputError(
            f"'{name}' is not on the grid of '{self.name}': {how}. Put it there first, with "
            "rioxarray: array.rio.reproject_match(response)."
        )

    def _wkt(self) -> str:
        facts = self.coords[self.grid_mapping].attrs if self.grid_mapping else {}
        return str(facts.get("crs_wkt") or facts.get("spatial_ref") or "")

    def _epsg(self) -> str:
        found = re.search(r'\["EPSG","?(\d+)"?\]\]\s*$', self._wkt())
        return found[1] if found else ""

    def _map_unit(self) -> str:
        across = self.dims[self.kinds[0] != "X"]
        unit, wkt = str(self.coords[across].attrs.get("units", "")).lower(), self._wkt()
        if unit.startswith("degree") or wkt.startswith("GEOG"):
            return "degree"
        if unit in ("m", "metre", "meter", "metres", "meters", "km"):
            return "km" if unit == "km" else "m"
        if wkt:
            last_unit = re.findall(r'UNIT\["([^"]*)"', wkt)[-1:]
            return "m" if "".join(last_unit).lower() in ("metre", "meter") else "map units"
        return "degree" if str(across).lower() in _SIGNS_OF_DEGREES else "map units"


def _grid_mapping(array: Any) -> str:
    declared = array.encoding.get("grid_mapping"), array.attrs.get("grid_mapping")
    found = (
        key for key, each in array.coords.items() if {"crs_wkt", "spatial_ref"} & {*each.attrs}
    )
    return str(next((key for key in (*declared, *found) if key and key in array.coords), ""))


def _step(places: NDArray[Any]) -> float:
    """Between neighbours, along the axis on which they differ most."""
    axes = (axis for axis in range(places.ndim) if places.shape[axis] > 1)
    steps = (np.nanmedian(np.abs(np.diff(places.astype(float), axis=axis))) for axis in axes)
    return float(max(steps, default=0))


def _are_same_places(ours: NDArray[Any], theirs: NDArray[Any]) -> bool:
    """Coordinates that have passed through Float32 are only nearly the same."""
    if ours.shape != theirs.shape or not {ours.dtype.kind, theirs.dtype.kind} <= {*"iuf"}:
        return bool(np.array_equal(ours, theirs))
    rounding = np.finfo(np.float32).eps * np.nanmax(np.abs(ours))
    rounding *= np.float32 in (ours.dtype, theirs.dtype)
    slack = max(_SLACK * _step(ours), min(rounding, _step(ours) / 4))
    return np.allclose(ours.astype(float), theirs.astype(float), rtol=0, atol=slack, equal_nan=True)
