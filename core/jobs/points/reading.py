"""A layer of samples and its rasters: the grid of the maps, and each raster at each sample."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...estimators.points import SampleTable, load_covariates
from ...feedback import Feedback
from ...ignored_values import IgnoredValues, parse_ignored
from ...layers.at_samples import read_at_points, with_means
from ...layers.field_scene import Owners
from ...model.numerics.array_types import Indices
from ...model.points.georeference import Georeference
from ...model.points.samples import Points, Readings, locate
from ...model.scene import Floats
from ...raster.aligning.placement import Placement
from ...raster.aligning.polygon_means import burn_owners, polygon_means
from ...raster.aligning.scene import RasterScene
from ...raster.gdal_setup import failing_as
from ...raster.grid import Grid, crs_name, reproject, spatial_reference
from ...raster.reading.layer import FileLayer
from ...raster.reading.sources import Cell, MaskSource, PointSource
from ..specs import PointInputs
from .columns import Column, read_column
from .coordinates import Coordinates, choose_coordinates, coordinate_choices
from .map_grid import SampledRasters, blank_raster


@contextmanager
def open_points(
    inputs: PointInputs, scratch: Path, feedback: Feedback
) -> Iterator[tuple[RasterScene, LayerTable]]:
    """Put the rasters on the grid of the maps, and read the samples' fields as numbers."""
    samples, rasters = inputs.points, (*inputs.covariates, *inputs.class_covariates)
    names = [samples.field, *(each.name for each in rasters)]
    names += [each.name for each in samples.covariates]
    of_response, *others = parse_ignored(inputs.ignore_values, names)
    of_rasters, of_fields = others[: len(rasters)], others[len(rasters) :]
    table = LayerTable(samples, of_response, of_fields, bool(rasters), feedback)
    quantities = inputs.covariates
    if not rasters:
        *_, places = (each for each in table.choices if not each.is_guess)  # degrees have a CRS
        quantities = (blank_raster(samples, places, scratch),)
        of_rasters = [IgnoredValues(keeps_the_rest=True)]
    source = SampledRasters(
        quantities,
        codes=inputs.class_covariates,
        ignored=of_rasters,
        scratch=scratch,
        extent=inputs.extent,
        mask=inputs.mask,
        has_response=False,
        is_blank=not rasters,
    )
    with load_covariates(source, table, feedback) as scene:
        yield scene, table


