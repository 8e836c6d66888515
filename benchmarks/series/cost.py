"""The time and memory of a whole run on 100 dates, beside one date and the last release."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import gdal

from ..earlier_version import LAST_RELEASE
from ..markdown import print_table
from ..speed.processes import HEADER, as_released, fit_command, medians, qgis_command, warm_up, zion

SIDE, DATES = 1024, 100


def against_one_date(folder: Path) -> None:
    pair = zion(folder, SIDE, SIDE)
    response, covariate = (_stack(path, seed) for seed, path in enumerate(pair))
    maps = [f"{name}={folder / name}.tif" for name in ("SLOPE", "SLOPE_PSD", "CLASSES")]
    trend = qgis_command("run", "spatialbvs:series", "--", f"RESPONSE={response}", *maps)
    commands = {
        "The ordinary fit of one date": fit_command(folder, pair),
        "The trend": trend,
        "The slope on a second stack": [*trend, f"COVARIATES={covariate}"],
    }
    warm_up(folder)
    costs = medians(*commands.values())
    rows = (c.row(name, f"{c.wall / costs[0].wall:.1f}") for name, c in zip(commands, costs))
    print_table(f"{SIDE} x {SIDE}, {DATES} monthly dates", [*HEADER, "Wall over one date's"], rows)

    def ratios(name: str) -> list[str]:
        earlier, now = medians(as_released(commands[name], LAST_RELEASE, folder), commands[name])
        return [name, *(f"{ours / theirs:.2f}" for ours, theirs in zip(now, earlier))]

    header = ["Run", "Wall time", "CPU time", "Peak memory"]
    print_table("The same over the last release's", header, map(ratios, list(commands)[1:]))


def _stack(scene: Path, seed: int) -> Path:
    """A real band with seasons, a trend and noise, in a GeoTIFF with GDAL's default layout."""
    original, random = gdal.Open(str(scene)), np.random.default_rng(seed)
    level, path = original.ReadAsArray().astype(np.float32), scene.with_suffix(".stack.tif")
    stack = gdal.GetDriverByName("MEM").Create("", SIDE, SIDE, DATES, gdal.GDT_Float32)
    stack.SetGeoTransform(original.GetGeoTransform())
    stack.SetProjection(original.GetProjection())
    for date in range(DATES):
        change = 1 + 0.2 * np.sin(date * np.pi / 6) + date / 1000 + 0.03 * random.normal()
        band = stack.GetRasterBand(date + 1)
        band.WriteArray(level * change + 500 * random.standard_normal(level.shape, np.float32))
        band.SetDescription(f"{2001 + date // 12}-{date % 12 + 1:02}")
    gdal.GetDriverByName("GTiff").CreateCopy(str(path), stack).FlushCache()
    return path
