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

from ...axis_names import map_direction, names_longitude
from ...dates.time_axes import is_time
from ...errors import InputError
from ...model.numerics.array_types import NDArray
from ...model.scene import Window
from ..gdal_setup import failing_as, gdal, osr
from .rectifying import MISPLACED, unevenness
from .zarr_arrays import description_of, nodata_in_format_3, open_array, unsigned_period

_ARRAY = re.compile(
    r'(?:NETCDF|ZARR):(?:"(?P<quoted>[^"]+)"|(?P<bare>[^"]{2,}?)):(?P<name>[^:\\"]+)', re.I
)
_ZARR_MARKS = (".zgroup", ".zarray", ".zmetadata", "zarr.json")
_DEGREES = re.compile(r"degrees?_?(e(ast)?|n(orth)?)")
_KILOMETRES = re.compile(r"km|kilomet(er|re)s?")
_ROUND_THE_EARTH = 40_000  # km. Larger coordinates were turned into metres, and kept their units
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
    """A variable as a raster, whose bands run through `axes`, the last fastest.

    Rows count from the north.
    """

    def __init__(self, file: gdal.Dataset, full_name: str) -> None:
        self._file, self._root = file, file.GetRootGroup()
        self._array = self._root.OpenMDArrayFromFullname(full_name)
        self.name, self._group = self._array.GetName(), full_name.rpartition("/")[0]
        self._items, self._zarr = _attributes(self._array), description_of(file, full_name)
        self._is_unsigned = str(self._items.get("_Unsigned")).lower() == "true"
        self._sizes = [int(dimension.GetSize()) for dimension in self._array.GetDimensions()]
        found = [self._axis(dimension) for dimension in self._array.GetDimensions()]
        self._all, self._roles = [axis for axis, _ in found], [role for _, role in found]
        self._y, self._x = _rows_and_columns(self._roles)
        self._others = [n for n in range(len(found)) if n not in (self._y, self._x)]
        self.axes = [self._all[n] for n in self._others] + self._scalar_times()

    def is_misread_in(self, dataset: gdal.Dataset) -> bool:
        """Tell whether the raster driver, which opened `dataset`, has its axes or place wrong."""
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
        if are_degrees and self._is_unsigned and dataset.GetRasterBand(1).DataType == gdal.GDT_Byte:
            return True  # in NetCDF-4, the driver fails at any value above 127
        crs = dataset.GetProjection() or self._crs()
        if self._to_crs_units(self._x, crs) != 1:  # the driver may leave them as kilometres
            step = self._spacing(self._x, self.name, crs)[1]
            return not math.isclose(abs(found[1]), step, rel_tol=0.01)
        if any(self._all[n].units for n in both):
            return False
        own = self.outline(self.name).GetGeoTransform()
        return not np.allclose(found, own, rtol=0, atol=own[1] / 100)

    @property
    def has_longitudes(self) -> bool:
        """Whether its columns are said to run along the Earth's own longitudes."""
        name, _, units, *_ = self._all[self._x]
        mapping = self._mapping().get("grid_mapping_name", "latitude_longitude")
        is_named = names_longitude(units) or (units in ("", "degrees") and names_longitude(name))
        return is_named and self._has_places(self._x) and mapping == "latitude_longitude"

    @property
    def block_shape(self) -> tuple[int, int, int]:
        """The bands, rows and columns that are best read together."""
        chunks = self._array.GetBlockSize()
        if not all(chunks):  # it is stored in one piece, and a row takes in all that follows it
            slowest = self._y if self._y < self._x else self._x - 1
            chunks = [size if n > slowest else 1 for n, size in enumerate(self._sizes)]
        return math.prod(chunks[n] for n in self._others), chunks[self._y], chunks[self._x]

    def outline(self, layer: str) -> gdal.Dataset:
        """Make a raster with the variable's size, place and bands. `read` has its values."""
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
            west, width = self._spacing(self._x, layer, self._crs())
            south, height = self._spacing(self._y, layer, self._crs())
            north = south + height * self._sizes[self._y]
            dataset.SetGeoTransform((west, width, 0, north, 0, -height))
        elif is_unplaced and len(written) == 6:
            dataset.SetGeoTransform(list(map(float, written)))
        dataset.SetProjection(self._crs())
        nodata, data_type = self._nodata(), self._array.GetDataType().GetNumericDataType()
        for number in range(1, 1 + math.prod(self._sizes[n] for n in self._others)):
            dataset.AddBand(data_type)
            band = dataset.GetRasterBand(number)
            band.SetScale(self._array.GetScale() or float(self._items.get("scale_factor", 1)))
            band.SetOffset(self._array.GetOffset() or float(self._items.get("add_offset", 0)))
            band.SetUnitType(self._array.GetUnit() or str(self._items.get("units", "")))
            if nodata is not None:
                band.SetNoDataValue(int(nodata) if nodata.is_integer() else nodata)  # for Int64
        return dataset

    def read(self, window: Window, numbers: Sequence[int]) -> NDArray[Any]:
        """Return the stored (band, height, width) values of some bands, which count from 1.

        The smallest box that holds them is read in the file's own order, and then rearranged.
        """
        shape = [self._sizes[n] for n in self._others] or [1]
        places = np.array(np.unravel_index(np.array(numbers) - 1, shape))
        first, extent = places.min(axis=1), np.ptp(places, axis=1) + 1
        if extent.prod() > _MOST_SPARE * len(numbers):
            return np.concatenate([self.read(window, [number]) for number in numbers])
        start, count = np.zeros((2, len(self._sizes)), dtype=int)
        start[self._others], count[self._others] = first, extent
        runs_north = self._rises(self._y)
        runs_west = self._is_placed(self._x) and not self._rises(self._x)
        row, col, height, width = window
        start[self._y] = self._sizes[self._y] - row - height if runs_north else row
        start[self._x] = self._sizes[self._x] - col - width if runs_west else col
        count[self._y], count[self._x] = height, width
        values = self._array.ReadAsArray(start.tolist(), count.tolist())
        values = values.transpose(*self._others, self._y, self._x).reshape(*extent, height, width)
        values = values[tuple(places - first[:, None])]
        return self._masked(values[:, :: -1 if runs_north else 1, :: -1 if runs_west else 1])

    def _nodata(self) -> float | None:
        nodata = self._array.GetNoDataValueAsDouble()
        if self._zarr.get("zarr_format") == 3:
            nodata = nodata_in_format_3(self._zarr, nodata)
        return None if nodata is None else float(self._unsigned(nodata))

    def _unsigned(self, numbers: Any) -> Any:
        """Apply the attribute _Unsigned to stored numbers. GDAL does that only for NetCDF."""
        period = unsigned_period(self._zarr) if self._is_unsigned else 0
        return np.where(numbers < 0, numbers + np.int64(period), numbers) if period else numbers

    def _masked(self, stored: NDArray[Any]) -> NDArray[Any]:
        """Put NaN for the missing values that are declared beside the nodata value."""
        limits = self._items.get("valid_min", -np.inf), self._items.get("valid_max", np.inf)
        low, high = self._items.get("valid_range", limits)
        markers = [self._items.get(key, np.nan) for key in ("missing_value", "_FillValue")]
        markers = [each for each in markers if not isinstance(each, str)]
        missing = np.isin(stored, np.hstack([np.nan, *markers]))
        stored = self._unsigned(stored)
        # A range of another type than the values is in true units, and says nothing of fill.
        if stored.dtype.kind == "f" or isinstance(low, int) or isinstance(high, int):
            missing |= (stored < self._unsigned(low)) | (stored > self._unsigned(high))
        return np.where(missing, np.nan, stored) if missing.any() else stored

    def _is_placed(self, axis: int) -> bool:
        """Tell whether an axis has two or more numbers as its coordinates."""
        values = self._all[axis].values
        return not isinstance(values, range) and len(values) > 1 and not isinstance(values[0], str)

    def _has_places(self, axis: int) -> bool:
        """Tell whether an axis has coordinates that say what they are, and are no mere count."""
        _, values, units, *_ = self._all[axis]
        is_count = not units and list(values[:2]) in ([0, 1], [1, 2])
        return self._is_placed(axis) and self._roles[axis] in ("x", "y") and not is_count

    def _rises(self, axis: int) -> bool:
        return self._is_placed(axis) and self._all[axis].values[-1] > self._all[axis].values[0]

    def _to_crs_units(self, axis: int, crs: str) -> float:
        """Return what an axis's coordinates are multiplied by: 1, unless they are kilometres."""
        _, values, units, *_ = self._all[axis]
        if not (crs and _KILOMETRES.fullmatch(units.lower())):
            return 1
        metres = osr.SpatialReference(crs).GetLinearUnits()
        return 1000 / metres if np.abs(values).max() < _ROUND_THE_EARTH else 1

    def _spacing(self, axis: int, layer: str, crs: str) -> tuple[float, float]:
        """Return an axis's lower edge and its pixels' size, or refuse uneven coordinates."""
        name, values, *_ = self._all[axis]
        places = np.array(values, dtype=float) * self._to_crs_units(axis, crs)
        if not unevenness(places) <= MISPLACED:
            raise InputError(
                f"The values of {name} in layer '{layer}' are unevenly spaced, so it is no regular "
                "grid. Regrid it with the program that made it. If it was cut across longitude 0 "
                "or 180, put its columns in order from west to east."
            )
        step = np.ptp(places) / (len(places) - 1)
        return float(places.min() - step / 2), float(step)

    def _mapping(self) -> dict[str, Any]:
        """Return the attributes of the variable that holds the CRS."""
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
        """Describe a dimension, and say what it runs along: "x", "y", "time" or ""."""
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
        """Read a coordinate variable, with its units, calendar and bounds."""
        items = _attributes(variable)
        bounds = self._sibling(str(items.get("bounds", "")))
        ends = _values(bounds) if bounds else []
        if bounds and bounds.GetDimensions()[-1].GetSize() != 2:
            ends = np.reshape(ends, (2, -1)).T.ravel().tolist() if len(ends) % 2 == 0 else []
        calendar, own_units = str(items.get("calendar", "")), _units(bounds) if bounds else ""
        return Axis(name, _values(variable), _units(variable), calendar, ends, own_units)

    def _scalar_times(self) -> list[Axis]:
        """Find the time that a file of one date keeps beside its axes, as an axis of length 1."""
        if any(" since " in self._all[n].units for n in self._others):
            return []
        scalars = [each for each in self._coordinates() if not each.GetDimensionCount()]
        return [self._described(each, each.GetName()) for each in _times(scalars)[:1]]

    def _coordinates(self) -> list[gdal.MDArray]:
        """Open the variables that the attribute `coordinates` lists."""
        names = str(self._items.get("coordinates", "")).split()
        return list(filter(None, map(self._sibling, names)))

    def _unlinked(self) -> list[gdal.MDArray]:
        """Open the variables that are named as coordinates are, though not listed as such."""
        names = (_group(self._root, self._group) or self._root).GetMDArrayNames() or ()
        found = (name for name in names if map_direction(name) or name.lower() == "time")
        return list(filter(None, map(self._sibling, found)))

    def _sibling(self, name: str) -> gdal.MDArray | None:
        """Open a variable from this one's group, or else from the root."""
        for group in filter(None, (_group(self._root, self._group), self._root)):
            if name in (group.GetMDArrayNames(_ALL) or ()):
                return open_array(group, name)
        return None


