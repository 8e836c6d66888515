"""What an `xarray.DataArray` says of itself. xarray is not imported, so it stays optional."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..dates.written import find_dates
from ..errors import InputError
from ..feedback import Feedback
from ..model.scene import Floats

_AXES = {
    "X": ("x", "lon", "long", "longitude", "easting", "rlon", "projection_x_coordinate", "xdim"),
    "Y": ("y", "lat", "latitude", "northing", "rlat", "projection_y_coordinate", "ydim"),
    "T": ("t", "time", "times", "valid_time", "date", "dates", "year", "years"),
}
_NODATA = ("_FillValue", "missing_value", "nodata", "nodatavals")
_MODIS_DIVISOR = 10_000  # recorded as the scale of reflectance and vegetation indices
_YEARS = (1500, 2500)


def is_labelled(array: object) -> bool:
    return hasattr(array, "dims") and hasattr(array, "coords") and not isinstance(array, Mapping)


def refuse_file(given: object) -> None:
    if isinstance(given, (str, os.PathLike)):
        path = os.fspath(given)
        raise InputError(
            f"'{path}' is a path, and an array is needed. Open it first, with "
            f"rioxarray.open_rasterio({path!r}, mask_and_scale=True), or xarray.open_dataarray "
            "for NetCDF. The algorithms in QGIS take files."
        )
    if hasattr(given, "read") or hasattr(given, "ReadAsArray"):
        raise InputError(
            f"An open file ({type(given).__name__}) was given, and an array is needed. Read it "
            "first, as rasterio's read(1, masked=True) does, or use rioxarray.open_rasterio."
        )


def axis_kind(array: Any, dim: Hashable) -> str:
    """X, Y, T or nothing."""
    facts = array.coords[dim].attrs if dim in array.coords else {}
    if str(facts.get("axis", "")).upper() in _AXES:
        return str(facts["axis"]).upper()
    words = {str(dim).lower(), facts.get("standard_name")}
    named = next((kind for kind, names in _AXES.items() if words & {*names}), "")
    return named or ("T" if _moments(array, dim) is not None else "")


def map_dims(array: Any, name: str) -> tuple[Hashable, Hashable]:
    """The two that span the ground, in the array's order. Without telling names, the last two."""
    kinds = {dim: axis_kind(array, dim) for dim in array.dims}
    dims = [dim for dim in array.dims if kinds[dim] in ("X", "Y")]
    if len(dims) != 2:
        dims = [dim for dim in array.dims if kinds[dim] != "T" and dim != "band"][-2:]
    if len(dims) != 2:
        raise InputError(
            f"'{name}' has the dimensions {array.dims}, and a raster needs two on the ground, such "
            "as y and x. Rename them, or put the values on a grid."
        )
    return dims[0], dims[1]


def own_names(arrays: Sequence[Any], usual: Sequence[str]) -> list[str]:
    """Each array's own, or else its usual one. Arithmetic can leave two with the same."""
    names: list[str] = []
    for array, fallback in zip(arrays, usual):
        if hasattr(array, "data_vars"):
            cubes = [each for each in array.data_vars.values() if each.ndim >= 3]
            array = cubes[0] if len(cubes) == 1 else None
        found = (array.name, array.attrs.get("long_name")) if is_labelled(array) else ()
        name = next((each for each in found if each and isinstance(each, str)), fallback)
        names.append(f"{name} ({fallback})" if name in names else name)
    return names


def unit_of(array: Any) -> str:
    unit = array.attrs.get("units", "") if is_labelled(array) else ""
    return unit.strip() if isinstance(unit, str) else ""


