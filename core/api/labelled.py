"""What an `xarray.DataArray` says of its dimensions, its name and its unit.

xarray is not imported, so that it stays optional.
"""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from ..axis_names import map_direction, names_time
from ..errors import InputError


def is_labelled(array: object) -> bool:
    """Tell whether something is a `DataArray`."""
    return hasattr(array, "dims") and hasattr(array, "coords") and not isinstance(array, Mapping)


def is_dataset(given: object) -> bool:
    """Tell whether something is an `xarray.Dataset`."""
    return hasattr(given, "data_vars")


def refuse_file(given: object) -> None:
    """Refuse a path or an open file, with advice on how to make an array of it."""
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


def axis_role(array: Any, dim: Hashable) -> str:
    """Say what a dimension runs along: "x", "y", "time", or "" if nothing tells."""
    facts = array.coords[dim].attrs if dim in array.coords else {}
    words = facts.get("axis"), facts.get("standard_name"), facts.get("units"), dim
    if direction := map_direction(*words):
        return direction
    is_named_time = any(map(names_time, (facts.get("axis"), facts.get("standard_name"), dim)))
    return "time" if is_named_time or date_coordinate(array, dim) is not None else ""


def map_dims(array: Any, name: str) -> tuple[Hashable, Hashable]:
    """Find the two dimensions on the ground, in the array's order; failing that, the last two."""
    roles = {dim: axis_role(array, dim) for dim in array.dims}
    dims = [dim for dim in array.dims if roles[dim] in ("x", "y")]
    if len(dims) != 2:
        dims = [dim for dim in array.dims if roles[dim] != "time" and dim != "band"][-2:]
    if len(dims) != 2:
        raise InputError(
            f"'{name}' has the dimensions {array.dims}, and a raster needs two on the ground, such "
            "as y and x. Rename them, or put the values on a grid."
        )
    return dims[0], dims[1]


def time_dim(array: Any, name: str) -> Hashable:
    """Find the dimension that says it is time, or else the first that is not on the ground."""
    others = [dim for dim in array.dims if dim not in map_dims(array, name)]
    if not others:
        raise InputError(
            f"'{name}' has the dimensions {array.dims}, and none of time. Give a stack, or use "
            "fit for one date."
        )
    return min(others, key=lambda dim: (axis_role(array, dim) != "time", array.sizes[dim] == 1))


def coordinates_along(array: Any, dim: Hashable) -> list[Any]:
    """List the coordinates that run along one dimension alone, with its own first."""
    along = (each for each in array.coords.values() if each.dims == (dim,) and each.size)
    return sorted(along, key=lambda each: each.name != dim)


def date_coordinate(array: Any, dim: Hashable) -> Any:
    """Find a coordinate along a dimension with numpy's, Python's or cftime's dates, or None."""
    for coordinate in coordinates_along(array, dim):
        if coordinate.dtype.kind == "M" or hasattr(coordinate.values[0], "year"):
            return coordinate
    return None


def own_names(arrays: Sequence[Any], usual: Sequence[str]) -> list[str]:
    """Return each array's own name, or else its usual one.

    Arithmetic can leave two arrays with one name. The second then gets its usual name too.
    """
    names: list[str] = []
    for array, fallback in zip(arrays, usual):
        if is_dataset(array):
            cubes = [each for each in array.data_vars.values() if each.ndim >= 3]
            array = cubes[0] if len(cubes) == 1 else None
        found = (array.name, array.attrs.get("long_name")) if is_labelled(array) else ()
        name = next((each for each in found if each and isinstance(each, str)), fallback)
        names.append(f"{name} ({fallback})" if name in names else name)
    return names


def unit_of(array: Any) -> str:
    """Return the attribute `units`, or "" if there is none."""
    unit = array.attrs.get("units", "") if is_labelled(array) else ""
    return unit.strip() if isinstance(unit, str) else ""
