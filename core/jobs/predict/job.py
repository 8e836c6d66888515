"""The job behind "predict": a saved fit applied to new covariates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...model.scene import Floats, Window, blocks
from ...model.surfaces import Surfaces, Units
from ...raster.aligning.placement import Placement
from ...raster.aligning.scene import RasterScene, distinct_names, place, share_crs
from ...raster.posterior import Header, from_bands, open_posterior
from ...raster.reading.layer import Layer
from ...raster.scratch import ScratchRaster
from ...raster.writing.writer import Layout, RasterWriter, float_type
from ...settings import Scaling
from ..outputs import describe_bands, open_outputs, require_known_formats
from ..regression import RESPONSE_KEY, open_response
from ..specs import PredictJob
from .checks import Extrapolation, name_warnings, require_same_count
from .interpolation import SurfaceReader
from .residual_correction import ResidualCorrection

FIRST_COVARIATE = "the first covariate"
FIRST_PASS = 0.8  # its share of the progress bar


def run(job: PredictJob, feedback: Feedback, scratch: Path) -> dict[str, Any]:
    require_known_formats(job.outputs.values())
    header, posterior = open_posterior(job.posterior, means_only="OUTPUT_PSD" not in job.outputs)
    covariates = list(map(Layer, job.covariates))
    response = open_response(job.response) if job.response else None
    names = distinct_names(covariates)
    require_same_count(header, posterior.name, names)
    layers = [*covariates, posterior, *filter(None, [response])]
    for warning in name_warnings(header, names) + share_crs(layers):
        feedback.warning(warning)
    grid, title = covariates[0].grid.north_up(), f"{FIRST_COVARIATE} '{covariates[0].name}'"
    reader = SurfaceReader(posterior, place(grid, posterior, title, "The fit"), header.cell_size)
    units = _reported_units(header, response, feedback)
    with ExitStack() as stack:
        correction = None
        if response:
            placement = _require_coarser(place(grid, response, title, "The response"), response)
            correction = stack.enter_context(ResidualCorrection(response, placement, scratch))
        scene = stack.enter_context(
            RasterScene(covariates, scratch, feedback, role=FIRST_COVARIATE)
        )
        layouts = _layouts(header, units)
        writers = stack.enter_context(open_outputs(job, scene.file_grid, layouts, scratch))
        predictions = _write_psd(scene, writers, _predict(scene, reader, header, units, feedback))
        if correction and response:
            store = stack.enter_context(closing(ScratchRaster(scratch, grid, "Float64")))
            predictions = _corrected(predictions, correction, store, response, feedback)
        for window, values in predictions:
            if "OUTPUT" in writers:
                writers["OUTPUT"].write(*scene.to_file(window, values))
    feedback.progress(1.0)
    return {"names": [header.names[0], *names], "bands": describe_bands(writers)}


def _reported_units(header: Header, response: Layer | None, feedback: Feedback) -> Units:
    """Those of the fit's own FITTED, unless the result has to average back to a response."""
    if header.scaling != Scaling.STANDARD_UNITS or response:
        return header.units
    feedback.info("The fit reported in standardised units, and so does this prediction.")
    return Units.identity(len(header.names))


def _require_coarser(placement: Placement, response: Layer) -> Placement:
    if placement.coarseness < 0.99:
        raise InputError(
            f"The response '{response.name}' is finer than {FIRST_COVARIATE}, so the prediction "
            "cannot average back to it. Put the finest covariate first, or leave RESPONSE empty."
        )
    return placement


def _layouts(header: Header, units: Units) -> dict[str, Layout]:
    name, data_type = header.names[0], "Float32"
    if units is header.units:
        data_type = float_type(header.maximum[:1], (header.maximum - header.minimum)[:1] / 4)
    return {
        "OUTPUT": Layout((f"predicted {name}",), data_type, {RESPONSE_KEY: name}),
        "OUTPUT_PSD": Layout((f"predictive SD of {name}",), data_type, {RESPONSE_KEY: name}),
    }


def _predict(
    scene: RasterScene, reader: SurfaceReader, header: Header, units: Units, feedback: Feedback
) -> Iterator[Surfaces]:
    windows, extrapolation = list(blocks(scene.shape)), Extrapolation(header, scene.names)
    for done, window in enumerate(windows):
        feedback.progress(FIRST_PASS * done / len(windows))
        covariates = scene.read(window)
        layers = header.units.to_model(np.insert(covariates, 0, np.nan, axis=0))
        surfaces = from_bands(reader.read(window), window, units, layers)
        extrapolation.add(covariates[:, ~np.isnan(surfaces.fitted)])
        yield surfaces
    if extrapolation.pixels == 0:
        raise InputError(
            f"Nothing can be predicted: no pixel has both an estimate of '{header.names[0]}' and "
            "a value in every covariate. Check the covariates' nodata and extent."
        )
    feedback.info(
        f"Predicted {extrapolation.pixels:,} of {scene.shape[0] * scene.shape[1]:,} pixels: "
        "those that the fit covers and where every covariate has a value."
    )
    for warning in extrapolation.warnings():
        feedback.warning(warning)


def _write_psd(
    scene: RasterScene, writers: Mapping[str, RasterWriter], estimates: Iterator[Surfaces]
) -> Iterator[tuple[Window, Floats]]:
    """Write the PSD on the way, and pass on the prediction."""
    for surfaces in estimates:
        if "OUTPUT_PSD" in writers:
            writers["OUTPUT_PSD"].write(*scene.to_file(surfaces.window, surfaces.predictive_sd))
        yield surfaces.window, surfaces.fitted


def _corrected(
    predictions: Iterator[tuple[Window, Floats]],
    correction: ResidualCorrection,
    store: ScratchRaster,
    response: Layer,
    feedback: Feedback,
) -> Iterator[tuple[Window, Floats]]:
    for note in response.notes:
        feedback.info(note)
    for window, values in predictions:
        store.write(window, values)
        correction.add(window, values)
    matched, worst = correction.solve()
    if matched == 0:
        raise InputError(
            f"The response '{response.name}' has no valid pixel that the prediction covers by "
            "half or more. Check its band, nodata and extent, or leave RESPONSE empty."
        )
    feedback.info(
        f"Residuals corrected: the result averages back to {matched:,} pixels of "
        f"'{response.name}', within {worst:.2g}."
    )
    windows = list(blocks(store.grid.shape))
    for done, window in enumerate(windows):
        feedback.progress(FIRST_PASS + (1 - FIRST_PASS) * done / len(windows))
        yield window, store.read(window)[0] + correction.read(window)
