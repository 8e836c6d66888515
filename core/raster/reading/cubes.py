"""A variable of a NetCDF file or a Zarr store, with its axes known by what they are.

GDAL's raster drivers take the last two axes for rows and columns, whatever they hold, and pass over
an x and y without attributes. Older ones read no Zarr cube as bands. Its multidimensional API has
none of these faults.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...axis_names import map_direction
from ...dates.time_axes import is_time
from ...errors import InputError
from ...model.numerics.array_types import NDArray
from ...model.scene import Window
from ..gdal_setup import gdal, osr
from .rectifying import MISPLACED, unevenness

_ARRAY = re.compile(
    r'(?:NETCDF|ZARR):(?:"(?P<quoted>[^"]+)"|(?P<bare>[^"]{2,}?)):(?P<name>[^:\\"]+)', re.I
)
_ZARR_MARKS = (".zgroup", ".zarray", ".zmetadata", "zarr.json")
_DEGREES = re.compile(r"degrees?_?(e(ast)?|n(orth)?)")
_TORN = 3  # times the usual step between columns
_ALL = ["SHOW_ALL=YES"]  # also what the NetCDF driver has used itself
_MOST_SPARE = 4  # times as many bands as are wanted may be read, to get them in one piece


class Axis(NamedTuple):
    """An axis along which a file's bands lie."""

    name: str
    values: Sequence[Any]  # numbers or texts
    units: str = ""
    calendar: str = ""
    bounds: Sequence[float] = ()  # the two ends of each value, in turn
    bounds_units: str = ""  # if they have their own, as xarray gives them