@dataclass
class LayerTable(SampleTable):
    """The samples of a vector layer or of a table."""

    source: PointSource
    ignored: IgnoredValues  # in the response
    ignored_in_fields: Sequence[IgnoredValues]
    has_rasters: bool
    feedback: Feedback

    def __post_init__(self) -> None:
        source = self.source
        self.choices = coordinate_choices(source)
        self.field_count = len(source.covariates)
        self._response = self._column(source.field, source.values)
        self._fields = [self._column(*each) for each in source.covariates]
        self._exposure = [self._column(*source.exposure)] if source.exposure else []

    def georeference(self, scene: RasterScene) -> Georeference:
        """Place the scene. Only a CRS makes it degrees, as small coordinates may be metres."""
        grid, crs = scene.grid, scene.grid.crs or self.source.crs
        in_degrees = bool(crs and spatial_reference(crs).IsGeographic()) and grid.in_degrees
        return Georeference(grid.shape, grid.transform, in_degrees)

    def locate(self, scene: RasterScene) -> Points:
        source, grid, georeference = self.source, scene.grid, self.georeference(scene)

        def to_pixels(crs: str, x: Floats, y: Floats) -> Floats:
            return georeference.to_pixels(*reproject(x, y, crs, grid.crs))

        chosen = choose_coordinates(self.choices, to_pixels, grid)
        points = locate(
            source.field,
            np.array([chosen.x, chosen.y, self._response.values]),
            self.ignored,
            partial(to_pixels, chosen.crs),
            grid.shape,
            titles=(chosen.title, f"the rasters ({grid.describe()})"),
            is_text=self._response.is_text,
            cure=chosen.cure,
        )
        if scene.aligner.masks:
            inside = read_at_points(scene.read_mask, scene.shape, points.pixels)
            is_masked = np.isnan(inside.values[0]) | inside.is_moved
            points = points.without(is_masked, "outside the mask")
        for (name, _), column, ignored in zip(
            source.covariates, self._fields, self.ignored_in_fields
        ):
            points = points.with_field(name, column.values, ignored)
        if source.exposure:
            points = points.with_exposure(source.exposure.name, self._exposure[0].values)
        columns = self._response, *self._fields, *self._exposure
        warnings = [*chosen.warnings, *(text for column in columns for text in column.warnings)]
        return replace(
            points,
            warnings=(*warnings, *self._crs_warnings(chosen, scene), *points.warnings),
            notes=chosen.notes,
            ids=source.ids,
            labels={name: _numbered(cells) for name, cells in source.labels},
            noun="polygon" if source.polygons else "point",
        )

    def read(self, scene: RasterScene, points: Points) -> Readings:
        layers: Sequence[FileLayer] = scene.layers  # type: ignore[assignment]
        parts = [_at_points(layer, scene.grid, points.pixels) for layer in layers]
        if points.noun == "polygon":
            polygons = self._polygons(points.numbers.tolist(), scene)
            tick = partial(self.feedback.progress, 0.0)
            for grid in dict.fromkeys(layer.grid for layer in layers):
                alike = [n for n, layer in enumerate(layers) if layer.grid == grid]
                with failing_as(partial(_unusable, polygons, layers[alike[0]])):
                    found = polygon_means([layers[n] for n in alike], polygons, tick)
                ends = np.cumsum([len(layers[n].names) for n in alike])[:-1]
                for n, means, cover in zip(alike, *(np.split(each, ends) for each in found)):
                    parts[n] = with_means(parts[n], means, cover)
        return Readings.joined(parts, len(points.values))

    def owners(self, scene: RasterScene) -> Owners | None:
        if not self.source.polygons:
            return None
        polygons = self._polygons(range(len(self.source.polygons)), scene)
        return burn_owners(polygons, scene.aligner.new_store("Float32"))

    def _column(self, name: str, cells: Sequence[Cell]) -> Column:
        return read_column(cells, f"Field '{name}' of layer '{self.source.name}'")

    def _polygons(self, numbers: Sequence[int], scene: RasterScene) -> MaskSource:
        """Pick some of the samples' outlines. Without a CRS, they have the scene's."""
        outlines = tuple(self.source.polygons[number] or "POLYGON EMPTY" for number in numbers)
        return MaskSource(self.source.name, outlines, self.source.crs or scene.grid.crs)

    def _crs_warnings(self, chosen: Coordinates, scene: RasterScene) -> list[str]:
        """Warn if only one of the samples and the rasters has a CRS."""
        if bool(chosen.crs) == bool(scene.grid.crs):
            return []
        samples, raster = self.source.name, scene.aligner.first.name
        lacking, other = (samples, raster) if scene.grid.crs else (raster, samples)
        return [
            f"'{lacking}' has no CRS. It is taken to share that of '{other}' "
            f"({crs_name(chosen.crs or scene.grid.crs)}). If that is wrong, set its CRS in the "
            "layer's properties."
        ]


def _at_points(layer: FileLayer, grid: Grid, pixels: Floats) -> Readings:
    """Read a layer from its own pixels, at some columns and rows of another grid."""
    own = pixels if layer.grid == grid else Placement(grid, layer.grid).locate(*pixels)
    if period := layer.grid.columns_round_globe:
        own = np.array([own[0] % period, own[1]])
    return read_at_points(layer.read, layer.grid.shape, own)


def _unusable(polygons: MaskSource, layer: FileLayer, cause: str) -> InputError:
    return InputError(
        f"The polygons of '{polygons.name}' ({crs_name(polygons.crs)}) cannot be laid over "
        f"'{layer.name}' ({layer.grid.describe()}): {cause}. Check their CRS and their geometries."
    )


def _numbered(cells: Sequence[Cell]) -> Indices:
    """Give each distinct cell a number."""
    numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    return np.array([numbers[cell] for cell in cells], np.intp)
