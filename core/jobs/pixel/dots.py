"""The values behind one pixel's slope, read as its fit read them."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ...errors import InputError
from ...estimators.series_design import fitted_design
from ...feedback import Feedback
from ...ignored_values import KEEP, IgnoredValues, parse_ignored
from ...model.bayesian.resolution.matching import matched_layers
from ...model.bayesian.summary import Resolution
from ...model.curves import curve_terms
from ...model.numerics.blur import Blur
from ...model.numerics.filters import compared_means
from ...model.scene import Floats, Window, grown, intersection, place_in
from ...model.series.own_slopes import OwnRegression
from ...number_text import counted
from ...raster.aligning.scene import RasterScene
from ...raster.grid import Grid
from ...raster.reading.code_layer import CodeLayer
from ...raster.reading.layer import FileLayer
from ...raster.reading.sources import RasterSource, Resampling
from ...record.run import Timing
from ...settings import Season
from ..points.validation import read_validation
from ..series.reading import open_stacks
from ..shared.scenes import first_band
from ..specs import SeriesInputs
from .fit_files import FitFiles

_REACH = 6  # compared squares on each side of the pixel's own
_NEAREST_POINTS = 30


class Dots(NamedTuple):
    """The values that are plotted for one pixel, with a sentence on what each dot is."""

    values: Floats  # (1 + K, point), response first, in the units of the slopes
    window: Window  # where they were read, on the outputs' grid
    description: str
    has_slope_units: bool = True


def dots_around(
    files: FitFiles, slope: FileLayer, pixel: Window, band: int, scratch: Path, feedback: Feedback
) -> Dots:
    """Read the neighbours, blurred and averaged as they were for the slope of this band."""
    record, whole = files.record, slope.grid.window
    resolution = record.resolution or Resolution(1, (Blur(),) * len(slope.names))
    side, blurs = _side_at(files, pixel, band) or resolution.side, resolution.blurs
    own = Window(pixel.row - side // 2, pixel.col - side // 2, side, side)
    squares = grown(own, _REACH * side)
    margin = max(blur.reach for blur in blurs)
    wanted = grown(squares, margin)
    layers = _read(files, slope.grid, wanted, scratch, feedback)
    if len(layers) != 1 + len(slope.names):
        raise InputError("The inputs have other bands than they had. Run the fit again.")
    unfitted = np.isnan(slope.read(wanted)[0])
    if "mask" in record.asked.inputs:
        layers[:, unfitted] = np.nan
    is_standard = record.asked.is_standardised
    if is_standard and record.mean:
        layers = (layers - np.reshape(record.mean, (-1, 1, 1))) / np.reshape(record.sd, (-1, 1, 1))
    # Each curve gives way to its tangent at the pixel, so that the map's slopes suit the dots.
    curves = {k: knots.curve() for k, knots in record.curves.items()}
    at_pixel = layers[1:, pixel.row - wanted.row, pixel.col - wanted.col]
    tangents = {k: curve.tangent_at(at_pixel[k]) for k, curve in curves.items()}
    on_tangents = curve_terms(tangents, blurs, layers[1:]).value
    on_curves = curve_terms(curves, blurs, layers[1:]).value
    layers[0] += on_tangents - on_curves
    matched = matched_layers(layers, resolution, remove_spikes=False)
    matched[:, unfitted] = np.nan
    values = compared_means(matched[place_in(squares, wanted)], side).reshape(len(layers), -1)
    dot = f"the mean of {side} x {side} pixels" if side > 1 else "a pixel"
    text = f"Each dot is {dot} in the outlined square."
    if any(blur.width for blur in blurs):
        text += " Covariates are blurred to match the response, as in the fit."
    if band in curves:
        text += (
            " The link is a curve. Its bend is taken out, to show its slope at this pixel's value."
        )
    window = intersection(squares, whole) or pixel
    return Dots(values, window, text, bool(record.mean) or not is_standard)


def _side_at(files: FitFiles, pixel: Window, band: int) -> int | None:
    """Look up the side that a slope rests on at a pixel, or else over most of its map."""
    if sides := files.sibling("RESOLUTION_MAP"):
        return int(sides.read(pixel)[band, 0, 0])
    return files.record.sides[band] if files.record.sides else None


def _read(files: FitFiles, grid: Grid, window: Window, scratch: Path, feedback: Feedback) -> Floats:
    """Read the fit's layers in a window of the outputs' grid, with NaN beyond that grid."""
    extent = grid.crop(intersection(window, grid.window) or window).bounds
    resampling = Resampling(files.record.asked.settings.get("resampling", 0))
    with RasterScene(
        _layers(files), scratch, feedback, extent=extent, resampling=resampling
    ) as scene:
        _, found = scene.to_file(scene.grid.window, scene.read(scene.grid.window))
    place = _window_of(scene.file_grid, grid)
    values = np.full((len(found), window.height, window.width), np.nan)
    if part := intersection(place, window):
        values[place_in(part, window)] = found[place_in(part, place)]
    return values


def _layers(files: FitFiles) -> list[FileLayer]:
    """Open the fit's layers, with each band of a quantity apart, because it has its own fill."""
    (response,), covariates, classes = map(
        files.sources, ("response", "covariates", "class_covariates")
    )
    ignored = iter(files.record.ignored)

    def entries(source: RasterSource) -> list[IgnoredValues]:
        return [parse_ignored(entry, [source.name])[0] for entry in next(ignored, [KEEP])]

    layers = [
        FileLayer(replace(source, bands=(band,)), own)
        for source in (first_band(response), *covariates)
        for band, own in zip(FileLayer(source).numbers, cycle(entries(source)))
    ]
    for source, coding in zip(classes, files.record.codings):
        layers.append(CodeLayer(source, entries(source)[0]))
        layers[-1].split_into_classes(coding)
    return layers


