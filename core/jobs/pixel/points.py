"""The values behind one pixel's slope, read as its fit read them."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...feedback import Feedback
from ...ignored_values import KEEP, parse_ignored
from ...model.bayesian.resolution.matching import match
from ...model.bayesian.summary import Resolution
from ...model.class_coding import ClassCoding
from ...model.numerics.blur import Blur
from ...model.numerics.filters import compared_means
from ...model.scene import Floats, Window, grown, intersection, moved
from ...model.series.own_slopes import OwnRegression
from ...raster.aligning.scene import RasterScene
from ...raster.grid import Grid
from ...raster.reading.class_layer import ClassLayer
from ...raster.reading.layer import Layer
from ...raster.reading.sources import Resampling
from ...series_settings import Season
from ...settings import Scaling
from ..series.links import design_of
from ..series.reading import SERIES_KEY, open_stacks
from ..shared.scenes import READING_KEY, RESOLUTION_KEY, open_response
from ..specs import SeriesInputs
from .records import FitRecord

_REACH = 6  # compared squares on each side of the pixel's own


class Points(NamedTuple):
    values: Floats  # (1 + K, point), response first, in the units of the slopes
    window: Window  # where they were read, on the outputs' grid
    description: str
    has_slope_units: bool = True


def points_around(
    record: FitRecord, slope: Layer, pixel: Window, scratch: Path, feedback: Feedback
) -> Points:
    """The neighbours, blurred and averaged as they were for the fit."""
    compared, reading = record.item(RESOLUTION_KEY), record.item(READING_KEY)
    blurs = [Blur(*each) for each in compared.get("blurs", [()] * len(slope.names))]
    side, whole = compared.get("side", 1), slope.grid.window
    own = Window(pixel.row - side // 2, pixel.col - side // 2, side, side)
    squares = grown(own, _REACH * side)
    margin = max(blur.reach for blur in blurs)
    wanted = grown(squares, margin)
    layers = _read(record, slope.grid, wanted, scratch, feedback)
    unfitted = np.isnan(slope.read(wanted)[0])
    if "mask" in record.inputs:
        layers[:, unfitted] = np.nan
    matched = match(layers, Resolution(side, tuple(blurs)), remove_spikes=False)
    matched[:, unfitted] = np.nan
    inner = moved(squares, -wanted.row, -wanted.col)
    values = compared_means(matched[(slice(None), *inner.slices)], side).reshape(len(layers), -1)
    is_standard = record.settings.get("scaling") == Scaling.STANDARD_UNITS
    if is_standard and reading:
        values = (values - np.c_[reading["mean"]]) / np.c_[reading["sd"]]
    dot = f"the mean of {side} x {side} pixels" if side > 1 else "a pixel"
    text = f"Each dot is {dot} in the outlined square."
    if any(blur.width for blur in blurs):
        text += " Covariates are blurred to match the response, as in the fit."
    window = intersection(squares, whole) or pixel
    return Points(values, window, text, bool(reading) or not is_standard)


def _read(
    record: FitRecord, grid: Grid, window: Window, scratch: Path, feedback: Feedback
) -> Floats:
    """The layers in a window of the outputs' grid; NaN beyond that grid."""
    reading = record.item(READING_KEY)
    (response,), covariates, classes = map(
        record.sources, ("response", "covariates", "class_covariates")
    )
    names = [source.name for source in (response, *covariates, *classes)]
    ignored = parse_ignored(reading.get("ignore_values", KEEP), names)
    layers = [open_response(response, ignored[0]), *map(Layer, covariates, ignored[1:])]
    codings = map(ClassCoding.parse, reading.get("codings", ()))
    layers += map(ClassLayer, classes, ignored[len(layers) :], codings)
    extent = grid.crop(intersection(window, grid.window) or window).bounds
    resampling = Resampling(record.settings.get("resampling", 0))
    with RasterScene(layers, scratch, feedback, extent, None, resampling) as scene:
        _, found = scene.to_file(scene.grid.window, scene.read(scene.grid.window))
    place = _window_of(scene.file_grid, grid)
    values = np.full((len(found), window.height, window.width), np.nan)
    if part := intersection(place, window):
        there, here = (moved(part, -each.row, -each.col).slices for each in (place, window))
        values[(slice(None), *here)] = found[(slice(None), *there)]
    return values


def _window_of(part: Grid, grid: Grid) -> Window:
    col, row = grid.to_pixels(*part.to_map(np.zeros(1), np.zeros(1)))
    return Window(round(row[0]), round(col[0]), *part.shape)


def points_through_time(
    record: FitRecord, slope: Layer, pixel: Window, scratch: Path, feedback: Feedback
) -> Points:
    """The pixel's dates, less its yearly cycle if the fit took that out."""
    series = record.item(SERIES_KEY)
    x, y = (each[0] for each in slope.grid.to_map(*np.c_[[pixel.col + 0.5, pixel.row + 0.5]]))
    west, south, east, north = slope.grid.crop(pixel).bounds
    reach = min(east - west, north - south) / 4
    inputs = SeriesInputs(
        response=record.sources("response"),
        covariates=record.sources("covariates"),
        dates=record.settings["dates"],
        extent=(x - reach, y - reach, x + reach, y + reach),
        ignore_values=series["ignore_values"],
    )
    with open_stacks(inputs, series["lag"], scratch, feedback) as stacks:
        design = design_of(stacks.matched, Season(record.settings["season"]), series["has_trend"])
        values = design.read(Window(0, 0, 1, 1))
    own = OwnRegression(values, design.parts)
    valid = own.valid[:, 0]
    levels = values[:, valid, 0].sum(axis=1, keepdims=True) / max(valid.sum(), 1)
    points = own.anomalies[:, valid, 0] + levels
    if design.has_time:
        # The cycle has taken the trend within each year with it. That part is given back.
        times = stacks.matched.timeline.times[valid]
        within_years = values[-1, valid, 0] - points[-1]
        points[0] += slope.read(pixel)[-1, 0, 0] * within_years
        points[-1] = times
    text = "Each dot is one date at this pixel"
    text += ", with the yearly cycle taken out." if series["season_removed"] else "."
    if series["lag"]:
        text += f" Covariates are taken at a lag of {series['lag']}."
    return Points(points, pixel, text)
