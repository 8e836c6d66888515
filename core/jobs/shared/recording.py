"""The start of a run's record: what its job asks."""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from typing import Any

from ...raster.reading.sources import MaskSource, PointSource, RasterSource, ZoneSource, rasters_in
from ...record.passwords import shown_address, without_secrets
from ...record.run import Asked, PointInput, Record, VectorInput
from ...version import version
from ..specs import Job

_NOT_CHOICES = ("outputs", "command", "labels")
_GROUPS = ("inputs", "settings")


def start_record(job: Job, response: str = "") -> Record:
    """The job must already hold its seed."""
    chosen = {name: value for name, value in _fields(job).items() if name not in _NOT_CHOICES}
    for group in [name for name in _GROUPS if name in chosen]:
        chosen.update(_fields(chosen.pop(group)))
    inputs = {name: _recorded(value) for name, value in chosen.items() if _holds_layers(value)}
    settings = {name: value for name, value in chosen.items() if name not in inputs}
    command = job.command
    for source in rasters_in(job):
        command = command.replace(source.path, shown_address(source.path))
    asked = Asked(version(), without_secrets(command), inputs, settings)
    return Record(asked, job.ALGORITHM, job.places, response)


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _holds_layers(value: object) -> bool:
    return any(map(is_dataclass, value)) if isinstance(value, tuple) else is_dataclass(value)


def _recorded(
    value: RasterSource | MaskSource | ZoneSource | PointSource | tuple[RasterSource, ...],
) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_recorded, value))
    if isinstance(value, (MaskSource, ZoneSource)):
        return VectorInput(value.name, len(value.polygons))
    if isinstance(value, PointSource):
        return PointInput(value.name, value.field, len(value.values))
    return replace(value, path=shown_address(value.path), credentials=())