def _window_of(part: Grid, grid: Grid) -> Window:
    """Return the window that one grid fills within another of the same pixels."""
    col, row = grid.to_pixels(*part.to_map(np.zeros(1), np.zeros(1)))
    return Window(round(row[0]), round(col[0]), *part.shape)


def dots_of_samples(
    files: FitFiles, slope: FileLayer, pixel: Window, scratch: Path, feedback: Feedback
) -> Dots:
    """Read the nearest points from VALIDATION, as their own layer may have been only in memory."""
    tables = (read_validation(path, files.record) for path in files.candidates("VALIDATION"))
    if (found := next(filter(None, tables), None)) is None:
        raise InputError(
            "They are read from the fit's VALIDATION output, which was not saved, or was moved or "
            "changed. Run the fit again with it."
        )
    (cols, rows), layers = slope.grid.to_pixels(*found[0]), found[1]
    steps = np.maximum(np.abs(cols - pixel.col - 0.5), np.abs(rows - pixel.row - 0.5))
    reach = math.ceil(np.sort(steps)[:_NEAREST_POINTS][-1] - 0.5)
    window = intersection(grown(pixel, reach), slope.grid.window) or pixel
    return Dots(
        layers[:, steps <= reach + 0.5], window, "Each dot is a point in the outlined square."
    )


def dots_through_time(
    files: FitFiles, slope: FileLayer, pixel: Window, scratch: Path, feedback: Feedback
) -> Dots:
    """Read the pixel's dates, less its yearly cycle if the fit took that out."""
    record, timing = files.record, cast(Timing, files.record.timing)
    west, south, east, north = slope.grid.crop(pixel).bounds
    x, y = (west + east) / 2, (south + north) / 2
    reach = min(east - west, north - south) / 4
    inputs = SeriesInputs(
        response=files.sources("response"),
        covariates=files.sources("covariates"),
        dates=record.asked.settings["dates"],
        extent=(x - reach, y - reach, x + reach, y + reach),
        ignore_values=record.ignore_values,
        select=record.asked.settings.get("select", ""),
        steps=record.asked.settings.get("steps", ""),
    )
    with open_stacks(inputs, timing.lag, scratch, feedback) as stacks:
        if timing.bands not in ((), stacks.bands):
            raise InputError("The inputs have other bands than they had. Run the fit again.")
        design = fitted_design(stacks.matched, Season(record.asked.settings["season"]), timing)
        values = design.read_all(Window(0, 0, 1, 1))
    missing = np.isnan(values[0]).sum()
    outliers = int(np.isnan(design.without_outliers(values)[0]).sum() - missing)
    own = OwnRegression(values, design.parts)
    valid = own.valid[:, 0]
    levels = values[:, valid, 0].sum(axis=1, keepdims=True) / max(valid.sum(), 1)
    dots = own.anomalies[:, valid, 0] + levels
    if design.has_time:
        # The cycle has taken the trend within each year with it. That part is given back.
        times = stacks.matched.timeline.times[valid]
        within_years = values[-1, valid, 0] - dots[-1]
        dots[0] += slope.read(pixel)[-1, 0, 0] * within_years
        dots[-1] = times
    text = "Each dot is one date at this pixel"
    text += ", with the yearly cycle taken out." if timing.season_removed else "."
    if timing.steps:
        text += f" The change of level at {' and '.join(timing.steps)} is taken out."
    if outliers:
        text += f" The fit left out {counted(outliers, 'outlier')} here, and so does this plot."
    if timing.lag:
        text += f" Covariates are taken at a lag of {timing.lag}."
    return Dots(dots, pixel, text)
