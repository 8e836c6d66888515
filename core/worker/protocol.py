"""What QGIS and the worker say to each other: one line of JSON at a time.

QGIS writes one `Request`, perhaps after a `Notice`, and closes the worker's input to cancel. The
worker replies with `[Message, content]` pairs, of which the last is a result or an error.
"""

from __future__ import annotations

import json
import os
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, BinaryIO

from ..errors import Cancelled
from ..feedback import Feedback
from ..jobs import specs
from ..portable import from_json, to_json
from ..raster.datum_shifts import DatumShift

_PROGRESS_SECONDS = 0.05  # between two reports of progress, at least


class Message(str, Enum):
    """The kinds of reply."""

    INFO = "info"
    WARNING = "warning"
    PROGRESS = "progress"
    LOADING_NUMBA = "loading numba"  # true, then false: a death in between is numba's doing
    RESULT = "result"
    ERROR = "error"


@dataclass(frozen=True)
class Notice:
    """Word that a request is likely to follow, so that the worker can load what it needs."""

    algorithm: str  # one of `specs.COMPILED_JOBS`
    scratch: str  # the request's


@dataclass(frozen=True)
class Request:
    """A job, and what the worker needs to run it."""

    job: specs.Job
    token: str  # names the run's hidden folders, so that either side can clear them
    scratch: str  # an empty folder, which is removed afterwards
    vector_files: dict[str, str]  # inputs that QGIS has read for the job, with their layers' names
    network: dict[str, str] = field(default_factory=dict, repr=False)  # GDAL's options in QGIS
    datum_shifts: tuple[DatumShift, ...] = ()  # that the project has between the job's layers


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
    """Return the standard input and output, and hide both from every library.

    Some libraries print, and on Windows some hang on a standard input that is being read.
    """
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    return pipes


class PipeFeedback(Feedback):
    """Sends a job's messages and progress to QGIS, and stops the job once `cancelled` is set."""

    def __init__(self, pipe: BinaryIO) -> None:
        self.cancelled = threading.Event()
        self._pipe = pipe
        self._lock = threading.Lock()
        self._next_progress = 0.0

    def info(self, message: str) -> None:
        self.send(Message.INFO, message)

    def warning(self, message: str) -> None:
        self.send(Message.WARNING, message)

    def progress(self, fraction: float) -> None:
        if self.cancelled.is_set():
            raise Cancelled("Cancelled.")
        if time.monotonic() >= self._next_progress:
            self._next_progress = time.monotonic() + _PROGRESS_SECONDS
            self.send(Message.PROGRESS, fraction)

    def send(self, kind: Message, content: object) -> None:
        """Write one reply. Any thread may call this."""
        line = encode_reply(kind, content)
        with self._lock, suppress(OSError):  # if QGIS has gone, the watcher ends this process
            self._pipe.write(line)
            self._pipe.flush()
