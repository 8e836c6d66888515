"""The scene that a fit to samples is mapped on: its rasters, and its fields spread over the map."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from ..model.numerics.array_types import Indices
from ..model.points.georeference import Georeference
from ..model.points.samples import Samples
from ..model.scene import Floats, Window
from .scene import LayerScene

# For each pixel of a window, the number of the polygon there among those given, or -1.
Owners = Callable[[Window], Indices]

_PIXELS_ACROSS = 400  # about, on a map that no raster gives a grid
_OFF_CENTRE = 0.5001, 0.50017  # in a pixel, so that rounding never picks between two samples
_MARGIN = 0.02  # of the samples' extent


def grid_around(x: Floats, y: Floats, in_degrees: bool) -> Georeference:
    """Make a north-up grid of round pixels that holds some places, for a fit without rasters."""
    is_known = np.isfinite(x + y)
    x, y = x[is_known], y[is_known]
    if in_degrees and np.ptp(x % 360) < np.ptp(x) / 2:  # they lie across the date line
        x = x % 360
    length = max(np.ptp(x), np.ptp(y)) or 1.0
    side = float(f"{length / _PIXELS_ACROSS:.1g}")
    margin = _MARGIN * length
    west, south = (math.floor((each.min() - margin) / side) for each in (x, y))
    east, north = (math.ceil((each.max() + margin) / side) for each in (x, y))
    if in_degrees:
        south, north = max(south, math.ceil(-90 / side)), min(north, math.floor(90 / side))
        if (east - west) * side > 360:
            west, east = math.floor(x.min() / side), math.ceil(x.max() / side)
    transform = west * side, side, 0.0, north * side, 0.0, -side
    return Georeference((north - south, east - west), transform, in_degrees)


class FieldScene:
    """A band for each covariate of some samples: rasters, then fields, then classes.

    A field has no map, but a slope that bends needs the covariate's value. So a pixel takes that of
    the polygon that it lies in, or else of the nearest sample. Without rasters, `rasters` has one
    blank band that gives the mask, and nothing outside the polygons is mapped.
    """

    def __init__(
        self,
        rasters: LayerScene,
        samples: Samples,
        georeference: Georeference,
        owners: Owners | None,
    ) -> None:
        self.shape, self.names = rasters.shape, samples.names[1:]
        self._rasters, self._georeference, self._owners = rasters, georeference, owners
        points = samples.points
        self._has_rasters = len(self.names) > len(points.fields)
        self._first_class = len(rasters.names) - len(samples.stats.contrasts)
        units = rasters.units if self._has_rasters else ()
        blanks = ("",) * len(points.fields)
        self.units = (*units[: self._first_class], *blanks, *units[self._first_class :])
        # The rows of one place may differ, as depths do, so the place has their mean.
        pixels, place = np.unique(points.pixels, axis=1, return_inverse=True)
        place = place.ravel()
        counts = np.bincount(place)
        self._values = np.array([np.bincount(place, v) / counts for v in points.fields.values()])
        self._tree = cKDTree(georeference.places(*pixels))
        self._place_of = np.full(points.given + 1, -1)  # its last entry serves the number -1
        self._place_of[points.numbers] = place

    def read(self, window: Window) -> Floats:
        """Return a new (K, height, width) array, with NaN where nothing is mapped."""
        rasters = self._rasters.read(window)
        if not len(self._values):
            return rasters
        place = np.full((window.height, window.width), -1)
        if self._owners:
            place = self._place_of[self._owners(window)]
        is_mapped = ~np.isnan(rasters).any(axis=0)
        if self._has_rasters or not self._owners:
            rows, cols = np.nonzero(is_mapped & (place < 0))
            across, down = _OFF_CENTRE
            centres = self._georeference.places(
                cols + window.col + across, rows + window.row + down
            )
            place[rows, cols] = self._tree.query(centres)[1]
        fields = np.where(is_mapped & (place >= 0), self._values[:, place], np.nan)
        if not self._has_rasters:
            return fields
        return np.concatenate([rasters[: self._first_class], fields, rasters[self._first_class :]])