class Cube:
    """Its bands run through `axes`, the last fastest. Rows count from the north."""

    def __init__(self, file: gdal.Dataset, full_name: str) -> None:
        self._file, self._root = file, file.GetRootGroup()
        self._array = self._root.OpenMDArrayFromFullname(full_name)
        self.name, self._group = self._array.GetName(), full_name.rpartition("/")[0]
        self._items = _attributes(self._array)
        self._sizes = [int(dimension.GetSize()) for dimension in self._array.GetDimensions()]
        found = [self._axis(dimension) for dimension in self._array.GetDimensions()]
        self._all, self._roles = [axis for axis, _ in found], [role for _, role in found]
        self._y, self._x = _rows_and_columns(self._roles)
        self._others = [n for n in range(len(found)) if n not in (self._y, self._x)]
        self.axes = [self._all[n] for n in self._others] + self._scalar_times()

    def is_misread_in(self, dataset: gdal.Dataset) -> bool:
        """Whether the raster driver, which opened `dataset`, has its axes or its place wrong."""
        if (self._y, self._x) != (len(self._sizes) - 2, len(self._sizes) - 1):
            return True
        both = self._x, self._y
        if not all(map(self._has_places, both)):
            return False
        are_degrees = all(_DEGREES.fullmatch(self._all[n].units.lower()) for n in both)
        found = dataset.GetGeoTransform(can_return_null=True)
        is_located = bool(dataset.GetMetadata("GEOLOCATION"))
        if not all(unevenness(np.array(self._all[n].values)) <= MISPLACED for n in both):
            # The driver spreads the columns evenly, even across a gap of most of the globe.
            steps = np.abs(np.diff(self._all[self._x].values))
            return (are_degrees or not is_located) and bool(steps.max() > _TORN * np.median(steps))
        if is_located or not found:
            return are_degrees or not is_located
        if any(self._all[n].units for n in both):
            return False
        own = self.outline(self.name).GetGeoTransform()
        return not np.allclose(found, own, rtol=0, atol=own[1] / 100)

    @property
    def block_shape(self) -> tuple[int, int, int]:
        """The bands, rows and columns that are best read together."""
        chunks = self._array.GetBlockSize()
        if not all(chunks):  # it is stored in one piece, and a row takes in all that follows it
            slowest = self._y if self._y < self._x else self._x - 1
            chunks = [size if n > slowest else 1 for n, size in enumerate(self._sizes)]
        return math.prod(chunks[n] for n in self._others), chunks[self._y], chunks[self._x]

    def outline(self, layer: str) -> gdal.Dataset:
        """A raster with its size, place and bands, and no values: `read` has those."""
        written = str(self._mapping().get("GeoTransform", "")).split()
        is_unplaced = not any(map(self._is_placed, (self._x, self._y)))
        if "coordinates" in self._items and is_unplaced and len(written) != 6:
            order = ", ".join(axis.name for axis in self._all)
            raise InputError(
                f"Layer '{layer}' has the axes ({order}), with no even coordinates along them. "
                "Save it as NetCDF with time first and the rows and columns last, or regrid it."
            )
        dataset = gdal.GetDriverByName("VRT").Create(
            "", self._sizes[self._x], self._sizes[self._y], 0
        )
        if self._is_placed(self._x) and self._is_placed(self._y):
            (west, width), (south, height) = (self._spacing(n, layer) for n in (self._x, self._y))
            north = south + height * self._sizes[self._y]
            dataset.SetGeoTransform((west, width, 0, north, 0, -height))
        elif is_unplaced and len(written) == 6:
            dataset.SetGeoTransform(list(map(float, written)))
        dataset.SetProjection(self._crs())
        nodata = self._array.GetNoDataValueAsDouble()
        for number in range(1, 1 + math.prod(self._sizes[n] for n in self._others)):
            dataset.AddBand(self._array.GetDataType().GetNumericDataType())
            band = dataset.GetRasterBand(number)
            band.SetScale(self._array.GetScale() or float(self._items.get("scale_factor", 1)))
            band.SetOffset(self._array.GetOffset() or float(self._items.get("add_offset", 0)))
            band.SetUnitType(self._array.GetUnit() or str(self._items.get("units", "")))
            if nodata is not None:
                band.SetNoDataValue(nodata)
        return dataset

    def read(self, window: Window, numbers: Sequence[int]) -> NDArray[Any]:
        """The stored (band, height, width) values. They are read in the file's own order."""
        shape = [self._sizes[n] for n in self._others] or [1]
        places = np.array(np.unravel_index(np.array(numbers) - 1, shape))
        first, extent = places.min(axis=1), np.ptp(places, axis=1) + 1
        if extent.prod() > _MOST_SPARE * len(numbers):
            return np.concatenate([self.read(window, [number]) for number in numbers])
        start, count = np.zeros((2, len(self._sizes)), dtype=int)
        start[self._others], count[self._others] = first, extent
        flipped = self._rises(self._y), self._is_placed(self._x) and not self._rises(self._x)
        for axis, begin, size, is_flipped in zip((self._y, self._x), window, window[2:], flipped):
            start[axis], count[axis] = (
                self._sizes[axis] - begin - size if is_flipped else begin,
                size,
            )
        values = self._array.ReadAsArray(start.tolist(), count.tolist())
        values = values.transpose(*self._others, self._y, self._x).reshape(*extent, *window[2:])
        values = values[tuple(places - first[:, None])]
        return self._masked(values[:, :: -1 if flipped[0] else 1, :: -1 if flipped[1] else 1])

    def _masked(self, stored: NDArray[Any]) -> NDArray[Any]:
        """NaN for the missing values that are declared beside the nodata value."""
        limits = self._items.get("valid_min", -np.inf), self._items.get("valid_max", np.inf)
        low, high = self._items.get("valid_range", limits)
        markers = [self._items.get(key, np.nan) for key in ("missing_value", "_FillValue")]
        markers = [each for each in markers if not isinstance(each, str)]
        missing = np.isin(stored, np.hstack([np.nan, *markers]))
        # A range of another type than the values is in true units, and says nothing of fill.
        if stored.dtype.kind == "f" or isinstance(low, int) or isinstance(high, int):
            missing |= (stored < low) | (stored > high)
        return np.where(missing, np.nan, stored) if missing.any() else stored

    def _is_placed(self, axis: int) -> bool:
        values = self._all[axis].values
        return not isinstance(values, range) and len(values) > 1 and not isinstance(values[0], str)

    def _has_places(self, axis: int) -> bool:
        """Coordinates that say what they are, and are no mere count."""
        _, values, units, *_ = self._all[axis]
        is_count = not units and list(values[:2]) in ([0, 1], [1, 2])
        return self._is_placed(axis) and self._roles[axis] in ("x", "y") and not is_count

    def _rises(self, axis: int) -> bool:
        return self._is_placed(axis) and self._all[axis].values[-1] > self._all[axis].values[0]

    def _spacing(self, axis: int, layer: str) -> tuple[float, float]:
        """The lower edge, and the size of a pixel."""
        name, values, units, *_ = self._all[axis]
        places = np.array(values, dtype=float) * (1000 if units == "km" and self._crs() else 1)
        if not unevenness(places) <= MISPLACED:
            raise InputError(
                f"The values of {name} in layer '{layer}' are unevenly spaced, so it is no regular "
                "grid. Regrid it with the program that made it. If it was cut across longitude 0 "
                "or 180, put its columns in order from west to east."
            )
        step = np.ptp(places) / (len(places) - 1)
        return float(places.min() - step / 2), float(step)

    def _mapping(self) -> dict[str, Any]:
        mapping = self._sibling(str(self._items.get("grid_mapping", "spatial_ref")))
        return _attributes(mapping) if mapping else {}

    def _crs(self) -> str:
        items = self._mapping()
        declared, reference = (
            items.get("crs_wkt") or items.get("spatial_ref"),
            osr.SpatialReference(),
        )
        if declared:
            reference.ImportFromWkt(declared)
        found = reference if declared else self._array.GetSpatialRef()
        return str(found.ExportToWkt()) if found else ""

    def _axis(self, dimension: gdal.Dimension) -> tuple[Axis, str]:
        """With it comes its role: "x", "y", "time" or nothing."""
        name, size = dimension.GetName(), int(dimension.GetSize())
        own = dimension.GetIndexingVariable() or self._sibling(name)
        along = [
            each
            for each in (own, *self._coordinates(), *(() if own else self._unlinked()))
            if each and [d.GetName() for d in each.GetDimensions()] == [name]
        ]
        variable = next(iter(_times(along) or along), None)
        axis = self._described(variable, name) if variable else Axis(name, range(1, size + 1))
        items, own_name = (_attributes(variable), variable.GetName()) if variable else ({}, "")
        words = items.get("axis"), items.get("standard_name"), axis.units, name, own_name
        if role := map_direction(*words):
            return _without_wraps(axis) if role == "x" else axis, role
        return axis, "time" if is_time(name, axis.units) else ""

    def _described(self, variable: gdal.MDArray, name: str) -> Axis:
        items = _attributes(variable)
        bounds = self._sibling(str(items.get("bounds", "")))
        ends = _values(bounds) if bounds else []
        if bounds and bounds.GetDimensions()[-1].GetSize() != 2:
            ends = np.reshape(ends, (2, -1)).T.ravel().tolist() if len(ends) % 2 == 0 else []
        calendar, own_units = str(items.get("calendar", "")), _units(bounds) if bounds else ""
        return Axis(name, _values(variable), _units(variable), calendar, ends, own_units)

    def _scalar_times(self) -> list[Axis]:
        """A file of one date often has its time beside the axes."""
        if any(" since " in self._all[n].units for n in self._others):
            return []
        scalars = [each for each in self._coordinates() if not each.GetDimensionCount()]
        return [self._described(each, each.GetName()) for each in _times(scalars)[:1]]

    def _coordinates(self) -> list[gdal.MDArray]:
        names = str(self._items.get("coordinates", "")).split()
        return list(filter(None, map(self._sibling, names)))

    def _unlinked(self) -> list[gdal.MDArray]:
        """Variables that are named as coordinates are, though the file does not list them so."""
        names = (_group(self._root, self._group) or self._root).GetMDArrayNames() or ()
        found = (name for name in names if map_direction(name) or name.lower() == "time")
        return list(filter(None, map(self._sibling, found)))

    def _sibling(self, name: str) -> gdal.MDArray | None:
        """From the variable's group, or else from the root."""
        for group in filter(None, (_group(self._root, self._group), self._root)):
            if name in (group.GetMDArrayNames(_ALL) or ()):
                return group.OpenMDArray(name)
        return None