class Packing(NamedTuple):
    """What is left in the attributes of an array that was opened without decoding."""

    nodata: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, array: Any, name: str, feedback: Feedback) -> Packing:
        if not is_labelled(array) or array.dtype.kind not in "iuf":
            return cls()
        marks = [each for key in _NODATA for each in np.ravel(array.attrs.get(key, ()))]
        nodata = [float(each) for each in marks if isinstance(each, np.number)]
        if array.dtype == np.float32:
            with np.errstate(over="ignore"):
                nodata = [float(np.float32(each)) for each in nodata]
        scale = float(np.ravel(array.attrs.get("scale_factor", 1))[0])
        offset = float(np.ravel(array.attrs.get("add_offset", 0))[0])
        if (scale, offset) == (1, 0):
            return cls(tuple(nodata))
        # Attributes outlive arithmetic, which may have applied them. The encoding does not.
        cure = "If that is wrong, open it with mask_and_scale=True before computing with it."
        if (array % 1 > 0).any():
            feedback.warning(
                f"'{name}' has a scale_factor or an add_offset, but its values have fractions, so "
                f"they are taken as scaled already. {cure}"
            )
            return cls(tuple(nodata))
        scale = 1 / scale if (scale, offset) == (_MODIS_DIVISOR, 0) else scale
        done = f"'{name}' is multiplied by {scale:.7g}, and {offset:.7g} is added."
        if "source" in array.encoding:
            feedback.info(done)
        else:
            feedback.warning(f"{done} Its attributes say so. {cure}")
        return cls(tuple(nodata), scale, offset)

    def masked(self, stored: Floats) -> Floats:
        return np.where(np.isin(stored, self.nodata), np.nan, stored) if self.nodata else stored

    def unpacked(self, stored: Floats) -> Floats:
        return stored if self[1:] == (1, 0) else stored * self.scale + self.offset


def time_dim(array: Any, name: str) -> Hashable:
    """The one that says it is time, or else the first that is not on the ground."""
    others = [dim for dim in array.dims if dim not in map_dims(array, name)]
    if not others:
        raise InputError(
            f"'{name}' has the dimensions {array.dims}, and none of time. Give a stack, or use "
            "fit for one date."
        )
    return min(others, key=lambda dim: (axis_kind(array, dim) != "T", array.sizes[dim] == 1))


def own_dates(array: Any, name: str, feedback: Feedback) -> Any:
    """As `Dated`, or in a form that the argument `dates` takes, or None."""
    dim = time_dim(array, name)
    if (moments := _moments(array, dim)) is not None:
        return moments
    is_time = axis_kind(array, dim) == "T" and dim in array.coords
    values = array.coords[dim].values
    if values.dtype.kind in "OSU" or not is_time:  # rioxarray keeps band names in long_name
        texts = values if values.dtype.kind in "OSU" else np.ravel(array.attrs.get("long_name", ()))
        where = f"the band names of '{name}'"
        if len(texts) == len(values) and (found := find_dates([*map(str, texts)], where)):
            return found
    elif " since " in unit_of(array.coords[dim]):
        raise InputError(
            f"The times of '{name}' are numbers of {unit_of(array.coords[dim])}. Decode them with "
            "xarray.decode_cf, or give the dates."
        )
    for each in _along(array, dim):
        years = each.values
        if years.dtype.kind in "iuf" and _YEARS[0] <= years.min() <= years.max() <= _YEARS[1]:
            if str(each.name).lower() not in _AXES["T"] and not (is_time and each.name == dim):
                feedback.warning(
                    f"The coordinate '{each.name}' of '{name}' was read as years. Give the dates "
                    "if that is wrong."
                )
            return years
    is_count = values.dtype.kind in "iu" and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if is_time or not is_count:
        feedback.warning(
            f"The coordinate '{dim}' of '{name}' holds no dates, so its bands count as equal "
            "steps in their present order, and a trend is per band. Give the dates if it has any."
        )
    return None


def time_bounds(holder: Any, array: Any, name: str, feedback: Feedback) -> Any:
    """The (dates, 2) moments that begin and end each period, or None. Only a `Dataset` has them."""
    time = array[time_dim(array, name)]
    key = time.attrs.get("bounds") or time.encoding.get("bounds")
    if not key or _moments(array, time.name) is None:
        return None
    if hasattr(holder, "data_vars") and key in holder.variables:
        bounds = holder[key].transpose(time.name, ...).values
        return bounds if bounds.dtype.kind in "MO" and bounds.shape[1:] == (2,) else None
    if (time.dt.day == 1).all() and (time.dt.hour == 0).all():
        feedback.warning(
            f"The times of '{name}' have bounds, '{key}', which only its Dataset holds. They were "
            "taken as the starts of their periods, but some models stamp January's mean as 1 "
            "February. Give the Dataset, with select if it has several variables."
        )
    return None


def _along(array: Any, dim: Hashable) -> list[Any]:
    """Its coordinates, with its own first."""
    along = (each for each in array.coords.values() if each.dims == (dim,) and each.size)
    return sorted(along, key=lambda each: each.name != dim)


def _moments(array: Any, dim: Hashable) -> Any:
    """The values of a coordinate along it that holds numpy's, Python's or cftime's dates."""
    for coordinate in _along(array, dim):
        if coordinate.dtype.kind == "M" or hasattr(coordinate.values[0], "year"):
            return coordinate.values
    return None
