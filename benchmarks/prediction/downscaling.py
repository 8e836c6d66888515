"""Coarsen a band four times, sharpen it with two others, and compare it with the original."""

from __future__ import annotations

import shutil
import subprocess
from pathlib import Path

import numpy as np

from ...core.jobs.predict.other_grids import CoarsePixels
from ...core.model.prediction.residual_correction import ResidualCorrection
from ...core.model.scene import Floats
from ...core.raster.aligning.placement import Placement
from ...core.raster.gdal_setup import gdal
from ...core.raster.reading.layer import FileLayer
from ...core.raster.reading.sources import RasterSource
from ..markdown import print_table
from ..measures import coverage, rmse
from .scenes import (
    FACTOR,
    Bands,
    fit_posterior,
    global_regression,
    load,
    new_path,
    predicted,
)

SAGA_BANDWIDTHS = (1, 2, 3, 5, 8)  # in coarse pixels; the search radius is three times as wide


def report(scenes: dict[str, Bands], folder: Path) -> None:
    columns = [_scores(fine, folder) for fine in scenes.values()]
    rows = ([method, *(column[method] for column in columns)] for method in columns[0])
    print_table("Downscaling: RMSE in digital numbers", ["Method", *scenes], rows)


def _scores(fine: Bands, folder: Path) -> dict[str, str]:
    coarse, truth = fine.coarsened(), fine.values[0]
    coarse_files, (_, *covariates) = coarse.save(folder), fine.save(folder)
    response, posterior = coarse_files[0], fit_posterior(coarse_files, folder)
    trend = global_regression(coarse.values, fine.values)
    residual = coarse.values[0] - global_regression(coarse.values, coarse.values)
    corrected, psd = predicted(posterior, covariates, folder, response)
    estimates = {
        "Bilinear resampling": _bilinear(response, fine),
        "Global regression, each coarse pixel's residual added": (
            trend + np.kron(residual, np.ones((FACTOR, FACTOR)))
        ),
        "Global regression with our smooth correction": (
            trend + _smooth_correction(trend, response, fine, folder)
        ),
        **_saga(response, covariates, folder),
        "Spatial BVS without `RESPONSE`": predicted(posterior, covariates, folder)[0],
        "Spatial BVS with `RESPONSE`": corrected,
    }
    scores = {method: f"{rmse(values - truth):.2f}" for method, values in estimates.items()}
    return {**scores, "Coverage of its 95% interval": f"{coverage(corrected - truth, psd):.1%}"}


def _bilinear(response: RasterSource, fine: Bands) -> Floats:
    rows, cols = fine.grid.shape
    dataset = gdal.Warp(
        "", response.path, format="MEM", width=cols, height=rows, resampleAlg="bilinear"
    )
    return np.array(dataset.ReadAsArray(), dtype=float)


def _smooth_correction(trend: Floats, response: RasterSource, fine: Bands, folder: Path) -> Floats:
    layer = FileLayer(response)
    coarse = CoarsePixels(layer, Placement(fine.grid, layer.grid), folder)
    with ResidualCorrection(coarse) as correction:
        correction.add(fine.grid.window, trend)
        correction.solve()
        return correction.read(fine.grid.window)


def _saga(
    response: RasterSource, covariates: list[RasterSource], folder: Path
) -> dict[str, Floats]:
    """SAGA's "GWR for Grid Downscaling", with its own residual correction."""
    program = shutil.which("saga_cmd")
    if program is None:
        raise SystemExit("This benchmark needs saga_cmd, from Debian's package saga.")
    estimates = {}
    for bandwidth in SAGA_BANDWIDTHS:
        output = new_path(folder, ".sdat")
        options = {
            "PREDICTORS": ";".join(covariate.path for covariate in covariates),
            "DEPENDENT": response.path,
            "REG_RESCORR": output,
            **{name: new_path(folder, ".sdat") for name in ("REGRESSION", "QUALITY", "RESIDUALS")},
            "DW_WEIGHTING": 3,
            "DW_BANDWIDTH": bandwidth,
            "SEARCH_RADIUS": 3 * bandwidth,
        }
        arguments = [f"-{name}={value}" for name, value in options.items()]
        command = [program, "statistics_regression", "14", *arguments]
        subprocess.run(command, check=True, capture_output=True)
        estimates[f"SAGA GWR with residual correction, bandwidth {bandwidth}"] = load(output)
    return estimates