def zarr_variable(path: str) -> tuple[str, str] | None:
    """The store and the array that a path names; the array may be empty. None if it is no Zarr."""
    match = _ARRAY.fullmatch(path)
    if path.upper().startswith("ZARR:"):
        if match and not match["name"].isdecimal():  # a number is one slice, which GDAL reads
            return match["quoted"] or match["bare"], match["name"]
        return None if re.search(r":\d+$", path) else (path[5:].strip('"'), "")
    folder = os.path.dirname(path) if os.path.basename(path) in _ZARR_MARKS else path.rstrip("/\\")
    if not any(os.path.isfile(os.path.join(folder, mark)) for mark in _ZARR_MARKS):
        return None
    parent, name = os.path.split(folder)
    is_array = all(map(os.path.isfile, (f"{folder}/.zarray", os.path.join(parent, ".zgroup"))))
    return (parent, name) if is_array else (folder, "")


def netcdf_cube(dataset: gdal.Dataset) -> Cube | None:
    """The variable that the raster driver has opened."""
    match = _ARRAY.fullmatch(dataset.GetDescription())
    whole = re.sub(r'(?i)^NETCDF:"?|"$', "", dataset.GetDescription())
    path = match["quoted"] or match["bare"] if match else whole
    name = match["name"] if match else dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME")
    file = gdal.OpenEx(path, gdal.OF_MULTIDIM_RASTER, allowed_drivers=["netCDF"])
    found = find_variables(file, name or "")
    return Cube(file, found[0]) if len(found) == 1 else None


