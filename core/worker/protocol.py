"""What QGIS and the worker say to each other: one line of JSON at a time.

QGIS writes one `Request`, perhaps after a `Notice`, and closes the worker's input to cancel. The
worker writes `[Message, content]` pairs, of which the last is a result or an error.
"""

from __future__ import annotations

import json
import os
import sys
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, BinaryIO

from ..jobs import specs
from ..portable import from_json, to_json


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


def encode_request(request: Notice | Request) -> bytes:
    """Write the line that QGIS sends to the worker."""
    return to_json(request).encode() + b"\n"


def decode_request(line: bytes) -> Any:
    """Read a `Notice` or a `Request`."""
    return from_json(line)


def encode_reply(kind: Message, content: object) -> bytes:
    """Write a line for QGIS. It names no types, so reading it cannot make QGIS import numba."""
    return json.dumps([kind, content], default=lambda array: array.tolist()).encode() + b"\n"


def decode_reply(line: bytes) -> tuple[Message, Any]:
    """Read a line of the worker's. Raise ValueError or TypeError if it is no whole reply."""
    kind, content = json.loads(line)
    return Message(kind), content


def take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Hide the pipes from libraries: some print, and on Windows some hang on a busy stdin."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    return pipes
