"""How the worker speaks to QGIS."""

from __future__ import annotations

import threading
import time
from contextlib import suppress
from typing import BinaryIO

from ..errors import Cancelled
from ..feedback import Feedback
from .protocol import Message, encode_reply

_PROGRESS_SECONDS = 0.05


class PipeFeedback(Feedback):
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
        line = encode_reply(kind, content)
        with self._lock, suppress(OSError):  # if QGIS has gone, the watcher ends this process
            self._pipe.write(line)
            self._pipe.flush()
