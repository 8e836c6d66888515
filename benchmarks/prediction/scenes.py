"""The real scenes, and our own fit and prediction run on them from file to file."""

from __future__ import annotations

import uuid
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.feedback import Feedback
from ...core.jobs import fit
from ...core.jobs.predict import job as predict
from ...core.jobs.specs import FitJob, Inputs, PredictJob
from ...core.model.numerics.filters import square_means
from ...core.model.scene import Floats, Window
from ...core.raster.grid import Grid
from ...core.raster.reading.layer import FileLayer
from ...core.raster.reading.sources import RasterSource
from ...core.raster.writing.writer import Layout, RasterWriter
from ...core.settings import FitSettings
from ..accuracy.places import AMAZON, source

FACTOR = 4
SEED = 1


@dataclass(frozen=True)
class Bands:
    """Shortwave infrared, which is to be estimated, then red and near infrared."""

    values: Floats
    grid: Grid

    def coarsened(self) -> Bands:
        means = square_means(self.values, FACTOR)
        shape = means.shape[1], means.shape[2]
        x0, width, _, y0, _, height = self.grid.transform
        transform = (x0, width * FACTOR, 0.0, y0, 0.0, height * FACTOR)
        return Bands(means, replace(self.grid, shape=shape, transform=transform))

    def save(self, folder: Path) -> list[RasterSource]:
        """One file per band."""
        sources = []
        for name, band in zip(("swir", "red", "nir"), self.values):
            sources.append(RasterSource(new_path(folder), name))
            with RasterWriter(sources[-1].path, self.grid, Layout((name,)), folder) as writer:
                writer.write(self.grid.window, band)
        return sources


def real_scenes() -> dict[str, Bands]:
    return {
        "amazon_tm": _scene([source(AMAZON.format(band)) for band in (5, 3, 4)]),
        "olinda": _scene([source("olinda/L7_ETMs.tif", band) for band in (5, 3, 4)]),
    }


def _scene(sources: list[RasterSource]) -> Bands:
    layers = list(map(FileLayer, sources))
    window = Window(0, 0, *(side // FACTOR * FACTOR for side in layers[0].grid.shape))
    values = np.concatenate([layer.read(window) for layer in layers])
    return Bands(values, layers[0].grid.crop(window))


def new_path(folder: Path, suffix: str = ".tif") -> str:
    return str(folder / f"{uuid.uuid4().hex}{suffix}")


def load(path: str) -> Floats:
    layer = FileLayer(RasterSource(path, path))
    return layer.read(layer.grid.window)[0]


def fit_posterior(
    sources: list[RasterSource], folder: Path, fill_gaps: bool = False
) -> RasterSource:
    path, settings = new_path(folder), FitSettings(seed=SEED, fill_gaps=fill_gaps)
    inputs = Inputs(sources[0], tuple(sources[1:]))
    fit.run(FitJob({"POSTERIOR": path}, "", inputs, settings), Feedback(), folder)
    return RasterSource(path, "posterior")


def predicted(
    posterior: RasterSource,
    covariates: list[RasterSource],
    folder: Path,
    response: RasterSource | None = None,
) -> tuple[Floats, Floats]:
    """The prediction and its PSD."""
    outputs = {"OUTPUT": new_path(folder), "OUTPUT_PSD": new_path(folder)}
    job = PredictJob(outputs, "", posterior, tuple(covariates), response)
    predict.run(job, Feedback(), folder)
    return load(outputs["OUTPUT"]), load(outputs["OUTPUT_PSD"])


def global_regression(known: Floats, wanted: Floats) -> Floats:
    """One least-squares fit to the bands in `known`, applied to the covariates in `wanted`."""
    y, *covariates = known[:, ~np.isnan(known[0])]
    design = np.column_stack([np.ones(len(y)), *covariates])
    weights = np.linalg.lstsq(design, y, rcond=None)[0]
    return np.asarray(weights[0] + np.tensordot(weights[1:], wanted[1:], axes=1))
