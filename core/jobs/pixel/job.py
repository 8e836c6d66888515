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
from ...meaning import Meaning
from ...model.class_coding import driver_slopes
from ...model.scene import Floats, Window, intersection
from ...presentation.outputs import OUTPUTS, outputs_of
from ...presentation.short_names import short_names
from ...raster.datum_shifts import use_shifts
from ...raster.grid import Grid
from ...raster.reading.layer import FileLayer
from ...record.metadata import slope_meaning
from ..specs import PixelJob
from .dots import Dots, dots_around, dots_of_samples, dots_through_time
from .explanation import Explanation, plain_sentence, small_sentence
from .fit_files import FitFiles

_BY_COVARIATE = {output.name for output in OUTPUTS if output.band is None}
_DOTS = {"series": dots_through_time, "points": dots_of_samples}


def run(job: PixelJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    """Explain the clicked pixel, and return the fields of an `Explanation`."""
    index, files = _first_fit(job)
    use_shifts(files.record.datum_shifts)  # so that the inputs lie where they lay in the fit
    pixel = _pixel(files.output.grid, *job.points[index])
    slope, psd = files.sibling("SLOPE"), files.sibling("SLOPE_PSD")
    if slope is None:
        raise InputError(
            f"The slope that belongs to '{files.output.name}' was not saved, or was moved or "
            "replaced. Add it to the project, or run the fit again with its slope."
        )
    slopes, band = slope.read(pixel)[:, 0, 0], _band(files, pixel)
    if math.isnan(slopes[band]):
        return Explanation(index, "The fit has no estimate here.")._asdict()
    if files.role == "STRONGEST":
        with suppress(InputError):  # the notes will say why the inputs cannot be read
            band = _telling_class(files, slope, pixel, band, scratch, feedback)
    meaning = _meaning(slope, band)
    spread = float(psd.read(pixel)[band, 0, 0]) if psd else None
    sentence = plain_sentence(meaning, slopes[band], spread)
    if (limit := dict(enumerate(files.record.small)).get(band)) is not None:
        sentence = f"{sentence} {small_sentence(meaning, slopes[band], spread, limit)}".strip()
    found = Explanation(index, sentence, psd=spread)
    try:
        if read := _DOTS.get(files.record.algorithm):
            dots = read(files, slope, pixel, scratch, feedback)
        else:
            dots = dots_around(files, slope, pixel, band, scratch, feedback)
        if len(dots.values) != 1 + len(slopes):
            raise InputError("The inputs have other bands than they had. Run the fit again.")
    except InputError as error:
        return found._replace(notes=[f"The points cannot be shown. {error}"])._asdict()
    found = _with_dots(found, dots, meaning, slopes, band)
    outline = _corners(slope.grid, dots.window)
    return found._replace(notes=[*found.notes, *files.notes], outline=outline)._asdict()


def _first_fit(job: PixelJob) -> tuple[int, FitFiles]:
    """Find the first layer of a fit that lies under the click, or else the first of any fit."""
    first = None
    for index, files in _fits(job):
        grid = files.output.grid
        if intersection(_pixel(grid, *job.points[index]), grid.window):
            return index, files
        first = first or (index, files)
    if first is None:
        raise InputError(
            "No layer that is shown or selected comes from a fit of Spatial BVS. Tick its classes "
            "or its slope in the Layers panel, and click again."
        )
    return first


def _fits(job: PixelJob) -> Iterator[tuple[int, FitFiles]]:
    """Yield the number and the files of each layer that comes from a fit.

    A significance map stands for the slope that it classified.
    """
    for index, source in enumerate(job.layers):
        files = None
        with suppress(InputError):
            files = FitFiles(FileLayer(source), job.loaded_files, job.remote_layers)
        if files and "slope_psd" in files.record.asked.inputs:
            (slope,), (psd,) = map(files.sources, ("slope", "slope_psd"))
            files = FitFiles(FileLayer(slope), (psd.path, *job.loaded_files), job.remote_layers)
        if files and "SLOPE" in outputs_of(files.record.algorithm):
            yield index, files


def _pixel(grid: Grid, x: float, y: float) -> Window:
    """Return the pixel at a place. For a place off the grid, it lies off the grid too."""
    col, row = np.clip(grid.to_pixels(np.array([x]), np.array([y])), -1, max(grid.shape))[:, 0]
    return Window(math.floor(row), math.floor(col), 1, 1)


def _band(files: FitFiles, pixel: Window) -> int:
    """Find which covariate, counted from 0, the clicked layer is about."""
    if files.role == "STRONGEST":
        return max(0, int(np.nan_to_num(files.output.read(pixel)).item()) - 1)
    return files.output.numbers[0] - 1 if files.role in _BY_COVARIATE else 0


def _telling_class(
    files: FitFiles, slope: FileLayer, pixel: Window, band: int, scratch: Path, feedback: Feedback
) -> int:
    """Choose the band to explain for a code of STRONGEST, which may stand for a whole class layer.

    Of that layer's bands it is the one whose class moves the response most around the pixel.
    """
    record = files.record
    drivers = driver_slopes(slope.names, record.codings).values()
    own = next((each for each in drivers if band in each), range(0))
    if len(own) < 2 or not record.strongest_codes:  # earlier releases had a code for each band
        return band
    shares = dots_around(files, slope, pixel, band, scratch, feedback).values[1:][own]
    shares = shares[:, np.isfinite(shares).all(axis=0)]
    if not shares.size:
        return band
    return own[int(np.argmax(np.abs(slope.read(pixel)[own, 0, 0]) * shares.std(axis=1)))]


def _meaning(slope: FileLayer, band: int) -> Meaning:
    """Say what one band of a slope means, with names short enough for the dialog."""
    meaning = slope_meaning(FileLayer(replace(slope.source, bands=(band + 1,))))
    meaning = meaning or Meaning("the response", f"covariate {band + 1}")
    short = short_names([meaning.response, meaning.covariate, *slope.descriptions])
    return meaning._replace(response=short[meaning.response], covariate=short[meaning.covariate])


def _with_dots(
    found: Explanation, dots: Dots, meaning: Meaning, slopes: Floats, band: int
) -> Explanation:
    """Add the scatter plot of the response against one covariate, and the notes on it.

    What the other covariates explain, by their `slopes` at the pixel, is taken out of the response.
    """
    values = dots.values[:, np.isfinite(dots.values).all(axis=0)]
    if not values.size:
        return found._replace(notes=["No value was measured here, so the slope comes from nearby."])
    x, y, notes = values[1 + band], values[0], [dots.description]
    if not dots.has_slope_units:
        notes.append("No line is drawn: this fit did not record how it standardised its layers.")
    else:
        others = np.delete(np.arange(len(slopes)), band)
        centred = values - values.mean(axis=1, keepdims=True)
        y = y - slopes[others] @ centred[1 + others]
        if len(others):
            notes.append("The part of the other covariates is taken out.")
        notes.append(
            f"The line has the map's {meaning.noun}, which also draws on a wider area, so it need "
            "not be the best line through these dots."
        )
        if found.psd is not None:
            notes.append("The band is its 95% interval.")
    if np.ptp(x) == 0:
        notes.append(f"These dots cannot show the {meaning.noun}: it comes from farther away.")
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
        slope=float(slopes[band]) if dots.has_slope_units else None,
    )


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _corners(grid: Grid, window: Window) -> list[list[float]]:
    """List the map coordinates of a window's corners, going round it."""
    cols = window.col + window.width * np.array([0.0, 1, 1, 0])
    rows = window.row + window.height * np.array([0.0, 0, 1, 1])
    return [list(corner) for corner in zip(*grid.to_map(cols, rows))]
