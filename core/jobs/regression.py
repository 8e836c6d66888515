"""The reading and writing that the Bayesian fit and the LASSO share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from ..feedback import Feedback
from ..model.screening.descriptives import Descriptives, require_covariate_count
from ..model.surfaces import Surfaces
from ..raster.aligning.scene import RasterScene
from ..raster.posterior import to_bands
from ..raster.reading.layer import Layer
from ..raster.reading.sources import RasterSource, Resampling
from ..raster.writing.writer import Layout, RasterWriter, float_type
from ..settings import Scaling
from .specs import Inputs

RESPONSE_KEY = "SPATIAL_BVS_RESPONSE"
BAND_NAMES = {  # None: one band per covariate, named after it
    "INTERCEPT": "intercept of {}",
    "INTERCEPT_PSD": "PSD of the intercept of {}",
    "SLOPE": None,
    "SLOPE_PSD": None,
    "FITTED": "fitted {}",
    "RESIDUAL": "residual of {}",
}


def open_response(source: RasterSource) -> Layer:
    return Layer(replace(source, bands=source.bands[:1] or (1,)))


def open_scene(inputs: Inputs, scratch: Path, feedback: Feedback) -> RasterScene:
    """The response and its covariates on the response's grid, as a context manager."""
    response, covariates = open_response(inputs.response), list(map(Layer, inputs.covariates))
    require_covariate_count(sum(len(layer.names) for layer in covariates))
    resampling = Resampling(inputs.resampling)
    layers = [response, *covariates]
    return RasterScene(layers, scratch, feedback, inputs.extent, inputs.mask, resampling)


def surface_layouts(
    outputs: Iterable[str], names: tuple[str, ...], stats: Descriptives, scaling: Scaling
) -> dict[str, Layout]:
    """The layouts of those of `outputs` that are maps of a surface."""
    is_standard = scaling == Scaling.STANDARD_UNITS
    data_type = "Float32" if is_standard else float_type(stats.mean, stats.sd)
    return {
        output: Layout(
            (pattern.format(names[0]),) if pattern else names[1:],
            data_type,
            {RESPONSE_KEY: names[0]},
        )
        for output, pattern in BAND_NAMES.items()
        if output in outputs
    }


def write_surfaces(
    scene: RasterScene, writers: Mapping[str, RasterWriter], surfaces: Surfaces
) -> None:
    for output, writer in writers.items():
        values = to_bands(surfaces) if output == "POSTERIOR" else getattr(surfaces, output.lower())
        writer.write(*scene.to_file(surfaces.window, values))
