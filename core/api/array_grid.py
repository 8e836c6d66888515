"""The grid that labelled arrays share: matching them to it, and putting results back on it."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..axis_names import names_longitude
from ..errors import InputError
from ..layers.geometry import Globe, PixelGeometry
from ..model.numerics.array_types import NDArray
from ..model.scene import Floats
from .labelled import axis_role, is_labelled, map_dims

Transform = tuple[float, ...]  # GDAL's six numbers

BY_INDEX = (-0.5, 1.0, 0.0, -0.5, 0.0, 1.0)  # x is the column and y is the row, counted from 0

_SLACK = 0.01  # of a pixel
_WGS84_AXES = 6_378_137.0, 6_356_752.314245  # metres
_METRES = ("m", "metre", "meter", "metres", "meters")


@dataclass(frozen=True)
class ArrayGrid:
    """The layout of the caller's arrays. Plain arrays give one without coordinates.

    Inputs and results have their rows and columns along `dims`. In between, a fit sees them
    `north_up`, as it sees files, so that the order in which they are stored changes no map.
    """

    name: str = ""  # of the array that gave it
    dims: tuple[Hashable, Hashable] = ("y", "x")
    roles: tuple[str, str] = ("", "")  # of those dimensions: "x", "y", or "" if unknown
    coords: Mapping[Hashable, Any] = field(default_factory=dict)  # xarray's variables
    grid_mapping: str = ""  # the one among them that holds the CRS

    @classmethod
    def of(cls, arrays: Sequence[Any], names: Sequence[str]) -> ArrayGrid:
        """Take the first labelled array's grid. Later ones give coordinates or a CRS it lacks."""
        grid = cls()
        for array, name in zip(arrays, names):
            if not is_labelled(array):
                continue
            other = cls._own(grid.matched(array, name) if grid.name else array, name)
            if not grid.name or (other._has_places and not grid._has_places):
                grid, other = other, grid
            if other.grid_mapping and not grid.grid_mapping:
                coords = {**grid.coords, other.grid_mapping: other.coords[other.grid_mapping]}
                grid = replace(grid, coords=coords, grid_mapping=other.grid_mapping)
        return grid

    @classmethod
    def _own(cls, array: Any, name: str) -> ArrayGrid:
        dims, mapping = map_dims(array, name), _grid_mapping(array)
        coords = {
            key: each.variable
            for key, each in array.coords.items()
            if key == mapping or (each.dims and {*each.dims} <= {*dims})
        }
        roles = axis_role(array, dims[0]), axis_role(array, dims[1])
        return cls(name, dims, roles, coords, mapping)

    def matched(self, array: Any, name: str) -> Any:
        """Turn and sort an array so that its last two axes are the grid's, or refuse it.

        A plain array is taken to lie so already.
        """
        if not is_labelled(array):
            return array
        own = ArrayGrid._own(array, name)
        dims = own.dims
        has_swapped_roles = own.roles != self.roles and own.roles[::-1] == self.roles
        if dims[::-1] == self.dims or has_swapped_roles:
            dims = dims[1], dims[0]
        array = array.transpose(..., *dims)
        if self._epsg and own._epsg and self._epsg != own._epsg:
            raise self._differs(name, f"its CRS is EPSG:{own._epsg}, not EPSG:{self._epsg}")
        for ours, theirs in zip(self.dims, dims):
            # A dimension may have its coordinate under another name, as lon(x).
            aside = [(key, key) for key, each in self.coords.items() if each.dims == (ours,)]
            for our_key, key in [(ours, theirs), *aside]:
                if our_key in self.coords and key in own.coords:
                    order = self._order(our_key, own.coords[key].values, name)
                    array = array.isel({theirs: order})
                    break
        for key, ours in self.coords.items():  # those of a rotated or curved grid
            if ours.ndim == 2 and ours.dtype.kind == "f" and key in own.coords:
                places = ours.transpose(*self.dims).values, array[key].transpose(*dims).values
                if not _are_same_places(*places):
                    raise self._differs(name, f"its coordinate '{key}' has other values")
        return array

    def north_up(self, values: Any) -> Any:
        """Return a view of (..., rows, cols) values whose rows run from north to south."""
        values = values.swapaxes(-2, -1) if self._has_x_first else values
        return values[..., ::-1, :] if self._runs_northwards else values

    def own_shape(self, shape: tuple[int, int]) -> tuple[int, int]:
        """Return the shape that the caller's arrays have if theirs is this when `north_up`."""
        return (shape[1], shape[0]) if self._has_x_first else shape

    def north_up_transform(self, transform: Transform, rows: int) -> Transform:
        """Convert the transform of the caller's arrays to that of `rows` that are `north_up`."""
        x0, x_col, x_row, y0, y_col, y_row = transform
        if self._has_x_first:
            x_col, x_row, y_col, y_row = x_row, x_col, y_row, y_col
        if self._runs_northwards:
            x0, x_row, y0, y_row = x0 + rows * x_row, -x_row, y0 + rows * y_row, -y_row
        return x0, x_col, x_row, y0, y_col, y_row

    def transform(self) -> Transform | None:
        """Return what places the caller's arrays, or None unless both axes have coordinates."""
        if not all(dim in self.coords for dim in self.dims):
            return None
        for dim in self.dims:
            if not self._is_even(dim):
                raise InputError(
                    f"The coordinates of '{self.name}' along '{dim}' are not evenly spaced "
                    "numbers. Put it on a regular grid, as rioxarray's reproject does."
                )
        return self._mean_transform()

    @property
    def in_degrees(self) -> bool:
        """Whether x and y are longitude and latitude."""
        return self._map_unit == "degree"

    def geometry(self, shape: tuple[int, int]) -> PixelGeometry:
        """Return what measures the pixels of the `north_up` grid, which has this shape."""
        if not all(map(self._is_numeric, self.dims)):
            return PixelGeometry(shape, BY_INDEX, unit="pixels")
        transform = self.north_up_transform(self._mean_transform(), shape[0])
        globe, unit = self._globe(), self._map_unit
        if unit == "km" and globe is None:
            transform, unit = tuple(1000 * number for number in transform), "m"
        return PixelGeometry(shape, transform, globe, unit, all(map(self._is_even, self.dims)))

    def crs_warnings(self) -> list[str]:
        """Warn if there is a projection that cannot be read."""
        if not self._wkt or self.in_degrees or find_spec("pyproj"):
            return []
        return [
            f"The CRS of '{self.name}' cannot be read without pyproj, so sizes and areas are those "
            "on the map, which in Web Mercator are far too large. Run: pip install pyproj"
        ]

    def dataset(
        self, maps: Mapping[str, tuple[NDArray[Any], str]], slopes: Sequence[str] = (), **more: Any
    ) -> Any:
        """Make an `xarray.Dataset` of maps, each of which is given with its unit.

        `slopes` name the places along the dimension "covariate", and `more` are further
        coordinates along it.
        """
        try:
            import xarray
        except ImportError as error:
            raise ImportError("to_xarray needs xarray. Run: pip install xarray") from error
        coords = {key: each.copy() for key, each in self.coords.items()}
        for dim, role in zip(self.dims, self.roles):
            if role and dim in coords:  # rioxarray knows "lat" and "lon" only by this
                coords[dim].attrs.setdefault("axis", role.upper())
        if slopes:
            for key, values in {"covariate": slopes, **more}.items():
                coords[key] = "covariate", list(values)
        encoding: dict[str, Any] = {"_FillValue": np.nan}
        if self.grid_mapping:
            encoding["grid_mapping"] = self.grid_mapping
        variables = {}
        for name, (values, unit) in maps.items():
            dims = ("covariate", *self.dims)[-values.ndim :]
            attributes = {"long_name": name, **({"units": unit} if unit else {})}
            variables[name] = xarray.Variable(dims, values, attributes, encoding)
        rows_first = self.dims[::-1] if self.roles == ("x", "y") else self.dims
        return xarray.Dataset(variables, coords).transpose(..., *rows_first)

    @property
    def _has_places(self) -> bool:
        return any(each.ndim for each in self.coords.values())

    @property
    def _has_x_first(self) -> bool:
        return self.roles[0] == "x" or self.roles[1] == "y"

    @property
    def _runs_northwards(self) -> bool:
        """Whether y rises from row to row, and is not just the number of the row."""
        if "y" not in self.roles or not self._is_numeric(dim := self.dims[self.roles.index("y")]):
            return False
        first, second = self.coords[dim].values[:2].astype(float)
        is_row_number = first in (0, 0.5, 1) and second == first + 1
        return bool(second > first and not (is_row_number and self._map_unit == "map units"))

    @property
    def _wkt(self) -> str:
        facts = self.coords[self.grid_mapping].attrs if self.grid_mapping else {}
        return str(facts.get("crs_wkt") or facts.get("spatial_ref") or "")

    @property
    def _epsg(self) -> str:
        found = re.search(r'\["EPSG","?(\d+)"?\]\]\s*$', self._wkt)
        return found[1] if found else ""

    @property
    def _map_unit(self) -> str:
        """The unit of x and y: "degree", "m", "km", or else "map units"."""
        across = self.dims[0 if self._has_x_first else 1]
        facts = self.coords[across].attrs if across in self.coords else {}
        unit = str(facts.get("units", "")).lower()
        if unit.startswith("degree") or self._wkt.startswith("GEOG"):
            return "degree"
        if unit == "km":
            return "km"
        units_of_crs = re.findall(r'UNIT\["([^"]*)"', self._wkt)  # the last is that of its axes
        if unit in _METRES or (units_of_crs and units_of_crs[-1].lower() in _METRES):
            return "m"
        return "degree" if not self._wkt and names_longitude(across) else "map units"

    def _globe(self) -> Globe | None:
        """Tie the map to the Earth by its CRS. Degrees without one are taken for WGS 84."""
        globe = _globe_of(self._wkt, self._map_unit) if self._wkt and find_spec("pyproj") else None
        if globe is None and self.in_degrees:
            return Globe(lambda x, y: np.radians([x, y]), *_WGS84_AXES)
        return globe

    def _is_numeric(self, dim: Hashable) -> bool:
        places = self.coords.get(dim)
        return places is not None and places.size > 1 and places.dtype.kind in "iuf"

    def _is_even(self, dim: Hashable) -> bool:
        if not self._is_numeric(dim):
            return False
        places = self.coords[dim].values
        even = np.linspace(float(places[0]), float(places[-1]), len(places))
        return _are_same_places(places, even)

    def _mean_transform(self) -> Transform:
        """Place the caller's arrays as if their coordinates were evenly spaced."""
        edges_and_steps = []
        for dim in self.dims:
            centres = self.coords[dim].values.astype(float)
            step = float(centres[-1] - centres[0]) / (len(centres) - 1)
            edges_and_steps.append((float(centres[0]) - step / 2, step))
        (top, down), (left, across) = edges_and_steps
        if self._has_x_first:
            return top, 0, down, left, across, 0
        return left, across, 0, top, 0, down

    def _order(self, key: Hashable, theirs: NDArray[Any], name: str) -> Any:
        """Find the index that sorts another array's places as ours: a slice, if one will do."""
        ours = self.coords[key].values
        if len(ours) == len(theirs):
            by_rank = np.argsort(theirs)[np.argsort(np.argsort(ours))]
            for order in (slice(None), slice(None, None, -1), by_rank):
                if _are_same_places(ours, theirs[order]):
                    return order
        found, wanted = (f"{len(v)} values from {v[0]} to {v[-1]}" for v in (theirs, ours))
        raise self._differs(name, f"along '{key}' it has {found}, and not {wanted}")

    def _differs(self, name: str, how: str) -> InputError:
        return InputError(
            f"'{name}' is not on the grid of '{self.name}': {how}. Put it there first, with "
            "rioxarray: array.rio.reproject_match(response)."
        )


