"""The reading and writing that the Bayesian fit and the LASSO share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..feedback import Feedback
from ..ignored_values import IgnoredValues, parse_ignored
from ..model.screening.descriptives import Descriptives, require_covariate_count
from ..model.surfaces import Surfaces
from ..raster.aligning.scene import RasterScene
from ..raster.posterior import to_bands
from ..raster.reading.layer import Layer
from ..raster.reading.sources import RasterSource, Resampling
from ..raster.writing.writer import Layout, RasterWriter, float_type
from ..settings import GridSettings, Scaling
from .specs import Inputs
from .time_stacks import time_stack_warnings

Settings = TypeVar("Settings", bound=GridSettings)

RESPONSE_KEY = "SPATIAL_BVS_RESPONSE"
BAND_NAMES = {  # None: one band per covariate, named after it
    "INTERCEPT": "intercept of {}",
    "INTERCEPT_PSD": "PSD of the intercept of {}",
    "SLOPE": None,
    "SLOPE_PSD": None,
    "FITTED": "fitted {}",
    "SHARPENED": "sharpened {}",
    "RESIDUAL": "residual of {}",
}


def open_response(source: RasterSource, ignored: IgnoredValues | None = None) -> Layer:
    return Layer(replace(source, bands=source.bands[:1] or (1,)), ignored)


def open_scene(inputs: Inputs, scratch: Path, feedback: Feedback) -> RasterScene:
    """The response and its covariates on the response's grid, as a context manager."""
    names = [source.name for source in (inputs.response, *inputs.covariates)]
    first, *others = parse_ignored(inputs.ignore_values, names)
    response = open_response(inputs.response, first)
    covariates = list(map(Layer, inputs.covariates, others))
    warnings = time_stack_warnings(response, covariates)
    require_covariate_count(sum(len(layer.names) for layer in covariates), " ".join(warnings))
    choices = inputs.extent, inputs.mask, Resampling(inputs.resampling)
    return RasterScene([response, *covariates], scratch, feedback, *choices, warnings=warnings)


def covering_withheld(scene: RasterScene, settings: Settings) -> Settings:
    """Settings with which a fit also estimates the pixels that the screened scene withholds."""
    return replace(settings, fill_gaps=settings.fill_gaps or scene.hide_gaps())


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
        estimates = None
        if output in ("SLOPE", "SLOPE_PSD") and surfaces.covariance.size:
            pairs = np.stack([surfaces.slope, surfaces.slope_psd], axis=1)
            _, estimates = scene.to_file(surfaces.window, pairs)
        writer.write(*scene.to_file(surfaces.window, values), estimates)
