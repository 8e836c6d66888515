"""Hide square blocks of a band, fill them in, and compare with what was hidden."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.model.numerics.array_types import NDArray
from ...core.model.scene import Floats
from ...core.raster.gdal_setup import gdal
from ..markdown import print_table
from ..measures import coverage, rmse
from .scenes import SEED, Bands, fit_posterior, global_regression, predicted

SIDES = (4, 16, 40)  # of a hidden block, in pixels
HEADER = (
    "Scene",
    "Block side",
    "GDAL fill-nodata",
    "Global regression",
    "The same, residuals filled by GDAL",
    "`FILL_GAPS`",
    "Coverage of its 95% interval",
)


def report(scenes: dict[str, Bands], folder: Path) -> None:
    rows = (
        [name, str(side), *_scores(bands, side, folder)]
        for name, bands in scenes.items()
        for side in SIDES
    )
    print_table("Gap filling: RMSE at the hidden pixels, in digital numbers", HEADER, rows)


def _scores(bands: Bands, side: int, folder: Path) -> list[str]:
    hidden, values = _hidden_blocks(bands.grid.shape, side), bands.values.copy()
    values[0, hidden] = np.nan
    sources = Bands(values, bands.grid).save(folder)
    ours, psd = predicted(fit_posterior(sources, folder, fill_gaps=True), sources[1:], folder)
    trend = global_regression(values, values)
    estimates = _gdal_fill(values[0]), trend, trend + _gdal_fill(values[0] - trend), ours
    errors = [(estimate - bands.values[0])[hidden] for estimate in estimates]
    return [*(f"{rmse(error):.2f}" for error in errors), f"{coverage(errors[-1], psd[hidden]):.1%}"]


def _hidden_blocks(shape: tuple[int, int], side: int) -> NDArray[np.bool_]:
    """One block, placed at random, in each square three times as wide: a ninth of the pixels."""
    rng, hidden = np.random.default_rng(SEED), np.zeros(shape, dtype=bool)
    for square in np.ndindex(*(length // (3 * side) for length in shape)):
        row, col = 3 * side * np.array(square) + rng.integers(0, 2 * side + 1, 2)
        hidden[row : row + side, col : col + side] = True
    return hidden


def _gdal_fill(values: Floats) -> Floats:
    rows, cols = values.shape
    dataset = gdal.GetDriverByName("MEM").Create("", cols, rows, 1, gdal.GDT_Float32)
    band = dataset.GetRasterBand(1)
    band.SetNoDataValue(np.nan)
    band.WriteArray(values)
    gdal.FillNodata(band, None, 100, 0, ["TEMP_FILE_DRIVER=MEM"])
    return np.array(band.ReadAsArray(), dtype=float)