def _globe_of(wkt: str, map_unit: str) -> Globe | None:
    """Ask pyproj, which comes with rioxarray, how a CRS ties a map to the Earth."""
    import pyproj

    try:
        crs = pyproj.CRS.from_wkt(wkt)
        if not (crs.is_projected or crs.is_geographic):
            return None
        geographic = crs.geodetic_crs
        transformer = pyproj.Transformer.from_crs(crs, geographic, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    to_crs_units = 1000 / crs.axis_info[0].unit_conversion_factor if map_unit == "km" else 1
    radians_per_unit = geographic.axis_info[0].unit_conversion_factor

    def to_radians(x: Floats, y: Floats) -> Floats:
        angles = np.array(transformer.transform(x * to_crs_units, y * to_crs_units))
        return np.where(np.isfinite(angles), angles * radians_per_unit, np.nan)

    ellipsoid = geographic.ellipsoid
    return Globe(to_radians, ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre)


def _grid_mapping(array: Any) -> str:
    """Find the name of the coordinate that holds an array's CRS, or return ""."""
    declared = array.encoding.get("grid_mapping"), array.attrs.get("grid_mapping")
    found = (
        key for key, each in array.coords.items() if {"crs_wkt", "spatial_ref"} & {*each.attrs}
    )
    return str(next((key for key in (*declared, *found) if key and key in array.coords), ""))


def _step(places: NDArray[Any]) -> float:
    """Return the usual step between neighbours, along the axis on which they differ most."""
    axes = (axis for axis in range(places.ndim) if places.shape[axis] > 1)
    steps = (np.nanmedian(np.abs(np.diff(places.astype(float), axis=axis))) for axis in axes)
    return float(max(steps, default=0))


def _are_same_places(ours: NDArray[Any], theirs: NDArray[Any]) -> bool:
    """Compare coordinates, allowing for the rounding of any that have passed through Float32."""
    if ours.shape != theirs.shape or not {ours.dtype.kind, theirs.dtype.kind} <= {*"iuf"}:
        return bool(np.array_equal(ours, theirs))
    slack = _SLACK * _step(ours)
    if np.float32 in (ours.dtype, theirs.dtype):
        rounding = np.finfo(np.float32).eps * np.nanmax(np.abs(ours))
        slack = max(slack, min(rounding, _step(ours) / 4))
    return np.allclose(ours.astype(float), theirs.astype(float), rtol=0, atol=slack, equal_nan=True)
