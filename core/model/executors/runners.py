"""Running tasks on threads, and what every runner must offer.

A task is a function of one argument and a `Tick`. `core/portable.py` says what it may hold.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent import futures
from typing import Any, Protocol

from ...errors import Cancelled

# A task calls this often, with the share of its work that is done. It raises to stop the task.
Tick = Callable[[float], None]

POLL_SECONDS = 0.1
# Tiles differ in size and are pooled in order, so a thread needs several ahead of it.
TILES_AHEAD = 4
BUNDLES_AHEAD = 2  # the same, if tiles travel in bundles


class Runner(Protocol):
    """A place where tasks run."""

    capacity: int  # how many tasks run at once

    def submit(self, function: Callable[[Any, Tick], Any], argument: Any, tick: Tick) -> Any:
        """Start a task, and return its future."""

    def wait(self, future: Any) -> bool:
        """Wait up to POLL_SECONDS, and say whether the task has ended."""

    def take(self, future: Any) -> Any:
        """Return the result of a task that has ended. The runner then forgets it."""

    def close(self) -> None:
        """Stop every task that has not ended."""


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ThreadRunner:
    """A `Runner` on threads of this process. Closing it stops each task at its next tick."""

    def __init__(self, threads: int) -> None:
        self.capacity = threads
        self._executor = futures.ThreadPoolExecutor(threads)
        self._closed = threading.Event()

    def submit(self, function: Callable[[Any, Tick], Any], argument: Any, tick: Tick) -> Any:
        def stop_or_tick(fraction: float) -> None:
            if self._closed.is_set():
                raise Cancelled("The run was stopped.")
            tick(fraction)

        return self._executor.submit(function, argument, stop_or_tick)

    def wait(self, future: Any) -> bool:
        return bool(futures.wait([future], POLL_SECONDS).done)

    def take(self, future: Any) -> Any:
        return future.result()

    def close(self) -> None:
        self._closed.set()
        self._executor.shutdown(cancel_futures=True)