def find_variables(file: gdal.Dataset, name: str) -> list[str]:
    """The full names of the maps or cubes with this name. Without one, those with the most axes."""
    arrays = dict(_arrays(file.GetRootGroup()))
    if name:
        exact = [each for each in arrays if each == "/" + name.lstrip("/")]
        return exact or [each for each in arrays if each.endswith(f"/{name}")]
    return [each for each, axes in arrays.items() if axes >= min(3, max(arrays.values()))]


def _arrays(group: gdal.Group) -> Iterator[tuple[str, int]]:
    for name in group.GetMDArrayNames() or ():
        array = group.OpenMDArray(name)
        if array.GetDimensionCount() >= 2 and not re.search("_(bnds|bounds)$", name):
            yield array.GetFullName(), array.GetDimensionCount()
    for name in group.GetGroupNames() or ():
        yield from _arrays(group.OpenGroup(name))


def _group(root: gdal.Group, full_name: str) -> gdal.Group | None:
    return root.OpenGroupFromFullname(full_name) if full_name else None


def _rows_and_columns(roles: Sequence[str]) -> tuple[int, int]:
    """Axes that do not say what they are keep their order."""
    free = [n for n, role in enumerate(roles) if not role]
    free = [n for n, role in enumerate(roles) if role == "time"] + free
    x = roles.index("x") if "x" in roles else free.pop() if free else -1
    y = roles.index("y") if "y" in roles else free.pop() if free else -1
    return (y, x) if min(x, y) >= 0 else (len(roles) - 2, len(roles) - 1)


def _without_wraps(axis: Axis) -> Axis:
    """Longitudes may start again at 180 or 360. A leap that carries on their way is a gap."""
    if len(axis.values) < 3 or isinstance(axis.values[0], str):
        return axis
    steps = np.diff(axis.values)
    usual = np.median(steps)
    wraps = np.abs(steps + 360 * np.sign(usual) - usual) < abs(usual) / 10
    turns = np.append(0, np.cumsum(wraps)) * 360 * np.sign(usual)
    return axis._replace(values=(axis.values + turns).tolist()) if wraps.any() else axis


def _times(arrays: Sequence[gdal.MDArray]) -> list[gdal.MDArray]:
    """The time at which a forecast holds comes before the one at which it was made."""
    times = (each for each in arrays if " since " in _units(each))
    return sorted(times, key=lambda each: each.GetName() != "valid_time")


def _attributes(array: gdal.MDArray) -> dict[str, Any]:
    return {each.GetName(): each.Read() for each in array.GetAttributes(_ALL) or ()}


def _units(array: gdal.MDArray) -> str:
    return str(array.GetUnit() or _attributes(array).get("units", ""))


def _values(array: gdal.MDArray) -> list[Any]:
    if array.GetDataType().GetClass() == gdal.GEDTC_STRING:
        return [str(each) for each in array.Read()]
    double = gdal.ExtendedDataType.Create(gdal.GDT_Float64)
    return list(np.frombuffer(array.Read(buffer_datatype=double)).tolist())
