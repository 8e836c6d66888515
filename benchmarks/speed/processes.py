"""Whole programs, timed from start to exit, with the real defaults."""

from __future__ import annotations

import json
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from osgeo import gdal

from ...core.version import NO_NUMBA_VARIABLE, PACKAGE_FOLDER
from ..accuracy.places import source
from ..earlier_version import FIRST_RELEASE, LAST_RELEASE, checkout_at
from ..markdown import print_table

REPEATS = 3
LANDSAT_SHAPE = 7700, 7800
FINEST = "RESOLUTION=1"  # the costliest side; a blur would make the ladder start higher
MAPS = "INTERCEPT", "SLOPE", "SLOPE_PSD"
HEADER = ["Run", "Wall, s", "CPU, s", "Peak memory, MiB"]

Command = Sequence[object]


class Cost(NamedTuple):
    wall: float
    cpu: float
    memory: float  # bytes, of the process and its children together

    def row(self, name: str, *more: str) -> list[str]:
        return [name, f"{self.wall:.1f}", f"{self.cpu:.1f}", f"{self.memory / 2**20:.0f}", *more]


def square(folder: Path) -> None:
    """Time the fit of 1024 x 1024 pixels beside SAGA's GWR and the last release.

    The response is near infrared and the first covariate red. The other five are the red band from
    other parts of the scene.
    """
    shape = 1024, 1024
    response, red = zion(folder, *shape)
    others = [zion_band(folder, 4, shape, (37 * k, 23 * k)) for k in range(1, 6)]

    def rows() -> Iterator[list[str]]:
        for covariates in ([red], [red, *others]):
            ours = fit_command(folder, [response, *covariates])
            commands = {
                "SAGA's GWR": saga_command(folder, response, covariates),
                f"Release {LAST_RELEASE}": as_released(ours, LAST_RELEASE, folder),
                "This version": ours,
            }
            costs = medians(*commands.values())
            for name, cost in zip(commands, costs):
                yield [str(len(covariates)), *cost.row(name, f"{cost.wall / costs[0].wall:.2f}")]

    warm_up(folder)
    print_table("1024 x 1024", ["Covariates", *HEADER, "Wall over SAGA's"], rows())


def saga_command(folder: Path, response: Path, covariates: Sequence[Path]) -> Command:
    """Return the command for GWR for Grid Downscaling, with one Gaussian bandwidth of 3 pixels."""
    command: list[object] = ["saga_cmd", "-f=q", "statistics_regression", 14]
    command += ["-PREDICTORS", ";".join(map(str, covariates)), "-DEPENDENT", response]
    for output in ("REGRESSION", "QUALITY", "RESIDUALS", "MODEL"):
        command += [f"-{output}", folder / f"saga_{output}.sdat"]
    return [*command, "-MODEL_OUT", 1, "-DW_WEIGHTING", 3, "-DW_BANDWIDTH", 3, "-SEARCH_RADIUS", 9]


def small_raster(folder: Path) -> None:
    command = fit_command(folder, mongon(), f"REPORT={folder / 'report.html'}")
    with tempfile.TemporaryDirectory() as cache:
        first = cost_of(command, SPATIAL_BVS_CACHE=cache)
        (later,) = medians(command, SPATIAL_BVS_CACHE=cache)
    rows = [first.row("First run, which compiles"), later.row("Later runs")]
    print_table("NDVI on elevation, 117 x 117, with the report", HEADER, rows)


def without_numba(folder: Path) -> None:
    _on_both_back_ends("NDVI on elevation, 117 x 117", mongon(), folder)
    _on_both_back_ends("NIR on red, 1024 x 1024", zion(folder, 1024, 1024), folder)


