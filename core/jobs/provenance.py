"""The metadata by which every output says what made it."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Any

from ..raster.reading.sources import MaskSource, RasterSource
from ..version import version
from .specs import Inputs, Job, SeriesInputs

METADATA_FORMAT = 1
OUTPUT_KEY, COMMAND_KEY = "SPATIAL_BVS_OUTPUT", "SPATIAL_BVS_COMMAND"
INPUTS_KEY, SETTINGS_KEY = "SPATIAL_BVS_INPUTS", "SPATIAL_BVS_SETTINGS"

_HIDDEN_ITEM = r"(?:\b|[?&][\w-]*)(?:password|pwd|token|key|secret|credential|sig|signature)"
SECRETS = (
    (re.compile(rf"(?i)({_HIDDEN_ITEM})=('[^']*'|[^\s&'\"\\]+)"), r"\1=***"),
    (re.compile(r"://[^/\s:@]+:[^/\s@]+@"), "://***@"),
)


def provenance(job: Job, output: str) -> dict[str, str]:
    """Metadata items for one of a job's outputs. The job must already hold its seed."""
    inputs, settings = _split(job)
    items = {
        "SPATIAL_BVS_METADATA_FORMAT": str(METADATA_FORMAT),
        "SPATIAL_BVS_VERSION": version(),
        OUTPUT_KEY: output,
        INPUTS_KEY: json.dumps(inputs, ensure_ascii=False),
        SETTINGS_KEY: json.dumps(settings, ensure_ascii=False),
        COMMAND_KEY: without_secrets(job.command),
    }
    if settings.get("seed") is not None:
        items["SPATIAL_BVS_SEED"] = str(settings["seed"])
    return items


def recorded(metadata: Mapping[str, str], key: str) -> dict[str, Any]:
    """An item that holds JSON; empty if another tool made the file."""
    try:
        return dict(json.loads(metadata.get(key, "{}")))
    except ValueError:  # some formats cut long metadata short
        return {}


def _split(job: Job) -> tuple[dict[str, Any], dict[str, Any]]:
    """The job's layers, and everything else that was chosen."""
    chosen = _fields(job)
    for name in _fields(Job({}, "")):
        del chosen[name]
    chosen.pop("labels", None)
    for name, value in list(chosen.items()):
        if isinstance(value, (Inputs, SeriesInputs)) or name == "settings":
            chosen.update(_fields(chosen.pop(name)))
    inputs = {name: _described(value) for name, value in chosen.items() if _holds_layers(value)}
    return inputs, {name: value for name, value in chosen.items() if name not in inputs}


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _holds_layers(value: object) -> bool:
    return any(map(is_dataclass, value)) if isinstance(value, tuple) else is_dataclass(value)


def _described(value: RasterSource | MaskSource | tuple[RasterSource, ...]) -> object:
    if isinstance(value, tuple):
        return [_described(source) for source in value]
    if isinstance(value, MaskSource):
        return {"name": value.name, "polygons": len(value.polygons)}
    return {**asdict(value), "path": without_secrets(value.path)}


def without_secrets(text: str) -> str:
    """Outputs get passed around, and the address of a remote layer may hold a password."""
    for pattern, replacement in SECRETS:
        text = pattern.sub(replacement, text)
    return text