def zarr_variable(path: str) -> tuple[str, str] | None:
    """Split a path into a Zarr store and an array's name, which may be empty; else None."""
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
    """Open, with its axes, the variable that the raster driver has opened."""
    match = _ARRAY.fullmatch(dataset.GetDescription())
    whole = re.sub(r'(?i)^NETCDF:"?|"$', "", dataset.GetDescription())
    path = match["quoted"] or match["bare"] if match else whole
    name = match["name"] if match else dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME")
    file = gdal.OpenEx(path, gdal.OF_MULTIDIM_RASTER, allowed_drivers=["netCDF"])
    found = find_variables(file, name or "")
    return Cube(file, found[0]) if len(found) == 1 else None


def find_variables(file: gdal.Dataset, name: str) -> list[str]:
    """List the full names of the maps or cubes with a name; without one, those of most axes."""
    arrays = dict(_arrays(file, file.GetRootGroup()))
    if name:
        exact = [each for each in arrays if each == "/" + name.lstrip("/")]
        return exact or [each for each in arrays if each.endswith(f"/{name}")]
    return [each for each, axes in arrays.items() if axes >= min(3, max(arrays.values()))]


def _arrays(file: gdal.Dataset, group: gdal.Group) -> Iterator[tuple[str, int]]:
    """Yield the full name and the number of axes of each map or cube in and below a group."""
    for name in group.GetMDArrayNames() or ():
        full_name = f"{group.GetFullName().rstrip('/')}/{name}"
        try:
            with failing_as(RuntimeError):
                axes = group.OpenMDArray(name).GetDimensionCount()
        except RuntimeError:  # it is listed all the same, or another would be taken in its place
            axes = len(description_of(file, full_name).get("shape", ()))
        if axes >= 2 and not re.search("_(bnds|bounds)$", name):
            yield full_name, axes
    for name in group.GetGroupNames() or ():
        yield from _arrays(file, group.OpenGroup(name))