def _on_both_back_ends(title: str, pair: Sequence[object], folder: Path) -> None:
    places = {name: folder / name for name in ("numba", "numpy", "seed")}
    for place in places.values():
        place.mkdir(exist_ok=True)
    cost_of(fit_command(places["seed"], pair, seed=2))  # which also compiles
    on_numpy = ["env", f"{NO_NUMBA_VARIABLE}=1", *fit_command(places["numpy"], pair)]
    fast, slow = medians(fit_command(places["numba"], pair), on_numpy)

    def distance(name: str) -> str:
        files = (places[name], "SLOPE"), (places["numba"], "SLOPE"), (places["numba"], "SLOPE_PSD")
        slope, usual, psd = (gdal.Open(f"{at / each}.tif").ReadAsArray() for at, each in files)
        return f"{np.nanmedian(np.abs(slope - usual) / psd):.3f}"

    ratios = f"{slow.wall / fast.wall:.1f}", f"{slow.cpu / fast.cpu:.1f}"
    print_table(
        f"{title}, with and without numba",
        [*HEADER, "Wall ratio", "CPU ratio", "Median distance of the slope, in PSDs"],
        [
            fast.row("With numba", "1", "1", f"{distance('seed')} (another seed)"),
            slow.row("Without", *ratios, distance("numpy")),
        ],
    )


def cores(folder: Path) -> None:
    command = fit_command(folder, zion(folder, 2048, 2048), FINEST)
    warm_up(folder)
    # Pinned, since the thread that reads and writes would otherwise use a second core.
    one, two = medians(*(["taskset", "-c", cpus, *command] for cpus in ("0", "0,1")))
    rows = [one.row("One core", "1"), two.row("Two cores", f"{one.wall / two.wall:.2f}")]
    print_table("2048 x 2048", [*HEADER, "Speed-up"], rows)


def growth(folder: Path) -> None:
    def rows() -> Iterator[list[str]]:
        for size in (512, 2048, 4096):
            cost = cost_of(fit_command(folder, zion(folder, size, size), FINEST))
            yield cost.row(f"{size} x {size}", f"{cost.wall / size**2 * 1e6:.1f}")

    warm_up(folder)
    print_table("Growth", [*HEADER, "Microseconds per pixel"], rows())


def whole_scene(folder: Path) -> None:
    warm_up(folder)
    cost = cost_of(fit_command(folder, zion(folder, *LANDSAT_SHAPE), FINEST))
    print_table("7800 x 7700", HEADER, [cost.row("The fit")])


def significance_map(folder: Path) -> None:
    """Of a fit of 1024 x 1024 pixels, mirrored to the size of a whole scene."""
    cost_of(fit_command(folder, zion(folder, 1024, 1024)))
    inputs = []
    for name in ("SLOPE", "SLOPE_PSD"):
        small, path = gdal.Open(f"{folder / name}.tif"), folder / f"whole_{name}.tif"
        options = ["TILED=YES", "COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1"]  # as a fit writes
        write_mirrored(small, small.ReadAsArray(), LANDSAT_SHAPE, path, options)
        inputs.append(f"{name}={path}")
    output = f"OUTPUT={folder / 'classes.tif'}"
    command = qgis_command("run", "spatialbvs:significancemap", "--", *inputs, output)
    compare("The significance map of 7800 x 7700", command, FIRST_RELEASE, folder)


def against_release(folder: Path) -> None:
    """Time two small, real studies beside the last release: one driver, and six."""
    study = "ndvi", "elevation", "slope", "northness", "eastness", "dist_valley"
    six = [source(f"zion_study/{name}.tif").path for name in study]
    cover = f"CLASS_COVARIATES={source('zion_study/cover.tif').path}"
    commands = {
        "mongon": fit_command(folder, mongon()),
        "zion_study, with six drivers": fit_command(folder, six, cover),
    }
    for name, command in commands.items():
        compare(name, command, LAST_RELEASE, folder)
        print(f"The side was {chosen_side(folder)}.")


def compare(title: str, command: Command, release: str, folder: Path) -> None:
    warm_up(folder)
    earlier, now = medians(as_released(command, release, folder), command)
    ratios = f"{now.wall / earlier.wall:.2f}", f"{now.cpu / earlier.cpu:.2f}"
    rows = [earlier.row(f"Release {release}", "1", "1"), now.row("This version", *ratios)]
    print_table(title, [*HEADER, "Wall ratio", "CPU ratio"], rows)


