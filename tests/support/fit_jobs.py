"""Runs the fit and the prediction as the worker would, but in this process."""

import tempfile
from pathlib import Path

from spatial_bvs.core.jobs import fit
from spatial_bvs.core.jobs.predict import job as predict
from spatial_bvs.core.jobs.specs import FitJob, Inputs, PredictJob
from spatial_bvs.core.raster.reading.sources import RasterSource
from spatial_bvs.core.settings import FitSettings
from support.rasters import Log, read

MAPS = ("INTERCEPT", "INTERCEPT_PSD", "SLOPE", "SLOPE_PSD", "FITTED", "RESIDUAL", "SHARPENED")


class Run:
    """A finished job, in a folder of its own. Indexing it reads an output."""

    def __init__(self, folder, outputs, run, make_job):
        self.folder = Path(tempfile.mkdtemp(dir=folder))
        self.paths = {name: str(self.folder / f"{name.lower()}.tif") for name in outputs}
        self.log = Log()
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            self.values = run(make_job(self.paths, "the command"), self.log, Path(scratch))

    def __getitem__(self, output):
        return read(self.paths[output])

    def source(self, output):
        return RasterSource(self.paths[output], output.lower())


def run_fit(folder, response, *covariates, extent=None, classes=(), **settings):
    inputs = Inputs(response, covariates, extent, class_covariates=tuple(classes))
    chosen = FitSettings(**{"seed": 1, **settings})
    return Run(
        folder,
        (*MAPS, "POSTERIOR", "FINDINGS", "RESOLUTION_MAP"),
        fit.run,
        lambda *job: FitJob(*job, inputs, chosen),
    )


def run_predict(
    folder,
    posterior,
    *covariates,
    response=None,
    classes=(),
    outputs=("OUTPUT", "OUTPUT_PSD"),
    **choices,
):
    sources, choices["class_covariates"] = (posterior, covariates, response), tuple(classes)
    return Run(folder, outputs, predict.run, lambda *job: PredictJob(*job, *sources, **choices))
