"""The job behind "predict": a saved fit applied to new covariates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...feedback import Feedback, ProgressShare
from ...ignored_values import parse_ignored
from ...model.prediction.bounds import lower_bound
from ...model.prediction.checks import CovariateTally, negative_warnings
from ...model.prediction.order import fitted_order
from ...model.prediction.predictor import Predictor
from ...model.prediction.saved_fit import SavedFit
from ...model.scene import blocks
from ...model.surfaces import Surfaces
from ...raster.aligning.georeferencing import match_unplaced, place, share_crs
from ...raster.aligning.placement import Placement
from ...raster.aligning.scene import RasterScene, distinct_names
from ...raster.posterior import open_posterior
from ...raster.reading.class_layer import ClassLayer
from ...raster.reading.layer import FileLayer
from ...raster.writing.writer import RasterWriter, float_type
from ...record.metadata import read_record
from ...settings import Scaling
from ..shared.recording import start_record
from ..shared.scenes import open_response
from ..shared.writers import complete_outputs, open_outputs, require_known_formats, table_layouts
from ..specs import PredictJob
from .downscaling import FIRST_PASS, Downscaling, Predictions
from .other_grids import SurfaceReader
from .same_layers import band_warnings, fitted_codings, require_same_count

FIRST_COVARIATE = "the first covariate"


def run(job: PredictJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    require_known_formats(job)
    fit, posterior = open_posterior(job.posterior, means_only="OUTPUT_PSD" not in job.outputs)
    record = read_record(posterior.metadata)
    covariates, response = _open_layers(job, fit, posterior.name)
    names = distinct_names(covariates)
    require_same_count(fit, posterior.name, names)
    layers = [*covariates, posterior, *filter(None, [response])]
    for note in match_unplaced(layers):
        feedback.info(note)
    order, warnings = fitted_order(fit, names)
    for warning in warnings + band_warnings(record.asked, covariates, response) + share_crs(layers):
        feedback.warning(warning)
    grid, title = covariates[0].grid.north_up(), f"{FIRST_COVARIATE} '{covariates[0].name}'"
    placement = place(grid, posterior, title, "The fit")
    reader = SurfaceReader(posterior, placement, fit.cell_size)
    if job.lower_bound is not None and job.lower_bound < 0:  # so it is no probability or share
        fit = replace(fit, ceiling=None)
    predictor = Predictor(
        fit,
        ProgressShare(feedback, 0, FIRST_PASS),
        fineness=placement.coarseness,
        is_downscaled=placement.is_coarser,
        must_match_response=response is not None,
    )
    downscaling = None
    if response:
        downscaling = Downscaling(
            response, place(grid, response, title, "The response"), scratch, feedback
        )
    bound = lower_bound(fit, job.lower_bound, downscaling.values if downscaling else None, feedback)
    tally = CovariateTally(fit, [names[index] for index in order])
    with ExitStack() as stack:
        scene = stack.enter_context(
            RasterScene(covariates, scratch, feedback, role=FIRST_COVARIATE)
        )
        for name, found in zip(scene.names, scene.inspections):
            for warning in found.fill_warnings(name) + found.far_warnings(name):
                feedback.warning(warning)
        layouts = table_layouts(
            job, fit.names, "Float32" if predictor.is_standardised else _data_type(fit)
        )
        writers = stack.enter_context(open_outputs(job, scene.file_grid, layouts, scratch))
        predictions = _write_psd(
            scene, writers, predictor.surfaces(scene, order, reader.read, tally)
        )
        if downscaling:
            corrected = downscaling.corrected(predictions, fit, bound)
            predictions = stack.enter_context(closing(corrected))
        negative = 0
        for window, unbounded in predictions:
            values = predictor.bounded(unbounded, bound)  # a correction leaves rounding errors
            negative += int(np.count_nonzero(values < 0))
            if "OUTPUT" in writers:
                writers["OUTPUT"].write(*scene.to_file(window, values))
        results = complete_outputs(writers, start_record(job, fit.names[0]))
    share = tally.pixels / _fitted_pixels(posterior, placement)
    warnings = tally.warnings(share, is_downscaled=placement.is_coarser)
    for layer in covariates:
        if isinstance(layer, ClassLayer):
            warnings += layer.legend_warnings() + layer.unknown_code_warnings()
    if bound is None and not predictor.is_standardised:
        warnings += negative_warnings(fit, negative, tally.pixels)
    for warning in warnings:
        feedback.warning(warning)
    feedback.progress(1.0)
    meanings = list(record.meanings)
    if response and fit.scaling == Scaling.STANDARD_UNITS:  # no longer in the fit's units
        meanings = [each._replace(response_unit="") for each in meanings]
    return {
        **results,
        "names": [fit.names[0], *names],
        "meanings": [each._asdict() for each in meanings],
    }


def _open_layers(
    job: PredictJob, fit: SavedFit, fit_name: str
) -> tuple[list[FileLayer], FileLayer | None]:
    """Without a response, IGNORE_VALUES may still have its entry, as it had in the fit."""
    codings = fitted_codings(fit, fit_name, [source.name for source in job.class_covariates])
    sources = job.response, *job.covariates, *job.class_covariates
    names = [source.name for source in filter(None, sources)]
    ignored = parse_ignored(job.ignore_values, names, spare=job.response is None)
    response = open_response(job.response, ignored.pop(0)) if job.response else None
    classes = map(ClassLayer, job.class_covariates, ignored[len(job.covariates) :], codings)
    return [*map(FileLayer, job.covariates, ignored), *classes], response


def _fitted_pixels(posterior: FileLayer, placement: Placement) -> float:
    """The area of the fit's estimates, in pixels of the prediction."""
    intercept = FileLayer(replace(posterior.source, bands=(1,)))
    found = (~np.isnan(intercept.read(window)) for window in blocks(intercept.grid.shape))
    return int(sum(map(np.count_nonzero, found))) * placement.coarseness**2


def _data_type(fit: SavedFit) -> str:
    return float_type(fit.maximum[:1], (fit.maximum - fit.minimum)[:1] / 4)


def _write_psd(
    scene: RasterScene, writers: Mapping[str, RasterWriter], estimates: Iterator[Surfaces]
) -> Predictions:
    """Write the PSD on the way, and pass on the prediction."""
    for surfaces in estimates:
        if "OUTPUT_PSD" in writers:
            writers["OUTPUT_PSD"].write(*scene.to_file(surfaces.window, surfaces.predictive_sd))
        yield surfaces.window, surfaces.fitted
