"""The layers of a regression on one date, as a scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from ...feedback import Feedback
from ...ignored_values import KEEP, IgnoredValues, parse_ignored
from ...meaning import Meaning, plain_unit, round_step
from ...model.class_coding import Census, choose_codings
from ...model.scene import blocks, valid_pixels
from ...model.screening.descriptives import Descriptives, require_covariate_count
from ...model.screening.inspection import typed
from ...model.screening.response_kinds import ResponseShape
from ...raster.aligning.scene import RasterScene, distinct_names
from ...raster.reading.class_layer import ClassLayer, CodeLayer
from ...raster.reading.layer import FileLayer
from ...raster.reading.sources import RasterSource, Resampling
from ...raster.writing.writer import float_type
from ...record.run import Kind, Record
from ...settings import GridSettings, Scaling
from ..specs import FitJob, Inputs, Job, LassoJob
from .recording import start_record
from .time_stacks import time_stack_warnings

Settings = TypeVar("Settings", bound=GridSettings)


def open_response(source: RasterSource, ignored: IgnoredValues | None = None) -> FileLayer:
    return FileLayer(replace(source, bands=source.bands[:1] or (1,)), ignored)


def open_scene(inputs: Inputs, scratch: Path, feedback: Feedback) -> RasterScene:
    """The response and its covariates on the response's grid, as a context manager."""
    sources = inputs.response, *inputs.covariates, *inputs.class_covariates
    ignored = parse_ignored(inputs.ignore_values, [source.name for source in sources])
    response, *covariates = _open_quantities(inputs, ignored)
    warnings, count = time_stack_warnings(response, covariates), len(distinct_names(covariates))
    require_covariate_count(count + len(inputs.class_covariates), " ".join(warnings))
    if inputs.class_covariates:
        codings = choose_codings(_class_censuses(inputs, ignored, scratch), count)
        covariates += map(ClassLayer, inputs.class_covariates, ignored[-len(codings) :], codings)
    choices = inputs.extent, inputs.mask, Resampling(inputs.resampling)
    return RasterScene([response, *covariates], scratch, feedback, *choices, warnings=warnings)


def _open_quantities(inputs: Inputs, ignored: Sequence[IgnoredValues]) -> list[FileLayer]:
    return [
        open_response(inputs.response, ignored[0]),
        *map(FileLayer, inputs.covariates, ignored[1:]),
    ]


def _class_censuses(
    inputs: Inputs, ignored: Sequence[IgnoredValues], scratch: Path
) -> list[Census]:
    """Which class is commonest depends on the pixels that are fitted, so all layers are read."""
    count = len(inputs.class_covariates)
    codes = list(map(CodeLayer, inputs.class_covariates, ignored[-count:]))
    censuses = [Census(layer.name, layer.class_labels()) for layer in codes]
    layers, area = [*_open_quantities(inputs, ignored), *codes], (inputs.extent, inputs.mask)
    with RasterScene(layers, scratch, Feedback(), *area, Resampling.NEAREST) as scene:
        for census, inspection in zip(censuses, scene.inspections[-count:]):
            census.add(inspection.true_values.values, weight=0)
        for values in map(scene.read, blocks(scene.shape)):
            for census, band in zip(censuses, values[-count:]):
                census.add(band[valid_pixels(values)])
    return censuses


def covering_withheld(scene: RasterScene, settings: Settings) -> Settings:
    """Settings with which a fit also estimates the pixels that the screened scene withholds."""
    return replace(settings, fill_gaps=settings.fill_gaps or scene.hide_gaps())


def scene_record(
    job: FitJob | LassoJob, scene: RasterScene, stats: Descriptives, shape: ResponseShape
) -> Record:
    """With what was settled from the whole scene, so that any part can be read the same way."""
    record = screened_record(job, scene.names, scene.units, stats, shape, job.settings.scaling)
    return replace(record, ignored=_ignored(job.inputs, scene), codings=scene.codings)


def screened_record(
    job: Job,
    names: Sequence[str],
    units: Sequence[str],
    stats: Descriptives,
    shape: ResponseShape,
    scaling: Scaling,
) -> Record:
    """With what the screening found. `names` and `units` have the response first."""
    return replace(
        start_record(job, names[0]),
        response_kind=Kind(shape.kind.name.lower(), shape.ceiling, shape.is_probability),
        meanings=_meanings(names, [*map(plain_unit, units)], stats, scaling, shape.is_probability),
        mean=tuple(stats.mean),
        sd=tuple(stats.sd),
    )


def _meanings(
    names: Sequence[str],
    units: Sequence[str],
    stats: Descriptives,
    scaling: Scaling,
    is_probability: bool,
) -> tuple[Meaning, ...]:
    meanings = []
    for layer in range(1, len(names)):
        classes, spread = tuple(stats.contrasts.get(layer, ())), stats.sd[layer]
        if scaling == Scaling.STANDARD_UNITS:  # a whole pixel of a class is 1 / spread SDs
            meaning = Meaning(names[0], names[layer], "SD", "SD", 1 / spread if classes else 1.0)
        else:
            step = 1.0 if classes else round_step(spread)
            meaning = Meaning(names[0], names[layer], units[0], units[layer], step, is_probability)
        meanings.append(meaning._replace(classes=classes))
    return tuple(meanings)


def _ignored(inputs: Inputs, scene: RasterScene) -> tuple[tuple[str, ...], ...]:
    """What the user left out of each layer, with the fill that was found in each band."""
    sources = inputs.response, *inputs.covariates, *inputs.class_covariates
    asked = parse_ignored(inputs.ignore_values, [source.name for source in sources])
    inspections = iter(scene.inspections)
    fills = [
        [next(inspections).fill_spans for _ in layer.names]
        for layer in _open_quantities(inputs, asked)
    ]
    fills += [[[]]] * len(inputs.class_covariates)  # no code is ever taken for fill
    return tuple(
        tuple(",".join([*map(typed, (*own.spans, *fill)), KEEP]) for fill in bands)
        for own, bands in zip(asked, fills)
    )


def output_type(stats: Descriptives, scaling: Scaling) -> str:
    return "Float32" if scaling == Scaling.STANDARD_UNITS else float_type(stats.mean, stats.sd)
