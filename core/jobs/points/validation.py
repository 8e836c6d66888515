"""The VALIDATION file: the points that were used, with their left-out predictions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...model.points.samples import Samples
from ...model.points.summary import Validation
from ...model.scene import Floats
from ...raster.gdal_setup import failing_as, gdal, ogr
from ...raster.grid import Grid
from ...raster.writing.vector_file import SHAPES, TABLES, VectorFile
from ...record.metadata import metadata_items
from ...record.run import Record

OUTPUT = "VALIDATION"
FORMATS = tuple(dict.fromkeys(SHAPES + TABLES))
# After `feature`, and before a field for each covariate.
_NUMBERS = ("x", "y", "observed", "predicted", "psd", "error", "regression", "kriging")


def write_validation(
    path: Path,
    ids: Sequence[int],
    samples: Samples,
    test: Validation,
    grid: Grid,
    record: Record,
    feedback: Feedback,
) -> None:
    """`ids` are those of the features, for the points as they were given."""
    points = samples.points
    left_out = np.full((5, len(points.values)), np.nan)
    left_out[:, np.searchsorted(points.numbers, test.numbers)] = (
        *(test.predicted, test.sd, test.predicted - test.observed),
        *(test.by_regression, test.by_kriging),
    )
    table = np.vstack([*grid.to_map(*points.pixels), points.values, left_out, samples.layers[1:]])
    titles = (*_NUMBERS, *(f"x{k}_{name}" for k, name in enumerate(samples.names[1:], 1)))
    fields = {"feature": ogr.OFTInteger64, **dict.fromkeys(titles, ogr.OFTReal)}
    metadata = metadata_items(record, OUTPUT)
    with VectorFile(path, fields, ogr.wkbPoint, grid.crs, metadata, "points") as file:
        for number, row in zip(points.numbers, table.T):
            feedback.progress(1.0)  # lets a cancelled run stop
            shape = ogr.Geometry(ogr.wkbPoint)
            shape.AddPoint_2D(*row[:2].tolist())
            cells = (None if math.isnan(value) else value for value in row.tolist())
            file.add(int(ids[number]), *cells, shape=shape)


def read_validation(path: str, record: Record) -> tuple[Floats, Floats] | None:
    """The points' x and y, and their layers, response first. None unless it is this run's file."""
    try:
        with failing_as(InputError):
            dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
            layer = dataset.GetLayer(0)
            observed = 1 + _NUMBERS.index("observed")
            wanted = 1, 2, observed, *range(1 + len(_NUMBERS), len(layer.schema))
            table = np.array([[row.GetField(n) for n in wanted] for row in layer], dtype=float).T
    except (InputError, KeyError, ValueError):
        return None
    if len(table) != 2 + len(record.mean):
        return None
    gaps = np.abs(table[2:].mean(axis=1) - record.mean) / record.sd
    return (table[:2], table[2:]) if gaps.max() < 1e-6 else None
