"""What QGIS and the worker say to each other: one line of JSON at a time.

QGIS writes one `Request`, perhaps after a `Notice`, and closes the worker's input to cancel. The
worker writes `[Message, content]` pairs, of which the last is a result or an error.
"""

from __future__ import annotations

import json
import os
import sys
from dataclasses import dataclass, field, fields, is_dataclass
from enum import Enum
from typing import Any, BinaryIO

from .. import settings
from ..jobs import specs
from ..raster.reading import sources


class Message(str, Enum):
    INFO = "info"
    WARNING = "warning"
    PROGRESS = "progress"
    LOADING_NUMBA = "loading numba"  # true, then false: a death in between is numba's doing
    RESULT = "result"
    ERROR = "error"


@dataclass(frozen=True)
class Notice:
    """A request is likely to follow, so the worker can start to load what it needs."""

    algorithm: str  # one of `specs.COMPILED_JOBS`
    scratch: str  # the request's


@dataclass(frozen=True)
class Request:
    job: specs.Job
    token: str  # names the run's hidden folders, so that either side can clear them
    scratch: str  # an empty folder, which is removed afterwards
    vector_files: dict[str, str]  # inputs that QGIS has read for the job, with their layers' names
    network: dict[str, str] = field(default_factory=dict, repr=False)  # GDAL's options in QGIS


_TYPE = "__type__"
_RECORDS = {
    name: record
    for names in (
        vars(settings),
        vars(sources),
        vars(specs),
        {"Notice": Notice, "Request": Request},
    )
    for name, record in names.items()
    if isinstance(record, type) and is_dataclass(record)
}


def encode(content: object) -> bytes:
    return json.dumps(content, default=_to_plain).encode() + b"\n"


def decode(line: bytes) -> Any:
    return json.loads(line, object_hook=_from_plain)


def _to_plain(value: Any) -> object:
    if type(value).__name__ in _RECORDS:
        content = {each.name: getattr(value, each.name) for each in fields(value)}
        return {_TYPE: type(value).__name__, **content}
    return value.tolist()  # numpy's arrays and scalars


def _from_plain(content: dict[str, Any]) -> object:
    if _TYPE not in content:
        return content
    record = _RECORDS[content.pop(_TYPE)]
    return record(**{name: _tuples(value) for name, value in content.items()})


def _tuples(value: object) -> object:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Hide the pipes from libraries: some print, and on Windows some hang on a busy stdin."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    return pipes
