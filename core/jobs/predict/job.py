"""Opens a saved fit and new covariates, and writes the prediction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...estimators.predict import FitOnGrid, match_to_fit, run_prediction
from ...feedback import Feedback
from ...ignored_values import parse_ignored
from ...model.prediction.saved_fit import SavedFit
from ...model.scene import blocks
from ...raster.aligning.georeferencing import match_unplaced, place, share_crs
from ...raster.aligning.scene import FIRST_COVARIATE, RasterScene
from ...raster.posterior import open_posterior
from ...raster.reading.code_layer import CodeLayer
from ...raster.reading.layer import FileLayer
from ...raster.reading.sources import RasterSource
from ...record.metadata import read_record
from ...record.passwords import shown_address
from ...record.run import Asked
from ...settings import Scaling
from ..shared.maps import FileMaps
from ..shared.recording import start_record
from ..shared.scenes import first_band
from ..shared.writers import require_known_formats
from ..specs import PredictJob
from .downscaling import Downscaling
from .other_grids import SurfaceReader


def run(job: PredictJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    """Predict on the first covariate's grid, and return the algorithm's results."""
    require_known_formats(job)
    saved, posterior = open_posterior(job.posterior, means_only="OUTPUT_PSD" not in job.outputs)
    record = read_record(posterior.metadata)
    covariates, response = _open_layers(job, saved, posterior.name)
    layers = [*covariates, posterior, *([response] if response else [])]
    for note in match_unplaced(layers):
        feedback.info(note)
    for warning in _band_warnings(record.asked, covariates, response) + share_crs(layers):
        feedback.warning(warning)

    grid, title = covariates[0].grid.north_up(), f"{FIRST_COVARIATE} '{covariates[0].name}'"
    placement = place(grid, posterior, title, "The fit")
    fit = FitOnGrid(
        saved,
        read_bands=SurfaceReader(posterior, placement, saved.cell_size).read,
        pixels=_estimated_pixels(posterior) * placement.coarseness**2,
        covariate_units=[each.covariate_unit for each in record.meanings],
        fineness=placement.coarseness,
        is_downscaled=placement.is_coarser,
    )
    downscaling = None
    if response:
        on_response = place(grid, response, title, "The response")
        downscaling = Downscaling(response, on_response, scratch, feedback)
    with (
        RasterScene(covariates, scratch, feedback, role=FIRST_COVARIATE) as scene,
        FileMaps(job, scene.file_grid, scratch) as maps,
    ):
        run_prediction(
            fit, scene, maps, feedback, asked_bound=job.lower_bound, correction=downscaling
        )
        bands = maps.complete(start_record(job, saved.names[0]))["bands"]

    meanings = list(record.meanings)
    if response and saved.scaling == Scaling.STANDARD_UNITS:  # no longer in the fit's units
        meanings = [each._replace(response_unit="") for each in meanings]
    return {
        "bands": bands,
        "names": [saved.names[0], *scene.names],
        "meanings": [each._asdict() for each in meanings],
    }


def _open_layers(
    job: PredictJob, fit: SavedFit, fit_name: str
) -> tuple[list[FileLayer], FileLayer | None]:
    """Open the covariates, with the fit's classes, and the coarse response if there is one."""
    sources = job.response, *job.covariates, *job.class_covariates
    names = [source.name for source in sources if source]
    # Without a response, IGNORE_VALUES may still have its entry, as it had in the fit.
    ignored = parse_ignored(job.ignore_values, names, spare=0 if job.response else 1)
    response = FileLayer(first_band(job.response), ignored.pop(0)) if job.response else None
    quantities = list(map(FileLayer, job.covariates, ignored))
    codes = list(map(CodeLayer, job.class_covariates, ignored[len(quantities) :]))
    match_to_fit(fit, f"The fit '{fit_name}'", quantities, codes)
    return [*quantities, *codes], response


def _estimated_pixels(posterior: FileLayer) -> int:
    """Count the fit's own pixels that have an estimate."""
    intercept = FileLayer(replace(posterior.source, bands=(1,)))
    found = (~np.isnan(intercept.read(window)) for window in blocks(intercept.grid.shape))
    return int(sum(map(np.count_nonzero, found)))


def _band_warnings(
    asked: Asked, covariates: Sequence[FileLayer], response: FileLayer | None
) -> list[str]:
    """Warn of each layer that the fit used too, but with other bands."""
    warnings = []
    if response:
        fitted = [first_band(source) for source in asked.sources("response")]
        warnings += _other_bands(response, fitted, "The response", "RESPONSE_BAND")
    for layer in covariates:
        warnings += _other_bands(layer, asked.sources("covariates"), "Covariate", "COVARIATE_BANDS")
    return warnings


def _other_bands(
    layer: FileLayer, fitted: Sequence[RasterSource], role: str, parameter: str
) -> list[str]:
    """Warn if a layer is among the `fitted` sources, and is now read from other bands."""
    path, all_bands = shown_address(layer.source.path), range(1, len(layer.labels) + 1)
    before = [
        number
        for source in fitted
        if source.path == path or source.name == layer.name
        for number in source.bands or all_bands
    ]
    if not before or len(all_bands) == 1 or set(layer.numbers) <= set(before):
        return []
    return [
        f"{role} '{layer.name}' is read from {_listed_bands(layer.numbers)}, but the fit used "
        f"{_listed_bands(before)}. That is fair if you mean another date. If not, set "
        f"{parameter} as in the fit."
    ]


def _listed_bands(numbers: Sequence[int]) -> str:
    return f"{'bands' if len(numbers) > 1 else 'band'} {', '.join(map(str, numbers))}"
