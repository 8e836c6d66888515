"""Explain one pixel of a fit: its slope in words, and the points behind it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...model.scene import Floats, Window, intersection
from ...presentation.outputs import OUTPUTS
from ...presentation.short_names import short_names
from ...presentation.wording import Meaning
from ...raster.grid import Grid
from ...raster.reading.layer import Layer
from ..series.reading import SERIES_KEY
from ..significance.inputs import slope_meaning
from ..specs import PixelJob
from .explanation import Explanation, plain_sentence
from .points import Points, points_around, points_through_time
from .records import FitRecord

_BY_COVARIATE = {output.name for output in OUTPUTS if output.band is None}


def run(job: PixelJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    index, record = _first_fit(job)
    pixel = _pixel(record.output.grid, *job.points[index])
    band = _band(record, pixel)
    slope, psd = record.sibling("SLOPE"), record.sibling("SLOPE_PSD")
    if slope is None:
        raise InputError(
            f"The slope that belongs to '{record.output.name}' was not saved, or was moved or "
            "replaced. Add it to the project, or run the fit again with its slope."
        )
    slopes = slope.read(pixel)[:, 0, 0]
    if math.isnan(slopes[band]):
        return Explanation(index, "The fit has no estimate here.")._asdict()
    meaning = _meaning(slope, band)
    spread = float(psd.read(pixel)[band, 0, 0]) if psd else None
    found = Explanation(index, plain_sentence(meaning, slopes[band], spread), psd=spread)
    read = points_through_time if record.item(SERIES_KEY) else points_around
    try:
        points = read(record, slope, pixel, scratch, feedback)
        if len(points.values) != 1 + len(slopes):
            raise InputError("The inputs have other bands than they had. Run the fit again.")
    except InputError as error:
        return found._replace(notes=[f"The points cannot be shown. {error}"])._asdict()
    found = _with_points(found, points, meaning, slopes, band)
    outline = _corners(slope.grid, points.window)
    return found._replace(notes=[*found.notes, *record.notes], outline=outline)._asdict()


def _first_fit(job: PixelJob) -> tuple[int, FitRecord]:
    """The first that lies under the click, if any does."""
    first = None
    for index, record in _fits(job):
        grid = record.output.grid
        if intersection(_pixel(grid, *job.points[index]), grid.window):
            return index, record
        first = first or (index, record)
    if first is None:
        raise InputError(
            "No layer that is shown or selected comes from a fit of Spatial BVS. Tick its classes "
            "or its slope in the Layers panel, and click again."
        )
    return first


def _fits(job: PixelJob) -> Iterator[tuple[int, FitRecord]]:
    """A significance map stands for the slope that it classified."""
    for index, source in enumerate(job.layers):
        record = None
        with suppress(InputError):
            record = FitRecord(Layer(source), job.loaded_files)
        if record and record.is_significance_map:
            (slope,), (psd,) = map(record.sources, ("slope", "slope_psd"))
            record = FitRecord(Layer(slope), (psd.path, *job.loaded_files))
        if record and record.is_fit:
            yield index, record


def _pixel(grid: Grid, x: float, y: float) -> Window:
    col, row = np.clip(grid.to_pixels(np.array([x]), np.array([y])), -1, max(grid.shape))[:, 0]
    return Window(math.floor(row), math.floor(col), 1, 1)


def _band(record: FitRecord, pixel: Window) -> int:
    """The covariate that the layer is about, from 0."""
    if record.role == "STRONGEST":
        return max(0, int(np.nan_to_num(record.output.read(pixel)).item()) - 1)
    return record.output.numbers[0] - 1 if record.role in _BY_COVARIATE else 0


def _meaning(slope: Layer, band: int) -> Meaning:
    meaning = slope_meaning(Layer(replace(slope.source, bands=(band + 1,))))
    meaning = meaning or Meaning("the response", f"covariate {band + 1}")
    short = short_names([meaning.response, meaning.covariate, *slope.descriptions])
    return meaning._replace(response=short[meaning.response], covariate=short[meaning.covariate])


def _with_points(
    found: Explanation, points: Points, meaning: Meaning, slopes: Floats, band: int
) -> Explanation:
    values = points.values[:, np.isfinite(points.values).all(axis=0)]
    if not values.size:
        return found._replace(notes=["No value was measured here: the slope is borrowed."])
    x, y, notes = values[1 + band], values[0], [points.description]
    if not points.has_slope_units:
        notes.append("No line is drawn: this fit did not record how it standardised its layers.")
    else:
        others = np.delete(np.arange(len(slopes)), band)
        y = y - slopes[others] @ (values - values.mean(axis=1, keepdims=True))[1 + others]
        notes += ["The part of the other covariates is taken out."] if len(others) else []
        notes.append(
            f"The line has the map's {meaning.noun}, which also draws on a wider area, so it need "
            "not be the best line through these dots."
        )
        notes += ["The band is its 95% interval."] if found.psd is not None else []
    if np.ptp(x) == 0:
        notes.append(f"These dots cannot show the {meaning.noun}: it is borrowed from elsewhere.")
    x_label = _with_unit(meaning.covariate, meaning.covariate_unit)
    if meaning.classes:
        x_label = f"{meaning.classes[0]} ({meaning.covariate_unit or 'share of the ground'})"
    return found._replace(
        notes=notes,
        x=x.tolist(),
        y=y.tolist(),
        x_label=meaning.covariate_unit if meaning.is_trend else x_label,
        y_label=_with_unit(meaning.response, meaning.response_unit),
        is_series=meaning.is_trend,
        slope=float(slopes[band]) if points.has_slope_units else None,
    )


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _corners(grid: Grid, window: Window) -> list[list[float]]:
    cols = window.col + window.width * np.array([0.0, 1, 1, 0])
    rows = window.row + window.height * np.array([0.0, 0, 1, 1])
    return [list(corner) for corner in zip(*grid.to_map(cols, rows))]