def _group(root: gdal.Group, full_name: str) -> gdal.Group | None:
    return root.OpenGroupFromFullname(full_name) if full_name else None


def _rows_and_columns(roles: Sequence[str]) -> tuple[int, int]:
    """Choose the axes of the rows and columns. Those without a role keep their order."""
    spare = [n for n, role in enumerate(roles) if role == "time"]  # taken last
    spare += [n for n, role in enumerate(roles) if not role]
    if len(spare) < ("x" not in roles) + ("y" not in roles):
        return len(roles) - 2, len(roles) - 1
    x = roles.index("x") if "x" in roles else spare.pop()
    y = roles.index("y") if "y" in roles else spare.pop()
    return y, x


def _without_wraps(axis: Axis) -> Axis:
    """Make longitudes run on where they start again, at 180 or 360. Real gaps stay."""
    if len(axis.values) < 3 or isinstance(axis.values[0], str):
        return axis
    steps = np.diff(axis.values)
    usual = np.median(steps)
    wraps = np.abs(steps + 360 * np.sign(usual) - usual) < abs(usual) / 10
    turns = np.append(0, np.cumsum(wraps)) * 360 * np.sign(usual)
    return axis._replace(values=(axis.values + turns).tolist()) if wraps.any() else axis


def _times(arrays: Sequence[gdal.MDArray]) -> list[gdal.MDArray]:
    """Keep the variables of times, with the time at which a forecast holds first."""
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
