"""Run the commands of examples.md, and draw its pictures: worked_examples.py DATA IMAGES"""

from __future__ import annotations

import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from osgeo import gdal
from spatial_bvs.core.presentation.legend import EVIDENCE, Stretch

ROOT = Path(__file__).resolve().parents[2]
COMMANDS = re.compile(r"^```sh\n(.*?)^```", re.MULTILINE | re.DOTALL)
CLOSE_UP = np.s_[210:290, 20:100]


class Map(NamedTuple):
    file: str
    title: str
    colours: str = "slope"  # or "classes", or one of matplotlib's
    part: tuple[slice, slice] = np.s_[:, :]
    limits: tuple[float, float] | None = None
    band: int = 1


PICTURES: dict[str, tuple[Any, ...]] = {
    "vegetation": (
        "Data: USGS Landsat, ASTER GDEM (NASA/METI), Muenchow et al. 2013",
        Map("mongon/dem.tif", "Elevation (m)", "cividis"),
        Map("mongon/ndvi.tif", "Vegetation (NDVI)", "YlGn"),
        Map("belt_slope.tif", "Slope (NDVI per m)"),
        Map("belt_classes.tif", "Slope and evidence", "classes"),
    ),
    "temperature": (
        "Data: USGS Landsat 7",
        Map("pennsylvania/july_bt_kelvin.tif", "As delivered (K)", "inferno", CLOSE_UP, (293, 308)),
        Map("sharpened.tif", "Sharpened (K)", "inferno", CLOSE_UP, (293, 308)),
        Map("heat_slope.tif", "Slope (K per unit of NDVI)"),
        Map("heat_classes.tif", "Slope and evidence", "classes"),
    ),
    "trend": (
        "Data: NASA, from the R package remotePARTS",
        Map("trend_slope.tif", "Trend (per year)"),
        Map("trend_classes.tif", "Trend and evidence", "classes"),
    ),
    "species": (
        "Data: ASTER GDEM (NASA/METI), Muenchow et al. 2013",
        Map("mongon/dem.tif", "Elevation (m)", "cividis"),
        Map("species.tif", "Predicted species", "viridis"),
        Map("species_psd.tif", "Its PSD", "Purples"),
        Map("species_slope.tif", "Slope (species per m)"),
    ),
    "zinc": (
        "Data: Rikken and Van Rijn 1993, from the R package sp",
        Map("meuse/dist.tif", "Distance to the river", "cividis"),
        Map("zinc.tif", "Predicted zinc (ppm)", "viridis"),
        Map("zinc_psd.tif", "Its PSD", "Purples"),
        Map("zinc_slope.tif", "Slope on distance"),
    ),
    "georgia": (
        "Data: US Census 1990, Fotheringham et al. 2002, from the R package spgwr",
        Map("degrees_slope.tif", "Slope on foreign-born"),
        Map("degrees_slope.tif", "Slope on rural", band=3),
    ),
}


def run_commands(data: Path, folder: Path) -> None:
    for entry in data.iterdir():
        (folder / entry.name).symlink_to(entry)
    path = f"{ROOT / 'examples'}{os.pathsep}{os.environ['PATH']}"
    for block in COMMANDS.findall((ROOT / "docs" / "examples.md").read_text(encoding="utf-8")):
        environment = {**os.environ, "PATH": path}
        subprocess.run(["bash", "-e", "-c", block], cwd=folder, env=environment, check=True)


def draw_map(axes: Axes, key: Axes, folder: Path, shown: Map) -> None:
    file = gdal.Open(str(folder / shown.file))
    band = file.GetRasterBand(shown.band)
    values = np.ma.masked_equal(band.ReadAsArray(), band.GetNoDataValue())[shown.part]
    _, _, _, north, _, height = file.GetGeoTransform()
    middle = math.radians(north + height * file.RasterYSize / 2)
    aspect = 1 / math.cos(middle) if file.GetSpatialRef().IsGeographic() else 1
    axes.set(title=shown.title, xticks=[], yticks=[])
    if shown.colours == "classes":
        draw_classes(axes, key, values, band.GetColorTable())
    else:
        draw_ramp(axes, key, values.astype(float).filled(np.nan), shown)
    axes.set_aspect(aspect)


def draw_ramp(axes: Axes, key: Axes, values: NDArray[Any], shown: Map) -> None:
    low, high = shown.limits or np.nanpercentile(values, (1, 99))
    colours: Any = shown.colours
    if colours == "slope":
        stretch = Stretch.around_zero(low, high)
        low, high = stretch.low, stretch.high
        colours = LinearSegmentedColormap.from_list("", stretch.colours)
    image = axes.imshow(values, cmap=colours, vmin=low, vmax=high, interpolation="nearest")
    key.axis("off")
    bar = key.inset_axes((0.1, 0.7, 0.8, 0.25))
    axes.figure.colorbar(image, cax=bar, orientation="horizontal", ticks=MaxNLocator(4))


def draw_classes(axes: Axes, key: Axes, codes: NDArray[Any], table: gdal.ColorTable) -> None:
    colours = ListedColormap(np.array([table.GetColorEntry(code) for code in range(44)]) / 255)
    axes.imshow(colours(codes), interpolation="nearest")
    key.imshow(colours(np.add.outer((1, 2, 3), (10, 20, 30, 40))), aspect="auto")
    names = ["large\nnegative", "small\nnegative", "small\npositive", "large\npositive"]
    key.set_xticks(range(len(names)), names)
    key.set_yticks(range(len(EVIDENCE)), EVIDENCE)
    key.yaxis.tick_right()
    key.tick_params(length=0, labelsize=9)


def draw(folder: Path, credit: str, *maps: Map) -> Figure:
    figure = Figure(figsize=(12, 4.3) if len(maps) > 2 else (9, 5.4), layout="constrained")
    for axes, key, shown in zip(*figure.subplots(2, len(maps), height_ratios=(6, 1)), maps):
        draw_map(axes, key, folder, shown)
    figure.text(0.01, 0.02, credit, fontsize=8, color="#555555")
    return figure


def main(data: Path, images: Path) -> None:
    gdal.UseExceptions()
    with tempfile.TemporaryDirectory() as folder:
        run_commands(data, Path(folder))
        for name, picture in PICTURES.items():
            draw(Path(folder), *picture).savefig(images / f"example-{name}.png", dpi=100)


if __name__ == "__main__":
    main(*(Path(each).resolve() for each in sys.argv[1:]))
