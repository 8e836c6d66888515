"""Samples that are given as arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..estimators.points import SampleTable
from ..ignored_values import IgnoredValues
from ..layers.at_samples import read_at_points, with_means
from ..layers.field_scene import Owners
from ..layers.scene import LayerScene
from ..model.numerics.array_types import Indices
from ..model.points.georeference import Georeference
from ..model.points.samples import Points, Readings, locate
from ..model.scene import Floats, blocks
from .array_grid import ArrayGrid
from .inputs import read_codes


@dataclass
class ArrayTable(SampleTable):
    """Points as columns of numbers, or polygons as an array of their indices."""

    name: str  # of the values
    columns: Floats  # x, y, the values, each of the `fields`, and then any exposure
    ignored: IgnoredValues  # among the values
    fields: Mapping[str, IgnoredValues]
    has_exposure: bool
    polygons: Any
    grid: ArrayGrid
    place: Callable[[tuple[int, int]], Georeference]  # a scene of this shape
    has_rasters: bool

    def __post_init__(self) -> None:
        self.field_count = len(self.fields)

    def georeference(self, scene: LayerScene) -> Georeference:
        return self.place(scene.shape)

    def locate(self, scene: LayerScene) -> Points:
        rows, cols = self.grid.own_shape(scene.shape)
        titles = f"'{self.name}'", f"the arrays ({rows} rows by {cols} columns)"
        to_pixels = self.georeference(scene).to_pixels
        points = locate(self.name, self.columns[:3], self.ignored, to_pixels, scene.shape, titles)
        for (name, ignored), column in zip(self.fields.items(), self.columns[3:]):
            points = points.with_field(name, column, ignored)
        if self.has_exposure:
            points = points.with_exposure("exposure", self.columns[-1])
        return points if self.polygons is None else replace(points, noun="polygon")

    def read(self, scene: LayerScene, points: Points) -> Readings:
        readings = read_at_points(scene.read, scene.shape, points.pixels)
        if points.noun != "polygon":
            return readings
        owners, bins = self._indices(scene), 1 + self.columns.shape[1]
        sums, sizes, counts = np.zeros((3, len(scene.names), bins))
        for window in blocks(scene.shape):
            here = 1 + owners[window.slices].ravel()  # bin 0 takes what lies in no polygon
            weights = scene.geometry.weights.read(window)
            for band, values in enumerate(scene.read(window)):
                sums[band] += np.bincount(here, (weights * np.nan_to_num(values)).ravel(), bins)
                sizes[band] += np.bincount(here, (weights * ~np.isnan(values)).ravel(), bins)
                counts[band] += np.bincount(here, ~np.isnan(values).ravel(), bins)
        pixels = np.bincount(1 + owners.ravel(), minlength=bins)
        means = sums / np.where(counts > 0, sizes, np.nan)
        cover = counts / np.where(pixels > 0, pixels, np.nan)
        return with_means(readings, means[:, 1 + points.numbers], cover[:, 1 + points.numbers])

    def owners(self, scene: LayerScene) -> Owners | None:
        if self.polygons is None:
            return None
        indices = self._indices(scene)
        return lambda window: indices[window.slices]

    def _indices(self, scene: LayerScene) -> Indices:
        """Read the polygon of each pixel, with -1 for none, or refuse other numbers."""
        indices = np.nan_to_num(
            read_codes(self.polygons, "polygons", self.grid, scene.shape), nan=-1
        )
        last = self.columns.shape[1] - 1
        if indices.min() < -1 or indices.max() > last or (indices % 1).any():
            raise InputError(
                f"'polygons' has values from {indices.min():g} to {indices.max():g}. Give each "
                f"pixel the index of its sample, from 0 to {last}, or -1 for none."
            )
        return indices.astype(np.intp)
