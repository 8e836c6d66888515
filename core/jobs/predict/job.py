"""The job behind "predict": a saved fit applied to new covariates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...ignored_values import parse_ignored
from ...model.bayesian.assessment.roughness import variance_within_pixels
from ...model.numerics.blur import Blur
from ...model.scene import blocks
from ...model.surfaces import Surfaces, Units
from ...raster.aligning.georeferencing import match_unplaced, place, share_crs
from ...raster.aligning.placement import Placement
from ...raster.aligning.scene import RasterScene, distinct_names
from ...raster.posterior import Header, from_bands, open_posterior
from ...raster.reading.class_layer import ClassLayer
from ...raster.reading.layer import Layer
from ...raster.writing.writer import RasterWriter, float_type
from ...record.metadata import read_record
from ...settings import Scaling
from ..shared.recording import start_record
from ..shared.scenes import open_response
from ..shared.writers import complete_outputs, open_outputs, require_known_formats, table_layouts
from ..specs import PredictJob
from .blurring import blurs_for, read_blurred
from .checks import CovariateTally, negative_warnings
from .downscaling import FIRST_PASS, Downscaling, Predictions
from .interpolation import SurfaceReader
from .lower_bound import piles_up_at_zero
from .same_layers import band_warnings, fitted_codings, fitted_order, require_same_count

FIRST_COVARIATE = "the first covariate"


def run(job: PredictJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    require_known_formats(job)
    header, posterior = open_posterior(job.posterior, means_only="OUTPUT_PSD" not in job.outputs)
    fit = read_record(posterior.metadata)
    covariates, response = _open_layers(job, header, posterior.name)
    names = distinct_names(covariates)
    require_same_count(header, posterior.name, names)
    layers = [*covariates, posterior, *filter(None, [response])]
    for note in match_unplaced(layers):
        feedback.info(note)
    order, warnings = fitted_order(header, names)
    for warning in warnings + band_warnings(fit.asked, covariates, response) + share_crs(layers):
        feedback.warning(warning)
    grid, title = covariates[0].grid.north_up(), f"{FIRST_COVARIATE} '{covariates[0].name}'"
    placement = place(grid, posterior, title, "The fit")
    reader = SurfaceReader(posterior, placement, header.cell_size)
    units = _reported_units(header, response, feedback)
    downscaling = None
    if response:
        downscaling = Downscaling(response, place(grid, response, title, "The response"), feedback)
    if job.lower_bound is not None and job.lower_bound < 0:  # so it is no probability or share
        header = replace(header, ceiling=None)
    bound = _lower_bound(job, header, downscaling, feedback)
    tally = CovariateTally(header, [names[index] for index in order])
    with ExitStack() as stack:
        scene = stack.enter_context(
            RasterScene(covariates, scratch, feedback, role=FIRST_COVARIATE)
        )
        for name, found in zip(scene.names, scene.inspections):
            for warning in found.fill_warnings(name) + found.far_warnings(name):
                feedback.warning(warning)
        layouts = table_layouts(job, header.names, _data_type(header, units))
        writers = stack.enter_context(open_outputs(job, scene.file_grid, layouts, scratch))
        blurs = blurs_for(header, placement, feedback)
        estimates = _predict(scene, order, blurs, reader, header, units, tally, feedback)
        if placement.is_coarser:
            estimates = (_with_finer_noise(one, header, placement.coarseness) for one in estimates)
        predictions = _write_psd(scene, writers, estimates)
        if downscaling:
            corrected = downscaling.corrected(predictions, header, bound, scratch)
            predictions = stack.enter_context(closing(corrected))
        if bound is not None:  # also after a correction, which leaves rounding errors
            predictions = _bounded(predictions, bound, header, units)
        negative = _write_output(scene, writers, predictions)
        results = complete_outputs(writers, start_record(job, header.names[0]))
    share = tally.pixels / _fitted_pixels(posterior, placement)
    warnings = tally.warnings(share, is_downscaled=placement.is_coarser)
    for layer in covariates:
        if isinstance(layer, ClassLayer):
            warnings += layer.legend_warnings() + layer.unknown_code_warnings()
    if bound is None and units is header.units:
        warnings += negative_warnings(header, negative, tally.pixels)
    for warning in warnings:
        feedback.warning(warning)
    feedback.progress(1.0)
    meanings = list(fit.meanings)
    if response and header.scaling == Scaling.STANDARD_UNITS:  # no longer in the fit's units
        meanings = [each._replace(response_unit="") for each in meanings]
    return {
        **results,
        "names": [header.names[0], *names],
        "meanings": [each._asdict() for each in meanings],
    }


def _open_layers(
    job: PredictJob, header: Header, fit_name: str
) -> tuple[list[Layer], Layer | None]:
    """Without a response, IGNORE_VALUES may still have its entry, as it had in the fit."""
    codings = fitted_codings(header, fit_name, [source.name for source in job.class_covariates])
    sources = job.response, *job.covariates, *job.class_covariates
    names = [source.name for source in filter(None, sources)]
    ignored = parse_ignored(job.ignore_values, names, spare=job.response is None)
    response = open_response(job.response, ignored.pop(0)) if job.response else None
    classes = map(ClassLayer, job.class_covariates, ignored[len(job.covariates) :], codings)
    return [*map(Layer, job.covariates, ignored), *classes], response


def _lower_bound(
    job: PredictJob, header: Header, downscaling: Downscaling | None, feedback: Feedback
) -> float | None:
    if job.lower_bound is not None:
        return job.lower_bound
    if header.ceiling:
        feedback.info(f"Predictions of '{header.names[0]}' are kept from 0 to {header.ceiling:g}.")
        return 0.0
    if not piles_up_at_zero(header, downscaling.values if downscaling else None):
        return None
    feedback.info(
        f"'{header.names[0]}' stops at 0, so no prediction is negative. If it can be, set "
        "LOWER_BOUND to a very low number."
    )
    return 0.0


def _fitted_pixels(posterior: Layer, placement: Placement) -> float:
    """The area of the fit's estimates, in pixels of the prediction."""
    intercept = Layer(replace(posterior.source, bands=(1,)))
    found = (~np.isnan(intercept.read(window)) for window in blocks(intercept.grid.shape))
    return int(sum(map(np.count_nonzero, found))) * placement.coarseness**2


