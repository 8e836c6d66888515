"""Building a run's record: what its job asks, and what the screening has found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

from ...estimators.judging import Judgement
from ...layers.scene import LayerScene
from ...meaning import Meaning, plain_unit, round_step
from ...model.screening.descriptives import Descriptives
from ...model.screening.response_kinds import ResponseShape
from ...raster.datum_shifts import shifts_in_use
from ...raster.reading.sources import MaskSource, PointSource, RasterSource, ZoneSource, rasters_in
from ...record.passwords import shown_address, without_secrets
from ...record.run import Asked, PointInput, Record, RecordedKind, VectorInput
from ...settings import Scaling
from ...version import version
from ..specs import FitJob, Job, LassoJob

_NOT_CHOICES = ("outputs", "command", "labels")
_GROUPS = ("inputs", "settings")


def start_record(job: Job, response: str = "") -> Record:
    """Begin a record with the job's inputs and settings. The job must already hold its seed."""
    chosen = {name: value for name, value in _fields(job).items() if name not in _NOT_CHOICES}
    for group in [name for name in _GROUPS if name in chosen]:
        chosen.update(_fields(chosen.pop(group)))
    inputs = {name: _recorded(value) for name, value in chosen.items() if _holds_layers(value)}
    settings = {name: value for name, value in chosen.items() if name not in inputs}
    command = job.command
    for source in rasters_in(job):
        command = command.replace(source.path, shown_address(source.path))
    asked = Asked(version(), without_secrets(command), inputs, settings)
    return Record(asked, job.ALGORITHM, job.places, response, datum_shifts=shifts_in_use())


def scene_record(
    job: FitJob | LassoJob,
    scene: LayerScene,
    stats: Descriptives,
    shape: ResponseShape,
    units: Sequence[str],
) -> Record:
    """Record a fit of one date with its fill and classes, so that any part can be read alike."""
    record = screened_record(job, scene.names, units, stats, shape, job.settings.scaling)
    return replace(
        record, ignored=_ignored(scene), codings=scene.codings, declared_units=scene.units
    )


def with_judgement(record: Record, judgement: Judgement) -> Record:
    """Add to a record what SMALL and REFERENCE_ZONE were taken to mean."""
    return replace(record, small=judgement.chosen_small, reference_zone=judgement.reference_zone)


def screened_record(
    job: Job,
    names: Sequence[str],
    units: Sequence[str],
    stats: Descriptives,
    shape: ResponseShape,
    scaling: Scaling,
) -> Record:
    """Begin a record with what the screening found. `names` and `units` have the response first."""
    return replace(
        start_record(job, names[0]),
        response_kind=RecordedKind(shape.kind.name.lower(), shape.ceiling, shape.is_probability),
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
    """Say what each slope means, and for which step in its covariate it is quoted."""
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


def _ignored(scene: LayerScene) -> tuple[tuple[str, ...], ...]:
    """Write an entry of IGNORE_VALUES for each band of each layer, with the fill that was found."""
    return tuple(tuple(each.ignore_entry for each in layer.encodings) for layer in scene.layers)


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _holds_layers(value: object) -> bool:
    return any(map(is_dataclass, value)) if isinstance(value, tuple) else is_dataclass(value)


def _recorded(
    value: RasterSource | MaskSource | ZoneSource | PointSource | tuple[RasterSource, ...],
) -> Any:
    """Return an input as the record keeps it: without passwords, shapes or points."""
    if isinstance(value, tuple):
        return tuple(map(_recorded, value))
    if isinstance(value, (MaskSource, ZoneSource)):
        return VectorInput(value.name, len(value.polygons))
    if isinstance(value, PointSource):
        return PointInput(
            value.name,
            value.field,
            len(value.values),
            covariate_fields=tuple(each.name for each in value.covariates),
            exposure=value.exposure.name if value.exposure else "",
            are_polygons=bool(value.polygons),
        )
    return replace(value, path=shown_address(value.path), credentials=())
