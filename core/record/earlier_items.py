"""The items in which earlier releases kept a run's decisions.

They are still written, for scripts. They are read only from an output that has no record.
"""

from __future__ import annotations

import json
import re
import shlex
from collections.abc import Mapping
from typing import Any

from .run import Asked, Record
from .typed_json import to_plain

_RESPONSE, _MEANINGS = "SPATIAL_BVS_RESPONSE", "SPATIAL_BVS_MEANINGS"
_READING, _RESOLUTION = "SPATIAL_BVS_READING", "SPATIAL_BVS_RESOLUTION"
_SERIES, _LAMBDA = "SPATIAL_BVS_SERIES", "SPATIAL_BVS_LAMBDA"

_WINDOWS_WORD = re.compile(r'"([^"]*)"|(\S+)')
_WINDOWS_PATH = re.compile(r"=([A-Za-z]:|\\)\\")
# The first of these that a run was asked for tells its algorithm.
_TELLING = {
    "posterior": "predict",
    "slope_psd": "significancemap",
    "season": "series",
    "penalty": "lasso",
    "response": "fit",
    "case": "simulate",
}
# The rasters that those releases could write. One algorithm's output may be another's input.
_OF_A_SLOPE = ("SLOPE", "SLOPE_PSD", "P_VALUE", "CLASSES", "FINDINGS")
_OF_ONE_DATE = ("SLOPE", "INTERCEPT", "FITTED", "RESIDUAL")
_RASTER_OUTPUTS = {
    "fit": (*_OF_A_SLOPE, *_OF_ONE_DATE, "INTERCEPT_PSD", "STRONGEST", "SHARPENED", "POSTERIOR"),
    "lasso": _OF_ONE_DATE,
    "series": _OF_A_SLOPE,
    "predict": ("OUTPUT", "OUTPUT_PSD"),
    "simulate": ("RESPONSE", "COVARIATE", "TRUE_SLOPE", "TRUE_INTERCEPT"),
}


def earlier_items(record: Record) -> dict[str, Any]:
    """Return a record's decisions as the items of earlier releases, in plain values."""
    ignored = {"ignore_values": record.ignore_values}
    reading = {**ignored, "codings": record.codings, "mean": record.mean, "sd": record.sd}
    items = {
        "SPATIAL_BVS_SEED": record.asked.settings.get("seed"),
        _RESPONSE: record.response or None,
        _MEANINGS: to_plain(record.meanings) or None,
        _READING: reading if record.mean else None,
        _RESOLUTION: record.resolution._asdict() if record.resolution else None,
        _SERIES: {**record.timing._asdict(), **ignored} if record.timing else None,
        _LAMBDA: record.penalty,
    }
    return {key: value for key, value in items.items() if value is not None}


def decided_earlier(metadata: Mapping[str, str], asked: Asked, output: str) -> dict[str, Any]:
    """Read the earlier items as the fields of a `Record`, in plain values.

    `output` is the name of the output that has this metadata, such as "SLOPE".
    """
    chosen = {**asked.inputs, **asked.settings}
    algorithm = next((name for key, name in _TELLING.items() if key in chosen), "")
    reading, series = (_item(metadata, key) or {} for key in (_READING, _SERIES))
    ignore_values = {**reading, **series}.get("ignore_values")
    ignored = [[entry] for entry in ignore_values.split(";")] if ignore_values else None
    decided = {
        **reading,
        "algorithm": algorithm,
        "places": _places(asked.command, {output, *_RASTER_OUTPUTS.get(algorithm, ())}),
        "response": metadata.get(_RESPONSE),
        "meanings": _item(metadata, _MEANINGS),
        "ignored": ignored,
        "resolution": _item(metadata, _RESOLUTION),
        "timing": series,
        "penalty": _item(metadata, _LAMBDA),
    }
    return {name: value for name, value in decided.items() if value}


def _item(metadata: Mapping[str, str], key: str) -> Any:
    """Read an item of JSON, or return None."""
    try:
        return json.loads(metadata.get(key, ""))
    except ValueError:  # absent, or cut short
        return None


def _places(command: str, outputs: set[str]) -> dict[str, str]:
    """Find the files of the `outputs` in the command, which alone told of them at that time."""
    if _WINDOWS_PATH.search(command):
        words = list(map("".join, _WINDOWS_WORD.findall(command)))
    else:
        try:
            words = shlex.split(command)
        except ValueError:  # cut short
            words = []
    values = (word.partition("=") for word in words)
    return {name: path for name, _, path in values if name in outputs}
