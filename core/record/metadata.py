"""A record as an output's metadata, and the one reader of that metadata from every release.

What was asked has four items, and what was decided has one. docs/formats.md lists them.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..meaning import Meaning
from ..raster.reading.layer import FileLayer
from ..raster.reading.sources import RasterSource
from .earlier_items import decided_earlier, earlier_items
from .run import Asked, PointInput, Record, VectorInput
from .typed_json import from_plain, to_plain, typed_fields

_FORMAT = 1  # more items, or more fields in one, leave it as it is
_OUTPUT, _DECIDED = "SPATIAL_BVS_OUTPUT", "SPATIAL_BVS_RECORD"
_VERSION, _COMMAND = "SPATIAL_BVS_VERSION", "SPATIAL_BVS_COMMAND"
_INPUTS, _SETTINGS = "SPATIAL_BVS_INPUTS", "SPATIAL_BVS_SETTINGS"
_DAMAGED = (AttributeError, KeyError, TypeError, ValueError)  # some formats cut long items short


def metadata_items(record: Record, output: str) -> dict[str, str]:
    """Write a record as the metadata of one `output`, such as "SLOPE"."""
    decided = to_plain(record)
    asked = decided.pop("asked")
    items = {
        "SPATIAL_BVS_METADATA_FORMAT": _FORMAT,
        _OUTPUT: output,
        _VERSION: asked["version"],
        _COMMAND: asked["command"],
        _INPUTS: asked["inputs"],
        _SETTINGS: asked["settings"],
        _DECIDED: decided,
        **earlier_items(record),
    }
    return {
        key: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for key, value in items.items()
    }


def output_name(layer: FileLayer) -> str:
    """Return which output a layer is, or "" if another tool made it."""
    return layer.metadata.get(_OUTPUT, "")


def read_record(metadata: Mapping[str, str]) -> Record:
    """Read the record from the metadata of an output of any release.

    Whatever is absent or damaged keeps its default. So another tool's file gives an empty record.
    """
    inputs: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    with suppress(*_DAMAGED):
        inputs = {role: _input(each) for role, each in json.loads(metadata[_INPUTS]).items()}
    with suppress(*_DAMAGED):
        settings = dict(json.loads(metadata[_SETTINGS]))
    record = Record(Asked(metadata.get(_VERSION, ""), metadata.get(_COMMAND, ""), inputs, settings))
    try:
        decided = dict(json.loads(metadata[_DECIDED]))
    except _DAMAGED:
        decided = decided_earlier(metadata, record.asked, metadata.get(_OUTPUT, ""))
    for name, value in decided.items():
        with suppress(*_DAMAGED):
            record = replace(record, **typed_fields(Record, {name: value}))
    return record


def slope_meaning(slope: FileLayer) -> Meaning | None:
    """Return the meaning of a slope layer's chosen band, or None if nothing tells it.

    Names must do for an output of the first release, and for a band that was saved by itself.
    """
    record, (band,) = read_record(slope.metadata), slope.numbers
    if len(record.meanings) == len(slope.labels):
        return record.meanings[band - 1]
    names = record.response, slope.descriptions[0]
    unit = "SD" if record.asked.is_standardised else ""
    return Meaning(*names, unit, unit) if all(names) else None


def _input(plain: Any) -> Any:
    """Rebuild one recorded input. Its fields show which kind it is."""
    if isinstance(plain, list):
        return from_plain(tuple[RasterSource, ...], plain)
    if "points" in plain:
        return from_plain(PointInput, plain)
    return from_plain(VectorInput if "polygons" in plain else RasterSource, plain)
