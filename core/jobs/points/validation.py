"""The VALIDATION file: the samples that were used, with their slopes and left-out predictions."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...estimators.points import PointsRun
from ...feedback import Feedback
from ...model.scene import Floats
from ...raster.aligning.region import multipolygon
from ...raster.gdal_setup import failing_as, gdal, ogr
from ...raster.grid import Grid, crs_differ, transformation
from ...raster.reading.sources import PointSource
from ...raster.writing.vector_file import VectorFile
from ...record.metadata import metadata_items
from ...record.run import Record

OUTPUT = "VALIDATION"
# After `feature`, and before a field for each covariate.
_NUMBERS = ("x", "y", "observed", "predicted", "psd", "error", "regression", "kriging")
_EXPOSURE = "exposure"


def write_validation(
    path: Path, source: PointSource, fit: PointsRun, grid: Grid, record: Record, feedback: Feedback
) -> None:
    """Write a feature for each fitted sample: its point, or its polygon, in the grid's CRS."""
    columns, points = _columns(fit, grid), fit.samples.points
    fields = {
        "feature": ogr.OFTInteger64,
        **dict.fromkeys(columns, ogr.OFTReal),
        "wild": ogr.OFTInteger,
    }
    is_wild = np.isin(np.arange(len(points.values)), fit.summary.wild).tolist()
    rows = np.array(list(columns.values())).T.tolist()
    kind = ogr.wkbMultiPolygon if source.polygons else ogr.wkbPoint
    metadata = metadata_items(record, OUTPUT)
    with VectorFile(
        path, fields, geometry=kind, crs=grid.crs, metadata=metadata, sheet="points"
    ) as file:
        for number, row, wild in zip(points.numbers, rows, is_wild):
            feedback.progress(1.0)  # lets a cancelled run stop
            if source.polygons:
                shape = multipolygon(source.polygons[number])
                if crs_differ(source.crs, grid.crs):
                    shape.Transform(transformation(source.crs, grid.crs))
            else:
                shape = ogr.Geometry(ogr.wkbPoint)
                shape.AddPoint_2D(*row[:2])
            cells = (value if math.isfinite(value) else None for value in row)
            file.add(int(source.ids[number]), *cells, int(wild), shape=shape)


def _columns(fit: PointsRun, grid: Grid) -> dict[str, Floats]:
    """Gather the fields of real numbers, by their names."""
    samples, summary, test = fit.samples, fit.summary, fit.summary.validation
    x, y = grid.to_map(*samples.points.pixels)
    error = test.predicted - test.observed
    tested = test.observed, test.predicted, test.sd, error, test.by_regression, test.by_kriging
    columns = dict(zip(_NUMBERS, (x, y, *tested)))
    for prefix, rows in (
        ("x", samples.layers[1:]),
        ("slope", summary.sample_slopes),
        ("psd", summary.sample_slope_psd),
    ):
        for k, (name, row) in enumerate(zip(samples.names[1:], rows), 1):
            columns[f"{prefix}{k}_{name}"] = row
    if samples.is_per_exposure and samples.exposure is not None:
        columns[_EXPOSURE] = samples.exposure
    return columns


def read_validation(path: str, record: Record) -> tuple[Floats, Floats] | None:
    """Read back the samples' (2, n) places and (1 + K, n) layers, response first.

    The response is for one unit of any exposure, as the maps are. Returns None unless the file
    belongs to this record, which its layers' means must show.
    """
    try:
        with failing_as(InputError):
            dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
            layer = dataset.GetLayer(0)
            titles = [each.name for each in layer.schema]
            wanted = [1 + _NUMBERS.index(name) for name in ("x", "y", "observed")]
            wanted += [n for n, title in enumerate(titles) if re.match(r"x\d+_", title)]
            wanted += [n for n, title in enumerate(titles) if title == _EXPOSURE]
            table = np.array([[row.GetField(n) for n in wanted] for row in layer], dtype=float).T
    except (InputError, KeyError, ValueError):
        return None
    places, layers = table[:2], table[2:-1] if _EXPOSURE in titles else table[2:]
    if len(layers) != len(record.mean):
        return None
    gaps = np.abs(layers.mean(axis=1) - record.mean) / record.sd
    if _EXPOSURE in titles:
        layers[0] /= table[-1]
    return (places, layers) if gaps.max() < 1e-6 else None