def _reported_units(header: Header, response: Layer | None, feedback: Feedback) -> Units:
    """Those of the fit's own FITTED, unless the result has to average back to a response."""
    if header.scaling != Scaling.STANDARD_UNITS or response:
        return header.units
    feedback.info("The fit reported in standardised units, and so does this prediction.")
    return Units.identity(len(header.names))


def _data_type(header: Header, units: Units) -> str:
    if units is not header.units:
        return "Float32"
    return float_type(header.maximum[:1], (header.maximum - header.minimum)[:1] / 4)


def _predict(
    scene: RasterScene,
    order: Sequence[int],
    blurs: Sequence[Blur],
    reader: SurfaceReader,
    header: Header,
    units: Units,
    tally: CovariateTally,
    feedback: Feedback,
) -> Iterator[Surfaces]:
    windows = list(blocks(scene.shape))
    for done, window in enumerate(windows):
        feedback.progress(FIRST_PASS * done / len(windows))
        covariates, blurred = read_blurred(scene, window, order, blurs)
        layers = header.units.to_model(np.insert(blurred, 0, np.nan, axis=0))
        surfaces = from_bands(reader.read(window), window, units, layers)
        tally.add(covariates[:, ~np.isnan(surfaces.fitted)])
        yield surfaces
    if tally.pixels == 0:
        raise InputError(
            f"Nothing can be predicted: no pixel has both an estimate of '{header.names[0]}' and "
            "a value in every covariate. Check the covariates' nodata and extent."
        )
    feedback.info(
        f"Predicted {tally.pixels:,} of {scene.shape[0] * scene.shape[1]:,} pixels: "
        "those that the fit covers and where every covariate has a value."
    )


def _with_finer_noise(surfaces: Surfaces, header: Header, fineness: float) -> Surfaces:
    """Many halvings of a rough fit would promise more variation than the response's whole range."""
    within = variance_within_pixels(surfaces.noise_variance, header.roughness, fineness)
    most = ((header.maximum[0] - header.minimum[0]) / header.units.scale[0]) ** 2
    return replace(surfaces, noise_variance=surfaces.noise_variance + np.minimum(within, most))


def _write_psd(
    scene: RasterScene, writers: Mapping[str, RasterWriter], estimates: Iterator[Surfaces]
) -> Predictions:
    """Write the PSD on the way, and pass on the prediction."""
    for surfaces in estimates:
        if "OUTPUT_PSD" in writers:
            writers["OUTPUT_PSD"].write(*scene.to_file(surfaces.window, surfaces.predictive_sd))
        yield surfaces.window, surfaces.fitted


def _bounded(predictions: Predictions, bound: float, header: Header, units: Units) -> Predictions:
    """The bound is in the response's units, even where the prediction is not."""
    limits = np.array([bound, header.ceiling or np.inf])
    if units is not header.units:
        limits = (limits - header.units.centre[0]) / header.units.scale[0]
    return ((window, np.clip(values, *limits)) for window, values in predictions)


def _write_output(
    scene: RasterScene, writers: Mapping[str, RasterWriter], predictions: Predictions
) -> int:
    """Returns how many pixels are negative."""
    negative = 0
    for window, values in predictions:
        negative += int(np.count_nonzero(values < 0))
        if "OUTPUT" in writers:
            writers["OUTPUT"].write(*scene.to_file(window, values))
    return negative
