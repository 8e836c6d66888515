"""Simulate a landscape, fit it through qgis_process, and draw the maps: demo.py FOLDER"""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.figure import Figure
from numpy.typing import NDArray
from osgeo import gdal
from spatial_bvs.core.jobs.specs import SignificanceJob
from spatial_bvs.core.presentation.legend import EVIDENCE, Legend, Stretch

QGIS_PROCESS = Path(__file__).resolve().with_name("qgis_process")


def process(algorithm: str, folder: Path, **parameters: object) -> dict[str, Any]:
    words = [f"{name}={value}" for name, value in parameters.items()]
    print(f"qgis_process run spatialbvs:{algorithm} --", *words, flush=True)
    command = [str(QGIS_PROCESS), "run", f"spatialbvs:{algorithm}", "--json", "--", *words]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if run.returncode:
        sys.exit(run.stdout + run.stderr)
    return dict(json.loads(run.stdout)["results"])


def make_rasters(folder: Path) -> Legend:
    scene = {"RESPONSE": "response.tif", "COVARIATE": "covariate.tif"}
    process("simulate", folder, SEED=1, **scene, TRUE_SLOPE="true_slope.tif")
    print("The first fit takes longer: it compiles the sampler.")
    inputs = {"RESPONSE": "response.tif", "COVARIATES": "covariate.tif"}
    slopes = {"SLOPE": "slope.tif", "SLOPE_PSD": "slope_psd.tif"}
    process("fit", folder, **inputs, SEED=1, **slopes, REPORT="report.html")
    delta = process("significancemap", folder, **slopes, OUTPUT="classes.tif")["DELTA_USED"]
    levels = SignificanceJob.alpha_strong, SignificanceJob.alpha_moderate
    return Legend(delta, *levels, corrected=False, palette=SignificanceJob.palette)


def read(path: Path) -> NDArray[Any]:
    return np.asarray(gdal.Open(str(path)).ReadAsArray())


def draw_ramp(axes: Axes, key: Axes, values: NDArray[Any], stretch: Stretch) -> None:
    colours = LinearSegmentedColormap.from_list("", stretch.colours)
    image = axes.imshow(values, cmap=colours, vmin=stretch.low, vmax=stretch.high)
    key.axis("off")
    axes.figure.colorbar(
        image, cax=key.inset_axes((0.05, 0.7, 0.9, 0.25)), orientation="horizontal"
    )


def draw_classes(axes: Axes, key: Axes, codes: NDArray[Any], legend: Legend) -> None:
    entries = legend.entries()
    colours = np.ones((256, 3))
    colours[[entry.code for entry in entries]] = [to_rgb(entry.colour) for entry in entries]
    axes.imshow(colours[codes], interpolation="nearest")
    swatches = np.array([entry.code for entry in entries]).reshape(-1, len(EVIDENCE))
    key.imshow(colours[swatches.T], aspect="auto")
    key.set_xticks(
        np.arange(len(swatches)),
        ["large\nnegative", "small\nnegative", "small\npositive", "large\npositive"],
    )
    key.set_yticks(np.arange(len(EVIDENCE)), EVIDENCE)
    key.yaxis.tick_right()
    key.tick_params(length=0, labelsize=9)


def draw(folder: Path, legend: Legend) -> Figure:
    names = ("true_slope", "slope", "slope_psd", "classes")
    truth, slope, psd, codes = (read(folder / f"{name}.tif") for name in names)
    figure = Figure(figsize=(12, 4.1), layout="constrained")
    maps, keys = figure.subplots(2, 4, height_ratios=(6, 1))
    diverging = Stretch.around_zero(float(truth.min()), float(truth.max()))
    draw_ramp(maps[0], keys[0], truth, diverging)
    draw_ramp(maps[1], keys[1], slope, diverging)
    draw_ramp(maps[2], keys[2], psd, Stretch.from_zero(0, float(np.percentile(psd, 98))))
    draw_classes(maps[3], keys[3], codes, legend)
    titles = ("True slope", "Estimated slope", "Uncertainty (PSD)", "Slope and evidence")
    for axes, title in zip(maps, titles):
        axes.set(title=title, xticks=[], yticks=[])
    return figure


def main(folder: Path) -> None:
    gdal.UseExceptions()
    folder.mkdir(parents=True, exist_ok=True)
    draw(folder, make_rasters(folder)).savefig(folder / "demo.png", dpi=100)
    print(f"\nThe rasters and report.html are in {folder}\nThe picture is {folder / 'demo.png'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
