"""Large fits, from the start of qgis_process to its exit, with every default output."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...core.model.simulation import fractal_field
from ...core.presentation.outputs import outputs_of
from ..markdown import print_table
from ..measures import coverage, rmse, standardised
from ..speed.processes import HEADER, cost_of, qgis_command, zion_band

NOISE_SD = 0.3


def small(layouts: Sequence[int]) -> None:
    _table("A small study", (200, 5, 500))


def exact(layouts: Sequence[int]) -> None:
    _table("Kriged exactly", (2000, 5, 2000))


def local(layouts: Sequence[int]) -> None:
    _table("Kriged in neighbourhoods", (6000, 2, 1000), (100_000, 2, 1000))


def _table(title: str, *sizes: tuple[int, int, int]) -> None:
    scores = (
        "Left-out RMSE",
        "Kriging's",
        "Its coverage",
        "Map's RMSE",
        "Slope RMSE",
        "Its coverage",
    )
    print_table(title, [*HEADER, *scores], (_row(*size) for size in sizes))


def _row(count: int, covariates: int, side: int) -> list[str]:
    """The covariates are parts of a real scene. The first slope varies, and the others are 0.3."""
    with tempfile.TemporaryDirectory() as name:
        folder, random = Path(name), np.random.default_rng(0)
        rasters = [
            zion_band(folder, 4 + k % 2, (side, side), (150 * k, 110 * k))
            for k in range(covariates)
        ]
        x = np.stack([gdal.Open(str(path)).ReadAsArray() for path in rasters]).astype(float)
        slope = 0.5 * fractal_field(side, 4.0, seed=1)
        y = 0.5 * fractal_field(side, 3.0, seed=2) + slope * standardised(x[0])
        y += 0.3 * sum(map(standardised, x[1:]))
        cols, rows = random.uniform(0, side, (2, count))
        values = y[rows.astype(int), cols.astype(int)] + random.normal(0, NOISE_SD, count)
        west, width, _, north, _, height = gdal.Open(str(rasters[0])).GetGeoTransform()
        table = np.column_stack([west + width * cols, north + height * rows, values])
        np.savetxt(folder / "points.csv", table, "%.4f", ",", header="x,y,value", comments="")
        outputs = {n: f"{n}.tif" for n, each in outputs_of("points").items() if each.by_default}
        files = {**outputs, "POINTS": "points.csv", "VALIDATION": "v.csv", "REPORT": "report.html"}
        words = [f"{key}={folder / file}" for key, file in files.items()]
        words += [f"COVARIATES={path}" for path in rasters]
        cost = cost_of(
            qgis_command("run", "spatialbvs:points", "--", *words, "FIELD=value", "SEED=1")
        )
        test = np.genfromtxt(folder / "v.csv", delimiter=",", names=True, encoding="utf-8-sig")
        test = test[np.isfinite(test["error"])]
        found, psd = (
            gdal.Open(str(folder / outputs[each])).ReadAsArray()[0] * x[0].std()
            for each in ("SLOPE", "SLOPE_PSD")
        )
        mapped = gdal.Open(str(folder / outputs["PREDICTION"])).ReadAsArray()
    return cost.row(
        f"{count:,} points, {covariates} covariates, {side:,} x {side:,} pixels",
        f"{rmse(test['error']):.3f}",
        f"{rmse(test['kriging'] - test['observed']):.3f}",
        f"{coverage(test['error'], test['psd']):.0%}",
        f"{np.hypot(rmse(mapped - y), NOISE_SD):.3f}",  # for a new sample
        f"{rmse(found - slope):.3f}",
        f"{coverage(found - slope, psd):.0%}",
    )
