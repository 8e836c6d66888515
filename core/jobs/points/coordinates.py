"""Which of a table's fields are its coordinates, and in which CRS."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.points.samples import lie_inside
from ...model.scene import Floats
from ...raster.gdal_setup import osr
from ...raster.grid import Grid, crs_name
from ...raster.reading.sources import Cell, PointSource
from .columns import read_column

_SAME_PLACES = 0.1  # of the samples' spread. Degrees are often rounded
_ADD_AS_TEXT = "Add it with Add Delimited Text Layer, and choose its X and Y fields and CRS there."


class Coordinates(NamedTuple):
    """One way to place the samples, and what to say if it is taken."""

    x: Floats
    y: Floats
    crs: str
    title: str  # of the samples, in messages
    cure: str = "Check the CRS of both, and the extent."  # if they miss the rasters
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    is_guess: bool = False  # whether nothing but their size says that they are degrees


def coordinate_choices(source: PointSource) -> list[Coordinates]:
    """List the ways to place a layer's samples. Only a plain table can have more than one."""
    names = source.coordinate_fields
    first = _read(source, names or ("x", "y"), (source.x, source.y), source.crs)
    if not names:
        first = Coordinates(
            *first[:3], f"layer '{source.name}' in {crs_name(source.crs)}", warnings=first.warnings
        )
    choices = [first]
    if source.degrees:
        titles, cells = zip(*source.degrees)
        choices.append(_read(source, titles, cells, _wgs84()))
    elif names and not source.crs and np.nanmax(np.abs([first.x / 4, first.y]), initial=0) <= 90:
        warning = (
            f"The fields '{names[0]}' and '{names[1]}' of '{source.name}' fall on the rasters only "
            f"as longitude and latitude, so they are taken as WGS 84. If that is wrong: "
            f"{_ADD_AS_TEXT}"
        )
        warnings = (*first.warnings, warning)
        choices.append(first._replace(crs=_wgs84(), warnings=warnings, notes=(), is_guess=True))
    choices = [each for each in choices if np.isfinite(each.x + each.y).any()]
    if not choices:
        raise InputError(
            f"Layer '{source.name}' has no points. Check its filter and its selection. If it "
            "is delimited text, check its X and Y fields and its decimal separator."
        )
    return choices


def choose_coordinates(
    choices: Sequence[Coordinates], to_pixels: Callable[[str, Floats, Floats], Floats], grid: Grid
) -> Coordinates:
    """Take the choice that puts most samples on a grid. `to_pixels` takes a CRS, x and y.

    If x and y fall on it, but elsewhere than the table's longitude and latitude, those win.
    """
    first, other = choices[0], choices[-1]
    if first is other or not grid.crs:  # degrees cannot be found on such a grid
        return first
    own, in_degrees = (to_pixels(each.crs, each.x, each.y) for each in (first, other))
    own_count, count_in_degrees = (lie_inside(each, grid.shape).sum() for each in (own, in_degrees))
    if own_count != count_in_degrees or own_count == 0 or other.is_guess:
        return other if count_in_degrees > own_count else first
    apart = np.nanmedian(np.hypot(*(own - in_degrees)))
    return first if apart <= _SAME_PLACES * np.nanstd(in_degrees, axis=1).max() else other


def _read(
    source: PointSource, names: Sequence[str], cells: Sequence[Sequence[Cell]], crs: str
) -> Coordinates:
    """Read a pair of a table's fields as coordinates."""
    x, y = (
        read_column(column, f"The {axis} coordinate of layer '{source.name}'")
        for axis, column in zip("xy", cells)
    )
    fields = f"the fields '{names[0]}' and '{names[1]}'"
    return Coordinates(
        x.values,
        y.values,
        crs,
        title=f"layer '{source.name}' in {crs_name(crs)}, by {fields}",
        cure=_ADD_AS_TEXT,
        notes=(f"The points are placed by {fields}{', in WGS 84' if crs else ''}.",),
        warnings=(*x.warnings, *y.warnings),
    )


def _wgs84() -> str:
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(4326)
    return str(reference.ExportToWkt())
