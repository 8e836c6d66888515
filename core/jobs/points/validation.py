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
    """Write a feature for each fitted point, with what is predicted when it is left out.

    `ids` are those of the features, for the points as they were given. Points that were not tested
    have empty cells.
    """
    points = samples.points
    error = test.predicted - test.observed
    tested = test.predicted, test.sd, error, test.by_regression, test.by_kriging
    left_out = np.full((len(tested), len(points.values)), np.nan)
    left_out[:, np.searchsorted(points.numbers, test.numbers)] = tested
    table = np.vstack([*grid.to_map(*points.pixels), points.values, left_out, samples.layers[1:]])
    titles = (*_NUMBERS, *(f"x{k}_{name}" for k, name in enumerate(samples.names[1:], 1)))
    fields = {"feature": ogr.OFTInteger64, **dict.fromkeys(titles, ogr.OFTReal)}
    metadata = metadata_items(record, OUTPUT)
    with VectorFile(
        path, fields, geometry=ogr.wkbPoint, crs=grid.crs, metadata=metadata, sheet="points"
    ) as file:
        for number, row in zip(points.numbers, table.T):
            feedback.progress(1.0)  # lets a cancelled run stop
            shape = ogr.Geometry(ogr.wkbPoint)
            shape.AddPoint_2D(*row[:2].tolist())
            cells = (None if math.isnan(value) else value for value in row.tolist())
            file.add(int(ids[number]), *cells, shape=shape)


def read_validation(path: str, record: Record) -> tuple[Floats, Floats] | None:
    """Read back the points' (2, n) places and (1 + K, n) layers, response first.

    Returns None unless the file belongs to this record, which its layers' means must show.
    """
    try:
        with failing_as(InputError):
            dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
            layer = dataset.GetLayer(0)
            wanted = [1 + _NUMBERS.index(name) for name in ("x", "y", "observed")]
            wanted += range(1 + len(_NUMBERS), len(layer.schema))  # the covariates
            table = np.array([[row.GetField(n) for n in wanted] for row in layer], dtype=float).T
    except (InputError, KeyError, ValueError):
        return None
    places, layers = table[:2], table[2:]
    if len(layers) != len(record.mean):
        return None
    gaps = np.abs(layers.mean(axis=1) - record.mean) / record.sd
    return (places, layers) if gaps.max() < 1e-6 else None