def chosen_side(folder: Path) -> int:
    """Of the last fit. A coarser side samples fewer cells, so times compare only at equal sides."""
    metadata = gdal.Open(str(folder / "SLOPE.tif")).GetMetadata()
    return int(json.loads(metadata["SPATIAL_BVS_RESOLUTION"])["side"])


def mongon() -> list[str]:
    return [source(f"mongon/{name}.tif").path for name in ("ndvi", "dem")]


def zion(folder: Path, rows: int, cols: int) -> list[Path]:
    """NIR and red from the top left corner."""
    return [zion_band(folder, band, (rows, cols), (0, 0)) for band in (5, 4)]


def zion_band(folder: Path, band: int, shape: tuple[int, int], corner: tuple[int, int]) -> Path:
    (rows, cols), (top, left) = shape, corner
    original = gdal.Open(source(f"zion/landsat_b{band}.tif").path)
    values = original.ReadAsArray()[top : top + rows, left : left + cols]
    path = folder / f"b{band}_{rows}_from_{top}.tif"
    write_mirrored(original, values, shape, path)
    return path


def write_mirrored(
    like: gdal.Dataset,
    values: np.ndarray,
    shape: tuple[int, int],
    path: Path,
    options: Sequence[str] = (),
) -> None:
    """Mirrored where the values end."""
    rows, cols = shape
    values = np.pad(values, [(0, rows - len(values)), (0, cols - values.shape[1])], "symmetric")
    data_type = like.GetRasterBand(1).DataType
    copy = gdal.GetDriverByName("GTiff").Create(str(path), cols, rows, 1, data_type, list(options))
    copy.SetGeoTransform(like.GetGeoTransform())
    copy.SetProjection(like.GetProjection())
    copy.SetMetadata(like.GetMetadata())
    copy.WriteArray(values)
    copy.FlushCache()


def qgis_command(*arguments: object) -> Command:
    return [PACKAGE_FOLDER / "examples" / "qgis_process", *arguments]


def fit_command(folder: Path, layers: Sequence[object], *more: str, seed: int = 1) -> Command:
    response, *covariates = layers
    inputs = f"RESPONSE={response}", *(f"COVARIATES={each}" for each in covariates), f"SEED={seed}"
    maps = (f"{name}={folder / name}.tif" for name in MAPS)
    return qgis_command("run", "spatialbvs:fit", "--", *inputs, *maps, *more)


def as_released(command: Command, release: str, folder: Path) -> Command:
    """The same command for an earlier release, whose kernels are compiled first."""
    checkout = checkout_at(release)
    variables = f"SPATIAL_BVS_PYTHON={sys.executable}", f"SPATIAL_BVS_PROFILE={checkout / 'build'}"
    program = ["env", "-u", "PYTHONPATH", *variables, checkout / "examples" / "qgis_process"]
    cost_of([*program, *fit_command(folder, zion(folder, 64, 64))[1:]])
    return [*program, *command[1:]]


def warm_up(folder: Path) -> None:
    cost_of(fit_command(folder, zion(folder, 64, 64)))


def medians(*commands: Command, **environment: str) -> list[Cost]:
    """The commands take turns, so that a machine's slow spells hit them alike."""
    rounds = [[cost_of(command, **environment) for command in commands] for _ in range(REPEATS)]
    return [Cost(*map(statistics.median, zip(*runs))) for runs in zip(*rounds)]


def cost_of(command: Command, **environment: str) -> Cost:
    before, started, peak = os.times(), time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        words, variables = list(map(str, command)), os.environ | environment
        variables.pop("PYTHONDONTWRITEBYTECODE", None)  # a user's Python keeps its bytecode
        process = psutil.Popen(words, stdout=log, stderr=log, env=variables)
        tree, polls = [process], 0
        while process.poll() is None:
            with suppress(psutil.Error):
                if polls % 25 == 0:  # looking for children costs CPU that the program could use
                    tree = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in tree))
            polls += 1
            time.sleep(0.02)
        wall, after = time.perf_counter() - started, os.times()
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(words)} failed:\n{log.read()}")
    return Cost(wall, sum(after[2:4]) - sum(before[2:4]), peak)
