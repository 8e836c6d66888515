"""Tasks in helper processes: without numba the kernels hold the GIL, and threads gain nothing.

A helper reads a function and its argument. It answers with ticks, and then the result.

`ProcessPoolExecutor` cannot serve here. Its processes share one pipe for their results, which the
parent also holds open. If one is killed while it writes a tile's result, as when memory runs out,
the pool waits for the rest of that result for ever (seen on Python 3.11). Here each helper has
pipes of its own, so its death is noticed and the fit goes on.
"""

from __future__ import annotations

import os
import subprocess  # nosec B404
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from ...version import HELPER_OPTION, NO_NUMBA_VARIABLE, WORKER_SCRIPT
from .packing import pack, unpack
from .runners import ThreadRunner, Tick

_LENGTH_BYTES = 8  # each message begins with its length


def can_start_helpers() -> bool:
    """Tell whether this is the worker. In any other program `sys.executable` may be QGIS."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    return script is not None and Path(script).resolve() == WORKER_SCRIPT


class HelperRunner(ThreadRunner):
    """A `Runner` whose threads each hand their tasks to a helper, or do them if that fails."""

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self._helpers: dict[int, subprocess.Popen[bytes]] = {}

    def submit(self, function: Callable[[Any, Tick], Any], argument: Any, tick: Tick) -> Any:
        return super().submit(partial(self._run, function), argument, tick)

    def close(self) -> None:
        super().close()
        for helper in self._helpers.values():
            helper.kill()
            with suppress(OSError), helper:  # closes its pipes, and waits
                pass

    def _run(self, function: Callable[[Any, Tick], Any], argument: Any, tick: Tick) -> Any:
        """Send one task to this thread's helper, pass its ticks on, and return its result."""
        with suppress(OSError, EOFError):  # the helper could not start, or has died
            helper: Any = self._own_helper()
            _send(helper.stdin, (function, argument))
            while True:
                is_result, content = _receive(helper.stdout)
                if is_result:
                    return content
                tick(content)
        return function(argument, tick)  # which also raises any error that ended the helper

    def _own_helper(self) -> subprocess.Popen[bytes]:
        """Return this thread's helper, which is started on first use."""
        thread = threading.get_ident()
        if thread not in self._helpers:
            self._helpers[thread] = subprocess.Popen(  # nosec B603
                [sys.executable, str(WORKER_SCRIPT), HELPER_OPTION],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, NO_NUMBA_VARIABLE: "1"},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        return self._helpers[thread]


def serve(tasks: IO[bytes], replies: IO[bytes]) -> None:
    """Run tasks as a helper, until the worker goes and its closed pipe raises an error."""
    while True:
        function, argument = _receive(tasks)
        result = function(argument, lambda fraction: _send(replies, (False, fraction)))
        _send(replies, (True, result))


def _send(pipe: IO[bytes], content: object) -> None:
    """Write one message, after its length."""
    message = pack(content)
    pipe.write(len(message).to_bytes(_LENGTH_BYTES, "little"))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    """Read one message, or raise EOFError if the other process has ended."""
    length = int.from_bytes(_read(pipe, _LENGTH_BYTES), "little")
    return unpack(_read(pipe, length))


def _read(pipe: IO[bytes], count: int) -> bytes:
    """Read exactly `count` bytes, or raise EOFError."""
    found = pipe.read(count)
    if len(found) < count:
        raise EOFError("The other process has ended.")
    return found
