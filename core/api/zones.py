"""Zones from arrays, and the table of their mean slopes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..ignored_values import IgnoredValues
from ..model.area_table import AreaRow, AreaTally
from ..model.areas import AreaMeans, Zones
from ..model.numerics.array_types import NDArray
from ..model.scene import Floats, blocks
from ..model.zones import Patches, ZoneCodes
from .frame import Frame
from .inputs import read_layers
from .labelled import refuse_file

_KM_IN_A_DEGREE = 111.195


def array_zones(
    given: Any,
    labels: Mapping[int, str] | None,
    frame: Frame,
    shape: tuple[int, int],
    feedback: Feedback,
) -> Zones | None:
    """From an array of codes, or from a mask for each name."""
    if given is None:
        return None

    def read(array: Any, name: str) -> Floats:
        refuse_file(array)
        (values,) = read_layers([array], [name], frame, [IgnoredValues()], feedback)[0].layers
        if values.shape != shape:
            raise InputError(
                f"'{name}' has the shape {values.shape}, and the response has {shape}. Give the "
                "zones on the response's grid."
            )
        return values

    found = np.zeros(shape, np.intp)
    if isinstance(given, Mapping):
        patches = Patches()
        for zone, (name, mask) in enumerate(given.items()):
            inside = np.nan_to_num(read(mask, f"zone {name}")) != 0
            found[inside] = patches.lay(zone, found[inside])
        zones = patches.zones([*map(str, given)], lambda window: found[window.slices])
    else:
        codes, values = ZoneCodes("zones"), read(given, "zones")
        codes.add(values)
        found = codes.patches(values)
        zones = codes.zones(labels or {}, lambda window: found[window.slices])
    if not found.any():
        raise InputError("No pixel lies in any zone. Give codes, or a mask for each name.")
    return zones


def summary_table(
    means: AreaMeans,
    zones: Zones | None,
    findings: NDArray[np.uint8],
    covariates: Sequence[str],
    frame: Frame,
) -> tuple[AreaRow, ...]:
    table, shape = AreaTally(means, zones), (findings.shape[1], findings.shape[2])
    km2 = np.broadcast_to(_pixel_areas(frame, shape), shape)
    for window in blocks(shape):
        table.add(window, findings[(..., *window.slices)], km2[window.slices])
    return tuple(table.rows(covariates))


def _pixel_areas(frame: Frame, shape: tuple[int, int]) -> Floats | float:
    """On the map's plane, or for degrees on a sphere."""
    side, unit = frame.pixel_size
    try:
        placement = frame.placement() if unit in ("m", "km") else None
    except InputError:  # uneven coordinates
        placement = None
    if placement is None:
        return math.nan
    (_, x_col, x_row, north, y_col, y_row), in_degrees = placement
    if not in_degrees:
        return (side if unit == "km" else side / 1000) ** 2
    rows, cols = np.ogrid[: shape[0], : shape[1]]
    latitude = north + (y_row * (rows + 0.5) if y_row else y_col * (cols + 0.5))
    return abs(x_col * y_row - x_row * y_col) * _KM_IN_A_DEGREE**2 * np.cos(np.radians(latitude))
