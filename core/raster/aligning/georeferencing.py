"""Whether layers can be laid over each other, also where they lack a CRS or any coordinates."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...errors import InputError
from ..gdal_setup import failing_as
from ..grid import Grid, crs_name
from ..reading.layer import FileLayer
from .placement import Placement

_UNEVEN = 0.8  # the smallest pixel's share of the largest one's area


def place(grid: Grid, layer: FileLayer, title: str, role: str = "Covariate") -> Placement:
    """Find where a grid falls on a layer, and refuse a layer that does not overlap it.

    Messages call the grid's owner `title`, and the layer by its `role`.
    """

    def apart(cause: str = "") -> InputError:
        detail = f": {cause}" if cause else ""
        return InputError(
            f"{role} '{layer.name}' ({layer.grid.describe()}) does not overlap {title} "
            f"({grid.describe()}){detail}. Check the CRS and extent of both."
        )

    with failing_as(apart):
        placement = Placement(grid, layer.grid)
        if not placement.overlaps():
            raise apart()
    return placement


def match_unplaced(layers: Sequence[FileLayer]) -> list[str]:
    """Refuse layers without any georeferencing unless they are of one size. Returns the notes."""
    unplaced = [layer for layer in layers if layer.is_unplaced]
    if not unplaced or len(layers) == 1:
        return []
    first = unplaced[0]
    for other in layers:
        if (other.is_unplaced or other.grid.crs) and not first.grid.matches(other.grid):
            sizes = (f"{each.grid.shape[1]} x {each.grid.shape[0]}" for each in (first, other))
            cause = f"has none either, and their sizes differ ({' and '.join(sizes)} pixels)"
            raise InputError(
                f"'{first.name}' has no georeferencing, so nothing says where its pixels lie. "
                f"'{other.name}' {cause if other.is_unplaced else 'is on the map'}, so the two "
                "cannot be matched. Export it again with its coordinates, or place it with the "
                "Georeferencer."
            )
    names = ", ".join(f"'{layer.name}'" for layer in unplaced)
    return [f"Without any georeferencing, and so matched by row and column: {names}."]


def degree_warnings(layer: FileLayer) -> list[str]:
    """Warn if a layer without a CRS seems to be in degrees, and its pixels then differ in area."""
    west, south, _, north = layer.grid.bounds
    counts_pixels = west == 0 and 0 in (south, north)
    if layer.grid.crs or not layer.grid.in_degrees or counts_pixels:
        return []
    nearest, furthest = max(south, -north, 0), max(-south, north)  # from the equator
    if math.cos(math.radians(furthest)) > _UNEVEN * math.cos(math.radians(nearest)):
        return []
    return [
        f"'{layer.name}' has no CRS, so all its pixels count alike in means and shares. If it is "
        "in degrees, as it seems to be, those nearer a pole count too much. Then set its CRS to "
        "EPSG:4326 in the layer's properties."
    ]


def share_crs(layers: Sequence[FileLayer]) -> list[str]:
    """Give layers without a CRS that of the first layer whose coordinates they overlap.

    Returns the warnings. A layer that overlaps none is left for `place` to refuse.
    """
    known, warnings = [layer for layer in layers if layer.grid.crs], []
    for layer in layers:
        if layer.grid.crs or not known:
            continue
        overlapping = (other for other in known if Placement(layer.grid, other.grid).overlaps())
        lender = next(overlapping, None)
        if lender:
            layer.assume_crs(lender.grid.crs)
            warnings.append(
                f"'{layer.name}' has no CRS. It is taken to share that of '{lender.name}' "
                f"({crs_name(lender.grid.crs)}), whose extent it overlaps. If that is wrong, "
                "set its CRS in the layer's properties."
            )
    return warnings
